"""Declares and checks the mapper's options. Nothing here loads Taichi or PyAV."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..colour.matrices import PRIMARIES
from ..colour.signal import RANGES, TRANSFERS, Overrides
from ..errors import UsageError
from ..kernels.taichi.devices import BACKENDS, check_backend
from ..operators import OPERATORS
from ..operators.parameters import check, number, settle
from ..options import PAIRS, SWITCH, TEXT, Kind, Options, option
from .fit import FITTED_ADAPTATION

DEFAULT_SMOOTHING_SECONDS = 0.8
DEFAULT_LOOKAHEAD_SECONDS = 0.5


def _between(low: float, high: float) -> Kind:
    def parse(name: str, value: Any) -> float:
        found: float = check(name, number(low, high), value)
        # An integer stays one, because the names of a cluster's stored pieces hash it.
        return value if isinstance(value, int) else found

    return Kind("a number", float, parse, {"type": float}, also=(str,))


@dataclass(frozen=True)
class MapperOptions(Options):
    """Goes whole from the command line to the look. None leaves a value to the kind of source."""

    operator: str = option(
        TEXT, "auto chooses by the kind of source", "auto", choices=("auto", *OPERATORS)
    )
    params: Mapping[str, Any] | None = option(
        PAIRS, "an operator's parameter; see below", flags=("--set",)
    )
    paper: bool = option(SWITCH, "the published algorithm exactly, frame by frame", False)
    exposure: float = option(
        _between(-16, 16), "brighter, or darker if negative", 0.0, metavar="STOPS"
    )
    adaptation: float | None = option(
        _between(0, 1),
        "0 is a fixed curve; 1 brings every scene to one brightness "
        f"(default {FITTED_ADAPTATION} for PQ and HLG, else 1)",
        metavar="0..1",
    )
    smoothing: float | None = option(
        _between(0, 3600),
        f"how slowly it adapts; 0 is at once (default {DEFAULT_SMOOTHING_SECONDS})",
        metavar="SECONDS",
    )
    backend: str = option(
        TEXT, "auto takes a real GPU, or else the CPU", "auto", choices=("auto", *BACKENDS)
    )
    input_transfer: str | None = option(
        TEXT, "in place of a missing or wrong tag; a log curve brings its gamut", choices=TRANSFERS
    )
    input_primaries: str | None = option(TEXT, "likewise", choices=tuple(PRIMARIES))
    input_range: str | None = option(TEXT, "likewise", choices=RANGES)

    def __post_init__(self) -> None:
        name, names = self.operator, ", ".join(OPERATORS)
        if name in OPERATORS:
            settle(name, OPERATORS[name].parameters, self.params or {}, self.paper)
        elif name != "auto":
            raise UsageError(f"unknown operator {name!r}: choose auto, {names}")
        elif self.paper or self.params:
            what = "paper" if self.paper else "a parameter"
            raise UsageError(f"{what} needs an operator: {names}")
        if self.paper and (self.adaptation not in (None, 1) or self.smoothing):
            raise UsageError(
                "paper adapts fully to each frame: it takes no adaptation or smoothing"
            )
        self.overrides.check()
        check_backend(self.backend)

    @property
    def smoothing_seconds(self) -> float:
        if self.smoothing is None:
            return 0 if self.paper else DEFAULT_SMOOTHING_SECONDS
        return self.smoothing

    @property
    def overrides(self) -> Overrides:
        return Overrides(self.input_transfer, self.input_primaries, self.input_range)

    def without_look(self) -> "MapperOptions":
        """Keeps only the backend and the way in which the source is interpreted."""
        kept = {name: x for name, x in vars(self).items() if name.startswith("input_")}
        return MapperOptions(backend=self.backend, **kept)
