"""What Flash, Storm and Dawn share: the curve V / (V + s), with a global or a local s."""

from typing import NamedTuple

import numpy as np

from ..pixels.finish import Pixel, Shade
from ..pixels.maths import TINY, Values, at_least, exp2, largest, log2, mix
from ..scene import Scene, Window
from . import filters
from .base import Fold, Plan
from .parameters import Parameter, several, whole

_SLACK_STOPS = 0.15
_DETAIL_LIMIT_STOPS = 1.0
_DETAIL_WINDOW = 1 / 24
_DETAIL_EPSILON = 0.5
_FULL_SPREAD_STOPS = 5.0
"""A scene whose middle 80% spans less than this is flat, and may have its contrast raised."""
_CONTRAST_LIMIT_STOPS = 2.0
_TEXTURE_WINDOW, _EDGE_WINDOW = 1 / 4, 1 / 2.5
"""Of the shorter side. Edges are looked for further out, so none reaches the mean unnoticed."""
_TEXTURE_STOPS = 2.0
"""A window whose levels deviate by more than this holds an edge, not texture."""
_TEXTURE_ROUGH, _TEXTURE_LEAST = (8.0, 2.0), 0.1
"""So does one that deviates by more than this many of its usual steps between samples, plus this:
it has smooth parts, on which a halo would show. The second number is for bright scenes, such as
snow, whose strong bend would make it deep."""
_TEXTURE_SLACK_STOPS = 0.17
"""How far its maps may lag. That hides the noise of sampling a moving picture."""
_TEXTURE_DARK = -5.5
"""In stops over diffuse white. Differences under this are no edges."""
_TEXTURE_FLOOR = 0.35
"""The least share of the midpoint that is left to a bright speck, so that it does not clip."""


def windows(default: str, paper: str | None = None) -> Parameter:
    help = "each local key is taken over a square of the shorter side divided by this"
    return Parameter("windows", several(whole(1, 256), 8), default, help, paper)


def _curve(value: Values, s: Values) -> Shade:
    return Shade(value / (divisor := value + s), ratio=(1, divisor))


def _shade_global(pixel: Pixel, numbers: tuple[Values]) -> Shade:
    return _curve(pixel.value, numbers[0])


def _shade_textured(pixel: Pixel, numbers: tuple[Values]) -> Shade:
    value, (offset, slope) = pixel.value, pixel.maps
    return _curve(value, np.maximum(slope * value + offset, numbers[0]))


def _textured_plan(scene: Scene, midpoint: float, strength: float) -> Plan:
    """V / (V + s + k·(m − V)), where m is the mean of V nearby.

    With k = 1, the curve acts on m, and the texture around it keeps its contrast. Where V is far
    under s the curve is straight anyway, and near an edge k falls to 0, so there is no halo.
    """
    levels = at_least(scene.thumbnail[3], _TEXTURE_DARK)
    value, mean_level = largest(list(scene.thumbnail[:3])), scene.shrink(levels)
    rough = np.sqrt(abs(levels[0::2, 0::2] - levels[1::2, 1::2]))
    cells = np.array([scene.shrink(value), mean_level, scene.shrink(levels * levels), rough])
    side = min(scene.height, scene.width)
    mean = filters.box(cells[0], scene.window(side * _TEXTURE_WINDOW, cells), 2)
    level, square, rough = filters.box(cells[1:], scene.window(side * _EDGE_WINDOW, cells), 2)
    steps = mix(*_TEXTURE_ROUGH, scene.spread.bright if scene.spread else 0)
    limit = (rough * rough * steps + _TEXTURE_LEAST).clip(0, _TEXTURE_STOPS)
    k = strength / (1 + np.square(np.square((square - level * level) / (limit * limit))))
    logs = log2(at_least(np.array([mean, k]), TINY))
    mean, k = exp2(scene.history.follow_map("texture", logs, _TEXTURE_SLACK_STOPS))
    mean *= np.float32(2**-scene.smoothed_log_key)
    maps = filters.box(np.array([k * mean, -k]), Window(3, 3))
    maps[0] += midpoint
    return Plan(_shade_textured, (midpoint * _TEXTURE_FLOOR,), maps)


def global_plan(scene: Scene, a: float, texture: float = 0.0) -> Plan:
    def fold(midpoint: float, _: float, share: float) -> Plan:
        if texture * share:
            return _textured_plan(scene, midpoint, texture * share)
        return Plan(_shade_global, (midpoint,))

    key = 2 ** float(scene.log_value.mean(dtype=np.float64)) if scene.paper else 1
    return Plan(_shade_global, (a * key,), fold=Fold(a, fold))


class _Local(NamedTuple):
    weights: tuple[Values, ...]
    detail: Values
    contrast: Values


def _limited(stops: Values, limit: float) -> Values:
    return stops / np.sqrt(stops * stops * limit**-2 + 1)


def _shade_local(pixel: Pixel, numbers: _Local) -> Shade:
    value, (keys, base) = pixel.value, (pixel.maps[: len(numbers.weights)], pixel.maps[-2:])
    if len(pixel.maps) > len(keys):
        level = np.log2(value)
        texture = level - (base[0] * level + base[1])
        # Strong edges, which would ring, get no more gain than moderate texture.
        stops = _limited(texture, _DETAIL_LIMIT_STOPS) * numbers.detail
        value = value * np.exp2(stops + _limited(level, _CONTRAST_LIMIT_STOPS) * numbers.contrast)
    divide = pixel.arithmetic.divide
    gains = [divide(x, value + s) for x, s in zip(numbers.weights, keys, strict=True)]
    gain = sum(gains[1:], gains[0])
    return Shade(value * gain, ratio=(gain, 1) if value is pixel.value else None)


def local_plan(
    scene: Scene,
    a: float,
    divisors: tuple[int, ...],
    detail: float = 0.0,
    contrast: float = 1.0,
    *,
    usual_count: int,
) -> Plan:
    """The mean gain over several local keys, after optional gains on detail and on contrast.

    Fewer keys than the usual count are made up to it, so that they need no other kernel.
    """
    logs, side = scene.shrink(scene.log_value), min(scene.height, scene.width)
    keys = filters.boxes(logs, tuple([scene.window(side // d, logs) for d in divisors]))
    keys = scene.history.follow_map("keys", keys, _SLACK_STOPS)
    spare, bases, steepness = max(usual_count - len(divisors), 0), [], 1.0
    if raised := contrast > 1 and not scene.paper:
        spread = scene.history.follow("spread", scene.percentile(90) - scene.percentile(10))
        steepness = min(max(_FULL_SPREAD_STOPS / max(spread, 1), 1), contrast)
    if raised or detail > 0:
        moments = scene.shrink(filters.moments(scene.log_value))
        base = filters.guided(moments, scene.window(side * _DETAIL_WINDOW, logs), _DETAIL_EPSILON)
        base = scene.history.follow_map("base", base, 0.02).copy()
        base[1] += (scene.log_key - scene.smoothed_log_key) * (1 - base[0])
        bases.append(base)
    weights = (1 / len(divisors),) * len(divisors) + (0.0,) * spare

    def fold(midpoint: float, share: float, _: float = 0) -> Plan:
        local = exp2(keys, share) * midpoint
        maps = np.concatenate([local, *[local[:1]] * spare, *bases])
        return Plan(_shade_local, _Local(weights, detail, steepness**share - 1), maps)

    return fold(a, 1)._replace(fold=Fold(a, fold))
