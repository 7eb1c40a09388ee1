"""Dawn (Kınlı, Özcan and Kıraç, 2025) is Storm, with `a` from the frame's mean and variance."""

import math

import numpy as np

from ..scene import Scene
from . import filters, leap, naka_rushton
from .base import Operator, Plan
from .parameters import Parameter, ParameterKind, Settings, choice, number

BOUNDS = (5.0, 20.0)
"""Outside --paper, `a` stays within these. Unbounded, a few highlights turn the picture black."""
LINEAR_K2 = 0.5
_WINDOWS = ("1", "4")
_LARGEST_EXPONENT = 50.0
"""This limit keeps the published formula finite. The picture is black long before it."""
_WEIGHT = number(0, 100)
_K2 = ParameterKind(
    f"auto or {_WEIGHT.description}", lambda k2: None if k2 == "auto" else _WEIGHT.parse(k2)
)


def _moments(scene: Scene) -> tuple[float, float]:
    """Returns the mean and the variance over all R, G and B samples."""
    if scene.paper:
        return float(scene.rgb.mean(dtype=np.float64)), float(scene.rgb.var(dtype=np.float64))
    samples = scene.thumbnail[:3, ::2, ::2] * np.float32(2**-scene.log_key)
    mean, variance = filters.mean_and_variance(samples.clip(0, 2 ** scene.percentile(95)))
    mean = scene.history.follow("mean", math.log1p(mean))
    variance = scene.history.follow("variance", math.log1p(variance))
    return math.expm1(mean), math.expm1(variance)


def _plan(scene: Scene, settings: Settings) -> Plan:
    mean, variance = _moments(scene)
    k1, k2 = settings["k1"], settings["k2"]
    if settings["mode"] == "linear":
        a = k1 * mean + (LINEAR_K2 if k2 is None else k2) * variance + settings["k3"]
    else:
        a = math.exp(min(k1 * mean, _LARGEST_EXPONENT))
        a += (0.2 if k2 is None else k2) * math.log1p(variance)
    if scene.paper:
        a = min(max(a, 1e-9), math.exp(_LARGEST_EXPONENT))
    else:
        low, high = BOUNDS
        a = low + (high - low) * a / (a + high)
    if settings["key"] == "global":
        return naka_rushton.global_plan(scene, a)
    return naka_rushton.local_plan(scene, a, settings["windows"], usual_count=len(_WINDOWS))


OPERATOR = Operator(
    "dawn",
    "like storm, with a curve that follows the picture's contrast",
    (
        Parameter("mode", choice("linear", "nonlinear"), "linear", "the formula for a"),
        Parameter("k1", _WEIGHT, "0.5", "weight of the mean"),
        Parameter("k2", _K2, "auto", "variance's weight; auto is 0.5 if linear, 0.2 if nonlinear"),
        Parameter("k3", _WEIGHT, "1", "the constant of the linear formula"),
        Parameter("key", choice("local", "global"), "local", "local keys, or one for the picture"),
        naka_rushton.windows(",".join(_WINDOWS)),
        leap.parameter(paper="off"),
    ),
    _plan,
    samples=0.45,
)
