"""Samples a picture with sprays, which are sets of points scattered around a centre.

With a GPU backend, an image no larger than a thumbnail is sampled on the host, in NumPy. A kernel
would cost a round trip in the middle of every frame.
"""

from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..pixels.picture import aligned
from .taichi import runtime
from .taichi.launch import Launcher, set_block_dim
from .taichi.runtime import Array, ti

Floats = NDArray[np.float32]
Integers = NDArray[np.int32]

_NOTHING = 1e-30
_GROUP = 5
"""This many points are added up in registers at a time."""


@ti.func
def at_most(values: runtime.Static, limit: runtime.Static):  # type: ignore[no-untyped-def]
    return ti.select(values < limit, values, limit)  # On the CPU, ti.min costs three times as much.


@ti.func
def contrast(  # type: ignore[no-untyped-def]
    steep: runtime.Static, slope: float, mu: float, y: float
):
    rise = steep - slope * y / (y + mu)
    return at_most(ti.select(rise > -0.5, rise, -0.5), 0.5)


@cache
def _race(width: int) -> Launcher:
    """Builds the kernel for `width` levels. With 1, the level is each centre's own value."""
    Terms: Any = ti.types.ndarray(ti.types.vector(width, ti.f32), 1)

    @ti.kernel
    def race(  # type: ignore[no-untyped-def]
        image: Array, logs: Array, offsets: Array, centres: Array, firsts: Array, levels: Array,
        terms: Terms, sprays: int, points: int,
    ):  # fmt: skip
        ti.static(set_block_dim(16))
        for node in range(centres.shape[0]):
            centre = centres[node]
            level = ti.Vector([levels[k] for k in ti.static(range(width))])
            if ti.static(width == 1):
                level[0] = image[centre]
            # The sums stay in memory: LLVM takes a vector variable apart at each iteration.
            rsr, nr_rsr, nr_ace = node * 3, node * 3 + 1, node * 3 + 2
            terms[rsr], terms[nr_rsr], terms[nr_ace] = level * 0.0, level * 0.0, level * 0.0
            for spray in range(firsts[node], firsts[node] + sprays):
                total, log_total, lit, high, low = 0.0, 0.0, 0, _NOTHING, 1 / _NOTHING
                for point in range(spray * points, (spray + 1) * points):
                    place = centre + offsets[point]
                    y = image[place]
                    total += y
                    log_total += logs[place]
                    lit += ti.select(y > 0, 1, 0)
                    high = ti.select(y > high, y, high)
                    low = at_most(ti.select(y > 0, y, 1 / _NOTHING), low)
                mu = ti.sqrt(total / points) * ti.exp(0.5 * log_total / ti.max(lit, 1)) + _NOTHING
                t = level / (level + mu)
                slope = high / (high + mu) * (1 + mu / low)
                steep = t * slope
                terms[rsr] = terms[rsr] + at_most(level * (1 / high), 1.0)
                terms[nr_rsr] = terms[nr_rsr] + at_most(t * (1 + mu / high), 1.0)
                for group in range(points // _GROUP):
                    first, part = spray * points + group * _GROUP, level * 0.0
                    for k in ti.static(range(_GROUP)):
                        part += contrast(steep, slope, mu, image[centre + offsets[first + k]])
                    terms[nr_ace] = terms[nr_ace] + part
                for point in range((spray + 1) * points - points % _GROUP, (spray + 1) * points):
                    y = image[centre + offsets[point]]
                    terms[nr_ace] = terms[nr_ace] + contrast(steep, slope, mu, y)
            terms[rsr] = terms[rsr] * (1 / sprays)
            terms[nr_rsr] = terms[nr_rsr] * (1 / sprays)
            terms[nr_ace] = terms[nr_ace] * (1 / (sprays * points)) + 0.5

    return Launcher(race)


def _race_on_host(samples: Floats, levels: Floats) -> Floats:
    """Finds the terms from nodes × sprays × points. Sorting makes the unclamped points adjacent."""
    points = samples.shape[-1]
    y = np.sort(samples).reshape(-1, points)
    unlit = (y <= 0).sum(axis=1, keepdims=True)
    high = np.maximum(y[:, -1:], _NOTHING)
    low = np.maximum(np.take_along_axis(y, np.minimum(unlit, points - 1), 1), _NOTHING)
    log_mean = np.log(np.where(y > 0, y, 1)).sum(1, keepdims=True) / np.maximum(points - unlit, 1)
    mu = np.sqrt(y.mean(axis=1, keepdims=True)) * np.exp(0.5 * log_mean) + _NOTHING
    t, slope = levels / (levels + mu), high / (high + mu) * (1 + mu / low)
    # Each spray gets its own interval of one number line, so that one search serves them all.
    starts = 2.0 * np.arange(len(y))[:, None]
    others = y / (y + mu)
    sums, line = np.append(0, others.cumsum()), (others + starts).reshape(-1)
    first, last = (line.searchsorted(np.clip(t + x / slope, 0, 1) + starts) for x in (-0.5, 0.5))
    between = (last - first) * (0.5 + slope * t) - slope * (sums[last] - sums[first])
    nr_ace = (first - starts / 2 * points + np.clip(between, 0, last - first)) / points
    terms = np.stack([np.minimum(levels / high, 1), np.minimum(t * (1 + mu / high), 1), nr_ace], 1)
    return terms.reshape(*samples.shape[:2], 3, -1).mean(axis=1, dtype=np.float32)


@lru_cache(maxsize=2)
def _picks(centres: int, choices: int) -> Integers:
    """Returns a random choice for each centre, which is the same on every frame."""
    return np.random.default_rng(0).integers(0, choices, centres, np.int32)


def race_terms(
    image: Floats,
    rows: Integers,
    columns: Integers,
    pool: Integers,
    sprays: int,
    levels: Floats | None,
) -> Floats:
    """Returns RSR, NR-RSR and NR-ACE on a grid of centres, as rows × columns × 3 × levels.

    `pool` is sprays × points × (down, across), and each centre uses a group of `sprays`. The terms
    are found for every value in `levels`, or for the centre's own value if that is None.
    """
    down, across = np.abs(pool[..., 0]).max(), np.abs(pool[..., 1]).max()
    both = np.stack([image, np.log(np.where(image > 0, image, 1))])
    both = np.pad(both, ((0, 0), (down, down), (across, across)), "symmetric")
    stride, (padded, logs) = both.shape[2], both.reshape(2, -1)
    centres = ((rows[:, None] + down) * stride + columns + across).astype(np.int32).reshape(-1)
    offsets = pool[..., 0] * stride + pool[..., 1]
    firsts = _picks(centres.size, len(pool) // sprays) * sprays
    device = runtime.current()
    if levels is not None and not device.on_host:
        places = centres[:, None, None] + offsets[firsts[:, None] + np.arange(sprays)]
        terms = _race_on_host(padded.take(places), levels)
    else:
        levels = np.zeros(1, np.float32) if levels is None else levels
        size_bytes = centres.size * 3 * levels.size * 4
        terms = aligned(size_bytes).view(np.float32).reshape(-1, levels.size)
        arrays = (padded, logs, offsets.reshape(-1), centres, firsts, levels, terms)
        _race(levels.size)(device, *arrays, sprays, pool.shape[1])
    return terms.reshape(rows.size, columns.size, 3, -1)


@Launcher
@ti.kernel
def _maxima(  # type: ignore[no-untyped-def]
    image: Array, offsets: Array, picks: Array, maxima: Array, rows: int, columns: int, points: int
):
    ti.static(set_block_dim(512))
    for row, column in ti.ndrange(rows, columns):
        centre = row * columns + column
        high = image[centre]
        for point in range(picks[centre] * points, (picks[centre] + 1) * points):
            y, x = row + offsets[2 * point], column + offsets[2 * point + 1]
            outside = (y | x | (rows - 1 - y) | (columns - 1 - x)) >> 31
            found = image[(y * columns + x) & ~outside | centre & outside]
            high = ti.select(found > high, found, high)
        maxima[centre] = high


def spray_maxima(image: Floats, pool: Integers, small: bool) -> Floats:
    """Returns the maximum over each pixel and a spray around it, skipping points off the image."""
    device, picks = runtime.current(), _picks(image.size, len(pool))
    maxima = np.array(image, np.float32, order="C")
    if small and not device.on_host:
        rows, columns = np.indices(image.shape)
        padded, picks = np.pad(image, 1), picks.reshape(image.shape)
        for down, across in pool.transpose(1, 2, 0):
            y = np.clip(rows + down[picks] + 1, 0, image.shape[0] + 1)
            x = np.clip(columns + across[picks] + 1, 0, image.shape[1] + 1)
            np.maximum(maxima, padded[y, x], out=maxima)
    else:
        arrays = (maxima.flatten(), pool.reshape(-1), picks, maxima.reshape(-1))
        _maxima(device, *arrays, *image.shape, pool.shape[1])
    return maxima
