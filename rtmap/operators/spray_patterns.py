"""Makes sprays as offsets, sprays × points × (down, across), which are the same on every frame."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..scene import Floats, Scene

Offsets = NDArray[np.int32]

_GOLDEN_TURN = (3 - 5**0.5) / 2
_STRATIFIED_POINTS = 500_000


def reach(scene: Scene, radius_pixels: float, like: Floats) -> tuple[int, int]:
    """Converts a radius in pixels to rows and columns of an image that covers the active area."""
    rows, columns = like.shape[-2:]
    return round(radius_pixels * rows / scene.height), round(radius_pixels * columns / scene.width)


def _offsets(
    radius: NDArray[np.float64], turn: NDArray[np.float64], radii: tuple[int, int]
) -> Offsets:
    angle = 2 * np.pi * turn
    points = np.stack([radius * np.sin(angle) * radii[0], radius * np.cos(angle) * radii[1]], -1)
    return np.rint(points).astype(np.int32)


@lru_cache(maxsize=4)
def random(sprays: int, points: int, radii: tuple[int, int]) -> Offsets:
    """Draws points uniformly in angle and in radius."""
    radius, turn = np.random.default_rng(0).random((2, sprays, points))
    return _offsets(radius, turn, radii)


@lru_cache(maxsize=4)
def stratified(sprays: int, points: int, radii: tuple[int, int]) -> Offsets:
    """Makes groups of `sprays`, each group dealt at random from one evenly spread set of points.

    A single spray is still random. But a group's hits on a small lamp vary much less, and that
    variation is what shows as grain.
    """
    generator, count = np.random.default_rng(0), sprays * points
    order = generator.random((max(_STRATIFIED_POINTS // count, 8), count)).argsort()
    radius, turn = generator.random((2, len(order), 1))
    offsets = _offsets((order + radius) / count, order * _GOLDEN_TURN + turn, radii)
    return offsets.reshape(-1, points, 2)


@lru_cache(maxsize=4)
def even(sprays: int, points: int, radii: tuple[int, int]) -> Offsets:
    """Lays each spray on a golden-angle spiral, with the density of `random` but no clumps."""
    point, spray = np.arange(points), np.arange(sprays)[:, None]
    radius = (point + (spray + 0.5) / sprays) / points
    return _offsets(radius, point * _GOLDEN_TURN + spray / sprays, radii)
