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
    from ..pipeline import Held

MOST_BYTES = 360_000_000
"""Of waiting frames and their measurements. This leaves a decoder's padding within 400 MB."""
_MOST_ITEMS = 4096
"""Frames and other tracks' packets. Audio may go on for hours after the last frame."""
_SLACK_SECONDS = 1e-6


class _Waiting(NamedTuple):
    held: "Held"
    times: av.VideoFrame
    """An empty frame with the source frame's times, so that a scaled source is let go."""
    memory: list[Bytes]
    """What holds its scaled picture, if it has one."""
    size: int
    """In bytes."""


def _size(held: "Held") -> int:
    size = sum(plane.data.nbytes for plane in held.given.picture.planes)
    if found := held.measurement:
        size += found.thumbnail.nbytes + found.thumbnail[3].nbytes
    return size


class Lookahead:
    """Maps one stream's frames, each with the measurements of the frames that follow it."""

    def __init__(self, mapper: "ToneMapper", geometry: Geometry, seconds: float) -> None:
        self._mapper, self._pipeline, self._geometry = mapper, mapper._pipeline, geometry
        self._seconds = seconds
        self._items: deque[_Waiting | Item] = deque()
        self._measured: deque[Measurement] = deque()
        self._spare: list[Bytes] = []
        self._bytes = self._newest_bytes = 0

    def __call__(self, items: Iterable[Item]) -> Iterator[Item]:
        """Gives the same items in the same order, with the frames mapped."""
        for item in items:
            self._items.append(self._hold(item) if isinstance(item, av.VideoFrame) else item)
            del item
            while self._items and self._is_due(self._items[0]):
                yield self._release()
        while self._items:
            yield self._release()

    def _hold(self, frame: av.VideoFrame) -> _Waiting:
        memory: list[Bytes] = []

        def allocate(size: int) -> Bytes:
            # Fresh memory is cleared page by page, which takes as long as scaling into it.
            spare = self._spare.pop() if self._spare else None
            memory.append(spare if spare is not None and spare.size == size else aligned(size))
            return memory[0]

        size = self._geometry.mapped_size(frame) or (frame.width, frame.height)
        given = Input.of_frame(frame, self._mapper._overrides)
        held = self._pipeline.hold(given, pyav.seconds(frame), size, allocate)
        if held.measurement:
            self._measured.append(held.measurement)
            if held.measurement.step.event == "return":
                mark_flash(list(self._measured))
        pictures.label(times := av.VideoFrame(), frame)
        self._newest_bytes = _size(held)
        self._bytes += self._newest_bytes
        return _Waiting(held, times, memory, self._newest_bytes)

    def _is_due(self, first: _Waiting | Item) -> bool:
        if not isinstance(first, _Waiting) or not first.held.measurement:
            return True
        ahead = sum(frame.step.seconds for frame in islice(self._measured, 1, None))
        is_full = self._bytes + self._newest_bytes > MOST_BYTES or len(self._items) > _MOST_ITEMS
        return is_full or ahead >= self._seconds - _SLACK_SECONDS

    def _reach(self, frame: _Waiting, frame_seconds: float) -> float:
        """Gives the seconds of look-ahead that fit into memory."""
        reach = max(MOST_BYTES // frame.size - 1, 0) * frame_seconds
        if reach < self._seconds:
            self._pipeline.say("the look-ahead is shortened, to hold its frames in 400 MB")
        return min(reach, self._seconds)

    def _release(self) -> Item:
        first = self._items.popleft()
        if not isinstance(first, _Waiting):
            return first
        picture, reach = first.held.given.picture, 0.0
        if first.held.measurement:
            # A stream's first frame does not know the rate, but the newest does.
            reach = self._reach(first, self._measured[-1].step.seconds)
            self._measured.popleft()
        result = self._mapper._recycler.frame_like(first.times, (picture.width, picture.height))
        self._pipeline.map_held(first.held, self._measured, reach, pictures.from_frame(result))
        self._bytes -= first.size
        self._spare += first.memory
        return result
