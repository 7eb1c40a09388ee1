"""HD-RACE's terms for a ladder of levels, from each spray's histogram over that same ladder.

A point is shared between the two rungs around it. A spray's hundreds of points then count as the
twenty or so rungs that they span, and each rung is held against the ladder only once.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..pixels import ladder
from . import sprays
from .sprays import Floats, Integers, at_most, limited
from .taichi import memory, runtime
from .taichi.launch import Launcher
from .taichi.runtime import Array, Static, impl, ti

_WIDTH = ladder.LEVELS.size
_FINE_BITS = 5
"""Of a point's place between two rungs. 2,000 points of that weight still fit half a word."""
_FINE = 1 << _FINE_BITS
_DROPPED_BITS = ladder.RUNG_BITS - _FINE_BITS
_HALF = 1 << _DROPPED_BITS - 1
"""Added to every place, so that dropping bits rounds it."""
_POINTS, _RUNGS = 10, 4
"""That are read before anything is stored, as Taichi finds its arrays anew after a store."""
_SPARE_WORDS = 2048
"""Between the threads' histograms, so that no core fetches another's."""
_LEVELS = np.pad(ladder.LEVELS, (0, _RUNGS), "edge")
_LOGS, _LEVEL_LIST = np.log(_LEVELS), ladder.LEVELS.tolist()

_Terms: Any = ti.types.ndarray(ti.types.vector(_WIDTH, ti.f32), 1)


@ti.func
def _count(counts: Static, own: int, place: int):  # type: ignore[no-untyped-def]
    """The lower half of a word is its own rung's share, and the upper half the next one's."""
    rung = own + (place >> ladder.RUNG_BITS)
    counts[rung] = counts[rung] + _FINE + (place >> _DROPPED_BITS & _FINE - 1) * 0xFFFF


@Launcher
@ti.kernel
def _binned(  # type: ignore[no-untyped-def]
    places: Array, offsets: Array, centres: Array, levels: Array, logs: Array, counts: Array,
    terms: _Terms, count: int, points: int,
):  # fmt: skip
    ti.loop_config(block_dim=16)
    for node in range(centres.shape[0]):
        centre = centres[node]
        own = impl.call_internal("linear_thread_idx") * _SPARE_WORDS
        level = ti.Vector(_LEVEL_LIST)
        # The sums stay in memory: LLVM takes a vector variable apart at each turn of a loop.
        rsr, nr_rsr, nr_ace = node, node + centres.shape[0], node + 2 * centres.shape[0]
        terms[rsr], terms[nr_rsr], terms[nr_ace] = level * 0.0, level * 0.0, level * 0.0 + 0.5
        for spray in range(count):
            least, most = _WIDTH * ladder.RUNG, 0
            for group in range(points // _POINTS):
                start = spray * points + group * _POINTS
                found = ti.Vector(
                    [places[centre + offsets[start + k]] for k in ti.static(range(_POINTS))]
                )
                for k in ti.static(range(_POINTS)):
                    least = at_most(least, found[k])
                    most = ti.select(most > found[k], most, found[k])
                    _count(counts, own, found[k])
            for point in range((spray + 1) * points - points % _POINTS, (spray + 1) * points):
                place = places[centre + offsets[point]]
                least, most = ti.min(least, place), ti.max(most, place)
                _count(counts, own, place)
            first, end = least >> ladder.RUNG_BITS, (most >> ladder.RUNG_BITS) + 2
            total, log_total, carried = 0.0, 0.0, 0
            for rung in range(first, end):
                word = counts[own + rung]
                held = (word & 0xFFFF) + carried
                counts[own + rung], carried = held, (word >> 16) & 0xFFFF
                total += held * levels[rung]
                log_total += held * logs[rung]
            share, part = 1 / (points * _FINE), 1 / count
            low = ti.bit_cast(least + (ladder.LOWEST_BITS - _HALF), ti.f32)
            high = ti.bit_cast(most + (ladder.LOWEST_BITS - _HALF), ti.f32)
            mu = ti.sqrt(total * share * ti.exp(log_total * share))
            t = level / (level + mu)
            slope = high / (high + mu) * (1 + mu / low)
            steep = t * slope
            terms[rsr] = terms[rsr] + at_most(level * (part / high), part)
            terms[nr_rsr] = terms[nr_rsr] + at_most(t * (part + part * mu / high), part)
            for group in range((end - first + _RUNGS - 1) // _RUNGS):
                start, sums = first + group * _RUNGS, terms[nr_ace]
                for k in ti.static(range(_RUNGS)):
                    y, weight = levels[start + k], counts[own + start + k] * (share * part)
                    sums += limited(steep - slope * y / (y + mu)) * weight
                terms[nr_ace] = sums
                for k in ti.static(range(_RUNGS)):
                    counts[own + start + k] = 0


@lru_cache(maxsize=4)
def _mirrored(size: int, margin: int) -> NDArray[np.intp]:
    return np.pad(np.arange(size), margin, "symmetric")


def race_terms(image: Floats, rows: Integers, columns: Integers, pool: Integers) -> Floats:
    """As `sprays.race_terms`, on the ladder, with all of the pool at every node.

    For a GPU, it is that. The image must lie within the ladder. The result lasts until the next one
    is made.
    """
    device = runtime.current()
    if not device.on_host:
        return sprays.race_terms(image, rows, columns, pool, len(pool), ladder.LEVELS)
    places = ladder.place_of(image.clip(*ladder.LEVELS[[0, -2]])) + _HALF
    down, across = (int(np.abs(pool[..., axis]).max()) for axis in (0, 1))
    places = places.take(_mirrored(image.shape[1], across), 1)
    places, stride = places.take(_mirrored(image.shape[0], down), 0), places.shape[1]
    centres = (rows[:, None] + down) * stride + (columns + across)
    terms = memory.host_scratch(device, "terms", centres.size * 3 * 4 * _WIDTH).view(np.float32)
    _binned(
        device,
        places.reshape(-1),
        (pool[..., 0] * stride + pool[..., 1]).reshape(-1),
        centres.reshape(-1),
        _LEVELS,
        _LOGS,
        np.zeros(device.threads * _SPARE_WORDS, np.int32),
        terms.reshape(-1, _WIDTH),
        *pool.shape[:2],
    )
    return np.moveaxis(terms.reshape(3, rows.size, columns.size, -1), 0, 2)
