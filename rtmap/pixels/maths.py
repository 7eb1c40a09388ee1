"""Helpers for per-pixel code, which takes NumPy arrays and `Lanes` alike."""

import math
from collections.abc import Callable, Sequence
from operator import truediv
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

Values: TypeAlias = Any
"""A number, an array of them on the host, or `Lanes` in a kernel."""

Colour: TypeAlias = Sequence[Values]
"""Three components."""

TINY = 1e-14
"""Stands in for zero under a division or a logarithm. Its square still fits a float32."""
MILD = 7 / 8


def polynomial(x: Values, coefficients: Sequence[Values]) -> Values:
    """Horner's rule; coefficients run from the constant up."""
    result = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        result = result * x + coefficient
    return result


def at_least(x: Values, low: float) -> Values:
    """Of floats. NumPy's `maximum` has no vector code for an array and a number, but `clip` has."""
    return x.clip(low, math.inf) if isinstance(x, np.ndarray) else np.maximum(x, low)


def clamp(x: Values, low: Values, high: Values) -> Values:
    if isinstance(x, np.ndarray):  # As in `at_least`.
        return x.clip(low, high)
    return np.minimum(np.maximum(x, low), high)


def largest(colour: Colour) -> Values:
    return np.maximum(np.maximum(colour[0], colour[1]), colour[2])


def smallest(colour: Colour) -> Values:
    return np.minimum(np.minimum(colour[0], colour[1]), colour[2])


def dot(weights: Sequence[Values], colour: Colour) -> Values:
    return colour[0] * weights[0] + colour[1] * weights[1] + colour[2] * weights[2]


def mix(start: Values, end: Values, amount: Values) -> Values:
    return start + (end - start) * amount


def log2(x: NDArray[np.float32]) -> NDArray[np.float32]:
    """On the host. Without AVX-512, NumPy has vector code only for base e."""
    return np.log(x) * np.float32(1 / math.log(2))


def exp2(x: NDArray[np.float32], factor: float = 1.0) -> NDArray[np.float32]:
    """Of x times the factor. As `log2`."""
    return np.exp(x * np.float32(factor * math.log(2)))


def power(x: Values, exponent: Values) -> Values:
    """x to a power, with x raised to TINY first."""
    x = at_least(x, TINY)
    if isinstance(x, np.ndarray):  # As in `log2`.
        return np.exp(np.log(x) * exponent)
    return np.exp2(np.log2(x) * exponent)


class Intrinsic:
    """A function that a kernel may work out in a way of its own. It is passed on like a ufunc."""

    def __init__(self, plain: Callable[..., Values]) -> None:
        self.plain, self.__name__ = plain, plain.__name__

    def __call__(self, *inputs: Values) -> Values:
        for x in inputs:
            traced = isinstance(x, NDArrayOperatorsMixin)
            if traced and (y := x.__array_ufunc__(self, "__call__", *inputs)) is not NotImplemented:
                return y
        return self.plain(*inputs)


@Intrinsic
def share_power(x: Values, share: Values) -> Values:
    """As `power`, for one exponent. In a kernel, a half and a whole take far less time."""
    return power(x, share)


@Intrinsic
def rough_share_power(x: Values, share: Values) -> Values:
    return power(x, share)


@Intrinsic
def rough_inverse(x: Values) -> Values:
    return 1 / x


@Intrinsic
def rough_inverse_root(x: Values) -> Values:
    return 1 / np.sqrt(x)


@Intrinsic
def rough_fourth_root(x: Values) -> Values:
    """In a kernel, only to 6e-4 of it, but sooner."""
    return np.sqrt(np.sqrt(x))


@Intrinsic
def rough_log2(x: Values) -> Values:
    """Of positive numbers. In a kernel, only to 0.001, but sooner."""
    return log2(x)


@Intrinsic
def pair_dot(a: Values, b: Values) -> Values:
    """Each word is a pair of signed 16-bit integers."""
    return (a << 16 >> 16) * (b << 16 >> 16) + (a >> 16) * (b >> 16)


class Arithmetic(NamedTuple):
    divide: Callable[[Values, Values], Values]
    share_power: Callable[[Values, Values], Values]
    log2: Callable[[Values], Values]


EXACT = Arithmetic(truediv, share_power, np.log2)
COARSE = Arithmetic(lambda a, b: a * rough_inverse(b), rough_share_power, rough_log2)
"""In a kernel, only to 7e-4 of the light, which is under a tenth of an 8-bit code; but sooner."""


def masked_branch(margin: Values, change: Callable[..., Colour], *values: Values) -> Colour:
    """`change(*values)`, which must leave a pixel alone unless its margin is under zero.

    A kernel may skip it for a run of pixels that has none such. The old values are used up.
    """
    record = getattr(margin, "masked_branch", None)
    return record(change, values) if record else change(*values)


def mild_power(x: Values, exponent: Values) -> Values:
    """Close to `power` for exponents from MILD to 1: within 4.5% for x over 0.01, and sooner."""
    x = at_least(x, TINY)
    share = (1 - exponent) * 8
    return x * (rough_inverse_root(rough_fourth_root(x)) * share + (1 - share))


def scatter(x: Values, y: Values) -> Values:
    """A fixed pattern in ±0.5 over integer positions, evenly spread in any small window.

    This is Roberts's R2 sequence, in 32-bit integers that wrap.
    """
    return (x * -1052792407 + y * -1847521881).astype(np.float32) * 2.0**-32
