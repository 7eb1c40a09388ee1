"""Computes HD-RACE's terms for a ladder of levels (*rungs*), from a histogram of each spray.

The rungs are also the histogram's bins, and a point is shared between the two around it. A spray's
hundreds of points then count as twenty or so rungs, each compared with the ladder only once.
"""

import math
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import sprays
from .sprays import Floats, Integers, at_most, contrast
from .taichi import memory, runtime
from .taichi.launch import Launcher
from .taichi.runtime import Array, Static, impl, ti

_RUNG_BITS, _FIRST_RUNG = 20, 1024
"""A point's *place* on the ladder is a fixed-point number with this many fraction bits, counted
from this rung. Read as floats, places keep their order, and can be compared without a branch."""
_LOWEST_PLACE = np.int32(_FIRST_RUNG << _RUNG_BITS)
_COUNT_BITS = 44
"""A rung's word holds the sum of its points' places, and their count from this bit up."""
_POINTS, _RUNGS = 10, 4
"""The loops are unrolled by this many points and rungs."""
_SPARE_VECTORS = 64
"""Threads' scratch vectors lie this far apart, so that no core prefetches another's."""


@ti.func
def _count(words: Static, ends: Static, place: float):  # type: ignore[no-untyped-def]
    bits = ti.cast(ti.bit_cast(place, ti.u32), ti.i64)
    rung = ti.cast(bits >> _RUNG_BITS, ti.i32) - _FIRST_RUNG
    words[rung] = words[rung] + bits + (ti.i64(1) << _COUNT_BITS)
    ends[0], ends[1] = at_most(ends[0], place), ti.select(ends[1] > place, ends[1], place)


