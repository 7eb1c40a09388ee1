"""Renders the demos' scene: a wall at dusk, and a lamp that can be moved."""

import numpy as np
from numpy.typing import NDArray

WIDTH, HEIGHT = 384, 216

_y, _x = np.indices((HEIGHT, WIDTH), np.float32)[..., None]
_row = _y // 9
_along = _x + 12 * (_row % 2)
_tints = np.random.default_rng(0).uniform(0.5, 1, (24, 17, 1)) * (0.55, 0.27, 0.18)
_bricks = _tints[_row[..., 0].astype(int), (_along[..., 0] // 24).astype(int)]
_wall = np.where((_y % 9 < 1) | (_along % 24 < 1), 0.4, _bricks)
_is_sky = _y < 60 + 14 * (_x // 64 % 2)
_sky = 0.1 * np.array([0.25, 0.45, 1]) + np.array([1, 0.4, 0.1]) * (_y / 74) ** 4


def render(lamp_x: float, lamp_y: float, power: float = 1.0) -> NDArray[np.float32]:
    """Returns linear RGB, which spans about 17 stops."""
    square = (_x - lamp_x) ** 2 + (_y - lamp_y) ** 2
    lamp = np.array([1, 0.8, 0.55]) * power
    light = np.where(_is_sky, _sky, _wall * (0.01 + lamp * 3e4 / (square + 150) ** 1.5))
    return (light + lamp * 300 * np.exp(-square / 6)).astype(np.float32)
