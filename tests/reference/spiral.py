"""This module computes edge-preserving iterative Retinex."""

import numpy as np


def _neighbour(image, down, across):
    """NaN where it lies outside."""
    reach = abs(down + across)
    padded = np.pad(image, reach, constant_values=np.nan)
    return padded[reach + down :, reach + across :][: image.shape[0], : image.shape[1]]


def illumination(logs, n=1, sigma=1.5, jump=True):
    light, shift, side = logs, 2 ** int(np.log2(min(logs.shape))) // 2, 1
    while shift:
        for _ in range(n):
            for down, across in ((0, 1), (1, 0), (0, -1), (-1, 0)):
                step = (side * shift * down, side * shift * across)
                weight = np.exp(-((_neighbour(logs, *step) - logs) ** 2) / (2 * sigma**2)) / 2
                moved = (1 - weight) * light + weight * np.maximum(logs, _neighbour(light, *step))
                light = np.where(np.isnan(weight), light, moved)
            side = -side if jump else side
        shift //= 2
    return (logs + light) / 2


def spiral(rgb, gamma=4, saturation=0.8, **settings):
    grey = np.maximum(rgb @ [0.2126, 0.7152, 0.0722], 1e-9)
    light = illumination(np.log(grey), **settings)
    shown = np.exp(light / gamma + np.log(grey) - light)
    colour = (rgb / grey[..., None]) ** saturation * shown[..., None]
    return np.minimum(colour / np.percentile(shown, 99.5), 1) ** (1 / 2.2)
