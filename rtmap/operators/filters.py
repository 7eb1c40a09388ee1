"""Smooths an image over its last two axes, mirroring it at the borders.

For an image as small as video's maps, each axis's filter is a matrix.
"""

from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..pixels.maths import Values, at_least
from ..scene import BoxSize, Floats

Nodes = tuple[NDArray[np.int32], NDArray[np.int32]]
"""A grid's nodes lie where these rows and columns cross."""

_LONGEST_MATRIX = 160
_LEAST_ADDED, _WIDEST_ADDED = 40, 5
"""For images of at least this side and windows of up to this, sums are faster than matrices."""
_LARGEST_PRODUCT = 1 << 18
"""For more multiplications than this, OpenBLAS wakes threads that spin on the kernels' cores."""


def _product(left: Floats, right: Floats) -> Floats:
    rows = _LARGEST_PRODUCT // (right.shape[-2] * right.shape[-1])
    if left.shape[-2] <= rows:
        return left @ right
    parts = [left[..., i : i + rows, :] @ right for i in range(0, left.shape[-2], rows)]
    return np.concatenate(parts, -2)


def _matrix(weights: NDArray[Any]) -> Floats:
    """Builds a filter's matrix from its weight at each offset along a mirrored, doubled axis."""
    new, old = np.indices((weights.size // 2,) * 2)
    return ((weights[old - new] + weights[-1 - old - new]) / weights.sum()).astype(np.float32)


@lru_cache(maxsize=64)
def _box_matrix(size: int, side: int, step: int, across: bool) -> Floats:
    offsets = np.arange(side) - side // 2
    matrix = _matrix(np.bincount(offsets % (2 * size), minlength=2 * size))[::step]
    return np.ascontiguousarray(matrix.T if across else matrix)


@lru_cache(maxsize=64)
def _mirrored(size: int, side: int) -> NDArray[np.intp]:
    """Returns indices that pad an axis for a window, with one more ahead for a running sum."""
    return np.pad(np.arange(size), (side // 2 + 1, (side - 1) // 2), "symmetric")


def _added(image: Floats, rows: int, columns: int) -> Floats:
    """Applies a box filter with odd sides, as sums of shifted views of the flattened image."""
    height, width = image.shape[-2:]
    padded = image.take(_mirrored(width, columns)[1:], -1).take(_mirrored(height, rows)[1:], -2)
    flat = padded.reshape(-1)
    for side, step in ((rows, padded.shape[-1]), (columns, 1)):
        size = flat.size - (side - 1) * step
        flat[:size] = reduce(np.add, (flat[k * step :][:size] for k in range(side)))
    return padded[..., :height, :width] * np.float32(1 / (rows * columns))


def box(image: Floats, window: BoxSize, step: int = 1) -> Floats:
    """Returns the mean over a window, at every `step`th row and column."""
    rows, columns, exact = window
    narrow = max(rows, columns) <= _WIDEST_ADDED and min(image.shape[-2:]) >= _LEAST_ADDED
    if narrow and rows * columns % 2 and step == 1 and not exact:
        return _added(image, rows, columns)
    if not exact and max(image.shape[-2:]) <= _LONGEST_MATRIX:
        image = _product(_box_matrix(image.shape[-2], rows, step, False), image)
        return _product(image, _box_matrix(image.shape[-1], columns, step, True))
    sums = image.take(_mirrored(image.shape[-2], rows), -2).cumsum(-2, np.float64)
    sums = sums[..., rows::step, :] - sums[..., :-rows:step, :]
    sums = sums.take(_mirrored(image.shape[-1], columns), -1).cumsum(-1)
    means: Floats = (sums[..., columns::step] - sums[..., :-columns:step]).astype(np.float32)
    return means * np.float32(1 / (rows * columns))


@lru_cache(maxsize=8)
def _box_matrices(shape: tuple[int, ...], windows: tuple[BoxSize, ...]) -> tuple[Floats, Floats]:
    down = [_box_matrix(shape[0], window.rows, 1, False) for window in windows]
    across = [_box_matrix(shape[1], window.columns, 1, True) for window in windows]
    return np.array(down), np.array(across)


def boxes(image: Floats, windows: tuple[BoxSize, ...]) -> Floats:
    if windows[0].exact or max(image.shape) > _LONGEST_MATRIX:
        return np.array([box(image, window) for window in windows])
    down, across = _box_matrices(image.shape, windows)
    return _product(_product(down, image), across)


def _box_at(image: Floats, window: BoxSize, nodes: Nodes) -> Floats:
    if max(image.shape[-2:]) > _LONGEST_MATRIX:
        return box(image, window).take(nodes[0], -2).take(nodes[1], -1)
    down = _box_matrix(image.shape[-2], window.rows, 1, False)[nodes[0]]
    across = _box_matrix(image.shape[-1], window.columns, 1, False)[nodes[1]]
    return _product(_product(down, image), across.T)


def _gaussian(size: int, sigma: float) -> NDArray[Any]:
    """Samples a Gaussian at each offset along a mirrored, doubled axis."""
    offsets = np.arange(-int(5 * sigma) - 1, int(5 * sigma) + 2)
    weights = np.bincount(offsets % (2 * size), np.exp(-0.5 * (offsets / sigma) ** 2), 2 * size)
    return weights / weights.sum()


@lru_cache(maxsize=32)
def _gaussian_response(size: int, sigma: float) -> Floats:
    return np.fft.fft(_gaussian(size, sigma)).real.astype(np.float32)


@lru_cache(maxsize=32)
def _gaussian_matrix(size: int, sigma: float) -> Floats:
    """Returns a blur's symmetric matrix, without weights so small that they slow the processor."""
    weights = _gaussian(size, sigma)
    return _matrix(weights * (weights > 1e-12))


def gaussians(image: Floats, sigmas: Sequence[tuple[float, float]], coarse: bool = False) -> Floats:
    """Blurs an image once for each pair of standard deviations, in rows and in columns."""
    rows, columns = image.shape
    if coarse and max(rows, columns) <= _LONGEST_MATRIX:
        pairs = [(_gaussian_matrix(rows, y), _gaussian_matrix(columns, x)) for y, x in sigmas]
        return np.array([_product(_product(left, image), right) for left, right in pairs])
    across = np.fft.rfft(np.concatenate([image, image[:, ::-1]], 1))
    spectrum = np.fft.fft(np.concatenate([across, across[::-1]]), axis=0)
    blurs = []
    for down, sideways in sigmas:
        lines = np.fft.ifft(spectrum * _gaussian_response(rows, down)[:, None], axis=0)[:rows]
        lines *= _gaussian_response(columns, sideways)[: columns + 1]
        blurs.append(np.fft.irfft(lines)[:, :columns])
    return np.array(blurs, np.float32)


def guided(moments: Floats, window: BoxSize, epsilon: Values, nodes: Nodes | None = None) -> Floats:
    """Returns the slope and intercept on the guide of He, Sun and Tang's guided filter.

    The `moments` may have been shrunk. With `nodes`, the result is for those alone.
    """
    means = box(moments, window)
    guide, squares, image, products = (*means, *means)[:4]
    slope = (products - guide * image) / (at_least(squares - guide * guide, 0) + epsilon)
    lines = np.array([slope, image - slope * guide])
    return box(lines, window) if nodes is None else _box_at(lines, window, nodes)


def mean_and_variance(image: Floats) -> tuple[float, float]:
    """Takes a third of the time of NumPy's `mean` and `var`."""
    mean = float(image.sum()) / image.size
    return mean, float(np.square(image - mean).sum()) / image.size


def moments(guide: Floats, image: Floats | None = None) -> Floats:
    """Stacks the products that `guided` averages. Without an image, the guide filters itself."""
    return np.array([guide, guide * guide, *(() if image is None else (image, guide * image))])
