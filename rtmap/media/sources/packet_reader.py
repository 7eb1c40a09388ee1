"""How a kind of source is read. This one is read once through: a stored video, or a pipe."""

from collections.abc import Callable, Iterator

from .clock import Clock
from .connection import Connection
from .source import TrackPacket

Connect = Callable[[float | None], Connection]
"""Opens the input again, within so many seconds."""


class PacketReader:
    """Gives a source's packets, on the output's time line."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.failure: str | None = None
        """After reading: why it ended before its end."""
        self.is_reconnecting = False
        """Whether the connection is being made anew."""

    def parcels(self, clock: Clock) -> Iterator[TrackPacket]:
        connection = self.connection
        for parcel in connection.parcels():
            yield from clock.place(parcel)
        yield from clock.flush()
        missing = connection.missing(clock.jumped)
        if clock.gaps and connection.format in ("hls", "dash"):
            missing = f"{float(clock.gaps):.1f} s of its segments are missing"
        reasons = [connection.error and f"reading stopped early: {connection.error}"]
        reasons.append(missing and f"it is cut short: {missing}")
        self.failure = "; ".join(filter(None, reasons)) or None

    def begin(self) -> None:
        """From now on, frames are taken as fast as they can be."""

    def remarks(self) -> list[str]:
        """After reading: what the user should be warned of."""
        return []

    def stop(self) -> None:
        """From any thread."""

    def close(self) -> None:
        self.connection.close()
