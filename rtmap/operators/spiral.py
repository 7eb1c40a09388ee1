"""Spiral is edge-preserving iterative Retinex with the jumping spiral (Pan, An and He, 2013)."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..colour.matrices import LUMA_WEIGHTS
from ..pixels.finish import Pixel, Shade
from ..pixels.maths import MILD, TINY, Colour, Values, at_least, dot, largest, mild_power, power
from ..scene import BoxSize, Floats, Scene
from . import filters, leap
from .base import Operator, Plan
from .parameters import SWITCH, Parameter, Settings, number, whole

_PAPER_FLOOR = 1e-9
_WINDOW = 1 / 32
"""The guided filter that upsamples the illumination spans this share of the shorter side."""
_MIDPOINT = 10.0
"""Outside --paper, a compressed light of this many keys is shown at half of white."""


_Power = Callable[[Values, Values], Values]


class _SpiralConstants(NamedTuple):
    compression: Values
    """The compression is 1 − 1/γ."""
    saturation: Values
    log_white: Values


def _luminance(rgb: Colour) -> Values:
    return dot(LUMA_WEIGHTS["bt709"], rgb)


def _colour(
    pixel: Pixel, grey: Values, numbers: _SpiralConstants, raised: _Power = power
) -> Colour:
    inverse = pixel.arithmetic.divide(1, grey)
    return [raised(channel * inverse, numbers.saturation) for channel in pixel.rgb]


def _shade_published(pixel: Pixel, numbers: _SpiralConstants) -> Shade:
    grey = np.maximum(_luminance(pixel.rgb), _PAPER_FLOOR)
    shown = grey * np.exp2(-1 * (pixel.maps[0] * numbers.compression + numbers.log_white))
    colour = _colour(pixel, grey, numbers)
    return Shade(largest(colour) * shown, colour)


def _shade(pixel: Pixel, numbers: _SpiralConstants, raised: _Power = power) -> Shade:
    grey = at_least(_luminance(pixel.rgb), TINY)
    light = pixel.maps[0] * pixel.arithmetic.log2(grey) + pixel.maps[1]
    midpoint = np.exp2(light * numbers.compression + numbers.log_white)
    colour = _colour(pixel, grey, numbers, raised)
    divisor = (value := grey * largest(colour)) + midpoint
    return Shade(value / divisor, colour, (value, divisor * pixel.value))


_shade_mild = partial(_shade, raised=mild_power)


def illumination(levels: Floats, settings: Settings, small: bool) -> Floats:
    """Returns log2 of the illumination, from log2 of the luminance."""
    from ..kernels import diffusion

    sizes = [1 << k for k in reversed(range(min(levels.shape).bit_length() - 1))]
    loops = [size for size in sizes for _ in range(settings["n"])]
    shifts = [-size if settings["jump"] and i % 2 else size for i, size in enumerate(loops)]
    sigma = settings["sigma"] / math.log(2)
    return (levels + diffusion.illumination(levels, shifts, sigma, small)) / 2


def _plan(scene: Scene, settings: Settings) -> Plan:
    compression = 1 - 1 / settings["gamma"]
    if scene.paper:
        levels = np.log2(np.maximum(_luminance(list(scene.rgb)), _PAPER_FLOOR))
        light = illumination(levels, settings, small=False)
        white = float(np.percentile(np.exp2(levels - light * compression), 99.5))
        numbers = _SpiralConstants(compression, settings["saturation"], math.log2(white))
        return Plan(_shade_published, numbers, light[None])
    levels = scene.shrink(scene.robust(scene.levels_of(LUMA_WEIGHTS["bt709"])))
    moments = filters.moments(levels, illumination(levels, settings, small=True))
    rows, columns, _ = scene.window(min(scene.height, scene.width) * _WINDOW, moments)
    window = BoxSize(max(rows, 3), max(columns, 3))
    maps = scene.history.follow_map("light", filters.guided(moments, window, 0.25), 0.03)
    shader = _shade_mild if MILD <= settings["saturation"] <= 1 else _shade
    numbers = _SpiralConstants(compression, settings["saturation"], math.log2(_MIDPOINT))
    return Plan(shader, numbers, maps)


OPERATOR = Operator(
    "spiral",
    "edge-preserving iterative Retinex; compresses the light and keeps the texture",
    (
        Parameter("n", whole(1, 32), "1", "loops at each distance"),
        Parameter("sigma", number(0.01, 100), "1.5", "steps in ln Y above this count as edges"),
        Parameter("gamma", number(1, 100), "2", "compression of the illumination", paper="4"),
        Parameter("saturation", number(0.1, 2), "0.9", "the power on colour ratios", paper="0.8"),
        Parameter(
            "jump", SWITCH, "on", "start each loop opposite the last; off is the plain spiral"
        ),
        leap.parameter(),
    ),
    _plan,
    samples=0.6,
)
