"""Color Badger (Banić and Lončarić, 2014) divides each pixel by a smooth local white."""

import math

import numpy as np

from ..colour.matrices import LUMA_WEIGHTS
from ..pixels.finish import Pixel, Shade
from ..pixels.maths import TINY, Colour, Values, at_least, dot, exp2, largest, log2
from ..scene import Floats, Scene
from . import filters, leap, spray_patterns
from .base import Operator, Plan
from .parameters import SWITCH, Parameter, Settings, number, whole

_POOL = 1024
_MOST_STOPS = 40
"""A pixel may lie this far over the local white, after the power. More could overflow."""
_WHITE_OVER_BRIGHT_STOPS = 1.25
_NOMINAL_SIDE_PIXELS = 200
"""Outside --paper, filter sizes are for a picture with this shorter side, and scale with it."""


def _channels(rgb: Colour, balance: bool) -> Colour:
    return rgb if balance else [dot(LUMA_WEIGHTS["bt601"], rgb)]


def _inputs(pixel: Pixel) -> Colour:
    return [at_least(x, TINY) for x in _channels(pixel.rgb, len(pixel.maps) == 3)]


def _shade_published(pixel: Pixel, numbers: tuple[Values]) -> Shade:
    """The maps are log2 of the local white C^p1, and the number is p2 / p1."""
    inputs = _inputs(pixel)
    levels = [np.log2(x) - white for x, white in zip(inputs, pixel.maps, strict=True)]
    ratios = [np.exp2(np.minimum(level * numbers[0], _MOST_STOPS)) for level in levels]
    gains = [np.minimum(ratio, 1) / x for ratio, x in zip(ratios, inputs, strict=True)]
    colour = [channel * gains[i % len(gains)] for i, channel in enumerate(pixel.rgb)]
    return Shade(largest(colour), colour)


def _shade(pixel: Pixel, numbers: tuple[Values, Values]) -> Shade:
    """The maps are 1 / C^p1, for the local white. A shoulder replaces the paper's clip there."""
    inputs, (exponent, most) = _inputs(pixel), numbers
    balanced = [x * inverse for x, inverse in zip(inputs, pixel.maps, strict=True)]
    ratios = [pixel.arithmetic.share_power(np.minimum(x, most), exponent) for x in balanced]
    if len(ratios) == 3:
        return Shade(largest([ratio / (ratio + 1) for ratio in ratios]), balanced)
    divisor = (lifted := ratios[0] * pixel.value) + inputs[0]
    return Shade(lifted / divisor, ratio=(ratios[0], divisor))


def _white(scene: Scene, channel: Floats, settings: Settings) -> Floats:
    from ..kernels.sprays import spray_maxima

    lit, p1 = at_least(channel, TINY), settings["p1"]
    levels = np.log2(lit) if scene.paper else scene.shrink(scene.robust(log2(lit)))
    if scene.percentiles:  # Unclipped, a subtitle would be the white of each spray that meets it.
        levels = levels.clip(-math.inf, scene.percentile(90) + _WHITE_OVER_BRIGHT_STOPS)
    top = levels.max()
    image = np.exp2((levels - top) / np.float32(p1))
    if scene.paper:
        image *= channel > 0
    reach = spray_patterns.reach(scene, math.hypot(scene.height, scene.width), image)
    maxima = spray_maxima(image, spray_patterns.random(_POOL, settings["n"], reach), scene.coarse)
    scale = 1 if scene.paper else min(scene.height, scene.width) / _NOMINAL_SIDE_PIXELS
    both = np.array([image, image / at_least(maxima, TINY)])
    for _ in range(settings["r1"]):
        both = filters.box(both, scene.window(settings["k1"] * scale, both))
    # Where all is black, any white will do; the picture's own disturbs its neighbours least.
    white = np.where(both[1] > 1e-6, both[0] / at_least(both[1], 1e-6), np.float32(1))
    for _ in range(settings["r2"]):
        white = filters.box(white, scene.window(settings["k2"] * scale, white))
    return np.log2(at_least(white, TINY)) * np.float32(p1) + top


def _plan(scene: Scene, settings: Settings) -> Plan:
    channels = _channels(list(scene.rgb), settings["balance"])
    whites = np.array([_white(scene, channel, settings) for channel in channels])
    maps = scene.history.follow_map("white", whites, 0.2)
    exponent = settings["p2"] / settings["p1"]
    if scene.paper:
        return Plan(_shade_published, (exponent,), maps)
    most = 2 ** min(_MOST_STOPS / exponent, 100)
    return Plan(_shade, (exponent, float(most)), exp2(maps, -1))


OPERATOR = Operator(
    "badger",
    "a smooth local white from sprays; can also balance white locally",
    (
        Parameter("p1", number(1, 100), "20", "the root taken before the sprays, against halos"),
        Parameter(
            "p2", number(0.1, 100), "20", "the power taken after; more is more contrast", "12"
        ),
        Parameter("n", whole(1, 1000), "32", "points in the spray"),
        Parameter("k1", whole(1, 501), "25", "side of the first box filter"),
        Parameter("k2", whole(1, 501), "25", "side of the second box filter"),
        Parameter("r1", whole(1, 20), "1", "passes of the first filter"),
        Parameter("r2", whole(1, 20), "1", "passes of the second filter"),
        Parameter("balance", SWITCH, "off", "work on each channel, which balances white locally"),
        leap.parameter(),
    ),
    _plan,
    samples=0.6,
)
