"""Plans the curve V / (V + s) of Flash, Storm and Dawn, with a global or a local s."""

from typing import NamedTuple

import numpy as np

from ..pixels.finish import Divisor, Pixel, Shade
from ..pixels.maths import Values, at_least, exp2, largest, log2
from ..scene import BoxSize, Scene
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
_LOCAL_KEY_STOPS = 2.0
"""In graded video, light counts for a local key only up to this far over the middle tones, so that
a window does not darken the face beside it."""
_TEXTURE_WINDOW, _EDGE_WINDOW = 1 / 6, 1 / 3.5
"""The windows are shares of the shorter side. The second is wider, so no edge reaches the mean."""
_HALO_STOPS = 0.38
"""A window holds an edge, not texture, if the curve's gain deviates over it by more than this many
stops. More gives more local contrast and deeper halos; 0.2 to 0.5 is useful."""
_HALO_STEPS, _LEAST_HALO_STOPS = 8.0, 0.03
"""The deviation is also limited to this many of the usual steps between samples, plus the second
number, since a halo would show on smooth parts."""
_LAMP_SHARE = 1.0
"""The deviation is also limited to this share of the mean stops that the curve takes; 0.5 to 2.
Small lights deviate more, and would clip with their contrast kept."""
_DEEPEST_TEXTURE = 1.5
"""A local key is at most this many times the pixel's own light, so that a face against a bright
sky is not darkened with it; 1.2 to 3."""
_TEXTURE_SLACK_STOPS, _STRENGTH_SLACK = 0.17, 0.3
"""The local key and k may lag this far, which hides the noise of sampling a moving
picture. When an edge leaves, k rises as slowly as the exposure."""


def windows(default: str, paper: str | None = None) -> Parameter:
    help = "each local key is taken over a square of the shorter side divided by this"
    return Parameter("windows", several(whole(1, 256), 8), default, help, paper)


def _divided(value: Values, divisor: Values) -> Shade:
    return Shade(value / divisor, ratio=(1, divisor))


def _shade_global(pixel: Pixel, numbers: tuple[Values]) -> Shade:
    return _divided(pixel.value, pixel.value + numbers[0])


def _shade_fitted(pixel: Pixel, curve: Divisor) -> Shade:
    return _divided(pixel.value, curve.at(pixel.value))


def _shade_textured(pixel: Pixel, steepest: Divisor) -> Shade:
    value, (offset, slope) = pixel.value, pixel.maps
    divisor = np.minimum(value * slope + offset, value * steepest.slope + steepest.offset)
    return _divided(value, np.maximum(divisor, steepest.floor))


def _textured_plan(scene: Scene, curve: Divisor, strength: float) -> Plan:
    """Takes the curve's divisor at V + k·(m − V), where the local key m is the mean of V nearby.

    With k = 1, the curve acts on m, and the texture around it keeps its contrast. Under the knee
    the curve is straight anyway, and near an edge k falls to 0, so there is no halo.
    """
    value, unit = largest(list(scene.thumbnail[:3])), 2**-scene.smoothed_log_key
    divisors = value * (unit * curve.slope / curve.floor) + curve.offset / curve.floor
    losses = log2(at_least(divisors, 1))
    rough = np.sqrt(abs(losses[0::2, 0::2] - losses[1::2, 1::2]))
    cells = np.array([*map(scene.shrink, (value, losses, losses * losses)), rough])
    side = min(scene.height, scene.width)
    mean = filters.box(cells[0], scene.window(side * _TEXTURE_WINDOW, cells), 2)
    loss, square, rough = filters.box(cells[1:], scene.window(side * _EDGE_WINDOW, cells), 2)
    limit = np.minimum(rough * rough * _HALO_STEPS, loss * _LAMP_SHARE) + _LEAST_HALO_STOPS
    limit = limit.clip(0, _HALO_STOPS)
    k = strength / (1 + np.square(np.square((square - loss * loss) / (limit * limit))))
    mean = exp2(scene.history.follow_map("key", log2(mean), _TEXTURE_SLACK_STOPS))
    k = scene.history.follow_map("texture", k, _STRENGTH_SLACK, below=strength)
    maps = filters.box(np.array([k * mean * unit, 1 - k]), BoxSize(3, 3)) * curve.slope
    maps[0] += curve.offset
    return Plan(_shade_textured, curve._replace(slope=curve.slope * _DEEPEST_TEXTURE), maps)


def global_plan(scene: Scene, a: float, texture: float = 0.0) -> Plan:
    def into(midpoint: float, _: float) -> Plan:
        return Plan(_shade_global, (midpoint,))

    def onto(curve: Divisor, _: float, share: float) -> Plan:
        if texture * share:
            return _textured_plan(scene, curve, texture * share)
        return Plan(_shade_fitted, curve)

    key = 2 ** float(scene.log_value.mean(dtype=np.float64)) if scene.paper else 1
    return Plan(_shade_global, (a * key,), fold=Fold(a, into, onto))


class _Local(NamedTuple):
    weights: tuple[Values, ...]
    detail: Values
    contrast: Values
    curve: Divisor | tuple[()] = ()
    """With a curve, the maps are factors on its midpoint, and not midpoints themselves."""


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
    if numbers.curve:
        # The curve's midpoint shrinks to nothing at white, so no local key can move white.
        divisor = numbers.curve.at(value)
        least = np.minimum(divisor, value)
        midpoint = divisor - least
        divisors = [key * midpoint + least for key in keys]
    else:
        divisors = [value + s for s in keys]
    gains = list(map(pixel.arithmetic.divide, numbers.weights, divisors))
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
    """Plans the mean gain over several local keys, after optional gains on detail and on contrast.

    Fewer keys than the usual count are padded to it, so that they need no other kernel.
    """
    logs, side = scene.shrink(scene.log_value), min(scene.height, scene.width)
    if scene.percentiles:
        logs = (logs + np.float32(scene.log_key - scene.percentiles.middle)).clip(
            None, _LOCAL_KEY_STOPS
        )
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

    def into(midpoint: float, share: float, curve: Divisor | tuple[()] = ()) -> Plan:
        local = exp2(keys, share) * midpoint
        maps = np.concatenate([local, *[local[:1]] * spare, *bases])
        return Plan(_shade_local, _Local(weights, detail, steepness**share - 1, curve), maps)

    return into(a, 1)._replace(fold=Fold(a, into, lambda curve, share, _: into(1, share, curve)))
