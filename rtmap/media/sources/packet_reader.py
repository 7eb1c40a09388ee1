"""Reads the packets of a stored video or a pipe, once through. `LiveReader` extends this."""

from collections.abc import Callable, Iterator

from .clock import Clock
from .connection import Connection
from .source import TrackPacket

Connect = Callable[[float | None], Connection]
"""A `Connect` opens the input again, with a timeout in seconds."""


class PacketReader:
    """Gives a source's packets, on the output's time line."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.failure: str | None = None
        """After reading, this says why the input ended early."""
        self.is_reconnecting = False

    def packets(self, clock: Clock) -> Iterator[TrackPacket]:
        connection = self.connection
        for item in connection.packets():
            yield from clock.place(item)
        yield from clock.flush()
        missing = connection.missing(clock.jumped)
        if clock.gaps and connection.segmented:
            missing = f"{float(clock.gaps):.1f} s of its segments are missing"
        reasons = [connection.error and f"reading stopped early: {connection.error}"]
        reasons.append(missing and f"it is cut short: {missing}")
        self.failure = "; ".join(filter(None, reasons)) or None

    def begin(self) -> None:
        """Notes that start-up is over, so that any lag from now on counts."""

    def remarks(self) -> list[str]:
        """Lists, after reading, what the user should be warned of."""
        return []

    def stop(self) -> None:
        """Makes `packets` end soon, if it can."""

    def close(self) -> None:
        self.connection.close()
