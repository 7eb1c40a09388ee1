"""Sprays as offsets: sprays × points × (down, across). They are the same on every frame."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .base import Floats, Scene

Offsets = NDArray[np.int32]


def reach(scene: Scene, radius_pixels: float, like: Floats) -> tuple[int, int]:
    """A radius in rows and in columns of an image that covers the active area."""
    rows, columns = like.shape[-2:]
    return round(radius_pixels * rows / scene.height), round(radius_pixels * columns / scene.width)


def _offsets(
    radius: NDArray[np.float64], turn: NDArray[np.float64], to: tuple[int, int]
) -> Offsets:
    angle = 2 * np.pi * turn
    points = np.stack([radius * np.sin(angle) * to[0], radius * np.cos(angle) * to[1]], -1)
    return np.rint(points).astype(np.int32)


@lru_cache(maxsize=4)
def random(sprays: int, points: int, to: tuple[int, int]) -> Offsets:
    """Uniform in angle and in radius."""
    radius, turn = np.random.default_rng(0).random((2, sprays, points))
    return _offsets(radius, turn, to)


@lru_cache(maxsize=4)
def even(sprays: int, points: int, to: tuple[int, int]) -> Offsets:
    """The same density without the clumps: a golden-angle spiral for each spray."""
    point, spray = np.arange(points), np.arange(sprays)[:, None]
    return _offsets(
        (point + (spray + 0.5) / sprays) / points, point * 0.381966 + spray / sprays, to
    )
