"""One opening of an input: its tracks, and then its packets."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

from ...errors import RtmapError
from .source import Track, TrackPacket

LONGEST_GOP = 1200
"""In frames. A stream that has marked no keyframe by then is taken to mark none."""
_LONGEST_WAIT = 3000
"""In packets of other tracks, for a live source's first frame."""


class Unreachable(RtmapError):
    """An input did not open, and may yet."""


class Connection(ABC):
    video: Track
    time_base: Fraction
    rates: tuple[Fraction, ...] = ()
    """What is said of the frame rate, the most trusted first."""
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
    """Whether it has an end, and can be opened again to give the same."""
    is_still: bool = False
    refreshes: bool = False
    """Whether reading can start with any frame, and old ones are of no use."""
    may_jump: bool = False
    """Whether its clock may be set anew on the way."""

    def __init__(self) -> None:
        self.error: str | None = None
        """Why reading stopped early."""
        self.hung_up = False
        """Whether a web server closed the line, which may or may not be its way to say "end"."""
        self.skipped = 0
        """Frames ahead of the first keyframe."""
        self.dropped = 0
        """Frames that a device had no room for."""
        self.head: deque[TrackPacket] = deque()
        self._rest: Iterator[TrackPacket] | None = None

    @abstractmethod
    def _read(self) -> Iterator[TrackPacket]:
        """Sets `error` if it ends early."""

    @abstractmethod
    def close(self) -> None: ...

    def seek(self, seconds: Fraction) -> None:  # noqa: B027
        """To a keyframe at or before a time of its own, if it can. Before anything is read."""

    def refresh(self) -> None:
        """Lets go of all that has come so far."""
        self.head.clear()

    def missing(self, jumped: bool) -> str | None:
        """After reading to the end: what it should have held, and did not."""
        return None

    @property
    def is_spent(self) -> bool:
        """After reading: whether it had said how long it is, and has all been read."""
        return False

    def look_ahead(self, frames: int = 1) -> list[TrackPacket]:
        """Reads so many frames into `head`, from a keyframe on, and gives them."""
        self._rest = self._rest or self._read()
        found = [parcel for parcel in self.head if parcel.track.kind == "video"]
        while len(found) < frames or not (found[0].packet.is_keyframe or len(found) > LONGEST_GOP):
            if not (found or self.stored) and len(self.head) > _LONGEST_WAIT:
                self.error = "it sends sound, but no picture"
                break
            if (parcel := next(self._rest, None)) is None:
                break
            if parcel.track.kind == "video":
                if found and parcel.packet.is_keyframe and not found[0].packet.is_keyframe:
                    self.skipped, found = len(found), []
                    self.head = deque(one for one in self.head if one.track.kind != "video")
                found.append(parcel)
            self.head.append(parcel)
        return found

    def parcels(self) -> Iterator[TrackPacket]:
        self._rest = self._rest or self._read()
        while self.head:
            yield self.head.popleft()
        yield from self._rest
