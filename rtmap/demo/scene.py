"""Ray traces the demo's scene in NumPy: a dim room with a lamp, and a window on a low sun.

Light is linear BT.709, in cd/m². The eye looks along z; y is up.
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray

from ..colour import matrices
from ..colour.matrices import PRIMARIES
from ..colour.transfer import PQ_PEAK_NITS, nits_to_pq

Vectors = NDArray[np.floating[Any]]
"""Points, directions and colours are 3 × n."""

RATE = 30
WIDTH_IN_FRAMES = 1.9
"""The scene is this many 16:9 frames wide, and the camera pans across it."""


def _v(x: float, y: float, z: float) -> Vectors:
    return np.array([[x], [y], [z]], np.float32)


def _unit(v: Vectors) -> Vectors:
    return v / np.sqrt((v * v).sum(axis=0))


def _step(x: Vectors, softness: float | Vectors) -> Vectors:
    """Rises from 0 to 1 as x goes from −softness to softness."""
    return np.clip(x / (2 * softness) + 0.5, 0, 1)


_WALL_Z, _FLOOR_Y = 5.0, -1.15
_EYE = _v(0, 0, -5)
_WINDOW = _v(3.3, 0.45, _WALL_Z)
_LAMP = _v(-4.3, 0.35, 4.2)
_SUN = _unit(_v(0.72, 0.26, 1.0))
_BALLS = (
    (_v(-3.0, -0.75, 4.1), 0.40, _v(0.70, 0.06, 0.04)),
    (_v(-2.0, -0.90, 2.9), 0.25, _v(0.05, 0.30, 0.60)),
    (_v(-0.2, -0.85, 4.2), 0.30, _v(0.08, 0.45, 0.12)),
    (_v(2.0, -0.87, 2.4), 0.28, _v(0.85, 0.55, 0.08)),
)
_LAMP_RADIUS = 0.2


def _panes(x: Vectors, y: Vectors, softness: float | Vectors) -> Vectors:
    """Returns 1 where the wall is glass."""
    x, y = np.abs(x - _WINDOW[0]), np.abs(y - _WINDOW[1])
    inside = np.minimum(1.75 - x, 1.1 - y)
    return _step(np.minimum(inside, np.minimum(np.abs(x - 0.58), y) - 0.03), softness)


def _waves(x: Vectors, y: Vectors | float, seed: int, octaves: int = 5) -> Vectors:
    """Returns smooth noise in about ±1."""
    total = np.zeros_like(x)
    phases = np.random.default_rng(seed).uniform(0, 6.3, (octaves, 3)).tolist()
    for octave, (a, b, c) in enumerate(phases):
        k = 1.9**octave
        warp = 1.3 * np.sin(0.8 * k * y + b + 0.5 * np.sin(k * x + c))
        total += np.sin(k * x + a + warp) * 0.55**octave
    return total / 1.5


def _outside(direction: Vectors) -> Vectors:
    direction = _unit(direction * _v(2, 2, 1))  # The view is wider than a real window's.
    x, height = direction[0] / direction[2], direction[1] / direction[2]
    up = np.abs(height + 0.03)  # The lake mirrors what is above it.
    near_sun = np.maximum(1 - (direction * _SUN).sum(axis=0), 0)
    low = np.exp(-7 * up)
    colour = _v(150, 330, 800) * (1 - low) + _v(1300, 800, 430) * low
    cloud = _step(_waves(5 * x, 45 * up + 2 * x, 1) - 0.35, 0.5) * _step(up - 0.13, 0.06)
    colour += (_v(1250, 950, 800) - colour) * cloud
    sun = _v(9e3, 8e3, 6e3) * _step(1.2e-4 - near_sun, 4e-5)
    colour += _v(2200, 1300, 450) * np.exp(-350 * near_sun) + sun
    hills = (0.115, _v(330, 300, 400)), (0.07, _v(130, 160, 215)), (0.03, _v(35, 75, 55))
    for layer, (top, shade) in enumerate(hills):
        ridge = top * (1 + 0.4 * _waves((9 + 4 * layer) * x, 0.0, 2 + layer, 7))
        colour += (shade * (0.75 + 0.25 * up / ridge) - colour) * _step(ridge - up, 0.001)
    ripples = 0.6 + 0.08 * _waves(14 * x, 420 * up, 7, 3)
    return np.where(height < -0.03, colour * ripples * _v(0.8, 0.95, 1), colour)


def _paint(point: Vectors, on_floor: NDArray[np.bool_]) -> Vectors:
    x, y, z = point
    plank = np.floor(x / 0.3)
    grain = 0.85 + 0.15 * np.sin(plank * 12.9) + 0.08 * _waves(45 * x + 7 * plank, 2 * z, 8, 3)
    seam = 0.45 + 0.55 * _step(0.142 - np.abs(x - (plank + 0.5) * 0.3), 0.004)
    wall = _v(0.42, 0.47, 0.46) * (0.94 + 0.06 * _step(np.sin(22 * x), 0.2))
    wall += (_v(0.7, 0.68, 0.62) - wall) * _step(-0.98 - y, 0.004)
    casing = np.minimum(1.87 - np.abs(x - 3.3), 1.22 - np.abs(y - 0.45))
    wall += (_v(0.7, 0.68, 0.62) - wall) * _step(casing, 0.004)
    # The wall has a framed print of rings.
    frame = np.minimum(0.85 - np.abs(x + 2.1), 0.6 - np.abs(y - 0.55))
    ring = np.floor(9 * np.hypot(x + 2.35, y - 0.35))
    wall += (_v(0.06, 0.04, 0.03) - wall) * _step(frame, 0.004)
    ink = (0.45 + 0.4 * np.cos(0.55 * ring + _v(0, 1.7, 3.4))) ** 2
    wall += (ink - wall) * _step(frame - 0.06, 0.004)
    return np.where(on_floor, _v(0.42, 0.23, 0.11) * grain * seam, wall)


def _lighting(point: Vectors, normal: Vectors) -> Vectors:
    def from_source(towards: Vectors, reach: Vectors | float, softness: float) -> Vectors:
        lit = np.maximum((normal * towards).sum(axis=0), 0)
        for centre, radius, _ in _BALLS:
            along = ((centre - point) * towards).sum(axis=0)
            miss = np.sqrt(np.maximum(((centre - point) ** 2).sum(axis=0) - along**2, 0)) - radius
            between = (along > 0) & (along < reach)
            lit *= np.where(between, _step(miss, softness * np.abs(along) + 0.002), 1)
        return lit

    near_window = 8 / (1 + 0.5 * ((_WINDOW - _v(0, 0, 1.5) - point) ** 2).sum(axis=0))
    light = _v(9, 9.5, 11) * (1 + near_window)
    sources = (_LAMP, _v(150, 95, 42), 0.12), (_WINDOW, _v(150, 170, 220), 0.4)
    for place, colour, softness in sources:
        distance = np.sqrt(((place - point) ** 2).sum(axis=0)) + 1e-3
        lit = from_source((place - point) / distance, distance, softness)
        light += colour * lit / (distance**2 + 0.5)
    distance = (_WALL_Z - point[2]) / _SUN[2]
    x, y, _ = point + _SUN * distance
    glass = _panes(x, y, 0.008 * np.abs(distance) + 0.002)
    return light + _v(7000, 5600, 3600) * glass * from_source(_SUN, np.inf, 0.01)


def _trace(origin: Vectors, direction: Vectors, bounce: bool) -> Vectors:
    forwards = direction[2] > 1e-3
    to_wall = np.where(forwards, (_WALL_Z - origin[2]) / np.maximum(direction[2], 1e-3), 30)
    to_floor = (_FLOOR_Y - origin[1]) / np.minimum(direction[1], -1e-6)
    on_floor, distance = to_floor < to_wall, np.minimum(to_floor, to_wall)
    point = origin + direction * distance
    normal, paint = np.where(on_floor, _v(0, 1, 0), _v(0, 0, -1)), _paint(point, on_floor)
    glossy, glow = on_floor.copy(), np.zeros_like(point)
    for centre, radius, colour in (*_BALLS, (_LAMP, _LAMP_RADIUS, _v(0, 0, 0))):
        along = ((centre - origin) * direction).sum(axis=0)
        inside = radius**2 - ((centre - origin) ** 2).sum(axis=0) + along**2
        near = along - np.sqrt(np.maximum(inside, 0))
        hit = (inside > 0) & (near > 1e-2) & (near < distance)
        distance, glossy = np.where(hit, near, distance), glossy | hit
        point[:, hit] = (origin + direction * distance)[:, hit]
        normal[:, hit], paint[:, hit] = (point[:, hit] - centre) / radius, colour
        core = (inside[hit] / radius**2) ** 2
        glow[:, hit] = _v(2500, 1800, 950) * (0.08 + core) * (centre is _LAMP)
    light = paint * _lighting(point + normal * 1e-2, normal) + glow
    through = np.flatnonzero(~glossy & forwards)
    glass = _panes(point[0, through], point[1, through], 0.004 if bounce else 0.1)
    through, glass = through[glass > 0], glass[glass > 0]
    light[:, through] += (_outside(direction[:, through]) - light[:, through]) * glass
    if bounce:
        normal, incoming = normal[:, glossy], direction[:, glossy]
        facing = -(normal * incoming).sum(axis=0)
        mirrored = _trace(point[:, glossy] + normal * 1e-3, incoming + 2 * facing * normal, False)
        light[:, glossy] += mirrored * (0.02 + 0.2 * (1 - facing) ** 5)
        x, y, _ = origin + direction * (_LAMP[2] - origin[2]) / direction[2] - _LAMP
        light *= 1 - 0.9 * _step(0.008 - np.abs(x), 0.004) * (y > _LAMP_RADIUS)
    return light


def panorama(height: int) -> Vectors:
    """Renders the whole scene, as height × width × RGB."""
    width = 2 * round(height * 16 / 9 * WIDTH_IN_FRAMES / 2)
    x = (np.arange(width, dtype=np.float32) - width / 2) * (0.37 / height)
    rows = []
    for top in range(0, height, 16):  # Bands of 16 rows fit the cache.
        y = 0.17 - np.arange(top, min(top + 16, height), dtype=np.float32) * (0.37 / height)
        rays = _unit(np.stack(np.broadcast_arrays(x, y[:, None], np.float32(1))).reshape(3, -1))
        rows.append(_trace(np.zeros_like(rays) + _EYE, rays, True).T.reshape(len(y), width, 3))
    return np.concatenate(rows)


def tag_as_hdr10(video: av.VideoFrame | av.VideoCodecContext) -> None:
    video.color_trc, video.color_primaries, video.colorspace, video.color_range = 16, 9, 9, 1


def pan(width: int, height: int, count: int, traced_height: int) -> Iterator[av.VideoFrame]:
    """Yields the HDR10 frames of a pan from the lamp to the window."""
    to_bt2020 = matrices.convert_primaries(PRIMARIES["bt709"], PRIMARIES["bt2020"])
    nits = np.einsum("ij,...j", to_bt2020, panorama(traced_height))
    signal = nits_to_pq(np.clip(nits, 0, PQ_PEAK_NITS))
    scale, zero = matrices.quantisation(16, False, False)
    to_codes = matrices.rgb_to_ycbcr(matrices.LUMA_WEIGHTS["bt2020"]) * scale[:, None]
    codes = np.rint(np.einsum("ij,...j", to_codes, signal) + zero).astype(np.uint16)
    shown = round(traced_height * 16 / 9)
    for number in range(count):
        along = min(max(number / max(count - 1, 1) * 1.3 - 0.15, 0), 1)
        left = round(along * along * (3 - 2 * along) * (codes.shape[1] - shown))
        crop = av.VideoFrame.from_ndarray(codes[:, left : left + shown], "yuv444p16le")
        frame = crop.reformat(width, height, "yuv420p10le", interpolation="BICUBIC")
        tag_as_hdr10(frame)
        frame.pts, frame.duration, frame.time_base = number, 1, Fraction(1, RATE)
        yield frame
