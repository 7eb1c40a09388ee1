"""Computes the tone-mapped image quality index (Yeganeh and Wang, 2013)."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..colour.transfer import Floats
from ..errors import UsageError
from .luminance import blocks, checked_pair, grey

_SCALE_WEIGHTS = (0.0448, 0.2856, 0.3001, 0.2363, 0.1333)
_WINDOW = np.exp(-0.5 * (np.arange(-5, 6) / 1.5) ** 2)
_WINDOW /= _WINDOW.sum()
_SIGMAS = np.linspace(-8, 8, 4001)
_NORMAL_CDF = np.array([0.5 * math.erfc(-x / 2**0.5) for x in _SIGMAS])


class Tmqi(NamedTuple):
    """Each score runs from 0 to 1, and more is better."""

    quality: float
    fidelity: float
    naturalness: float


def _local_mean(image: Floats) -> Floats:
    for _ in range(2):
        rows = len(image) - len(_WINDOW) + 1
        image = sum(weight * image[i : i + rows] for i, weight in enumerate(_WINDOW)).T  # type: ignore[union-attr]
    return image


def _fidelity(hdr: Floats, sdr: Floats, cycles: float) -> float:
    """Scores how far the same structure is visible in both pictures, at one scale."""
    means = _local_mean(hdr), _local_mean(sdr)
    spreads = [
        np.sqrt(np.maximum(_local_mean(image * image) - mean * mean, 0))
        for image, mean in zip((hdr, sdr), means, strict=True)
    ]
    covariance = _local_mean(hdr * sdr) - means[0] * means[1]
    sensitivity = 260 * (0.0192 + 0.114 * cycles) * math.exp(-((0.114 * cycles) ** 1.1))
    threshold = 128 / (1.4 * sensitivity)
    a, b = (np.interp(3 * spread / threshold - 3, _SIGMAS, _NORMAL_CDF) for spread in spreads)
    product = spreads[0] * spreads[1]
    # Rounding in flat, bright parts could otherwise give a correlation far outside ±1.
    correlation = (np.clip(covariance, -product, product) + 10) / (product + 10)
    return float(((2 * a * b + 0.01) / (a * a + b * b + 0.01) * correlation).mean())


def _naturalness(sdr: Floats) -> float:
    """Scores how typical of photographs the brightness and the local contrast are."""
    whole = np.pad(sdr, [(0, -side % 11) for side in sdr.shape])
    contrast = min(float(blocks(whole, 11).std(axis=2, ddof=1).mean()) / 64.29, 1)
    mode = 3.4 / 12.5
    likelihood = (contrast / mode) ** 3.4 * ((1 - contrast) / (1 - mode)) ** 9.1
    return float(likelihood * math.exp(-0.5 * ((sdr.mean() - 115.94) / 27.99) ** 2))


def tmqi(hdr: NDArray[Any], sdr: NDArray[Any]) -> Tmqi:
    """A picture under 176 pixels a side is scored on as many of the five scales as fit."""
    light, shown = map(grey, checked_pair(hdr, sdr))
    if min(light.shape) < len(_WINDOW):
        raise UsageError(f"TMQI needs a picture of at least {len(_WINDOW)} pixels a side")
    naturalness = _naturalness(shown)
    light = (light - light.min()) * ((2**32 - 1) / (np.ptp(light) or 1))
    scores: list[float] = []
    while len(scores) < len(_SCALE_WEIGHTS) and min(light.shape) >= len(_WINDOW):
        scores.append(max(_fidelity(light, shown, 16 / 2 ** len(scores)), 0))
        light, shown = (
            blocks(np.pad(image, ((0, 1), (0, 1)), "edge"), 2).mean(axis=2)
            for image in (light, shown)
        )
    weights = np.array(_SCALE_WEIGHTS[: len(scores)])
    fidelity = float(np.prod(np.power(scores, weights / weights.sum())))
    return Tmqi(0.8012 * fidelity**0.3046 + 0.1988 * naturalness**0.7088, fidelity, naturalness)
