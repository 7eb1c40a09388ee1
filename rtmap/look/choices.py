"""What the user asked for, and the defaults for each kind of source."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from ..colour.logs import LOG_CURVES
from ..colour.signal import Signal
from ..colour.transfer import SDR_GAMMA
from ..errors import UsageError
from ..operators import OPERATORS
from ..operators.base import PAPER_GAMMA
from ..operators.parameters import Settings, check, number, settle
from ..pixels.pack import Display
from .fit import FITTED_ADAPTATION

DEFAULT_SMOOTHING_SECONDS = 0.8
DEFAULT_LOOKAHEAD_SECONDS = 0.5


class Style(NamedTuple):
    """The defaults for one kind of source."""

    operator: str
    """What `auto` runs."""
    settings: Settings
    adaptation: float
    display: Display
    samples: int
    """In the thumbnail."""
    ceiling: float | None = None
    """The most that light may be multiplied by."""


GRADED = Style("flash", {}, FITTED_ADAPTATION, Display(SDR_GAMMA, 1e-6), 32_400)
LOG = GRADED._replace(display=Display(SDR_GAMMA, 5e-3))
"""Scene light needs a toe. Coding it for a display with this black gives one at no cost."""
_CRISP: Settings = {"a": 14, "windows": "1,4", "detail": 0.7, "contrast": 2, "leap": 115}
RADIANCE = Style("storm", _CRISP, 1.0, Display(PAPER_GAMMA, 1e-6), 220_000)
SDR = Style("storm", {"windows": "1,4"}, 1.0, Display(SDR_GAMMA, 1e-6), 32_400, ceiling=12.0)


def style_of(signal: Signal) -> Style:
    if signal.transfer in LOG_CURVES:
        return LOG
    return GRADED if signal.graded else SDR if signal.transfer == "sdr" else RADIANCE


@dataclass(frozen=True)
class Choices:
    """What the user asked for. None leaves a value to the kind of source."""

    operator: str
    params: Settings
    paper: bool
    exposure_stops: float
    adaptation: float | None
    smoothing_seconds: float

    @classmethod
    def checked(
        cls,
        operator: str,
        params: Settings | None,
        paper: bool,
        exposure: Any,
        adaptation: Any,
        smoothing: Any,
    ) -> "Choices":
        params = dict(params or {})
        names = ", ".join(OPERATORS)
        if operator in OPERATORS:
            settle(operator, OPERATORS[operator].parameters, params, paper)
        elif operator != "auto":
            raise UsageError(f"unknown operator {operator!r}: choose auto, {names}")
        elif paper or params:
            raise UsageError(f"{'paper' if paper else 'a parameter'} needs an operator: {names}")
        if adaptation is not None:
            adaptation = check("adaptation", number(0, 1), adaptation)
        if smoothing is None:
            smoothing = 0 if paper else DEFAULT_SMOOTHING_SECONDS
        smoothing = check("smoothing", number(0, 3600), smoothing)
        if paper and (adaptation not in (None, 1) or smoothing):
            raise UsageError(
                "paper adapts fully to each frame: it takes no adaptation or smoothing"
            )
        exposure = check("exposure", number(-16, 16), exposure)
        return cls(operator, params, bool(paper), exposure, adaptation, smoothing)
