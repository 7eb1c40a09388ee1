"""Holds the look as the user's keys have set it, and a mapper with that look."""

from dataclasses import replace
from typing import TypeVar

from ..frames.decode import Input
from ..look import MapperOptions
from ..mapper import ToneMapper
from ..media.sources.source import Source
from .controls import EXPOSURE_STEP_STOPS, OPERATOR_NAMES

M = TypeVar("M", bound=ToneMapper)


class LookState:
    def __init__(self, source: Source, look: MapperOptions, pixel_format: str = "bgr24") -> None:
        sdr = Input.of_frame(source.first, look.overrides).signal.transfer == "sdr"
        if sdr and source.address.kind == "device" and look.adaptation is None:
            look = replace(look, adaptation=1.0)  # Unlike an SDR file, a webcam is enhanced.
        self._look, self._pixel_format, self.overrides = look, pixel_format, look.overrides
        self.operator, self.exposure, self.paper = look.operator, float(look.exposure), look.paper
        self.mapper = ToneMapper._of(look, pixel_format)

    def mapper_for(self, operator: str) -> ToneMapper:
        look = replace(self._look, exposure=self.exposure)
        if operator != look.operator:
            paper = self.paper and operator != "auto"
            look = replace(look, operator=operator, params=None, paper=paper)
        return ToneMapper._of(look, self._pixel_format)._shares_notes_with(self.mapper)

    def without_look(self, kind: type[M]) -> M:
        return kind._of(self._look.without_look(), "bgr24")._shares_notes_with(self.mapper)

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
