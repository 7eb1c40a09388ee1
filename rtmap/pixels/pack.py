"""From display light to an encoder's code values."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..colour import fits, matrices
from .maths import Colour, Values, dot, rough_fourth_root

_LUMA = matrices.LUMA_WEIGHTS["bt709"]
DITHER_CODES = 0.96
"""Just under one code from end to end, so that black, white and neutral chroma stay exact."""


class Display(NamedTuple):
    """The display that light is coded for."""

    gamma: float
    black: float = 0.0
    """Its black, as a share of its white (BT.1886). Above zero, it deepens the shadows."""


class PackConstants(NamedTuple):
    """The numbers that turn light into one output's codes."""

    black: Values
    """To be added to the light first."""
    curve: tuple[Values, ...]
    """A polynomial in the light's fourth root, without its constant or its leading 1."""
    scale: Values
    zero: Values
    """code = scale·curve + zero. This holds the half that makes truncation round."""
    chroma_scale: tuple[Values, ...]
    chroma_zero: Values
    white: Values
    """Its code. Rough arithmetic can pass it, which at full range would wrap to black."""


@cache
def encoding(display: Display, depth: int, rgb: bool) -> PackConstants:
    """RGB is full range; Y'CbCr is limited-range BT.709."""
    scale, zero = (values.tolist() for values in matrices.quantisation(depth, rgb, rgb))
    # Within a quarter of an 8-bit code, or a tenth for deeper outputs.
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
    """`rough` may add a quarter of an 8-bit code to the error."""
    roots = (rough_fourth_root(x) if rough else np.sqrt(np.sqrt(x)) for x in light)
    return [_curve(root, numbers) for root in roots]


def luma(signal: Colour, numbers: PackConstants) -> Values:
    """Already multiplied by the scale."""
    return dot([numbers.scale * weight for weight in _LUMA], signal)


def difference(
    signals: Sequence[Values], lumas: Sequence[Values], numbers: PackConstants
) -> Values:
    """B' − Y' or R' − Y', summed over some pixels. `chroma_scale` turns one pixel's into codes."""
    return sum(signals[1:], signals[0]) - sum(lumas[1:], lumas[0]) * (1 / numbers.scale)


def quantise_level(codes: Values, numbers: PackConstants) -> Values:
    """For luma, or one of R', G' and B', with its zero and its dither."""
    return np.minimum(codes.astype(np.int32), numbers.white)
