"""Rotates, scales and pads tone-mapped frames to fit an output."""

import math
import struct
from fractions import Fraction
from typing import NamedTuple

import av

from ...frames.pictures import check_size, pad, side_data
from ..filters import Chain, Filters, graph
from ..options import Size

_LIKE_SHAPES = 0.03
"""A picture whose shape changes by less than this is stretched. Others get bars."""


class Orientation(NamedTuple):
    """To display the stored pixels, swap the axes if `swap` is set, and then mirror them."""

    swap: bool = False
    mirror_x: bool = False
    mirror_y: bool = False

    @classmethod
    def of(cls, frame: av.VideoFrame) -> "Orientation":
        matrix = display_matrix(frame)
        if matrix is None:
            return cls()
        a, b, _, c, d = matrix[:5]
        return cls(True, c < 0, b < 0) if abs(b) > abs(a) else cls(False, a < 0, d < 0)

    def apply(self, size: Size) -> Size:
        return (size[1], size[0]) if self.swap else size

    def describe(self) -> str:
        turn = {(False, False): 0, (False, True): 180, (True, False): 90, (True, True): 270}
        mirrored = self.swap ^ self.mirror_x ^ self.mirror_y
        degrees = turn[self.swap, self.mirror_y]
        words = [f"turned {degrees}° clockwise"] * bool(degrees) + ["mirrored"] * mirrored
        return ", ".join(words) or "upright"


def display_matrix(frame: av.VideoFrame) -> tuple[int, ...] | None:
    data = side_data(frame).get("DISPLAYMATRIX")
    return None if data is None else struct.unpack_from("9i", bytes(data))


def _field_order(frame: av.VideoFrame) -> str:
    """Asks a filter, because the stream's tag is often wrong and PyAV hides the frame's flag."""
    selector = graph(frame, [("select", "eq(interlace_type,BOTTOMFIRST)")])
    selector.vpush(frame)
    try:
        selector.vpull()
    except av.BlockingIOError:
        return "tff"
    return "bff"


def _even(length: Fraction) -> int:
    return max(round(length / 2), 1) * 2


class Geometry:
    """Works out the output's stored size from the source's first frame and the size asked for.

    `turn` says that the output cannot store an orientation; `square`, that it cannot store a pixel
    aspect; and `even`, that its encoder needs even sides.
    """

    def __init__(
        self,
        first: av.VideoFrame,
        pixel_aspect: Fraction,
        size: Size | None = None,
        *,
        turn: bool = True,
        square: bool = False,
        even: bool = False,
        pixel_format: str | None = None,
    ) -> None:
        orientation = Orientation.of(first)
        width, height = orientation.apply((first.width, first.height))
        shape = Fraction(width, height) * (1 / pixel_aspect if orientation.swap else pixel_aspect)
        if size:
            width, height = size[0] or _even(size[1] * shape), size[1] or _even(size[0] / shape)
        elif square:
            width, height = max(width, round(height * shape)), max(height, round(width / shape))
        check_size(width, height)
        aspect = shape * Fraction(height, width)
        if square or (size and (not all(size) or math.isclose(aspect, 1, rel_tol=0.01))):
            aspect = Fraction(1)
        self._orientation = orientation if turn else Orientation()
        if orientation.swap and not turn:
            width, height, aspect = height, width, 1 / aspect
        self.pixel_aspect = aspect.limit_denominator(10000)
        self.picture_size = width, height
        self.size = (width + width % 2, height + height % 2) if even else self.picture_size
        self.fields = None
        if first.interlaced_frame and not self._orientation.swap and not square:
            self.fields = _field_order(first)
        self._pixel_format = pixel_format
        self._first_size, self._chain = (first.width, first.height), Chain(self._filters)
        self._full_shape = Fraction(first.width, first.height) * pixel_aspect
        self._source_aspect = pixel_aspect

    def mapped_size(self, frame: av.VideoFrame) -> Size | None:
        """Returns the size that the mapper should shrink a frame to, which saves scaling here."""
        width, height = self._orientation.apply(self.picture_size)
        usual = (frame.width, frame.height) == self._first_size != (width, height)
        return (width, height) if usual and width * height <= frame.width * frame.height else None

    def confine(self, size: Size) -> None:
        """Changes the output's size. The picture keeps its aspect ratio inside it."""
        self.size = self.picture_size = size
        self._full_shape = Fraction(*self._orientation.apply(size))
        self._chain.forget()

    def reshape(self, pixel_aspect: Fraction) -> None:
        self._source_aspect = pixel_aspect
        self._chain.forget()

    def _inner_size(self, frame: av.VideoFrame) -> Size:
        """Returns the size that a frame fills in the output while it keeps its aspect ratio."""
        size = frame.width, frame.height
        size = self._first_size if size == self._orientation.apply(self.picture_size) else size
        wider = Fraction(*size) * self._source_aspect / self._full_shape
        wider = 1 / wider if self._orientation.swap else wider
        width, height = self.picture_size
        if abs(wider - 1) < _LIKE_SHAPES:
            return width, height
        return min(_even(width * wider), width), min(_even(height / wider), height)

    def _filters(self, frame: av.VideoFrame) -> Filters:
        filters: Filters = []
        if self.fields:
            filters.append(("setfield", self.fields))
        orientation = self._orientation
        steps = [("transpose", "cclock_flip"), ("hflip", None), ("vflip", None)]
        filters += [step for step, wanted in zip(steps, orientation, strict=True) if wanted]
        width, height = inner = self._inner_size(frame)
        if orientation.apply((frame.width, frame.height)) != inner:
            filters.append(("scale", f"{width}:{height}:flags=lanczos+accurate_rnd:interl=-1"))
        if inner != self.picture_size:
            left, top = (
                2 * round((a - b) / 4) for a, b in zip(self.picture_size, inner, strict=True)
            )
            width, height = self.picture_size
            filters.append(("pad", f"{width + width % 2}:{height + height % 2}:{left}:{top}"))
            filters.append(("crop", f"{width}:{height}:0:0:exact=1"))
        if self._pixel_format not in (None, frame.format.name):
            full = self._pixel_format.startswith("yuvj")
            filters.append(
                ("scale", "out_color_matrix=" + ("bt601:out_range=pc" if full else "bt709"))
            )
        if filters:
            filters.append(("format", self._pixel_format or frame.format.name))
        return filters

    def fit(self, frame: av.VideoFrame) -> av.VideoFrame:
        frame = self._chain(frame)
        return frame if self.size == self.picture_size else pad(frame, self.size)
