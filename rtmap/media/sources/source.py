"""Defines the interface of every source, and the items that it yields."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

import av
from av.stream import Disposition

from ..address import Address
from ..pyav import Packet as Packet
from ..pyav import fraction

DEFAULT_RATE = Fraction(25)


@dataclass(eq=False)
class Track:
    """A track is one stream of one connection, and stays usable after the connection closes.

    A new connection, or a new codec, gives a new track with the number of the one that it follows.
    """

    number: int
    kind: str
    """The kind is video, audio, subtitle, cover, attachment, data or unknown."""
    codec: str | None
    decoder: Any = None
    template: Any = None
    """An output copies the codec parameters from this stream."""
    tags: dict[str, str] = field(default_factory=dict)
    disposition: Disposition = field(default=Disposition(0))
    changeable: bool = False
    """The track's parameters may change, and its timestamps jump, at any time."""
    foreign: bool = False
    """The track belongs to another programme than the video."""
    content: bytes | None = None
    """A cover's image file is held here."""

    @property
    def language(self) -> str | None:
        return self.tags.get("language")

    def __str__(self) -> str:
        facts = [self.codec or self.tags.get("filename") or "unknown codec", self.language]
        known = ", ".join(fact for fact in facts if fact and fact != "und")
        return f"{self.kind} track {self.number} ({known})"


class TrackPacket(NamedTuple):
    track: Track
    packet: Packet
    after_join: bool = False
    """The packet is its track's first after a timestamp discontinuity."""

    @property
    def dts(self) -> Fraction | None:
        """Gives the DTS in seconds, or the PTS if the packet has no DTS."""
        ticks = self.packet.pts if self.packet.dts is None else self.packet.dts
        return None if ticks is None else ticks * fraction(self.packet.time_base)

    @property
    def pts(self) -> Fraction | None:
        ticks = self.packet.dts if self.packet.pts is None else self.packet.pts
        return None if ticks is None else ticks * fraction(self.packet.time_base)

    @property
    def length(self) -> Fraction:
        return (self.packet.duration or 0) * fraction(self.packet.time_base)


class Captions(NamedTuple):
    """Holds the next frame's closed captions, three bytes an entry, as in ATSC A/53."""

    data: bytes


class Aspect(NamedTuple):
    """Sets the pixel aspect ratio from the next frame on."""

    ratio: Fraction


Item = av.VideoFrame | TrackPacket | Captions | Aspect


class Source(ABC):
    """A source is an open input whose first frame has been decoded.

    Frames and packets carry their output timestamps, and the frames' timestamps always rise.
    """

    address: Address
    first: av.VideoFrame
    codec: str
    rate: Fraction = DEFAULT_RATE
    time_base: Fraction = 1 / DEFAULT_RATE
    pixel_aspect: Fraction = Fraction(1)
    is_still: bool = False
    seconds: float | None = None
    """Reading will yield this many seconds, if that is known."""
    origin: Fraction = Fraction(0)
    """This time in the container becomes time zero in the output."""
    passed_over: Fraction = Fraction(0)
    """So many seconds of video lie before `first`."""
    length: Fraction | None = None
    """The user asked for this duration."""
    live: bool = False
    """The source can be read only once, as it comes."""
    segmented: bool = False
    """Seconds of the source arrive at once, as from a playlist."""
    tracks: Sequence[Track] = ()
    """The video track is not among these."""
    tags: Mapping[str, str] = {}
    picture_tags: Mapping[str, str] = {}
    chapters: Sequence[Any] = ()
    display: Mapping[str, bytes] = {}
    """This side data of FFmpeg's describes a 360° projection or stereo views."""
    left_out: Sequence[str] = ()
    """These name the parts of the input that cannot be read."""
    modes: Sequence[Any] = ()

    @abstractmethod
    def items(self) -> Iterator[Item]:
        """Yields every item in order, from `first` on, and then closes the source."""

    def restart(self, seconds: Fraction | None = None) -> None:
        """Makes a stored source's `items` start again, at or shortly before a time."""
        raise NotImplementedError

    def frames(self) -> Iterator[av.VideoFrame]:
        return (item for item in self.items() if isinstance(item, av.VideoFrame))

    @property
    def expected_frames(self) -> int | None:
        return None if self.seconds is None else max(round(self.seconds * self.rate), 1)

    @property
    def is_reconnecting(self) -> bool:
        """A source counts as reconnecting from its loss until its next frame."""
        return False

    def loss(self) -> str | None:
        """Describes, after reading, what was missing or damaged."""
        return None

    def remarks(self) -> list[str]:
        """Lists, after reading, the smaller losses that call only for a warning."""
        return []

    def stop(self) -> None:  # noqa: B027
        """Makes `items` end soon, if it can. threads.py defines the ways to end."""

    def close(self) -> None:  # noqa: B027
        """Releases the input."""
