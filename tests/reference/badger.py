"""This module computes Color Badger."""

import numpy as np

from .filters import box


def _lightness(channel, random, p1=20, p2=12, n=32, k=25):
    image = (channel / channel.max()) ** (1 / p1)
    (height, width), (rows, columns), high = image.shape, np.indices(image.shape), image
    for _ in range(n):
        radius, turn = random.random((2, height, width))
        radius *= np.hypot(height, width)
        y = rows + np.rint(radius * np.sin(2 * np.pi * turn)).astype(int)
        x = columns + np.rint(radius * np.cos(2 * np.pi * turn)).astype(int)
        inside = (y >= 0) & (y < height) & (x >= 0) & (x < width)
        high = np.maximum(high, np.where(inside, image[y % height, x % width], 0))
    white = box(box(image, k) / box(image / np.maximum(high, 1e-300), k), k)
    return np.minimum(image / white, 1) ** p2


def badger(rgb, seed, balance=False):
    random = np.random.default_rng(seed)
    if balance:
        light = np.dstack([_lightness(rgb[..., i], random) for i in range(3)])
    else:
        grey = rgb @ [0.299, 0.587, 0.114]
        light = rgb * (_lightness(grey, random) / np.maximum(grey, 1e-300))[..., None]
    return np.minimum(light, 1) ** (1 / 2.2)
