"""Measures a thumbnail's light in ways that bars, logos, subtitles and hot pixels do not move.

Levels are log2 of max(R, G, B).
"""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..colour.transfer import WHITE_NITS
from ..pixels.maths import TINY, at_least
from ..pixels.picture import Area

BLACK = math.log2(0.02 / WHITE_NITS)
"""Video at or under this level counts as black. Noise in black bars stays below it."""
_RADIANCE_RANGE_STOPS = 20
"""A radiance map has no unit, so its black lies this far under its bright parts."""
TYPICAL_KEY = math.log2(30 / WHITE_NITS)
_BLACK_WEIGHT = 0.15
"""In graded video, a black sample counts this much, as a typical key. So white titles on black
are shown as they would be in a normal scene, not as a scene of their own."""
WINSOR = (0.02, 0.95)
"""Samples beyond these ranks count as the ones at them."""
_SPECK_STOPS = 8
_WIDEST_BAR = 0.4
_SIGNATURE_CELLS = 8
_SIGNATURE_LIFT_STOPS = _WELL_LIT_STOPS = 3

Floats = NDArray[np.float32]
WHOLE: Area = (0.0, 0.0, 1.0, 1.0)


class Levels(NamedTuple):
    log_key: float
    """The key leaves black samples out."""
    log_target: float
    """The look adapts to this key, in which black counts as a typical scene."""
    ranked: Floats
    """The samples that are not black ascend here. There is always at least one."""


def radiance_black(levels: Floats) -> float:
    ranked = np.sort(levels[::2, ::2], None)
    nothing = math.log2(TINY) + 2
    lit = ranked[np.searchsorted(ranked, np.float32(nothing)) :]
    bright = float(lit[int(lit.size * 0.9)]) if lit.size else _RADIANCE_RANGE_STOPS
    return max(bright - _RADIANCE_RANGE_STOPS, nothing)


def despeckle(thumbnail: Floats) -> None:
    """Replaces, in place, each sample that stands far above or below all four of its neighbours."""
    levels = thumbnail[3]
    here = levels[1:-1, 1:-1]
    around = (levels[1:-1, :-2], levels[1:-1, 2:], levels[:-2, 1:-1], levels[2:, 1:-1])
    low, high = reduce(np.minimum, around), reduce(np.maximum, around)
    rows, columns = np.nonzero((here > high + _SPECK_STOPS) | (here < low - _SPECK_STOPS))
    thumbnail[:, rows + 1, columns + 1] = thumbnail[:, rows + 1, columns]


def _bars(counts: np.ndarray) -> tuple[float, float]:
    """Finds the picture's start and end along one side, from each line's count of lit samples."""
    picture = counts > 0.3 * counts.max()  # Subtitles in a bar light less of a line than this.
    before, after = int(picture.argmax()), int(picture[::-1].argmax())
    # Bars come in pairs of one width. Anything else is a dark part of the picture.
    if abs(before - after) > 2 or max(before, after) > _WIDEST_BAR * counts.size:
        return 0.0, 1.0
    return before / counts.size, 1 - after / counts.size


def active_area(levels: Floats, black: float) -> Area | None:
    """Returns the area inside any black bars, or None if all is black."""
    if min(levels[0].min(), levels[:, 0].min()) > black:
        return WHOLE
    lit = levels > black
    if not lit.any():
        return None
    (top, bottom), (left, right) = _bars(lit.sum(axis=1)), _bars(lit.sum(axis=0))
    return top, left, bottom, right


def covers(area: Area, before: Area, levels_before: Floats, black: float) -> bool:
    """Tests if new bars hide what was well lit, unlike a fade to black at an edge."""
    lost, (rows, columns) = np.zeros_like(levels_before, bool), levels_before.shape
    for (top, left, bottom, right), inside in ((before, True), (area, False)):
        lines = lost[round(top * rows) : round(bottom * rows)]
        lines[:, round(left * columns) : round(right * columns)] = inside
    return bool(2 * (levels_before[lost] > black + _WELL_LIT_STOPS).sum() > lost.sum())


def crop(thumbnail: Floats, area: Area) -> Floats:
    """Returns the area's samples, repeated as needed to keep the thumbnail's shape."""
    for axis, start, end in ((-2, area[0], area[2]), (-1, area[1], area[3])):
        size = thumbnail.shape[axis]
        if (end - start) * size < size - 0.25:
            places = start * size + (np.arange(size) + 0.5) * (end - start)
            thumbnail = thumbnail.take(places.astype(np.intp), axis)
    return thumbnail


def lit_levels(levels: Floats, black: float) -> Floats:
    """Gives the samples that are not black, ascending."""
    # Every sample is sorted: with every second column, a picture's level moves by over two codes.
    ranked = np.sort(levels, None)
    return ranked[ranked.searchsorted(np.float32(black), "right") :]


def _keys(lit: Floats, samples: int) -> tuple[float, float]:
    """Returns the key of the lit samples, and the key with the black ones counted too."""
    low, high = (int(share * lit.size) for share in WINSOR)
    tails = low * float(lit[low]) + (lit.size - high) * float(lit[high])
    total, prior = float(lit[low:high].sum()) + tails, (samples - lit.size) * _BLACK_WEIGHT
    return total / lit.size, (total + prior * TYPICAL_KEY) / (lit.size + prior)


def measure(levels: Floats, black: float, graded: bool) -> Levels:
    lit = lit_levels(levels, black)
    if not lit.size:
        return Levels(black, TYPICAL_KEY if graded else black, np.array([black], np.float32))
    return Levels(*_keys(lit, levels.size if graded else lit.size), lit)


def signature(levels: Floats, black: float) -> Floats:
    """Returns a tiny picture that tells shots apart, and ignores changes in the deepest shadows."""
    rows, columns = levels.shape
    down, across = min(_SIGNATURE_CELLS, rows), min(_SIGNATURE_CELLS, columns)
    whole = levels[: rows - rows % down, : columns - columns % across]
    lifted = at_least(whole, black + _SIGNATURE_LIFT_STOPS)
    sums: Floats = lifted.reshape(down, -1, whole.shape[1]).sum(1).reshape(down, across, -1).sum(2)
    return sums * np.float32(sums.size / whole.size)
