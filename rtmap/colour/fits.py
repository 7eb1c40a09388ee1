"""Fits short formulas to replace `pow`, `log` and `exp`. Coefficients run from the constant up."""

from collections.abc import Callable
from functools import cache

import numpy as np

from .transfer import HLG_SYSTEM_GAMMA, Floats, hlg_to_scene, pq_to_nits

Coefficients = tuple[float, ...]


def _nodes(low: float, high: float) -> Floats:
    return low + (high - low) * (1 - np.cos(np.pi * (np.arange(96) + 0.5) / 96)) / 2


def _solve(basis: Floats, target: Floats, weight: Floats) -> Coefficients:
    """Nearly minimises the largest weighted error, by Lawson's reweighted least squares."""
    basis, target, emphasis = basis * weight[:, None], target * weight, np.ones_like(target)
    for _ in range(12):
        root = np.sqrt(emphasis)
        solution = np.linalg.lstsq(basis * root[:, None], target * root, rcond=None)[0]
        emphasis *= np.abs(basis @ solution - target) + 1e-15
        emphasis /= emphasis.sum()
    # Rounding to float32 keeps noise in the last bits from changing a kernel's cache key.
    return tuple(solution.astype(np.float32).tolist())


def _fit(
    function: Callable[[Floats], Floats],
    low: float,
    high: float,
    degree: int,
    weight: Callable[[Floats], Floats] = np.ones_like,
) -> Coefficients:
    x = _nodes(low, high)
    return _solve(np.vander(x, degree + 1, increasing=True), function(x), weight(x))


PQ_PEDESTAL = 210.0
"""The pedestal is the b of `pq`. It is an integer, so that black comes out as exactly zero."""


@cache
def pq() -> Coefficients:
    """Fits k, s and a so that the PQ signal e is k·(w² − b²)² cd/m², within 0.21% over 1 cd/m².

    w = r·(r² + a) + b, and r = x² + x, with x = s·e. That is five fused steps and no division: the
    closest such form that a search over chains of multiplications and additions found.
    """
    e = _nodes(0, 1)
    # The fit weighs relative error, but less in deep shadows, where no output code can show it.
    weight = np.minimum(e / 0.15, 1) ** 2
    log_k, s, a, b = 0.0, 2.35, 168.0, PQ_PEDESTAL
    for _ in range(2):  # Newton's method is applied to the logarithm.
        r = (s * e) ** 2 + s * e
        w = r * (r * r + a) + b
        slope = 4 * w / (w * w - b * b)
        basis = np.column_stack([e**0, slope * (3 * r * r + a) * (2 * s * e + 1) * e, slope * r])
        rest = np.log(pq_to_nits(e) / (w * w - b * b) ** 2)
        log_k, s, a = np.add(_solve(basis, rest, weight), (0, s, a))
    return tuple(np.array([np.exp(log_k), s, a], np.float32).tolist())


HLG_LARGEST = 1.1
"""HLG signals run a little past 1, into the codes above nominal white."""


@cache
def hlg() -> Coefficients:
    """Fits P so that scene light is (e + t²·P(t))² / 3 for the HLG signal e, t = max(e − ½, 0)."""

    def root(t: Floats) -> Floats:
        return np.sqrt(3 * hlg_to_scene(t + 0.5))

    return _fit(
        lambda t: (root(t) - t - 0.5) / t**2, 0.0, HLG_LARGEST - 0.5, 2, lambda t: t**2 / root(t)
    )


@cache
def hlg_gain() -> Coefficients:
    """Fits P so that HLG's system gain at scene luminance Y is r·P(r), with r = Y^⅛."""
    exponent = 8 * (HLG_SYSTEM_GAMMA - 1) - 1
    return _fit(lambda r: r**exponent, 0.3, 1.07, 2, lambda r: r**0.5)


@cache
def encoding(gamma: float, black: float, degree: int) -> Coefficients:
    """Fits P so that P((y + black)^¼) is the signal for the light y in 0..1, exact at both ends.

    The signal is the inverse of BT.1886 for a display whose black is `black` of its white.
    """
    low, high = black**0.25, (1 + black) ** 0.25
    start, span = low ** (4 / gamma), high ** (4 / gamma) - low ** (4 / gamma)

    def ends(q: Floats) -> Floats:
        return (q - low) * (high - q)

    def bulge(q: Floats) -> Floats:
        return ((q ** (4 / gamma) - start) / span - (q - low) / (high - low)) / ends(q)

    fitted = _fit(bulge, low, high, degree - 2, ends)
    polynomial = np.convolve(fitted, [-low * high, low + high, -1])
    polynomial[:2] += np.array([-low, 1]) / (high - low)
    return tuple(polynomial.tolist())


@cache
def log2() -> Coefficients:
    """Fits P so that log2(1 + t) is t·P(t) for 1 + t in √½..√2."""
    return _fit(lambda t: np.log2(1 + t) / t, 0.5**0.5 - 1, 2**0.5 - 1, 4, np.abs)


@cache
def rough_log2() -> Coefficients:
    """Fits P so that log2(m) is m − 1 + P(m) for m in 1..2, exact at both ends."""

    def ends(m: Floats) -> Floats:
        return (m - 1) * (2 - m)

    bulge = _fit(lambda m: (np.log2(m) - m + 1) / ends(m), 1.0, 2.0, 1, ends)
    return tuple(np.convolve(bulge, [-2, 3, -1]).tolist())


@cache
def exp2() -> Coefficients:
    """Fits P so that 2^t is 1 + t·P(t) for t in 0..1."""
    return _fit(lambda t: (2**t - 1) / t, 0.0, 1.0, 3, lambda t: t / 2**t)
