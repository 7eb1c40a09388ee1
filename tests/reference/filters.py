"""These filters run over an image's two axes, mirrored at the borders."""

import numpy as np


def _separable(image, weights):
    before = len(weights) // 2
    for _ in range(2):
        padded = np.pad(image, ((0, 0), (before, len(weights) - 1 - before)), "symmetric")
        image = np.array([np.correlate(row, weights) for row in padded]).T
    return image


def box(image, side):
    side = max(side, 1)
    return _separable(image, np.full(side, 1 / side))


def gaussian(image, sigma):
    """The kernel is exp(−r²/σ²)."""
    weights = np.exp(-((np.arange(-int(4 * sigma), int(4 * sigma) + 1) / sigma) ** 2))
    return _separable(image, weights / weights.sum())


def self_guided(image, radius, epsilon):
    side = 2 * radius + 1
    mean = box(image, side)
    variance = box(image * image, side) - mean * mean
    slope = variance / (variance + epsilon)
    return box(slope, side) * image + box((1 - slope) * mean, side)
