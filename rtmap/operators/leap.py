"""Leap (Banić and Lončarić, 2018) finds the gain that brings a result's mean grey to a level."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..colour.matrices import LUMA_WEIGHTS
from ..pixels.finish import Divisor, paint
from ..pixels.maths import TINY, Values, dot, power
from ..scene import Floats, Scene
from .base import Plan, probes
from .parameters import SWITCH, Parameter, ParameterKind, number

LEVEL = 110.0
AUTO = "auto"
_POOLS = 100
_LIMITS_STOPS = (-4.0, 4.0)

_Curve = Callable[[Values, float], Values]


def _parse(value: Any) -> float | str | None:
    if value == AUTO:
        return AUTO
    try:
        return LEVEL if SWITCH.parse(value) else None
    except ValueError:
        return number(2, 250).parse(value)


def parameter(paper: str = "off") -> Parameter:
    kind = ParameterKind("auto, on, off or a level from 2 to 250", _parse)
    return Parameter("leap", kind, AUTO, f"scales the mean grey to a level; on is {LEVEL:g}", paper)


def published_gain(scene: Scene, plan: Plan, level: float, gamma: float) -> float:
    """Returns the paper's plain factor on display light, which clips what it pushes past white."""
    pixel = probes(scene, plan.maps, plan.table)
    shade = plan.shader(pixel, plan.numbers)
    coded = np.clip(paint(shade, pixel, shade.tone), 0, 1) ** (1 / gamma)
    mean = float(dot(LUMA_WEIGHTS["bt601"], list(coded)).mean(dtype=np.float64))
    return float(min(level / 255 / max(mean, 1e-12), 1e12) ** gamma)


def _pooled(grey: Floats, tone: Floats) -> tuple[Values, Values]:
    """Bins samples by tone, and returns each bin's share of the mean grey and its mean tone."""
    pools = (np.sqrt(np.sqrt(tone.clip(0, 1))) * _POOLS).astype(np.intp)
    weights = np.bincount(pools, grey)
    return weights / grey.size, np.bincount(pools, grey * tone) / (weights + TINY)


def soft_gain(
    scene: Scene, plan: Plan, level: float, gamma: float, curve: _Curve, least: Divisor | None
) -> float:
    """Returns the gain at which `curve(tone, gain)` has the mean `level`, leaving out black.

    The level is raised to what the curve `least` would give, so that a white page stays white.
    """
    measure = partial(_soft_stops, scene, plan, level / 255, gamma, curve, least)
    stops = scene.history.now_and_then("leap found", scene.log_key, measure)
    return float(2 ** scene.history.follow("leap", stops))


def _soft_stops(
    scene: Scene, plan: Plan, level: float, gamma: float, curve: _Curve, least: Divisor | None
) -> float:
    pixel = probes(scene, plan.maps, plan.table)
    shade = plan.shader(pixel, plan.numbers)
    lit = pixel.value >= 2 ** (scene.percentile(0) - 0.01)
    stops = 0.0
    if lit.any():
        hue = power(np.array(paint(shade, pixel, 1)), 1 / gamma)
        grey, value = dot(LUMA_WEIGHTS["bt601"], list(hue))[lit], pixel.value[lit]
        if least:
            level = max(level, float((grey * power(value / least.at(value), 1 / gamma)).mean()))
        weight, tone = _pooled(grey, shade.tone[lit])
        for _ in range(4):
            mean = float((weight * curve(tone, 2**stops) ** (1 / gamma)).sum())
            # The shoulder makes the mean rise a little slower than gain^(1/gamma).
            stops += 1.15 * gamma * math.log2(level / max(mean, 1e-6))
            stops = min(max(stops, _LIMITS_STOPS[0]), _LIMITS_STOPS[1])
    return stops
