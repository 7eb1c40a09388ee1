"""Delays a file's frames between measuring and mapping, so that the look knows what is coming."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import av

from ..frames import pictures
from ..frames.decode import Input
from ..media import pyav
from ..media.sinks.geometry import Geometry
from ..media.sources.source import Item
from ..pixels.picture import Bytes, aligned
from ..scene.meter import Measurement, mark_flash

if TYPE_CHECKING:
    from ..mapper import ToneMapper
    from ..pipeline import MeasuredFrame

MOST_BYTES = 360_000_000
"""Waiting frames and their measurements may fill this much: 400 MB, less a decoder's padding."""
_MOST_ITEMS = 4096
"""The count of frames and packets is limited too, as audio may go on for hours after the video."""
_SLACK_SECONDS = 1e-6


class _WaitingFrame(NamedTuple):
    measured: "MeasuredFrame"
    times: av.VideoFrame
    """This empty frame keeps the timestamps, so that the source frame can be freed once scaled."""
    memory: list[Bytes]
    """The list has the scaled picture's buffer, if the frame was scaled."""
    size_bytes: int


def _size_bytes(measured: "MeasuredFrame") -> int:
    size = sum(plane.data.nbytes for plane in measured.given.picture.planes)
    if found := measured.measurement:
        size += found.thumbnail.nbytes + found.thumbnail[3].nbytes
    return size


class Lookahead:
    """Maps one stream's frames, each with the measurements of the frames that follow it."""

    def __init__(self, mapper: "ToneMapper", geometry: Geometry, seconds: float) -> None:
        self._mapper, self._pipeline, self._geometry = mapper, mapper._pipeline, geometry
        self._seconds = seconds
        self._items: deque[_WaitingFrame | Item] = deque()
        self._measurements: deque[Measurement] = deque()
        self._spare: list[Bytes] = []
        self._bytes = self._newest_bytes = 0

    def __call__(self, items: Iterable[Item]) -> Iterator[Item]:
        """Gives the same items in the same order, with the frames mapped."""
        for item in items:
            self._items.append(self._measure(item) if isinstance(item, av.VideoFrame) else item)
            del item
            while self._items and self._is_due(self._items[0]):
                yield self._release()
        while self._items:
            yield self._release()

    def _measure(self, frame: av.VideoFrame) -> _WaitingFrame:
        memory: list[Bytes] = []

        def allocate(size: int) -> Bytes:
            # Fresh memory is cleared page by page, which takes as long as scaling into it.
            spare = self._spare.pop() if self._spare else None
            memory.append(spare if spare is not None and spare.size == size else aligned(size))
            return memory[0]

        size = self._geometry.mapped_size(frame) or (frame.width, frame.height)
        given = Input.of_frame(frame, self._mapper._overrides)
        measured = self._pipeline.hold(given, pyav.seconds(frame), size, allocate)
        if measured.measurement:
            self._measurements.append(measured.measurement)
            if measured.measurement.step.event == "return":
                mark_flash(list(self._measurements))
        pictures.label(times := av.VideoFrame(), frame)
        self._newest_bytes = _size_bytes(measured)
        self._bytes += self._newest_bytes
        return _WaitingFrame(measured, times, memory, self._newest_bytes)

    def _is_due(self, first: _WaitingFrame | Item) -> bool:
        if not isinstance(first, _WaitingFrame) or not first.measured.measurement:
            return True
        ahead = sum(frame.step.seconds for frame in islice(self._measurements, 1, None))
        is_full = self._bytes + self._newest_bytes > MOST_BYTES or len(self._items) > _MOST_ITEMS
        return is_full or ahead >= self._seconds - _SLACK_SECONDS

    def _reach(self, frame: _WaitingFrame, frame_seconds: float) -> float:
        """Gives the seconds of look-ahead that fit into memory."""
        frames = max(MOST_BYTES // frame.size_bytes - 1, 0)
        if frames * frame_seconds < self._seconds:
            self._pipeline.say(f"the look-ahead is shortened to {frames} frames, to fit in 400 MB")
        return min(frames * frame_seconds, self._seconds)

    def _release(self) -> Item:
        first = self._items.popleft()
        if not isinstance(first, _WaitingFrame):
            return first
        picture, reach = first.measured.given.picture, 0.0
        if first.measured.measurement:
            # A stream's first frame does not know the rate, but the newest does.
            reach = self._reach(first, self._measurements[-1].step.seconds)
            self._measurements.popleft()
        result = self._mapper._recycler.frame_like(first.times, (picture.width, picture.height))
        self._pipeline.map_measured(
            first.measured, self._measurements, reach, pictures.from_frame(result)
        )
        self._bytes -= first.size_bytes
        self._spare += first.memory
        return result
