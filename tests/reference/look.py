"""This module computes the default look for a first frame. Light is in units of 203 cd/m²."""

import numpy as np

from . import filters, video


def _mean_between(ranked, low, high):
    return ranked[int(low * ranked.size) : int(high * ranked.size) + 1].mean()


def curve(sampled):
    """Gives the divisor's floor, offset and slope, and the shoulder. The picture has no black."""
    levels = np.sort(
        np.log2(np.maximum(sampled @ video.LUMA["bt709"], sampled.max(-1) / 1.65)), None
    )
    weights = 1 / (1 + 2 ** (4 * levels)) + 1e-3
    ranks = weights.cumsum() / weights.sum()
    low, high = (
        np.average(levels, weights=weights * (start < ranks) * (ranks < end))
        for start, end in ((0.3, 0.42), (0.58, 0.7))
    )
    key = (low + high) / 2
    usual = levels[levels < np.percentile(levels, 99) + 1]
    peak = max(_mean_between(usual, 0.97, 0.995), 0)
    sunlit = min(high + 3, 3 * (high - low), peak - 0.6)
    glaring = min(low + min(3 * (high - low), -np.log2(0.68)), peak)
    white = np.clip(max(_mean_between(levels, 0.998, 0.9995), peak + sunlit / 2), peak, peak + 0.75)
    floor = 2 ** (max(sunlit, glaring, 0) - np.interp(key, (-8.75, -7.5), (0.6, 0)))
    knee, top = np.clip(2**low / floor, 0.05, 0.68), 2**white / floor
    slope = (top - 1) / (top - knee)
    return floor, floor * (1 - slope * knee), slope, 0.995 - 0.28 * slope * (1 - slope)


def default_look(light, sampled):
    """Gives the display light of a 128×72 picture, all of whose pixels are samples."""
    floor, offset, slope, shoulder = curve(sampled)

    def nearby(image, side):
        return filters.box(image.reshape(36, 2, 64, 2).mean(axis=(1, 3)), side)[::2, ::2]

    value = sampled.max(-1)
    loss = np.log2(np.maximum((offset + slope * value) / floor, 1))
    steps = np.kron(np.sqrt(abs(loss[::2, ::2] - loss[1::2, 1::2])), np.ones((2, 2)))
    limit = np.minimum(8 * nearby(steps, 11) ** 2, nearby(loss, 11)) + 0.03
    variance = nearby(loss**2, 11) - nearby(loss, 11) ** 2
    k = 1.1 / (1 + (variance / np.minimum(limit, 0.38) ** 2) ** 4)
    places = [(np.arange(side) // 2 * 2 + 1) / side for side in value.shape]
    mean, k = (video.stretched(filters.box(x, 3), *places) for x in (k * nearby(value, 7), k))
    value = light.max(-1)
    key = np.minimum(value + mean - k * value, 1.5 * value)
    tone = value / np.maximum(offset + slope * key, floor)
    return video.paled(light, tone, shoulder, value)
