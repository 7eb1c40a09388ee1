"""Describes pictures as planes of raw memory, and says where each sample lies in them.

Kernels work on *sites*: two pixels side by side. In the common video formats, all that a plane
holds for a site is one machine word, so a run of sites is one vector load, and luma lines up with
the chroma that it shares.
"""

import ctypes
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Area = tuple[float, float, float, float]
"""An area is given by its top, left, bottom and right, as shares of the picture."""
ALIGNMENT = 64
_WORD_TYPES = {1: np.uint8, 2: np.uint16, 4: np.int32}


class Component(NamedTuple):
    plane: int
    offset: int
    """The offset counts samples from the start of the row."""
    step: int
    """The component's values lie this many samples apart."""
    half_width: bool = False
    half_height: bool = False


class WordFormat(NamedTuple):
    """Says that a plane's site is read as `per_site` words of `size` bytes."""

    size: int
    per_site: int


@dataclass(frozen=True)
class Layout:
    """Says where the samples of Y', Cb, Cr (or R, G, B) lie. Each layout has its own kernel."""

    sample_bytes: int
    """Samples of 1 or 2 bytes are little-endian integers, and samples of 4 are floats."""
    components: tuple[Component, Component, Component]
    rgb: bool = False

    @property
    def floating(self) -> bool:
        return self.sample_bytes == 4

    @cached_property
    def planes(self) -> tuple[Component, ...]:
        """Returns one component of each plane, which gives the plane's shape."""
        first = {component.plane: component for component in reversed(self.components)}
        return tuple(first[plane] for plane in sorted(first))

    @cached_property
    def words(self) -> tuple[WordFormat, ...]:
        found = []
        for plane in self.planes:
            site = self.sample_bytes * plane.step * (1 if plane.half_width else 2)
            size = min(site & -site, 4)
            found.append(WordFormat(size, site // size))
        return tuple(found)

    def locate(self, component: Component, odd: int) -> tuple[int, int]:
        """Returns the word of a site that holds a pixel's sample, and the sample's first bit."""
        sample = component.offset + (0 if component.half_width else odd * component.step)
        word, byte = divmod(sample * self.sample_bytes, self.words[component.plane].size)
        return word, 8 * byte

    def shapes(self, width: int, height: int) -> list[tuple[int, int]]:
        """Returns each plane's rows, and the bytes in use in a row."""
        return [
            (
                (height + 1) // 2 if plane.half_height else height,
                ((width + 1) // 2 if plane.half_width else width) * plane.step * self.sample_bytes,
            )
            for plane in self.planes
        ]

    def run_bytes(self, width: int, lanes: int) -> list[int]:
        """Returns the bytes that a kernel touches in a row of each plane, in whole runs."""
        return [runs(width, lanes) * lanes * words.size * words.per_site for words in self.words]


def runs(width: int, lanes: int) -> int:
    """Returns how many runs of `lanes` sites cover a row of pixels."""
    return -(-width // (2 * lanes))


def address_of(array: NDArray[Any]) -> int:
    """Reads the data pointer, the first field of NumPy's C struct. `ctypes.data` is far slower."""
    return ctypes.c_size_t.from_address(id(array) + object.__basicsize__).value


class Plane(NamedTuple):
    data: Bytes
    """The data is flat, and starts at the first byte of the top row."""
    stride: int
    """The stride counts bytes."""

    @property
    def address(self) -> int:
        return address_of(self.data)

    def words(self, size: int) -> NDArray[np.integer]:
        return np.frombuffer(self.data, _WORD_TYPES[size], self.data.size // size)

    def rows(self, shape: tuple[int, int]) -> Bytes:
        return np.ndarray(shape, np.uint8, self.data, strides=(self.stride, 1))


class Siting(NamedTuple):
    """Says where subsampled chroma lies, in pixels from the upper left one that shares it."""

    across: float = 0.0
    down: float = 0.5


class Picture(NamedTuple):
    width: int
    height: int
    layout: Layout
    planes: tuple[Plane, ...]
    depth: int = 8
    """An integer sample has this many significant bits."""
    shift: int = 0
    """A sample has this many unused bits below it, as in P010."""
    interlaced: bool = False
    siting: Siting = Siting()

    def copy_to(self, other: "Picture") -> None:
        shapes = self.layout.shapes(self.width, self.height)
        for source, target, shape in zip(self.planes, other.planes, shapes, strict=True):
            target.rows(shape)[...] = source.rows(shape)


def aligned(size: int) -> Bytes:
    """Allocates bytes that are aligned for any vector."""
    raw = np.empty(size + ALIGNMENT, np.uint8)
    start = -address_of(raw) % ALIGNMENT
    return raw[start : start + size]


def padded_size(picture: Picture, lanes: int) -> int:
    return sum(rows * stride for rows, stride in _padded_shapes(picture, lanes))


def _padded_shapes(picture: Picture, lanes: int) -> list[tuple[int, int]]:
    shapes = picture.layout.shapes(picture.width, picture.height)
    touched = picture.layout.run_bytes(picture.width, lanes)
    return [
        (rows, size + -size % ALIGNMENT) for (rows, _), size in zip(shapes, touched, strict=True)
    ]


def padded(picture: Picture, lanes: int, memory: Bytes) -> Picture:
    """Lays out an unfilled picture like this one in `memory`, with aligned rows of whole runs."""
    planes, start = [], 0
    for rows, stride in _padded_shapes(picture, lanes):
        planes.append(Plane(memory[start : start + rows * stride], stride))
        start += rows * stride
    return picture._replace(planes=tuple(planes))


def staged(picture: Picture, lanes: int, memory: Bytes) -> Picture:
    """Makes a padded copy. If the width is odd, the last pixel is repeated to fill its site."""
    copy = padded(picture, lanes, memory)
    picture.copy_to(copy)
    layout = picture.layout
    shapes = layout.shapes(picture.width, picture.height)
    for plane, component, (rows, used) in zip(copy.planes, layout.planes, shapes, strict=True):
        if picture.width % 2 and not component.half_width:
            pixel = component.step * layout.sample_bytes
            wider = plane.rows((rows, used + pixel))
            wider[:, used:] = wider[:, used - pixel : used]
    return copy


@lru_cache(maxsize=16)
def _reach(layout: Layout, width: int, height: int, lanes: int) -> list[tuple[int, int, int]]:
    """Returns each plane's word size, last row, and bytes touched in a row."""
    planes = zip(
        layout.words, layout.shapes(width, height), layout.run_bytes(width, lanes), strict=True
    )
    return [(words.size, rows - 1, touched) for words, (rows, _), touched in planes]


def readable(picture: Picture, lanes: int) -> bool:
    """Says whether whole runs can be read in place, without leaving the planes' memory."""
    reach = _reach(picture.layout, picture.width, picture.height, lanes)
    return picture.width % 2 == 0 and all(
        (plane.stride | plane.address) % size == 0
        and last * plane.stride + touched <= plane.data.size
        for plane, (size, last, touched) in zip(picture.planes, reach, strict=True)
    )


def writable(picture: Picture, lanes: int) -> bool:
    """Says whether whole runs can be stored in place. A misaligned vector store is fatal."""
    reach = _reach(picture.layout, picture.width, picture.height, lanes)
    return all(
        plane.stride >= touched
        and (plane.stride | plane.address) % (lanes * size) == 0
        and plane.data.size % plane.stride == 0
        for plane, (size, _, touched) in zip(picture.planes, reach, strict=True)
    )
