"""Implements transfer functions exactly as the standards give them."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

WHITE_NITS = 203.0
"""HDR video has its diffuse white here (ITU-R BT.2408). Linear video light is in units of it."""

SCRGB_NITS = 80.0
"""In scRGB, the linear light of Windows' HDR desktop, 1.0 stands for this luminance."""
PQ_PEAK_NITS = 10000.0
HLG_PEAK_NITS = 1000.0
"""HLG is rendered for a nominal display with this peak."""
HLG_SYSTEM_GAMMA = 1.2
SDR_GAMMA = 2.4
"""ITU-R BT.1886 is this pure power on a display with a true black."""
SRGB_CURVE = (2.4, 1 / 1.055, 0.055 / 1.055, 1 / 12.92, 0.04045)
"""With these g, a, b, c and d, light is (a·e + b)^g from the signal e = d up, and c·e below."""

_M1 = 2610 / 16384
_M2 = 2523 / 4096 * 128
_C1 = 3424 / 4096
_C2 = 2413 / 4096 * 32
_C3 = 2392 / 4096 * 32

_A = 0.17883277
_B = 1 - 4 * _A
_C = 0.5 - _A * np.log(4 * _A)


def pq_to_nits(signal: ArrayLike) -> Floats:
    """Converts a signal in 0..1 to 0..10,000 cd/m², by the EOTF of SMPTE ST 2084."""
    p = np.asarray(signal, np.float64) ** (1 / _M2)
    return PQ_PEAK_NITS * (np.maximum(p - _C1, 0) / (_C2 - _C3 * p)) ** (1 / _M1)


def nits_to_pq(nits: ArrayLike) -> Floats:
    """Converts 0..10,000 cd/m² to a signal in 0..1, by the inverse EOTF of SMPTE ST 2084."""
    y = (np.asarray(nits, np.float64) / PQ_PEAK_NITS) ** _M1
    return ((_C1 + _C2 * y) / (1 + _C3 * y)) ** _M2


def hlg_to_scene(signal: ArrayLike) -> Floats:
    """Converts a signal in 0..1 to scene light in 0..1, by the inverse HLG OETF of BT.2100."""
    e = np.asarray(signal, np.float64)
    return np.where(e <= 0.5, e * e / 3, (np.exp((e - _C) / _A) + _B) / 12)


def srgb_to_light(signal: ArrayLike) -> Floats:
    """Converts a signal in 0..1 to light in 0..1, by IEC 61966-2-1."""
    e, (g, a, b, c, d) = np.asarray(signal, np.float64), SRGB_CURVE
    return np.where(e < d, c * e, (a * e + b) ** g)


def light_to_srgb(light: ArrayLike) -> Floats:
    y, (g, a, b, c, d) = np.asarray(light, np.float64), SRGB_CURVE
    return np.where(y < c * d, y / c, (y ** (1 / g) - b) / a)
