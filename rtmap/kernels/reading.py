"""Reads each pixel's three codes from the source's planes, at the start of the full-size pass."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..pixels import unpack
from ..pixels.maths import Colour, Values
from ..pixels.picture import Layout, Picture
from ..pixels.scaling import catmull_rom
from .taichi.buffers import Buffer, LineBuffers
from .taichi.lanes import Lanes

DEBAND_COLUMNS, DEBAND_ROWS = 16, 4
"""A pixel is debanded against the one that lies this far to its left and above it."""


class ReadFormat(NamedTuple):
    """Holds the properties of the source that the pass is compiled for."""

    layout: Layout
    deband: bool
    chroma_across: float | None
    """Chroma is sited here, as in `Siting`. With None it is repeated, not interpolated."""

    @property
    def lines(self) -> int:
        return 0 if self.chroma_across is None else 4


class ReadConstants(NamedTuple):
    last_row: Values
    sites: Values
    fields: Values
    """`fields` is 1 if 4:2:0 chroma is shared within fields, or else 0."""
    code_step: Values
    chroma_down: Values
    chroma_centre: Values

    @classmethod
    def of(cls, picture: Picture, chroma_centre: float) -> "ReadConstants":
        fields = int(picture.interlaced and picture.height % 4 == 0)
        sites = (picture.width + 1) // 2
        chroma = picture.siting.down, chroma_centre
        return cls(picture.height - 1, sites, fields, 1 << picture.shift, *chroma)

    def rows(self, pair: Lanes) -> tuple[Lanes, Lanes]:
        upper = pair * 2 - (pair & self.fields)
        return upper, np.minimum(upper + self.fields + 1, self.last_row)


class RowPairReader:
    def __init__(
        self,
        reading: ReadFormat,
        numbers: ReadConstants,
        planes: Sequence[tuple[Buffer, Lanes]],
        lines: LineBuffers,
        pair: Lanes,
    ) -> None:
        self.reading, self.numbers, self.planes, self.lines = reading, numbers, planes, lines
        self.pair, self.rows, self.lanes = pair, numbers.rows(pair), planes[0][0].target.lanes
        self._sample = partial(unpack.sample, keep_infinity=True)

    def _read(
        self, number: int, rows: Sequence[Lanes], site: Lanes, sample: Callable[..., Lanes]
    ) -> list[Lanes]:
        """Reads one component's even and odd samples in each row. Shared samples are read once."""
        layout = self.reading.layout
        component = layout.components[number]
        buffer, stride = self.planes[component.plane]
        count = layout.words[component.plane].per_site
        places = [layout.locate(component, odd) for odd in (0, 1)]
        parts = []
        for row in rows:
            first = row * stride, site * count
            words = {word: buffer.run((*first, word), count) for word in sorted(dict(places))}
            found = {(i, bit): sample(layout, words[i], bit) for i, bit in sorted({*places})}
            parts += [found[place] for place in places]
        return parts

    def _debanded_luma(self, site: Lanes) -> Values:
        """Averages each luma with a nearby one that differs by just one code, as across a band.

        A step of 10-bit PQ is about half an 8-bit code, and dither alone would keep it.
        """
        above = [np.maximum(row - DEBAND_ROWS, 0) for row in self.rows]
        left = np.maximum(site - DEBAND_COLUMNS // 2, 0)
        here, near = (
            Lanes.join(self._read(0, rows, first, unpack.integer_sample))
            for rows, first in ((self.rows, site), (above, left))
        )
        step = self.numbers.code_step
        return (here + (near - here + step).pick(step * 2, near, here)).astype(np.float32) * 0.5

    def fill_lines(self, run: Lanes) -> None:
        """Interpolates chroma vertically into four lines: upper and lower Cb, and then Cr."""
        numbers, pair, site = self.numbers, self.pair, run * self.lanes
        found, step = [], numbers.fields + 1
        apart = (2 * step).astype(np.float32)
        for number in (1, 2):
            if not self.reading.layout.components[number].half_height:
                own = self._read(number, self.rows, site, self._sample)[::2]
                found += [codes - numbers.chroma_centre for codes in own]
                continue
            rows = [y.pick(numbers.last_row >> 1, y, pair) for y in (pair - step, pair + step)]
            middle, above, below = self._read(number, [pair, *rows], site, self._sample)[::2]
            for row in self.rows:  # Each row lies on a parabola through the three chroma rows.
                t = ((row - pair * 2).astype(np.float32) - numbers.chroma_down) / apart
                centred = middle * (1 - t * t) - numbers.chroma_centre
                found.append(above * (t * (t - 1) / 2) + (below * (t * (t + 1) / 2) + centred))
        for line, values in enumerate(found):
            self.lines.store(line, run, values)

    def extend_lines(self) -> None:
        for line in range(self.reading.lines):
            self.lines.extend(line, self.numbers.sites, 2)

    def _chroma(self, number: int, run: Lanes) -> Lanes:
        component, across = self.reading.layout.components[number], self.reading.chroma_across
        if across is None:
            rows = [self.pair] if component.half_height else self.rows
            parts = self._read(number, rows, run * self.lanes, self._sample)
            shared = component.half_height and component.half_width
            return Lanes.join(parts[:1] if shared else parts) - self.numbers.chroma_centre
        parts = []
        for line in (2 * number - 2, 2 * number - 1):
            for odd in (0, 1):
                weights = {k: float(catmull_rom(k - (odd - across) / 2)) for k in range(-2, 3)}
                terms = [self.lines.load(line, run, k) * w for k, w in weights.items() if w]
                parts.append(sum(terms[1:], terms[0]))
        return Lanes.join(parts)

    def _prefetch(self, site: Lanes) -> None:
        """Prefetches the samples that the next pair of rows will be the first to read."""
        layout = self.reading.layout
        for (buffer, stride), shape, words in zip(
            self.planes, layout.planes, layout.words, strict=True
        ):
            for row in [self.pair + 2] if shape.half_height else [row + 2 for row in self.rows]:
                buffer.prefetch((row * stride, site * words.per_site))

    def codes(self, run: Lanes) -> Colour:
        site = run * self.lanes
        self._prefetch(site)
        if self.reading.deband:
            first = self._debanded_luma(site)
        else:
            first = Lanes.join(self._read(0, self.rows, site, self._sample))
        return first, self._chroma(1, run), self._chroma(2, run)
