"""These helpers serve per-pixel code, and take NumPy arrays and `Lanes` alike."""

import math
from collections.abc import Callable, Sequence
from operator import truediv
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

Values: TypeAlias = Any
"""Values are a number, an array of numbers on the host, or `Lanes` in a kernel."""

Colour: TypeAlias = Sequence[Values]

TINY = 1e-14
"""TINY stands in for zero under a division or a logarithm. Its square still fits a float32."""
MILD = 7 / 8


def polynomial(x: Values, coefficients: Sequence[Values]) -> Values:
    """Evaluates a polynomial by Horner's rule. The coefficients run from the constant up."""
    result = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        result = result * x + coefficient
    return result


def at_least(x: Values, low: float) -> Values:
    """Raises floats to `low`. NumPy vectorises `clip` against a number, but not `maximum`."""
    return x.clip(low, math.inf) if isinstance(x, np.ndarray) else np.maximum(x, low)


def clamp(x: Values, low: Values, high: Values) -> Values:
    if isinstance(x, np.ndarray):  # NumPy's `clip` is faster, as in `at_least`.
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
    """Takes log2 on the host. Without AVX-512, NumPy has vector code only for base e."""
    return np.log(x) * np.float32(1 / math.log(2))


def exp2(x: NDArray[np.float32], factor: float = 1.0) -> NDArray[np.float32]:
    """Returns 2^(x·factor) on the host, through base e for the same reason as `log2`."""
    return np.exp(x * np.float32(factor * math.log(2)))


def power(x: Values, exponent: Values) -> Values:
    """Returns x^exponent, where any x under TINY counts as TINY."""
    x = at_least(x, TINY)
    if isinstance(x, np.ndarray):  # Base e is faster, as in `log2`.
        return np.exp(np.log(x) * exponent)
    return np.exp2(np.log2(x) * exponent)


class Intrinsic:
    """Wraps a function that a kernel may replace with faster code. It dispatches like a ufunc."""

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
    """Equals `power` for one exponent. In a kernel, exponents of 0.5 and 1 are far faster."""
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
    """A kernel uses the processor's estimates here, with a relative error of 6e-4."""
    return np.sqrt(np.sqrt(x))


@Intrinsic
def rough_log2(x: Values) -> Values:
    """Takes log2 of positive numbers. A kernel uses a short fit, with an error of 0.001."""
    return log2(x)


@Intrinsic
def pair_dot(a: Values, b: Values) -> Values:
    """Returns the dot product of two words, each of which is a pair of signed 16-bit integers."""
    return (a << 16 >> 16) * (b << 16 >> 16) + (a >> 16) * (b >> 16)


class Arithmetic(NamedTuple):
    divide: Callable[[Values, Values], Values]
    share_power: Callable[[Values, Values], Values]
    log2: Callable[[Values], Values]


EXACT = Arithmetic(truediv, share_power, np.log2)
COARSE = Arithmetic(lambda a, b: a * rough_inverse(b), rough_share_power, rough_log2)
"""COARSE is faster in a kernel, and errs by 7e-4 of the light: under a tenth of an 8-bit code."""


def masked_branch(margin: Values, change: Callable[..., Colour], *values: Values) -> Colour:
    """Returns `change(*values)`, which must leave a pixel alone unless its margin is negative.

    A kernel may skip it for a run with no negative margin. Do not use the old values afterwards.
    """
    record = getattr(margin, "masked_branch", None)
    return record(change, values) if record else change(*values)


def mild_power(x: Values, exponent: Values) -> Values:
    """Approximates `power` quickly for exponents from MILD to 1, within 4.5% for x over 0.01."""
    x = at_least(x, TINY)
    share = (1 - exponent) * 8
    return x * (rough_inverse_root(rough_fourth_root(x)) * share + (1 - share))


def scatter(x: Values, y: Values) -> Values:
    """Returns fixed noise in ±0.5 for integer positions, evenly spread in any small window.

    This is Roberts's R2 sequence, in 32-bit integers that wrap.
    """
    return (x * -1052792407 + y * -1847521881).astype(np.float32) * 2.0**-32
