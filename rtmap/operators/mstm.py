"""Multi-scale tone mapping applies a visual gamma that depends on the local adaptation level."""

import math
from typing import NamedTuple

import numpy as np

from ..pixels.finish import Pixel, Shade
from ..pixels.maths import TINY, Values, clamp, log2, power
from ..scene import Floats, Scene
from . import filters, leap
from .base import PAPER_GAMMA, Operator, Plan, probes
from .parameters import Parameter, Settings, number, several

_SCALES = 3
"""The kernel for --paper always has this many scales, so that fewer need no other kernel."""
_NOMINAL_SIDE_PIXELS = 600
"""Outside --paper, sigmas are for a picture with this shorter side, and scale with it."""
_KEY_LEVEL = 12.0
"""Outside --paper, the key lies here on the model's scale, on which 100 is a bright surround."""
_GAIN = 1.5
"""Outside --paper, this gain and Leap replace the paper's stretch between percentiles."""


class _Stretch(NamedTuple):
    gain: Values
    offset: Values


class _PaperConstants(NamedTuple):
    unit: Values
    """`unit` takes max(R, G, B) to the model's scale."""
    stretches: tuple[_Stretch, ...]
    """Each scale has a stretch, which includes its weight in the mean."""


def _model(adaptation: Values) -> tuple[Values, Values, Values]:
    """Returns Lmin, Lmax and γ for a level of adaptation."""
    low = 0.0212 + 0.0185 * adaptation**1.0314
    high = 25.83 + 30.82 * adaptation**0.6753
    return low, high, 0.444 + 0.045 * np.log(adaptation + 0.6034)


def _upper_model(log_adaptation: Floats) -> tuple[Values, Values]:
    """Returns Lmax and γ from the level's natural logarithm, which is several times faster."""
    high = 25.83 + 30.82 * np.exp(log_adaptation * 0.6753)
    return high, 0.444 + 0.045 * np.log(np.exp(log_adaptation) + 0.6034)


def _filled(maps: Floats) -> Floats:
    """Flattens scales × maps × rows × columns into maps, repeating the last scale up to _SCALES."""
    return maps.take(range(_SCALES), 0, mode="clip").reshape(-1, *maps.shape[2:])


def _responses(pixel: Pixel, unit: Values) -> list[Values]:
    """Returns the response at each scale, whose maps are Lmin, 1 / (Lmax − Lmin) and γ."""
    value, maps = np.minimum(pixel.value * unit, 100), pixel.maps
    return [power((value - maps[i]) * maps[i + 1], maps[i + 2]) for i in range(0, len(maps), 3)]


def _shade_published(pixel: Pixel, numbers: _PaperConstants) -> Shade:
    pairs = zip(_responses(pixel, numbers.unit), numbers.stretches, strict=True)
    parts = [response * stretch.gain + stretch.offset for response, stretch in pairs]
    return Shade(clamp(sum(parts[1:], parts[0]), 0, 1))


def _plan_published(scene: Scene, sigmas: tuple[float, ...]) -> Plan:
    value = scene.rgb.max(axis=0)
    unit = 100 / max(float(np.percentile(value, 99)) or float(value.max()), TINY)
    value = np.minimum(value * np.float32(unit), 100)
    blurs = np.maximum(filters.gaussians(value, [(sigma / 2**0.5,) * 2 for sigma in sigmas]), 0)
    low, high, gamma = _model(blurs * (100 / np.maximum(blurs.max((1, 2), keepdims=True), TINY)))
    maps = _filled(np.stack([low, 1 / (high - low), gamma], 1))
    stretches, weight = [_Stretch(0.0, 0.0)] * _SCALES, 1 / len(sigmas)
    for i, response in enumerate(_responses(probes(scene, maps), unit)[: len(sigmas)]):
        dark, bright = np.percentile(response, (1, 99)).tolist()
        if bright - dark < 1e-4:  # A flat picture has no range to stretch.
            dark, bright = 0.0, 1.0
        stretches[i] = _Stretch(weight / (bright - dark), -weight * dark / (bright - dark))
    return Plan(_shade_published, _PaperConstants(unit, tuple(stretches)), maps, display_coded=True)


def _shade(pixel: Pixel, _: tuple[()]) -> Shade:
    """The maps are the slope and intercept of −log2 of the response, as light."""
    divisor = np.exp2(pixel.arithmetic.log2(pixel.value) * pixel.maps[0] + pixel.maps[1]) + 1
    return Shade(1 / divisor, ratio=(1, divisor * pixel.value))


def _mean_power(slopes: Floats, intercepts: Floats, level: Floats) -> Floats:
    """Fits one power to the mean of several, in logarithms, matching value and slope at `level`.

    The scales' slopes are so alike that the fit holds within 3.5% for five stops on either side.
    """
    parts = np.exp((slopes * level + intercepts) * np.float32(math.log(2)))
    total = parts.sum(axis=0)
    slope = (parts * slopes).sum(axis=0) / total
    return np.array([slope, log2(total / len(parts)) - slope * level])


def _plan(scene: Scene, settings: Settings) -> Plan:
    sigmas = settings["sigmas"]
    if scene.paper:
        return _plan_published(scene, sigmas)
    levels = scene.shrink(scene.log_value)
    side = min(scene.height, scene.width) / _NOMINAL_SIDE_PIXELS / 2**0.5
    cells = (side * levels.shape[0] / scene.height, side * levels.shape[1] / scene.width)
    # Blurring the logarithm keeps one lamp from setting the level of all around it.
    blurs = filters.gaussians(levels, [(s * cells[0], s * cells[1]) for s in sigmas], coarse=True)
    blurs = scene.history.follow_map("level", blurs, 0.15)
    high, gamma = _upper_model(blurs * np.float32(math.log(2)) + np.float32(math.log(_KEY_LEVEL)))
    slope = gamma * (PAPER_GAMMA / 2)  # The square of the response is light.
    intercept = slope * log2(_KEY_LEVEL / high) + np.float32(math.log2(_GAIN))
    return Plan(_shade, (), _mean_power(slope, intercept, blurs[0]) * np.float32(-2))


OPERATOR = Operator(
    "mstm",
    "a local gamma from a model of vision, at three scales",
    (
        Parameter(
            "sigmas",
            several(number(1, 2000), _SCALES),
            "15,80,250",
            "sizes of the Gaussians; one alone is the single-scale form",
        ),
        leap.parameter(),
    ),
    _plan,
    samples=0.3,
)
