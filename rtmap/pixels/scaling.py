"""Defines the filter that scales a picture's code values: Catmull-Rom, without its ringing."""

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .maths import Values, clamp
from .picture import Picture

TAPS = 8
"""Eight taps are enough to halve a side. A greater reduction takes several steps."""
NEAREST = slice(2, 6)

Size = tuple[int, int]


class Side(NamedTuple):
    """Describes one component's samples along one side of the picture."""

    pixels: int
    new_pixels: int
    shared: int = 1
    """This many pixels share a sample."""
    site: float = 0.0
    """A sample lies this many pixels from the first pixel that shares it."""
    fields: int = 1

    @property
    def samples(self) -> int:
        return -(-self.pixels // self.shared)

    @property
    def new_samples(self) -> int:
        return -(-self.new_pixels // self.shared)


def sides(old: Picture, new: Picture, number: int) -> tuple[Side, Side]:
    """Returns one component's vertical and horizontal sides."""
    component = old.layout.components[number]
    across = Side(old.width, new.width, *((2, old.siting.across) if component.half_width else ()))
    down = Side(old.height, new.height, *((2, old.siting.down) if component.half_height else ()))
    return down._replace(fields=1 + old.interlaced), across


def reductions(size: Size, wanted: Size) -> Iterator[Size]:
    while size != wanted:
        width, height = (max(new, -(-old // 2)) for old, new in zip(size, wanted, strict=True))
        size = width, height
        yield size


def catmull_rom(distance: Values) -> NDArray[np.float64]:
    x = np.minimum(abs(distance), 2)
    return np.where(x < 1, (1.5 * x - 2.5) * x * x + 1, ((2.5 - 0.5 * x) * x - 4) * x + 2)


def taps(side: Side) -> tuple[NDArray[np.int32], NDArray[np.float32]]:
    """Returns the TAPS old samples of each new one, and their weights. Some lie off the picture."""
    ratio, new = side.pixels / side.new_pixels, np.arange(side.new_samples)[:, None]
    centres = ((new * side.shared + side.site + 0.5) * ratio - side.site - 0.5) / side.shared
    field = new % side.fields
    centres = (centres - field) / side.fields
    places = np.floor(centres) + np.arange(1 - TAPS // 2, 1 + TAPS // 2)
    weights = catmull_rom((places - centres) / max(ratio, 1))
    weights /= weights.sum(axis=1, keepdims=True)
    return (places * side.fields + field).astype(np.int32), weights.astype(np.float32)


def inside(places: NDArray[np.int32], side: Side) -> NDArray[np.int32]:
    """Moves each index that lies beyond an edge to the outermost sample of its field."""
    field, last = places % side.fields, side.samples - 1
    return np.clip(places, field, last - (last - field) % side.fields).clip(0, last)


def filtered(samples: Sequence[Values], weights: Sequence[Values]) -> Values:
    """Sums the taps, clamped to the nearest samples' range so that a lamp gets no dark ring."""
    terms = [sample * weight for sample, weight in zip(samples, weights, strict=True)]
    low, high = (reduce(extreme, samples[NEAREST]) for extreme in (np.minimum, np.maximum))
    return clamp(sum(terms[2::2], terms[0]) + sum(terms[3::2], terms[1]), low, high)
