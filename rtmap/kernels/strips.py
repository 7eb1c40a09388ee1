"""Interpolates a plan's maps at every pixel.

The maps are first stretched to the picture's width, into *strips*. A pixel's map value is then a
blend of two plain vector loads, not a look-up in every lane.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..pixels.maths import Values, clamp, mix
from .taichi.buffers import Buffer, Index
from .taichi.lanes import Lanes
from .writing import columns


class MapAxis(NamedTuple):
    """Converts pixel positions along one side of the picture to positions in the maps."""

    scale: Values
    offset: Values
    cells: Values

    @classmethod
    def of(cls, pixels: int, start: float, end: float, cells: int) -> "MapAxis":
        scale = 1 / (pixels * (end - start))
        return cls(scale, (0.5 - start * pixels) * scale, cells)

    def share(self, pixel: Lanes) -> Values:
        """Returns a pixel's position, as 0..1 over the area that the maps cover."""
        return pixel * self.scale + self.offset

    def between(self, pixel: Lanes) -> tuple[Lanes, Lanes, Lanes]:
        """Returns the map cells on either side of a pixel, and the weight of the second."""
        cells = self.cells.astype(np.float32)
        place = clamp(self.share(pixel) * cells - 0.5, 0, cells - 1)
        first = place.astype(np.int32)
        return first, np.minimum(first + 1, self.cells - 1), place - first.astype(np.float32)


class StripConstants(NamedTuple):
    start: Values
    """The maps start at this word of the kernel's array of numbers."""
    runs: Values
    down: MapAxis
    across: MapAxis


class Strips:
    """Fills and reads the strips. With `smooth` maps, a 2×2 block shares one value."""

    def __init__(self, maps: int, smooth: bool, numbers: StripConstants, buffer: Buffer) -> None:
        self.maps, self.smooth, self.numbers, self.buffer = maps, smooth, numbers, buffer
        self.parts = 1 if smooth else 2
        """A strip has this many vectors for each run."""

    def _columns(self, run: Lanes) -> Lanes:
        """Returns where maps are read: at both columns of a site, or between them."""
        both = columns(run, self.buffer.target.lanes)
        return both.split()[0].astype(np.float32) + 0.5 if self.smooth else both.astype(np.float32)

    def _rows(self, rows: Sequence[Lanes]) -> list[Lanes]:
        upper, lower = (row.astype(np.float32) for row in rows)
        return [(upper + lower) * 0.5] if self.smooth else [upper, lower]

    def _place(self, number: int, row: Lanes, run: Lanes, part: int) -> Index:
        size = self.maps * self.parts
        return row * self.numbers.runs * size, run * size, number * self.parts + part

    def stretch(self, words: Buffer, row: Lanes, run: Lanes) -> None:
        """Fills one run of the strips, from a row of the maps."""
        start, _, down, across = self.numbers
        left, right, weight = across.between(self._columns(run))
        for number in range(self.maps):
            first = (down.cells * number + row) * across.cells + start
            ends = [words.take(first + cell).view(np.float32) for cell in (left, right)]
            for part, values in enumerate(mix(ends[0], ends[1], weight).split()):
                self.buffer.store(self._place(number, row, run, part), values)

    def read(self, number: int, rows: Sequence[Lanes], run: Lanes) -> Lanes:
        def load(row: Lanes, part: int) -> Lanes:
            return self.buffer.load(self._place(number, row, run, part))

        parts = []
        for above, below, weight in map(self.numbers.down.between, self._rows(rows)):
            parts += [mix(load(above, i), load(below, i), weight) for i in range(self.parts)]
        return Lanes.join(parts)

    def across(self, run: Lanes) -> Lanes:
        return self.numbers.across.share(self._columns(run))

    def down(self, rows: Sequence[Lanes]) -> Lanes:
        each = [row for row in self._rows(rows) for _ in range(self.parts)]
        return self.numbers.down.share(Lanes.join(each))
