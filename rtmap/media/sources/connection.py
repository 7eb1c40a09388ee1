"""A connection is one opening of an input. It describes the tracks, and then yields packets."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

from ...errors import RtmapError
from .source import Track, TrackPacket

LONGEST_GOP = 1200
"""A stream that flags no keyframe within this many frames is assumed never to flag one."""
_LONGEST_WAIT = 3000
"""A live source fails if this many packets of other tracks precede its first frame."""


class Unreachable(RtmapError):
    """The input did not open, but a later attempt may succeed."""


class Connection(ABC):
    video: Track
    time_base: Fraction
    rates: tuple[Fraction, ...] = ()
    """These are the declared frame rates, the most trusted first."""
    pixel_aspect: Fraction = Fraction(1)
    tracks: Sequence[Track] = ()
    tags: Mapping[str, str] = {}
    chapters: Sequence[Any] = ()
    side_data: Mapping[str, bytes] = {}
    left_out: Sequence[str] = ()
    modes: Sequence[Any] = ()
    format: str = ""
    begins: Fraction = Fraction(0)
    seconds: float | None = None
    listed_frames: int = 0
    stored: bool = False
    """A stored input is finite, and gives the same data when it is opened again."""
    segmented: bool = False
    is_still: bool = False
    refreshes: bool = False
    """A refreshing input is an intra-only camera, whose stale frames can be dropped."""
    may_jump: bool = False
    """An input that may jump can have timestamp discontinuities."""

    def __init__(self) -> None:
        self.error: str | None = None
        """This is the reason why reading stopped early, if it did."""
        self.hung_up = False
        """A web server closed the connection, which may or may not mean the end of the stream."""
        self.skipped = 0
        """This counts the frames skipped before the first keyframe."""
        self.dropped = 0
        """This counts the frames that a capture device dropped for lack of buffers."""
        self.head: deque[TrackPacket] = deque()
        self._rest: Iterator[TrackPacket] | None = None

    @abstractmethod
    def _read(self) -> Iterator[TrackPacket]:
        """Yields the packets of all tracks, and sets `error` if reading ends early."""

    @abstractmethod
    def close(self) -> None: ...

    def seek(self, seconds: Fraction) -> None:  # noqa: B027
        """Seeks to a keyframe at or before a source time, if possible. Call it before reading."""

    def refresh(self) -> None:
        """Discards all packets buffered so far."""
        self.head.clear()

    def missing(self, jumped: bool) -> str | None:
        """After reading to the end, describes what the input declared but did not deliver."""
        return None

    @property
    def is_spent(self) -> bool:
        """Tells whether the input declared a duration, and has been read up to it."""
        return False

    def look_ahead(self, frames: int = 1) -> list[TrackPacket]:
        """Buffers packets in `head` until it has this many frames from a keyframe on.

        The result holds the video packets among them.
        """
        self._rest = self._rest or self._read()
        found = [item for item in self.head if item.track.kind == "video"]
        while len(found) < frames or not (found[0].packet.is_keyframe or len(found) > LONGEST_GOP):
            if not (found or self.stored) and len(self.head) > _LONGEST_WAIT:
                self.error = "it sends sound, but no picture"
                break
            if (item := next(self._rest, None)) is None:
                break
            if item.track.kind == "video":
                if found and item.packet.is_keyframe and not found[0].packet.is_keyframe:
                    self.skipped, found = len(found), []
                    self.head = deque(one for one in self.head if one.track.kind != "video")
                found.append(item)
            self.head.append(item)
        return found

    def packets(self) -> Iterator[TrackPacket]:
        self._rest = self._rest or self._read()
        while self.head:
            yield self.head.popleft()
        yield from self._rest
