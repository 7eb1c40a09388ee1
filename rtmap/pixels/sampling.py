"""Chooses and reads the pixels of a picture's thumbnail, on which its statistics are taken."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..colour.matrices import LUMA_WEIGHTS
from . import picture as pictures
from . import unpack
from .maths import Colour, Values, clamp, dot, largest, scatter
from .picture import Component, Layout, Picture

Thumbnail = NDArray[np.float32]
"""A thumbnail has planes of linear R, G and B, and of log2 max(R, G, B). Outside --paper, a fifth
has log2 of the greater of the luminance and max(R, G, B) / COLOUR_ROOM."""
COLOUR_ROOM = 1.65
"""A coloured sign or coloured text may reach the display's full primary before it dims the rest."""


class InputFormat(NamedTuple):
    """Holds the properties of the input that a kernel is compiled for."""

    layout: Layout
    transfer: str
    paper: bool
    cautious: bool = False
    """Cautious sampling leaves out brightness that subsampled chroma may have added."""

    @property
    def thumbnail_planes(self) -> int:
        return 4 if self.paper else 5


class Lattice(NamedTuple):
    """Places one sample in each cell of a grid over the picture.

    The samples sit at fixed but uneven places in their cells, so that a regular pattern in the
    picture cannot beat against them.
    """

    rows: Values
    columns: Values
    cell_height: Values
    cell_width: Values
    last_row: Values
    last_column: Values

    @classmethod
    def over(cls, picture: Picture, samples: int | None) -> "Lattice":
        """Makes a grid with even sides and about this many samples. None takes every pixel."""
        rows, columns = picture.height, picture.width
        if samples is not None:
            step = max((rows * columns / samples) ** 0.5, 1)
            rows, columns = (2 * max(round(side / step / 2), 1) for side in (rows, columns))
        cell = (picture.height / rows, picture.width / columns)
        return cls(rows, columns, *cell, picture.height - 1, picture.width - 1)


def _cautious_luma(
    lumas: list[Values], chroma: list[Values], numbers: unpack.UnpackConstants
) -> Values:
    """Returns a 2×2 block's first luma, less the brightness that its shared chroma may add.

    At a coloured edge, a white pixel with its neighbour's chroma is a light brighter than any in
    the picture. Only the pixel's own luma and the block's mean colour can be trusted. Most
    4:4:4 video was once 4:2:0, and is treated alike.
    """
    added = largest([chroma[0] * row[1] + chroma[1] * row[2] for row in numbers.to_signal])
    over = lumas[0] - sum(lumas[1:], lumas[0]) * (1 / len(lumas))
    return lumas[0] - clamp(over, 0, added / numbers.to_signal[0][0])


def sample(
    source: InputFormat,
    planes: Sequence[tuple[Callable[[Values], Values], Values]],
    lattice: Lattice,
    numbers: unpack.UnpackConstants,
    row: Values,
    column: Values,
) -> Colour:
    """Returns a cell's thumbnail values. A plane is a function that reads words, and a stride."""

    def position(cell: Values, offset: Values, size: Values, last: Values) -> Values:
        place = (cell.astype(np.float32) + (offset * 0.9 + 0.5)) * size
        return np.minimum(place.astype(np.int32), last)

    # All samples of a row come from one pair of rows, which spares the cache.
    y = position(row, scatter(row, 0), lattice.cell_height, lattice.last_row)
    x = position(column, scatter(column, row), lattice.cell_width, lattice.last_column)
    layout, rows, columns = source.layout, [y], [x]
    if cautious := source.cautious and not (layout.rgb or numbers.curves):
        rows.append(np.minimum(y ^ 1, lattice.last_row))
        columns.append(np.minimum(x ^ 1, lattice.last_column))

    def read(component: Component, y: Values, columns: list[Values]) -> list[Values]:
        take, stride = planes[component.plane]
        (word, bit), (odd_word, odd_bit) = (layout.locate(component, k) for k in (0, 1))
        first = (x >> 1) * layout.words[component.plane].per_site + word
        first = first + (y >> int(component.half_height)) * stride
        found: list[Values] = []
        for odd in (column & 1 for column in columns):
            if odd_word != word or not found:
                words = take(first + odd * (odd_word - word))
            # One infinite pixel must not move the statistics.
            found.append(unpack.sample(layout, words, odd * (odd_bit - bit) + bit, False))
        return found

    lumas = [luma for y in rows for luma in read(layout.components[0], y, columns)]
    chroma = [read(component, y, [x])[0] - numbers.centre for component in layout.components[1:]]
    codes = [_cautious_luma(lumas, chroma, numbers) if cautious else lumas[0], *chroma]
    light = unpack.to_light(codes, numbers, layout.rgb, source.transfer, source.paper)
    found = (*light.rgb, np.log2(light.value))
    if source.paper:
        return found
    luminance = dot(LUMA_WEIGHTS["bt709"], light.rgb)
    return (*found, np.log2(np.maximum(luminance, light.value * (1 / COLOUR_ROOM))))


def thumbnail_on_host(
    picture: Picture, source: InputFormat, lattice: Lattice, numbers: unpack.UnpackConstants
) -> Thumbnail:
    """Computes the measuring kernel's thumbnail in NumPy, without Taichi."""
    if not pictures.readable(picture, 1):
        picture = pictures.staged(picture, 1, pictures.aligned(pictures.padded_size(picture, 1)))

    def reader(words: NDArray[np.integer]) -> Callable[[Values], Values]:
        return lambda index: words[index].astype(np.int32)

    planes = [
        (reader(plane.words(words.size)), plane.stride // words.size)
        for plane, words in zip(picture.planes, picture.layout.words, strict=True)
    ]
    row, column = np.indices((lattice.rows, lattice.columns), np.int32)
    return np.array(sample(source, planes, lattice, numbers, row, column), np.float32)
