"""Carries a frame's numbers into a kernel in one array, so that no new value recompiles it.

The numbers are nested tuples of Python floats and integers. The kernel sees the same tuples, with
a scalar `Lanes` in the place of each number.
"""

import struct
from collections.abc import Hashable, Iterator
from functools import cache
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .lanes import Lanes
from .syntax import Expression, element


@cache
def _codes(kinds: tuple[type, ...]) -> str:
    """Returns the `struct` code of each number, and "t" for a tuple."""
    return "".join(
        "t" if issubclass(k, tuple) else "i" if issubclass(k, int) else "f" for k in kinds
    )


def flatten(numbers: tuple[Any, ...]) -> tuple[NDArray[np.int32], Hashable]:
    """Returns the numbers as 32-bit words, breadth first, and the shape that `rebuild` needs."""
    tuples, shape, leaves = [numbers], [], list[Any]()
    for items in tuples:  # The list grows as nested tuples are found.
        codes = _codes(tuple(map(type, items)))
        shape.append((type(items), codes))
        if "t" in codes:
            for code, item in zip(codes, items, strict=True):
                (tuples if code == "t" else leaves).append(item)
        else:
            leaves += items
    packed = struct.pack("".join([codes for _, codes in shape]).replace("t", ""), *leaves)
    return np.frombuffer(bytearray(packed), np.int32), tuple(shape)


def rebuild(array: Expression, *shapes: Hashable) -> list[Any]:
    """Rebuilds, inside a kernel, the tuples whose flattened words follow each other in `array`."""
    words = count()
    return [_rebuilt(array, shape, words) for shape in shapes]


def _rebuilt(array: Expression, shape: Any, words: Iterator[int]) -> Any:
    places = count(1)
    sources = [[next(places if code == "t" else words) for code in codes] for _, codes in shape]

    def build(code: str, source: int) -> Any:
        if code != "t":
            word = Lanes.scalar(element(array, source))
            return word.view(np.float32) if code == "f" else word
        kind, codes = shape[source]
        items = list(map(build, codes, sources[source]))
        return tuple(items) if kind is tuple else kind(*items)

    return build("t", 0)
