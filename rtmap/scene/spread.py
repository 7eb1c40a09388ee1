"""Where graded video's light lies, black aside, and what kind of scene that makes it.

Levels here are those of the thumbnail's fifth plane, which are mostly log2 of the luminance.
"""

from typing import NamedTuple

import numpy as np

from .light import BLACK, Floats, measure
from .temporal import Smoother

FINE_SAMPLES, FEW_SAMPLES = 9000, 2000
"""Enough for a curve that is smoothed over time too; and for telling night from day."""
_LAG_STOPS = 0.3
"""How far the peak may lag when all grows brighter. The curve has about this much room over it."""
_LOW_RANK, _BRIGHT_RANK, _TOP_RANK = 0.3, 0.99, 0.999
_PEAK_RANKS = (0.97, 0.995)
_OUTLIER_STOPS = 1.0
"""Samples this far above the bright rank are not counted for the peak, so a logo moves no rank."""
_COLOUR_RANKS, _COLOUR_STOPS = (0.7, 0.98), 0.5
"""max(R, G, B) itself counts for the peak, as far as much of the picture is near it: a sky's."""
_WALL_LEVEL, _WALL_STOPS = -1.0, 0.8
"""Dark things pull the key of a bright room down. Bent for that key, its walls would go flat."""
_BRIGHT_LOW, _EVEN_LOW, _BRIGHT_MIDDLE = (-2.0, -1.7), (-0.55, -0.2), (-0.8, -0.2)
"""A scene is meant to be bright, as snow is, if its low level is this close to its peak or to its
middle, and that middle is near white or over it."""
_PAGE_AT_PEAK, _PAGE_FLAT, _PAGE_NEAR_PEAK = (-0.3, -0.1), (-0.15, -0.04), (-1.0, -0.6)
"""A scene is a page if its middle is at its peak, or is flat and near it."""


class Spread(NamedTuple):
    key: float
    body: float
    """The key, or more if most of the picture is far brighter."""
    middle: float
    """The median of max(R, G, B)."""
    peak: float
    """Of the bright parts that are large enough to have detail. Never under white."""
    top: float
    """Of small lights too."""
    bright: float = 0.0
    """0..1, as is `page`. Both are judged on each frame and then smoothed, so that the look goes
    from one kind of scene to another as slowly as it follows a level."""
    page: float = 0.0

    def smoothed(self, smoother: Smoother) -> "Spread":
        slow = Spread(*smoother.follow_each("levels", self))
        # When all grows brighter, a peak that lagged would clip it. And were the middle to lag, a
        # fade to white would overshoot and then sink.
        # The median leaps where a second level takes over; the key does not.
        rise = max(min(self.middle - slow.middle, self.key - slow.key), 0)
        middle = slow.middle + rise
        peak = max(slow.peak, min(slow.peak + rise - _LAG_STOPS, self.peak))
        page = max(slow.page, min(ramp(middle - peak, _PAGE_AT_PEAK), self.page))
        return slow._replace(middle=middle, peak=peak, page=page)


def ramp(x: float, ends: tuple[float, float]) -> float:
    return min(max((x - ends[0]) / (ends[1] - ends[0]), 0), 1)


def _at(ranked: Floats, *ranks: float) -> list[float]:
    return [float(ranked[int(rank * ranked.size)]) for rank in ranks]


def spread(levels: Floats, values: Floats, samples: int) -> Spread:
    """`values` are the thumbnail's own `Levels.ranked`."""
    _, key, lit = measure(levels[:, :: max(levels.size // samples, 1)], BLACK, graded=True)
    low, middle, high, top = _at(lit, _LOW_RANK, 0.5, _BRIGHT_RANK, _TOP_RANK)
    usual = int(lit.searchsorted(np.float32(high + _OUTLIER_STOPS)))
    highs = lit[int(_PEAK_RANKS[0] * usual) : int(_PEAK_RANKS[1] * usual) + 1]
    # Under white all fits alike. Smoothed from further down, a highlight would be followed late.
    peak = max(float(highs.sum()) / highs.size, 0)
    flat = ramp(low - middle, _PAGE_FLAT) * ramp(middle - peak, _PAGE_NEAR_PEAK)
    page = max(ramp(middle - peak, _PAGE_AT_PEAK), flat)
    median, much, most = _at(values, 0.5, *_COLOUR_RANKS)
    peak = max(peak, min(most, much + _COLOUR_STOPS))
    even = max(ramp(low - peak, _BRIGHT_LOW), ramp(low - middle, _EVEN_LOW))
    body = max(key, min(middle, _WALL_LEVEL) - _WALL_STOPS)
    return Spread(key, body, median, peak, max(top, 0), even * ramp(middle, _BRIGHT_MIDDLE), page)
