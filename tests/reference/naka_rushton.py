"""This module computes Flash, Storm, Dawn and Leap."""

import numpy as np

from .filters import box


def _value(rgb):
    return np.maximum(rgb.max(axis=2), 1e-9)


def _shown(rgb, a, log_keys):
    gain = np.mean([1 / (_value(rgb) + a * np.exp(key)) for key in log_keys], axis=0)
    return (rgb * gain[..., None]) ** (1 / 2.2)


def leap(shown, level=110):
    return np.minimum(shown * level / 255 / (shown @ [0.299, 0.587, 0.114]).mean(), 1)


def flash(rgb, a=10):
    return _shown(rgb, a, [np.log(_value(rgb)).mean()])


def storm(rgb, a=20, windows=(1, 4, 16)):
    logs = np.log(_value(rgb))
    return _shown(rgb, a, [box(logs, min(logs.shape) // d) for d in windows])


def dawn(rgb, mode="linear", k1=0.5, k2=None, k3=1, key="local"):
    if mode == "linear":
        a = k1 * rgb.mean() + (k2 or 0.5) * rgb.var() + k3
    else:
        a = np.exp(k1 * rgb.mean()) + (k2 or 0.2) * np.log(1 + rgb.var())
    return flash(rgb, a) if key == "global" else storm(rgb, a, (1, 4))
