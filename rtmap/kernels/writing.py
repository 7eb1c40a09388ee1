"""Writes each pixel's signal to the result's planes, at the end of the full-size pass."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..pixels import pack
from ..pixels.maths import scatter
from ..pixels.picture import Layout
from .reading import ReadConstants
from .taichi.buffers import Buffer, LineBuffers
from .taichi.lanes import Lanes

DITHER_PERIOD = 32
"""The dither repeats after this many columns."""


class WriteFormat(NamedTuple):
    """Holds the properties of the result that the pass is compiled for."""

    layout: Layout
    dither: bool
    left_sited: bool
    """Left-sited chroma is filtered to lie on the even columns, where players take it to be. Other
    subsampled chroma is the mean of the pixels that share it."""
    keep_noise: bool
    """With `keep_noise`, one period of a row's dither is computed once, into line buffers."""

    @property
    def chroma_rows(self) -> int:
        return 1 if self.layout.components[1].half_height else 2

    @property
    def chroma_lines(self) -> int:
        return 4 * self.chroma_rows * self.left_sited

    @property
    def noise_lines(self) -> int:
        return 4 * (self.dither and self.keep_noise)

    @property
    def lines(self) -> int:
        return self.chroma_lines + self.noise_lines


def columns(run: Lanes, lanes: int) -> Lanes:
    even = (run * lanes + Lanes.of(range(lanes))) * 2
    return Lanes.join([even, even + 1])


class RowPairWriter:
    def __init__(
        self,
        writing: WriteFormat,
        encoding: pack.PackConstants,
        planes: Sequence[tuple[Buffer, Lanes]],
        lines: LineBuffers,
        pair: Lanes,
        numbers: ReadConstants,
    ) -> None:
        self.writing, self.encoding, self.planes, self.lines = writing, encoding, planes, lines
        self.pair, self.rows, self.sites = pair, numbers.rows(pair), numbers.sites
        self.lanes = planes[0][0].target.lanes

    def _write_row(
        self, plane: int, row: Lanes, run: Lanes, codes: dict[int, Sequence[Lanes]]
    ) -> None:
        """Packs and stores one run of a row. `codes` has each component's even and odd samples."""
        layout, lanes = self.writing.layout, self.lanes
        words: dict[int, Lanes] = {}
        for number, samples in codes.items():
            for odd, values in enumerate(samples):
                word, bit = layout.locate(layout.components[number], odd)
                words[word] = words[word] | (values << bit) if word in words else values << bit
        parts = [words[word] for word in range(len(words))]
        if len(parts) > 1:
            sites = zip(*(x.items() for x in parts), strict=True)
            interleaved = [item for site in sites for item in site]
            parts = [Lanes.of(interleaved[i * lanes : (i + 1) * lanes]) for i in range(len(parts))]
        buffer, stride = self.planes[plane]
        first = row * (stride >> lanes.bit_length() - 1), run * len(parts)
        for i, part in enumerate(parts):
            buffer.store((*first, i), part)

    def _write(self, run: Lanes, codes: dict[int, list[Lanes]]) -> None:
        """Stores codes, keyed by component. Components that share a plane must come in one call."""
        layout = self.writing.layout
        for plane, shape in enumerate(layout.planes):
            inside = [number for number in codes if layout.components[number].plane == plane]
            across = 1 if shape.half_width else 2
            for i, row in enumerate([self.pair] if shape.half_height else self.rows):
                if inside:
                    some = slice(i * across, (i + 1) * across)
                    self._write_row(plane, row, run, {n: codes[n][some] for n in inside})

    def _rounding(self, phase: Lanes) -> Lanes:
        """Returns the offset to add to a level before truncation: its zero, and the dither."""
        y = Lanes.join([row for row in self.rows for _ in (0, 1)])
        noise = scatter(columns(phase, self.lanes), y)
        return noise * (pack.DITHER_CODES * self.writing.dither) + self.encoding.zero

    def fill_noise(self, phase: Lanes) -> None:
        for i, part in enumerate(self._rounding(phase).split()):
            self.lines.store(self.writing.chroma_lines + i, phase, part)

    def _zeros(self, run: Lanes) -> Lanes:
        phase = run & DITHER_PERIOD // (2 * self.lanes) - 1
        lines = range(self.writing.chroma_lines, self.writing.lines)
        kept = [self.lines.load(line, phase) for line in lines]
        return Lanes.join(kept) if kept else self._rounding(phase)

    def write(self, run: Lanes, *signal: Lanes) -> None:
        layout, encoding, zeros = self.writing.layout, self.encoding, self._zeros(run)
        if layout.rgb:
            levels = [pack.quantise_level(x * encoding.scale + zeros, encoding) for x in signal]
            self._write(run, {number: level.split() for number, level in enumerate(levels)})
            return
        luma = pack.luma(signal, encoding)
        codes = {0: pack.quantise_level(luma + zeros, encoding).split()}
        shared = 1 << layout.components[1].half_width + layout.components[1].half_height
        lumas = luma.split()
        for i in range(0, 4, shared):
            their_lumas = lumas[i : i + shared]
            zero = zeros.split()[i] + (encoding.chroma_zero - encoding.zero)
            for channel, pixels in enumerate((signal[2].split(), signal[0].split())):
                some, scale = pixels[i : i + shared], encoding.chroma_scale[channel] / shared
                if not self.writing.left_sited:
                    chroma = pack.difference(some, their_lumas, encoding) * scale + zero
                    codes.setdefault(channel + 1, []).append(chroma.astype(np.int32))
                    continue
                even, odd = (
                    pack.difference(some[k::2], their_lumas[k::2], encoding) for k in (0, 1)
                )
                line = 2 * (channel * self.writing.chroma_rows + i // shared)
                self.lines.store(line, run, (odd * 0.5 + even) * scale + zero)
                self.lines.store(line + 1, run, odd)
        self._write(run, codes)

    def extend_lines(self) -> None:
        for line in range(1, self.writing.chroma_lines, 2):
            self.lines.extend(line, self.sites, 1)

    def write_chroma(self, run: Lanes) -> None:
        """Adds the chroma filter's last tap, the odd column left of each site, and stores it."""
        rows, codes = self.writing.chroma_rows, {}
        for channel, scale in enumerate(self.encoding.chroma_scale):
            lines = range(2 * channel * rows, 2 * (channel + 1) * rows, 2)
            found = (
                self.lines.load(line + 1, run, -1) * (scale * (rows / 8))
                + self.lines.load(line, run)
                for line in lines
            )
            codes[channel + 1] = [chroma.astype(np.int32) for chroma in found]
        self._write(run, codes)
