"""What every source offers to its readers."""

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
    """One stream of one connection. It stays usable when the connection is closed.

    A new connection, or a new codec, gives a new track with the number of the one that it follows.
    """

    number: int
    kind: str
    """video, audio, subtitle, cover, attachment, data or unknown."""
    codec: str | None
    decoder: Any = None
    template: Any = None
    """A stream with its parameters, for an output to copy."""
    tags: dict[str, str] = field(default_factory=dict)
    disposition: Disposition = field(default=Disposition(0))
    changeable: bool = False
    """Whether its parameters may change, and its clock jump, at any time."""
    foreign: bool = False
    """Whether it belongs to another programme than the picture."""
    content: bytes | None = None
    """A cover's file."""

    @property
    def language(self) -> str | None:
        return self.tags.get("language")

    def __str__(self) -> str:
        facts = [self.codec or self.tags.get("filename") or "unknown codec", self.language]
        known = ", ".join(fact for fact in facts if fact and fact != "und")
        return f"{self.kind} track {self.number} ({known})"


class TrackPacket(NamedTuple):
    """A packet, and the track that it belongs to."""

    track: Track
    packet: Packet
    after_join: bool = False
    """Whether it is its track's first since the source's clock was set anew."""

    @property
    def dts(self) -> Fraction | None:
        """When it is decoded, in seconds."""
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
    """The closed captions of the next frame, three bytes an entry, as in ATSC A/53."""

    data: bytes


class Aspect(NamedTuple):
    """The shape of a pixel, from the next frame on."""

    ratio: Fraction


Item = av.VideoFrame | TrackPacket | Captions | Aspect


class Source(ABC):
    """An open source, whose first frame has been decoded.

    Frames and packets come with the times that they are to have in the output. Frames' times
    always rise.
    """

    address: Address
    first: av.VideoFrame
    codec: str
    rate: Fraction = DEFAULT_RATE
    time_base: Fraction = 1 / DEFAULT_RATE
    pixel_aspect: Fraction = Fraction(1)
    is_still: bool = False
    seconds: float | None = None
    """The length of what will be read, if it is known."""
    origin: Fraction = Fraction(0)
    """The container's time that has become time zero."""
    passed_over: Fraction = Fraction(0)
    """How much of the picture lies before `first`."""
    length: Fraction | None = None
    """The duration that was asked for."""
    live: bool = False
    """Whether it can be read only once, as it comes."""
    segmented: bool = False
    """Whether seconds of it come at once, as from a playlist."""
    tracks: Sequence[Track] = ()
    """All but the picture."""
    tags: Mapping[str, str] = {}
    picture_tags: Mapping[str, str] = {}
    chapters: Sequence[Any] = ()
    display: Mapping[str, bytes] = {}
    """FFmpeg's side data on how to show the picture: a projection, or two views."""
    left_out: Sequence[str] = ()
    """What it holds and cannot give."""
    modes: Sequence[Any] = ()
    """What else a camera could send."""

    @abstractmethod
    def items(self) -> Iterator[Item]:
        """Everything in order, from `first` on. It can be read once, and then closes the source."""

    def restart(self, seconds: Fraction | None = None) -> None:
        """Makes `items` start again, at or shortly before a time. Not for live sources."""
        raise NotImplementedError

    def frames(self) -> Iterator[av.VideoFrame]:
        return (item for item in self.items() if isinstance(item, av.VideoFrame))

    @property
    def expected_frames(self) -> int | None:
        return None if self.seconds is None else max(round(self.seconds * self.rate), 1)

    @property
    def is_reconnecting(self) -> bool:
        """Whether it has been lost, and has given no frame since."""
        return False

    def loss(self) -> str | None:
        """After reading: what was missing or damaged, if anything."""
        return None

    def remarks(self) -> list[str]:
        """After reading: smaller losses, which call for a warning and no more."""
        return []

    def stop(self) -> None:  # noqa: B027
        """Makes `items` end soon, if it can. It may be called from any thread."""

    def close(self) -> None:  # noqa: B027
        """It may be called more than once."""
