"""Finds the middle tones and the highlights of one frame of graded video.

Levels come from the thumbnail's fifth plane, in stops over diffuse white. Black is left out.
"""

from typing import NamedTuple

import numpy as np

from ..pixels.maths import exp2
from .light import BLACK, Floats, lit_levels

_WEIGHT_POWER, _LEAST_WEIGHT = 4.0, 1e-3
"""Light L counts as a middle tone by 1 / (1 + L^power), plus the least weight. With a power under
4, a window begins to count."""
_MIDDLE_RANKS = (0.3, 0.42, 0.58, 0.7)
"""`low` is the mean between the first two ranks, and `high` between the last two."""
_PEAK_RANKS = (0.97, 0.995)
_BRIGHT_RANK, _OUTLIER_STOPS = 0.99, 1.0
"""Samples this far above this rank are not counted for the peak, so a logo moves no rank."""
_TOP_RANKS = (0.998, 0.9995)
_WEIGHED_SAMPLES = 500


class Percentiles(NamedTuple):
    low: float
    """The middle tones lie mostly between `low` and `high`."""
    high: float
    peak: float
    """The peak is the level of the bright parts that are large enough to have detail."""
    top: float
    """The top is the level of small lights."""

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2


def _mean(ranked: Floats, ranks: tuple[float, float]) -> float:
    some = ranked[int(ranks[0] * ranked.size) : int(ranks[1] * ranked.size) + 1]
    return float(some.sum()) / some.size


def percentiles(levels: Floats) -> Percentiles:
    lit = lit_levels(levels, BLACK)
    if not lit.size:
        return Percentiles(BLACK, BLACK, BLACK, BLACK)
    step = max(lit.size // _WEIGHED_SAMPLES, 1)
    some = lit[step // 2 :: step]
    sums = np.zeros((2, some.size + 1))
    weights = 1 / (1 + exp2(some.clip(None, 16), _WEIGHT_POWER)) + np.float32(_LEAST_WEIGHT)
    sums[:, 1:] = weights, weights * some
    total = float(sums.cumsum(1, out=sums)[0, -1])
    # A mean between two ranks moves smoothly where a single rank would jump.
    ranks = [rank * total for rank in _MIDDLE_RANKS]
    at = np.interp(ranks, sums[0], sums[1]).tolist()
    low, high = ((at[i + 1] - at[i]) / (ranks[i + 1] - ranks[i]) for i in (0, 2))
    usual = int(lit.searchsorted(lit[int(_BRIGHT_RANK * lit.size)] + np.float32(_OUTLIER_STOPS)))
    return Percentiles(low, high, _mean(lit[:usual], _PEAK_RANKS), _mean(lit, _TOP_RANKS))
