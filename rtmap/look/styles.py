"""Holds the defaults for each kind of source."""

from typing import NamedTuple

from ..colour.logs import LOG_CURVES
from ..colour.signal import Signal
from ..colour.transfer import SDR_GAMMA
from ..operators.base import PAPER_GAMMA
from ..operators.parameters import Settings
from ..pixels.pack import Display
from .fit import FITTED_ADAPTATION


class Style(NamedTuple):
    operator: str
    """`auto` runs this operator, with the `settings`."""
    settings: Settings
    adaptation: float
    display: Display
    thumbnail_samples: int
    ceiling: float | None = None
    """Light is multiplied by this at most, which keeps noise in the dark."""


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
