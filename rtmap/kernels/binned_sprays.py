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
_LOWEST_RUNG = ladder.LOWEST_BITS >> ladder.RUNG_BITS
_COUNT_BITS = 44
"""A rung's word holds the sum of its points' bits, and from this bit on their number."""
_POINTS, _RUNGS = 10, 4
"""That one turn of a loop takes."""
_SPARE_VECTORS = 64
"""Between the threads' own, so that no core fetches another's."""
_LEVELS = np.pad(ladder.LEVELS, (0, _RUNGS), "edge")
_LOGS, _LEVEL_LIST = np.log(_LEVELS), ladder.LEVELS.tolist()

_Vectors: Any = ti.types.ndarray(ti.types.vector(_WIDTH, ti.f32), 1)


@ti.func
def _count(words: Static, ends: Static, y: float):  # type: ignore[no-untyped-def]
    bits = ti.cast(ti.bit_cast(y, ti.u32), ti.i64)
    rung = ti.cast(bits >> ladder.RUNG_BITS, ti.i32) - _LOWEST_RUNG
    words[rung] = words[rung] + bits + (ti.i64(1) << _COUNT_BITS)
    ends[0], ends[1] = at_most(ends[0], y), ti.select(ends[1] > y, ends[1], y)


@Launcher
@ti.kernel
def _binned(  # type: ignore[no-untyped-def]
    image: Array, offsets: Array, centres: Array, levels: Array, logs: Array, spare: _Vectors,
    terms: _Vectors, count: int, points: int,
):  # fmt: skip
    ti.loop_config(block_dim=16)
    for node in range(centres.shape[0]):
        centre = centres[node]
        level = ti.Vector(_LEVEL_LIST)
        words = ti.Vector.zero(ti.i64, _WIDTH)
        weights = ti.Vector.zero(ti.f32, _WIDTH + _RUNGS)
        # Vectors stay in memory: LLVM takes a variable apart at each turn of a loop.
        steep = impl.call_internal("linear_thread_idx") * _SPARE_VECTORS
        rsr, nr_rsr, nr_ace = node, node + centres.shape[0], node + 2 * centres.shape[0]
        terms[rsr], terms[nr_rsr], terms[nr_ace] = level * 0.0, level * 0.0, level * 0.0 + 0.5
        for spray in range(count):
            ends = ti.Vector([_LEVEL_LIST[-1], 0.0])
            for group in range(points // _POINTS):
                start = spray * points + group * _POINTS
                for k in ti.static(range(_POINTS)):
                    _count(words, ends, image[centre + offsets[start + k]])
            for point in range((spray + 1) * points - points % _POINTS, (spray + 1) * points):
                _count(words, ends, image[centre + offsets[point]])
            low, high, share, part = ends[0], ends[1], 1 / points, 1 / count
            first = (ti.bit_cast(low, ti.i32) >> ladder.RUNG_BITS) - _LOWEST_RUNG
            end = (ti.bit_cast(high, ti.i32) >> ladder.RUNG_BITS) - _LOWEST_RUNG + 2
            mean, log_mean, carried = 0.0, 0.0, 0.0
            for rung in range(first, end):
                number = words[rung] >> _COUNT_BITS
                lowest = (ti.i64(1) << _COUNT_BITS) + (rung + _LOWEST_RUNG << ladder.RUNG_BITS)
                above = ti.cast(words[rung] - number * lowest, ti.f32) * (1 / ladder.RUNG)
                weight = (ti.cast(number, ti.f32) - above + carried) * share
                words[rung], weights[rung], carried = 0, weight * part, above
                mean += weight * levels[rung]
                log_mean += weight * logs[rung]
            for k in ti.static(range(_RUNGS - 1)):
                weights[end + k] = 0.0
            mu = ti.sqrt(mean * ti.exp(log_mean))
            t = level / (level + mu)
            slope = high / (high + mu) * (1 + mu / low)
            spare[steep] = t * slope
            terms[rsr] = terms[rsr] + at_most(level * (part / high), part)
            terms[nr_rsr] = terms[nr_rsr] + at_most(t * (part + part * mu / high), part)
            for group in range((end - first + _RUNGS - 1) // _RUNGS):
                start, sums = first + group * _RUNGS, terms[nr_ace]
                for k in ti.static(range(_RUNGS)):
                    y = levels[start + k]
                    sums += limited(spare[steep] - slope * y / (y + mu)) * weights[start + k]
                terms[nr_ace] = sums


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
    down, across = (int(np.abs(pool[..., axis]).max()) for axis in (0, 1))
    # By its bits, so that not even NaN can lie outside the ladder.
    padded = image.view(np.int32).clip(*ladder.LEVELS[[0, -2]].view(np.int32)).view(np.float32)
    padded = padded.take(_mirrored(image.shape[1], across), 1)
    padded, stride = padded.take(_mirrored(image.shape[0], down), 0), padded.shape[1]
    centres = (rows[:, None] + down) * stride + (columns + across)
    spare, terms = (
        memory.host_scratch(device, role, size * 4 * _WIDTH).view(np.float32).reshape(-1, _WIDTH)
        for role, size in (("steep", device.threads * _SPARE_VECTORS), ("terms", centres.size * 3))
    )
    offsets = (pool[..., 0] * stride + pool[..., 1]).reshape(-1)
    arrays = padded.reshape(-1), offsets, centres.reshape(-1), _LEVELS, _LOGS, spare, terms
    _binned(device, *arrays, *pool.shape[:2])
    return np.moveaxis(terms.reshape(3, rows.size, columns.size, -1), 0, 2)
