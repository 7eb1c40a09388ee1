"""What every source offers to its readers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import av

from ..address import Address

if TYPE_CHECKING:
    Packet = av.Packet[Any]
else:
    Packet = av.Packet  # It is generic only in its stubs.

Item = av.VideoFrame | Packet
"""A decoded frame, or a packet of another track."""

DEFAULT_RATE = Fraction(25)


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
    length: Fraction | None = None
    """The duration that was asked for."""
    container: av.container.InputContainer | None = None
    stream: av.VideoStream | None = None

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

    def loss(self) -> str | None:
        """After reading: what was missing or damaged, if anything."""
        return None

    def close(self) -> None:
        if self.container is not None:
            self.container.close()