@cache
def _kernel(width: int) -> Launcher:
    Vectors: Any = ti.types.ndarray(ti.types.vector(width, ti.f32), 1)

    @ti.kernel
    def binned(  # type: ignore[no-untyped-def]
        places: Array, offsets: Array, centres: Array, levels: Array, spare: Vectors,
        terms: Vectors, count: int, points: int, growth: float,
    ):  # fmt: skip
        ti.loop_config(block_dim=16)
        for node in range(centres.shape[0]):
            centre = centres[node]
            level = ti.Vector([levels[k] for k in ti.static(range(width))])
            words, weights = ti.Vector.zero(ti.i64, width), ti.Vector.zero(ti.f32, width + _RUNGS)
            # Vectors stay in memory: LLVM takes a vector variable apart at each iteration.
            steep = impl.call_internal("linear_thread_idx") * _SPARE_VECTORS
            rsr, nr_rsr, nr_ace = node, node + centres.shape[0], node + 2 * centres.shape[0]
            terms[rsr], terms[nr_rsr], terms[nr_ace] = level * 0.0, level * 0.0, level * 0.0 + 0.5
            for spray in range(count):
                ends = ti.Vector([1e30, 0.0])
                for group in range(points // _POINTS):
                    start = spray * points + group * _POINTS
                    for k in ti.static(range(_POINTS)):
                        _count(words, ends, places[centre + offsets[start + k]])
                for point in range((spray + 1) * points - points % _POINTS, (spray + 1) * points):
                    _count(words, ends, places[centre + offsets[point]])
                least = ti.bit_cast(ends[0], ti.i32) - (_FIRST_RUNG << _RUNG_BITS)
                most = ti.bit_cast(ends[1], ti.i32) - (_FIRST_RUNG << _RUNG_BITS)
                first, end = least >> _RUNG_BITS, (most >> _RUNG_BITS) + 2
                total, rungs, carried = 0.0, 0.0, 0.0
                for rung in range(first, end):
                    number = words[rung] >> _COUNT_BITS
                    lowest = (ti.i64(1) << _COUNT_BITS) + (rung + _FIRST_RUNG << _RUNG_BITS)
                    above = ti.cast(words[rung] - number * lowest, ti.f32) * 0.5**_RUNG_BITS
                    held = ti.cast(number, ti.f32) - above + carried
                    words[rung], weights[rung], carried = 0, held, above
                    total += held * levels[rung]
                    rungs += held * rung
                for k in ti.static(range(_RUNGS - 1)):
                    weights[end + k] = 0.0
                share, part = 1 / points, 1 / count
                low = levels[0] * ti.exp(least * (growth * 0.5**_RUNG_BITS))
                high = levels[0] * ti.exp(most * (growth * 0.5**_RUNG_BITS))
                mu = ti.sqrt(total * share * levels[0] * ti.exp(rungs * share * growth))
                t = level / (level + mu)
                slope = high / (high + mu) * (1 + mu / low)
                spare[steep] = t * slope
                terms[rsr] = terms[rsr] + at_most(level * (part / high), part)
                terms[nr_rsr] = terms[nr_rsr] + at_most(t * (part + part * mu / high), part)
                for group in range((end - first + _RUNGS - 1) // _RUNGS):
                    start, sums = first + group * _RUNGS, terms[nr_ace]
                    for k in ti.static(range(_RUNGS)):
                        weight = weights[start + k] * (share * part)
                        sums += contrast(spare[steep], slope, mu, levels[start + k]) * weight
                    terms[nr_ace] = sums

    return Launcher(binned)


class _Padding(NamedTuple):
    """Indexes an image that is mirrored outwards, as far as the sprays reach."""

    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    offsets: Integers
    centre: int
    """`centre` is the flat index of the image's own first sample."""


@lru_cache(maxsize=4)
def _padding(shape: tuple[int, ...], pool_bytes: bytes) -> _Padding:
    pool = np.frombuffer(pool_bytes, np.int32).reshape(-1, 2)
    down, across = reach = np.abs(pool).max(axis=0).tolist()
    pairs = zip(shape, reach, strict=True)
    rows, columns = (np.pad(np.arange(size), margin, "symmetric") for size, margin in pairs)
    offsets = pool[:, 0] * columns.size + pool[:, 1]
    return _Padding(rows, columns, offsets, down * columns.size + across)


def race_terms(
    levels: Floats, rows: Integers, columns: Integers, pool: Integers, ladder: Floats
) -> Floats:
    """Approximates `sprays.race_terms` with the whole pool at every node; a GPU uses that instead.

    `levels` and the evenly spaced `ladder` are log2, and the ladder reaches beyond the levels. The
    next call overwrites the result.
    """
    device, stops_per_rung, width = runtime.current(), float(ladder[1] - ladder[0]), ladder.size
    if not device.on_host:
        return sprays.race_terms(np.exp2(levels), rows, columns, pool, len(pool), np.exp2(ladder))
    padding, scale = _padding(levels.shape, pool.tobytes()), 2**_RUNG_BITS / stops_per_rung
    places = ((levels - ladder[0]) * scale).astype(np.int32) + _LOWEST_PLACE
    places = places.clip(_LOWEST_PLACE, np.int32(_LOWEST_PLACE + (width - 1 << _RUNG_BITS) - 1))
    places = places.take(padding.columns, 1).take(padding.rows, 0)
    centres = rows[:, None] * padding.columns.size + (columns + padding.centre)
    spare, terms = (
        memory.host_scratch(device, role, size * ladder.nbytes).view(np.float32).reshape(-1, width)
        for role, size in (("steep", device.threads * _SPARE_VECTORS), ("terms", centres.size * 3))
    )
    _kernel(width)(
        device,
        places.reshape(-1).view(np.float32),
        padding.offsets,
        centres.reshape(-1),
        np.exp2(ladder.take(np.arange(width + _RUNGS), mode="clip")),
        spare,
        terms,
        *pool.shape[:2],
        stops_per_rung * math.log(2),
    )
    return terms.reshape(3, rows.size, columns.size, -1).transpose(1, 2, 0, 3)
