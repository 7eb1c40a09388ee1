"""Makes the picture that is shown, at the size at which it is shown."""

from typing import Any

import av
from numpy.typing import NDArray

from ..mapper import Clipper, ToneMapper
from ..media.filters import Chain, Filters
from ..media.options import Size
from ..media.sinks.geometry import Geometry, Orientation
from ..media.sources.source import Source
from .controls import OPERATOR_NAMES
from .false_colour import FalseColour
from .feed import Arrival
from .look_state import LookState


class Painter:
    def __init__(self, source: Source, look_state: LookState, size: Size | None) -> None:
        self._first, self._aspect, self._look_state = source.first, source.pixel_aspect, look_state
        self._orientation = Orientation.of(source.first)
        self._geometry = Geometry(self._first, self._aspect, size, square=True)
        self.full_size = self._geometry.size
        self._screen = Chain(self._for_the_screen)
        self._before, self._false = map(look_state.without_look, (Clipper, FalseColour))

    def _fit_into(self, room: Size) -> None:
        width, height = self.full_size
        scale = min(room[0] / width, room[1] / height, 1)
        size = max(round(width * scale), 1), max(round(height * scale), 1)
        if size != self._geometry.size:
            self._geometry = Geometry(self._first, self._aspect, size, square=True)
            self._screen.forget()

    def _upright(self, mapper: ToneMapper, frame: av.VideoFrame) -> NDArray[Any]:
        width, height = self._orientation.apply(self._geometry.size)
        # A published algorithm is to see every pixel.
        shrinks = width * height < frame.width * frame.height and not self._look_state.paper
        mapper.size = (width, height) if shrinks else None
        return self._geometry.fit(mapper.process(frame)).to_ndarray()

    def _for_the_screen(self, frame: av.VideoFrame) -> Filters:
        width, height = self._orientation.apply(self._geometry.size)
        return [("scale", f"{width}:{height}:flags=bilinear:interl=-1"), ("format", "bgr24")]

    def prepare(self, room: Size, operators: bool) -> None:
        self._fit_into(room)
        looks = map(self._look_state.mapper_for, OPERATOR_NAMES if operators else ())
        for mapper in (*looks, self._before, self._false):
            self._upright(mapper, self._first)

    def paint(self, arrival: Arrival, room: Size, split: bool, false_colour: bool) -> NDArray[Any]:
        """Returns upright BGR with square pixels, as large as `room` and the full size allow."""
        self._fit_into(room)
        frame = arrival.frame
        if arrival.mapped is None:  # False colour needs this too, to keep the curve current.
            bgr = self._upright(self._look_state.mapper, frame)
        elif not false_colour:
            bgr = self._geometry.fit(self._screen(arrival.mapped)).to_ndarray()
        if false_colour:
            bgr = self._upright(self._false, frame)
        if split:
            bgr, middle = bgr.copy(), bgr.shape[1] // 2
            bgr[:, :middle] = self._upright(self._before, frame)[:, :middle]
            bgr[:, middle] = 255
        return bgr
