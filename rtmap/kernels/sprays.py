"""Kernels that sample a picture with sprays: sets of points scattered around a centre."""

import numpy as np
from numpy.typing import NDArray

from .runtime import Array, Static, ti

Floats = NDArray[np.float32]
Integers = NDArray[np.int32]


@ti.func
def _pick(centre: int, pool: int):  # type: ignore[no-untyped-def]
    """A spray of the pool, by a fixed hash of the centre's number."""
    h = centre * 747796405
    h = (h ^ (h >> 15)) * 277803737
    return ((h ^ (h >> 13)) & 0x7FFFFFFF) % pool


@ti.func
def _at_most(values: Static, limit: float):  # type: ignore[no-untyped-def]
    return ti.select(values < limit, values, limit)  # On the CPU, ti.min is three times dearer.


@ti.kernel
def _race(  # type: ignore[no-untyped-def]
    image: Array, logs: Array, offsets: Array, centres: Array, levels: Array, terms: Array,
    sprays: int, points: int, pool: int, width: Static,
):  # fmt: skip
    ti.loop_config(block_dim=16)
    for node in range(centres.shape[0]):
        centre = centres[node]
        first = _pick(node, pool // sprays) * sprays
        level = ti.Vector([levels[k] for k in ti.static(range(width))])
        if ti.static(width == 1):
            level[0] = image[centre]
        rsr, nr_rsr, nr_ace = level * 0.0, level * 0.0, level * 0.0
        for spray in range(first, first + sprays):
            total, log_total, lit, high, low = 0.0, 0.0, 0, 1e-30, 1e30
            for point in range(spray * points, (spray + 1) * points):
                place = centre + offsets[point]
                y = image[place]
                total += y
                log_total += logs[place]
                lit += ti.select(y > 0, 1, 0)
                high = ti.select(y > high, y, high)
                low = ti.select((y > 0) & (y < low), y, low)
            mu = ti.sqrt(total / points) * ti.exp(0.5 * log_total / ti.max(lit, 1)) + 1e-30
            t = level / (level + mu)
            slope = high / (high + mu) * (1 + mu / low)
            steep = t * slope
            rsr += _at_most(level * (1 / high), 1.0)
            nr_rsr += _at_most(t * (1 + mu / high), 1.0)
            for point in range(spray * points, (spray + 1) * points):
                y = image[centre + offsets[point]]
                contrast = steep - slope * y / (y + mu)
                above = ti.select(contrast > -0.5, contrast, -0.5)
                nr_ace += _at_most(above, 0.5)
        for k in ti.static(range(width)):
            terms[node * 3 * width + k] = rsr[k] / sprays
            terms[(node * 3 + 1) * width + k] = nr_rsr[k] / sprays
            terms[(node * 3 + 2) * width + k] = nr_ace[k] / (sprays * points) + 0.5


def race_terms(
    image: Floats,
    rows: Integers,
    columns: Integers,
    pool: Integers,
    sprays: int,
    levels: Floats | None,
) -> Floats:
    """RSR, NR-RSR and NR-ACE at the crossings of rows and columns: rows × columns × 3 × levels.

    `pool` is sprays × points × (down, across), and each centre uses a group of `sprays`. The terms
    are found for every value in `levels`, or for the centre's own value if that is None.
    """
    down, across = np.abs(pool[..., 0]).max(), np.abs(pool[..., 1]).max()
    logs = np.log(np.where(image > 0, image, 1))
    padded, logs = (np.pad(x, ((down, down), (across, across)), "symmetric") for x in (image, logs))
    stride = padded.shape[1]
    centres = ((rows[:, None] + down) * stride + columns + across).astype(np.int32)
    offsets = pool[..., 0] * stride + pool[..., 1]
    levels = np.zeros(1, np.float32) if levels is None else levels
    terms = np.empty((*centres.shape, 3, levels.size), np.float32)
    arrays = (array.reshape(-1) for array in (padded, logs, offsets, centres, levels, terms))
    _race(*arrays, sprays, pool.shape[1], len(pool), levels.size)
    return terms


@ti.kernel
def _maxima(  # type: ignore[no-untyped-def]
    image: Array, offsets: Array, maxima: Array, rows: int, columns: int, points: int, pool: int
):
    ti.loop_config(block_dim=512)
    for row, column in ti.ndrange(rows, columns):
        centre = row * columns + column
        spray = _pick(centre, pool)
        high = image[centre]
        for point in range(spray * points, (spray + 1) * points):
            y, x = row + offsets[2 * point], column + offsets[2 * point + 1]
            outside = (y | x | (rows - 1 - y) | (columns - 1 - x)) >> 31
            found = image[(y * columns + x) & ~outside | centre & outside]
            high = ti.select(found > high, found, high)
        maxima[centre] = high


def spray_maxima(image: Floats, pool: Integers) -> Floats:
    """The largest of each pixel and one spray around it. Points outside the image are skipped."""
    maxima = np.empty(image.shape, np.float32)
    arrays = (np.ascontiguousarray(array).reshape(-1) for array in (image, pool, maxima))
    _maxima(*arrays, *image.shape, pool.shape[1], len(pool))
    return maxima
