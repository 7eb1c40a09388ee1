"""This module computes multi-scale tone mapping with a visual gamma."""

import numpy as np

from .filters import gaussian


def _one_scale(value, sigma):
    level = gaussian(value, sigma)
    level *= 100 / level.max()
    low, high = 0.0212 + 0.0185 * level**1.0314, 25.83 + 30.82 * level**0.6753
    gamma = 0.444 + 0.045 * np.log(level + 0.6034)
    response = (np.maximum(value - low, 0) / (high - low)) ** gamma
    dark, bright = np.percentile(response, (1, 99))
    return (response - dark) / (bright - dark)


def mstm(rgb, sigmas=(15, 80, 250)):
    value = rgb.max(axis=2)
    scaled = np.minimum(100 * value / np.percentile(value, 99), 100)
    shown = np.clip(np.mean([_one_scale(scaled, sigma) for sigma in sigmas], axis=0), 0, 1)
    return rgb * (shown / np.maximum(value, 1e-300))[..., None]
