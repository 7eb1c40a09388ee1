"""This module implements the standards and the fused pass's steps. Channels come last."""

import numpy as np

_XY = {
    "bt709": [(0.64, 0.33), (0.3, 0.6), (0.15, 0.06)],
    "bt2020": [(0.708, 0.292), (0.17, 0.797), (0.131, 0.046)],
    "p3": [(0.68, 0.32), (0.265, 0.69), (0.15, 0.06)],
}
LUMA = {"bt709": (0.2126, 0.7152, 0.0722), "bt2020": (0.2627, 0.678, 0.0593)}
_M1, _M2, _C1, _C2, _C3 = 0.1593017578125, 78.84375, 0.8359375, 18.8515625, 18.6875
_A, _B, _C = 0.17883277, 0.28466892, 0.55991073


def to_xyz(primaries):
    xyz = np.array([(x / y, 1, (1 - x - y) / y) for x, y in [*_XY[primaries], (0.3127, 0.329)]]).T
    return xyz[:, :3] * np.linalg.solve(xyz[:, :3], xyz[:, 3])


def convert(rgb, source, target):
    return rgb @ np.linalg.solve(to_xyz(target), to_xyz(source)).T


def to_signal(nits, transfer, primaries="bt2020"):
    if transfer == "pq":
        y = (nits / 10000) ** _M1
        return ((_C1 + _C2 * y) / (1 + _C3 * y)) ** _M2
    if transfer == "sdr":
        return np.minimum(nits / 203, 1) ** (1 / 2.4)
    luminance = np.maximum(nits @ to_xyz(primaries)[1], 1e-20)[..., None] / 1000
    scene = nits / 1000 * luminance ** (1 / 1.2 - 1)
    logarithmic = _A * np.log(np.maximum(12 * scene - _B, 1e-9)) + _C
    return np.where(scene <= 1 / 12, np.sqrt(3 * scene), logarithmic)


def to_nits(signal, transfer, primaries="bt2020"):
    e = np.clip(signal, 0, 1.1 if transfer == "hlg" else 1)
    if transfer == "pq":
        p = e ** (1 / _M2)
        return 10000 * (np.maximum(p - _C1, 0) / (_C2 - _C3 * p)) ** (1 / _M1)
    if transfer == "sdr":
        return 203 * e**2.4
    scene = np.where(e <= 0.5, e * e / 3, (np.exp((e - _C) / _A) + _B) / 12)
    return 1000 * scene * (scene @ to_xyz(primaries)[1])[..., None] ** 0.2


def _coding(matrix, depth, full):
    r, g, b = LUMA[matrix]
    rows = np.array([(r, g, b), (-r, -g, 1 - b), (1 - r, -g, -b)])
    rows /= np.array([[1], [2 - 2 * b], [2 - 2 * r]])
    step = 2 ** (depth - 8)
    scale = np.full(3, 2**depth - 1) if full else np.array([219, 224, 224]) * step
    return rows * scale[:, None], np.array([0 if full else 16, 128, 128]) * step


def to_codes(signal, matrix, depth, full=False):
    rows, zero = _coding(matrix, depth, full)
    return signal @ rows.T + zero


def from_codes(codes, matrix, depth, full=False):
    rows, zero = _coding(matrix, depth, full)
    return (codes - zero) @ np.linalg.inv(rows).T


def debanded(luma, run):
    """Half way to the pixel 4 above and 16 to the left, where that is one code away.

    A run of pixels looks no further left than where the picture starts.
    """
    x = np.arange(luma.shape[1])
    near = np.pad(luma, ((4, 0), (0, 0)), "edge")[:-4, x - np.minimum(x - x % run, 16)]
    return np.where(abs(near - luma) <= 1, (near + luma) / 2, luma)


