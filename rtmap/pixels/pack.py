"""Turns display light into an encoder's code values."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..colour import fits, matrices
from .maths import Colour, Values, dot, rough_fourth_root

_LUMA = matrices.LUMA_WEIGHTS["bt709"]
DITHER_CODES = 0.96
"""The dither spans just under one code, so that black, white and neutral chroma stay exact."""


class Display(NamedTuple):
    gamma: float
    black: float = 0.0
    """The black level is a share of white (BT.1886). Above zero, it deepens the shadows."""


class PackConstants(NamedTuple):
    """Holds the numbers that turn light into one output's codes."""

    black: Values
    """The caller adds this black level to the light first."""
    curve: tuple[Values, ...]
    """The curve is a polynomial in the light's fourth root, less its constant and leading 1."""
    scale: Values
    zero: Values
    """A code is scale·curve + zero. `zero` includes the half that makes truncation round."""
    chroma_scale: tuple[Values, ...]
    chroma_zero: Values
    white: Values
    """Codes are clamped to white. Rough arithmetic can pass it, and full range would wrap."""


@cache
def encoding(display: Display, depth: int, rgb: bool) -> PackConstants:
    """Returns the constants for full-range RGB, or for limited-range BT.709 Y'CbCr."""
    scale, zero = (values.tolist() for values in matrices.quantisation(depth, rgb, rgb))
    # The fit is within a quarter of an 8-bit code, or a tenth for deeper outputs.
    degree = 4 if display.gamma == 1 else (3 if depth == 8 else 5) + (display.black < 1e-4)
    constant, *middle, leading = fits.encoding(display.gamma, display.black, degree)
    return PackConstants(
        float(display.black),
        tuple(coefficient / leading for coefficient in middle),
        leading * scale[0],
        constant * scale[0] + zero[0] + 0.5,
        tuple(leading * scale[1] / (2 - 2 * weight) for weight in (_LUMA[2], _LUMA[0])),
        zero[1] + 0.5,
        round(scale[0] + zero[0]),
    )


def _curve(root: Values, numbers: PackConstants) -> Values:
    result = root
    for coefficient in reversed(numbers.curve):
        result = (result + coefficient) * root
    return result


def to_signal(light: Colour, numbers: PackConstants, rough: bool = False) -> Colour:
    """Applies the display's inverse curve. `rough` may add a quarter of an 8-bit code of error."""
    roots = (rough_fourth_root(x) if rough else np.sqrt(np.sqrt(x)) for x in light)
    return [_curve(root, numbers) for root in roots]


def luma(signal: Colour, numbers: PackConstants) -> Values:
    """Returns luma, already multiplied by `numbers.scale`."""
    return dot([numbers.scale * weight for weight in _LUMA], signal)


def difference(
    signals: Sequence[Values], lumas: Sequence[Values], numbers: PackConstants
) -> Values:
    """Sums B' − Y' or R' − Y' over some pixels. `chroma_scale` turns one pixel's into codes."""
    return sum(signals[1:], signals[0]) - sum(lumas[1:], lumas[0]) * (1 / numbers.scale)


def quantise_level(codes: Values, numbers: PackConstants) -> Values:
    """Truncates luma, R', G' or B' to a code. Its zero and its dither must have been added."""
    return np.minimum(codes.astype(np.int32), numbers.white)
