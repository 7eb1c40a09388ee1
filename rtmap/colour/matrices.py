"""Builds matrices between sets of primaries, and between R'G'B' and Y'CbCr."""

import numpy as np

from .transfer import Floats

Chromaticities = tuple[float, ...]
"""Chromaticities are eight numbers: CIE 1931 x and y of red, green, blue and white."""

_D65 = (0.3127, 0.3290)
PRIMARIES: dict[str, Chromaticities] = {
    "bt709": (0.640, 0.330, 0.300, 0.600, 0.150, 0.060, *_D65),
    "bt2020": (0.708, 0.292, 0.170, 0.797, 0.131, 0.046, *_D65),
    "p3": (0.680, 0.320, 0.265, 0.690, 0.150, 0.060, *_D65),
    "dci-p3": (0.680, 0.320, 0.265, 0.690, 0.150, 0.060, 0.314, 0.351),
    "apple-wide-gamut": (0.725, 0.301, 0.221, 0.814, 0.068, -0.076, *_D65),
    "s-gamut3-cine": (0.766, 0.275, 0.225, 0.800, 0.089, -0.087, *_D65),
    "s-gamut3": (0.730, 0.280, 0.140, 0.855, 0.100, -0.050, *_D65),
    "v-gamut": (0.730, 0.280, 0.165, 0.840, 0.100, -0.030, *_D65),
    "cinema-gamut": (0.740, 0.270, 0.170, 1.140, 0.080, -0.100, *_D65),
    "d-gamut": (0.710, 0.310, 0.210, 0.880, 0.090, -0.080, *_D65),
}

XYZ: Chromaticities = (1.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1 / 3, 1 / 3)

LUMA_WEIGHTS = {
    "bt709": (0.2126, 0.7152, 0.0722),
    "bt2020": (0.2627, 0.6780, 0.0593),
    "bt601": (0.299, 0.587, 0.114),
}

_BRADFORD = np.array(
    [[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]]
)


def rgb_to_xyz(chromaticities: Chromaticities) -> Floats:
    """Returns the normalised primary matrix of SMPTE RP 177, in which white has Y = 1."""
    xy = np.reshape(chromaticities, (4, 2))
    xyz = np.column_stack([xy, 1 - xy.sum(axis=1)]).T
    return xyz[:, :3] * np.linalg.solve(xyz[:, :3], xyz[:, 3] / xyz[1, 3])


def usable(chromaticities: Chromaticities) -> bool:
    """Says whether numbers from a file describe a colour space. Some writers leave them zero."""
    if len(chromaticities) != 8 or not all(abs(x) < 10 for x in chromaticities):
        return False
    xy = np.reshape(chromaticities, (4, 2))
    if abs(np.linalg.det(xy[1:3] - xy[0])) < 1e-3 or xy[3, 1] < 0.01:
        return False
    matrix = rgb_to_xyz(chromaticities)
    return bool((_BRADFORD @ matrix).sum(axis=1).min() > 0.01 and matrix[1, 1] > 0.01)


def convert_primaries(source: Chromaticities, target: Chromaticities, adapt: bool = True) -> Floats:
    """Returns the matrix between linear RGB spaces. `adapt` keeps white white, by Bradford."""
    if source == target:
        return np.eye(3)
    source_cones, target_cones = _BRADFORD @ rgb_to_xyz(source), _BRADFORD @ rgb_to_xyz(target)
    gains = target_cones.sum(axis=1) / source_cones.sum(axis=1) if adapt else np.ones(3)
    return np.linalg.inv(target_cones) @ np.diag(gains) @ source_cones


def rgb_to_ycbcr(weights: tuple[float, ...]) -> Floats:
    """Returns the matrix from R'G'B' in 0..1 to Y', and Cb, Cr in ±0.5 (ITU-T H.273, NCL)."""
    luma = np.array(weights)
    red, _, blue = np.eye(3)
    return np.array([luma, (blue - luma) / (2 - 2 * luma[2]), (red - luma) / (2 - 2 * luma[0])])


def quantisation(depth: int, full_range: bool, rgb: bool) -> tuple[Floats, Floats]:
    """Returns three components' scale and offset: code = scale·value + offset (ITU-T H.273)."""
    step = 2.0 ** (depth - 8)
    luma = (2.0**depth - 1, 0.0) if full_range else (219 * step, 16 * step)
    chroma = luma if rgb else (luma[0] if full_range else 224 * step, 128 * step)
    scale, offset = np.array([luma, chroma, chroma]).T
    return scale, offset
