"""Carries a frame's numbers into a kernel in one array, so that no new value recompiles it.

The numbers are nested tuples of Python floats and integers. The kernel sees the same tuples, with
a scalar `Lanes` in the place of each number.
"""

import struct
from collections.abc import Hashable, Iterator
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .lanes import Expression, Lanes, element
from .runtime import ti


def _walk(numbers: tuple[Any, ...], leaves: list[Any], codes: list[str]) -> Hashable:
    shape: list[Hashable] = [type(numbers)]
    for item in numbers:
        if isinstance(item, tuple):
            shape.append(_walk(item, leaves, codes))
        else:
            code = "i" if isinstance(item, int) else "f"
            leaves.append(item)
            codes.append(code)
            shape.append(code)
    return tuple(shape)


def flatten(numbers: tuple[Any, ...]) -> tuple[NDArray[np.int32], Hashable]:
    """The numbers as 32-bit words, and the shape that `rebuild` needs."""
    leaves: list[Any] = []
    codes: list[str] = []
    shape = _walk(numbers, leaves, codes)
    return np.frombuffer(bytearray(struct.pack("".join(codes), *leaves)), np.int32), shape


def rebuild(array: Expression, shape: Any, positions: Iterator[int] | None = None) -> Any:
    """Inside a kernel: the tuples that `flatten` was given."""
    positions = positions or count()
    if isinstance(shape, str):
        word = element(array, next(positions))
        return Lanes([ti.bit_cast(word, ti.f32) if shape == "f" else word], 0, shape == "f")
    kind, *shapes = shape
    items = [rebuild(array, item, positions) for item in shapes]
    return tuple(items) if kind is tuple else kind(*items)
