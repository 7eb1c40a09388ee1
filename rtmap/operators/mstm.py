"""Multi-scale tone mapping with a visual gamma, which depends on the local adaptation level."""

from typing import NamedTuple

import numpy as np

from ..kernels.finish import Pixel, Shade
from ..kernels.maths import TINY, Values, clamp, power
from . import filters, leap
from .base import PAPER_GAMMA, Floats, Operator, Plan, Scene
from .parameters import Parameter, Settings, number, several

_SCALES = 3
"""Scales that the kernel always has, so that fewer need no other kernel."""
_NOMINAL_SIDE_PIXELS = 600
"""Outside --paper, sigmas are for a picture with this shorter side, and scale with it."""
_KEY_LEVEL = 12.0
"""Outside --paper, the key's place on the model's scale, on which 100 is a bright surround."""


class _Scale(NamedTuple):
    gain: Values
    offset: Values


class _Numbers(NamedTuple):
    unit: Values
    """Takes V to the model's scale."""
    top: Values
    weights: tuple[Values, ...]
    scales: tuple[_Scale, ...]


def _responses(pixel: Pixel, unit: Values, top: Values) -> list[Values]:
    """One for each scale, whose maps are Lmin, 1 / (Lmax − Lmin) and γ."""
    value, maps = np.minimum(pixel.value * unit, top), pixel.maps
    return [power((value - maps[i]) * maps[i + 1], maps[i + 2]) for i in range(0, len(maps), 3)]


def _lightness(pixel: Pixel, numbers: _Numbers) -> Values:
    responses = _responses(pixel, numbers.unit, numbers.top)
    parts = [
        (response * scale.gain + scale.offset) * weight
        for response, scale, weight in zip(responses, numbers.scales, numbers.weights, strict=True)
    ]
    return sum(parts[1:], parts[0])


def _shade_published(pixel: Pixel, numbers: _Numbers) -> Shade:
    return Shade(clamp(_lightness(pixel, numbers), 0, 1))


def _shade(pixel: Pixel, numbers: _Numbers) -> Shade:
    light = power(_lightness(pixel, numbers), PAPER_GAMMA)
    return Shade(light / (light + 1))


def _model(adaptation: Floats) -> Floats:
    low = 0.0212 + 0.0185 * adaptation**1.0314
    high = 25.83 + 30.82 * adaptation**0.6753
    return np.stack([low, 1 / (high - low), 0.444 + 0.045 * np.log(adaptation + 0.6034)], 1)


def _plan_published(scene: Scene, sigmas: tuple[float, ...]) -> tuple[Floats, _Numbers]:
    value = scene.rgb.max(axis=0)
    unit = 100 / max(float(np.percentile(value, 99)) or float(value.max()), TINY)
    value = np.minimum(value * np.float32(unit), 100)
    blurs = np.stack([filters.gaussian(value, (sigma / 2**0.5,) * 2) for sigma in sigmas])
    blurs = np.maximum(blurs, 0) * (100 / np.maximum(blurs.max((1, 2), keepdims=True), TINY))
    maps = _model(blurs).reshape(-1, *value.shape)
    scales = []
    for response in _responses(scene.pixels(maps), unit, 100.0):
        low, high = np.percentile(response, (1, 99)).tolist()
        # A flat picture has no range to stretch.
        gain = 1 / (high - low) if high - low > 1e-4 else 0.0
        scales.append(_Scale(gain, -low * gain) if gain else _Scale(1.0, 0.0))
    return maps, _Numbers(unit, 100.0, (), tuple(scales))


def _plan_robust(scene: Scene, sigmas: tuple[float, ...]) -> tuple[Floats, _Numbers]:
    levels = scene.shrink(scene.log_value)
    side = min(scene.height, scene.width) / _NOMINAL_SIDE_PIXELS / 2**0.5
    cells = (side * levels.shape[0] / scene.height, side * levels.shape[1] / scene.width)
    # Blurring the logarithm keeps one lamp from setting the level of all around it.
    blurs = np.stack([filters.gaussian(levels, (s * cells[0], s * cells[1])) for s in sigmas])
    blurs = np.exp2(scene.history.follow_map("adaptation", blurs, 0.15)) * np.float32(_KEY_LEVEL)
    maps = _model(blurs).reshape(-1, *levels.shape)
    return maps, _Numbers(_KEY_LEVEL, 1e12, (), (_Scale(1.5, 0.0),) * len(sigmas))


def _plan(scene: Scene, settings: Settings) -> Plan:
    sigmas = settings["sigmas"]
    maps, numbers = (_plan_published if scene.paper else _plan_robust)(scene, sigmas)
    spare = _SCALES - len(sigmas)
    numbers = numbers._replace(
        weights=(1 / len(sigmas),) * len(sigmas) + (0.0,) * spare,
        scales=numbers.scales + numbers.scales[:1] * spare,
    )
    maps = np.concatenate([maps, *[maps[:3]] * spare])
    return Plan(
        _shade_published if scene.paper else _shade, numbers, maps, display_coded=scene.paper
    )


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
)