def interpolated(repeated, down, across):
    """From samples that lie on even columns, between the rows that share them.

    Down, it is a parabola through three samples; across, a cubic through four.
    """
    result = repeated.copy()
    if down == 2:
        taller = np.pad(repeated[::2], ((1, 1), (0, 0), (0, 0)), "edge")
        above, own, below = taller[:-2], taller[1:-1], taller[2:]
        result[0::2] = (5 * above + 30 * own - 3 * below) / 32
        result[1::2] = (5 * below + 30 * own - 3 * above) / 32
    if across == 2:
        wider = np.pad(result[:, ::2], ((0, 0), (1, 2), (0, 0)), "edge")
        inner, outer = wider[:, 1:-2] + wider[:, 2:-1], wider[:, :-3] + wider[:, 3:]
        result[:, 1::2] = (9 * inner - outer) / 16
    return result


def left_sited(chroma, down, across):
    """Filtered to such samples, each of which is then repeated."""
    if across == 2:
        wider = np.pad(chroma, ((0, 0), (1, 0), (0, 0)), "reflect")
        chroma = (wider[:, :-2:2] + 2 * wider[:, 1::2] + wider[:, 2::2]) / 4
    chroma = chroma.reshape(-1, down, *chroma.shape[1:]).mean(axis=1)
    return chroma.repeat(down, 0).repeat(across, 1)


def into_gamut(rgb, knee=0.002):
    """Withholds some blue and green, adds grey, and raises what is still too low."""
    red, green, blue = np.moveaxis(rgb, -1, 0)
    value = np.maximum(rgb.max(-1), 1e-14)
    edge = value * knee
    low = np.minimum(rgb.min(-1), edge)
    grey = (edge - low) ** 2 / (edge - low + 0.1 * value)
    blue = blue - (0.27 * grey - blue.clip(0)).clip(0)
    green = green - (0.4 * grey - green.clip(0)).clip(0)
    raised = np.maximum(np.array([red, green, blue]) + grey, edge**2 / (2 * edge - low))
    return np.moveaxis(raised * value / (value + 0.6 * grey), 0, -1)


def paled(colour, tone, shoulder, value):
    """Display light of graded video, whose largest channel was `value` times diffuse white."""
    ratios = colour / np.maximum(colour.max(-1, keepdims=True), 1e-14)
    over, paleness = np.maximum(tone - shoulder, 0), ratios.min(-1)
    heat = value * (ratios @ LUMA["bt709"]) - np.interp(paleness, (0, 0.04), (3.4, 1.5))
    white = 2 * over * paleness + 0.1 * heat.clip(0) * np.minimum(0.6 * heat * tone, 1)
    ratios[..., 2] -= 0.45 * white * ((1 - ratios[..., 2]) / (1 + white)) ** 2
    top = np.minimum(tone, shoulder) + over / (1 + over / (1 - shoulder))
    return (ratios + white[..., None]) * (top / (1 + white))[..., None]


def displayed(light, gamma=2.4, black=1e-6):
    """The inverse of BT.1886."""
    low, high = black ** (1 / gamma), (1 + black) ** (1 / gamma)
    return ((light + black) ** (1 / gamma) - low) / (high - low)


def stretched(image, down, across):
    """Bilinear, between the centres of the cells."""
    for places in (across, down):
        cells = np.arange(image.shape[1])
        image = np.array([np.interp(places * len(cells) - 0.5, cells, row) for row in image]).T
    return image


def scaled(plane, shape, ratios, sites=(0.5, 0.5)):
    """Catmull-Rom down, then across, within the range of the four nearest samples.

    `sites` is where a sample lies in its cell; `ratios`, old pixels to a new one, at most 2.
    """
    for count, ratio, site in zip(shape, ratios, sites, strict=True):
        padded, rows = np.pad(plane, ((8, 8), (0, 0)), "edge"), []
        for centre in (np.arange(count) + site) * ratio - site + 8:
            x = abs(np.arange(len(padded)) - centre) / max(ratio, 1)
            near, far = 1.5 * x**3 - 2.5 * x**2 + 1, -0.5 * x**3 + 2.5 * x**2 - 4 * x + 2
            weights = np.select([x < 1, x < 2], [near, far])
            nearest = padded[int(centre) - 1 : int(centre) + 3]
            rows.append(np.clip(weights @ padded / weights.sum(), nearest.min(0), nearest.max(0)))
        plane = np.transpose(rows)
    return plane
