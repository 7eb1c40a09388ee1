"""Holds the look as the user's keys have set it, and a mapper with that look."""

from collections.abc import Mapping
from typing import Any, TypeVar

from ..colour.signal import Overrides
from ..frames.decode import Input
from ..mapper import ToneMapper
from ..media.sources.source import Source
from .controls import EXPOSURE_STEP_STOPS, OPERATOR_NAMES

M = TypeVar("M", bound=ToneMapper)


class LookState:
    def __init__(
        self, source: Source, look: Mapping[str, Any], pixel_format: str = "bgr24"
    ) -> None:
        self._look: dict[str, Any] = dict(look, pixel_format=pixel_format)
        self.overrides = Overrides.from_arguments(look)
        sdr = Input.of_frame(source.first, self.overrides).signal.transfer == "sdr"
        if sdr and source.address.kind == "device" and look["adaptation"] is None:
            self._look["adaptation"] = 1.0  # A webcam is enhanced; an SDR file passes through.
        self.operator: str = look["operator"]
        self.exposure = float(look["exposure"])
        self.paper: bool = look["paper"]
        self.mapper = ToneMapper(**self._look)

    def mapper_for(self, operator: str) -> ToneMapper:
        look: dict[str, Any] = self._look | {"operator": operator, "exposure": self.exposure}
        if operator != self._look["operator"]:
            look |= {"params": None, "paper": self.paper and operator != "auto"}
        return ToneMapper(**look)._shares_notes_with(self.mapper)

    def without_look(self, kind: type[M]) -> M:
        """Makes a mapper that interprets the source in the same way, but has no look settings."""
        reading = {key: value for key, value in self._look.items() if key.startswith("input_")}
        mapper = kind(backend=self._look["backend"], pixel_format="bgr24", **reading)
        return mapper._shares_notes_with(self.mapper)

    def obey(self, name: str) -> None:
        if name in ("darker", "brighter"):
            step = EXPOSURE_STEP_STOPS * (1 if name == "brighter" else -1)
            self.exposure = min(max(self.exposure + step, -16), 16)
        elif name == "next":
            place = OPERATOR_NAMES.index(self.operator)
            self.operator = OPERATOR_NAMES[(place + 1) % len(OPERATOR_NAMES)]
        else:
            self.operator = name
        self.mapper = self.mapper_for(self.operator)
