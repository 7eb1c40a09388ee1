"""Where one frame of graded video has its middle tones and its highlights.

Levels are those of the thumbnail's fifth plane, in stops over diffuse white. Black is left out.
"""

from typing import NamedTuple

import numpy as np

from ..pixels.maths import exp2
from .light import BLACK, Floats, lit_levels

_WEIGHT_POWER, _LEAST_WEIGHT = 4.0, 1e-3
"""Light L counts as a middle tone by 1 / (1 + L^power), plus this. With a power under 4, a window
begins to count."""
_SHADOW_STOPS = -4.3
"""For `lit_key`, deeper shadows count as this, so they do not hide a sunlit scene; −6 to −4."""
_MIDDLE_RANKS = (0.3, 0.42, 0.58, 0.7)
"""`low` is the mean between the first two, and `high` between the last two."""
_PEAK_RANKS = (0.97, 0.995)
_BRIGHT_RANK, _OUTLIER_STOPS = 0.99, 1.0
"""Samples this far above this rank are not counted for the peak, so a logo moves no rank."""
_TOP_RANKS = (0.998, 0.9995)
_WEIGHED_SAMPLES = 500


class Percentiles(NamedTuple):
    key: float
    """The mean of the middle tones."""
    lit_key: float
    low: float
    """The middle tones lie mostly between `low` and `high`."""
    high: float
    peak: float
    """The level of the bright parts that are large enough to have detail."""
    top: float
    """The level of small lights."""


def _mean(ranked: Floats, ranks: tuple[float, float]) -> float:
    some = ranked[int(ranks[0] * ranked.size) : int(ranks[1] * ranked.size) + 1]
    return float(some.sum()) / some.size


def percentiles(levels: Floats) -> Percentiles:
    lit = lit_levels(levels, BLACK)
    if not lit.size:
        return Percentiles(*[BLACK] * len(Percentiles._fields))
    step = max(lit.size // _WEIGHED_SAMPLES, 1)
    some = lit[step // 2 :: step]
    sums = np.zeros((3, some.size + 1))
    weights = 1 / (1 + exp2(some.clip(None, 16), _WEIGHT_POWER)) + np.float32(_LEAST_WEIGHT)
    sums[:, 1:] = weights, weights * some, weights * some.clip(_SHADOW_STOPS, None)
    total, key, lit_key = sums.cumsum(1, out=sums)[:, -1].tolist()
    # A mean between two ranks moves smoothly where a single rank would jump.
    ranks = [rank * total for rank in _MIDDLE_RANKS]
    at = np.interp(ranks, sums[0], sums[1]).tolist()
    low, high = ((at[i + 1] - at[i]) / (ranks[i + 1] - ranks[i]) for i in (0, 2))
    usual = int(lit.searchsorted(lit[int(_BRIGHT_RANK * lit.size)] + np.float32(_OUTLIER_STOPS)))
    peak, top = _mean(lit[:usual], _PEAK_RANKS), _mean(lit, _TOP_RANKS)
    return Percentiles(key / total, lit_key / total, low, high, peak, top)
