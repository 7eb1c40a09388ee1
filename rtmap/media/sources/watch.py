"""Says when a live source is quiet, unless something else has said why."""

import logging
from collections.abc import Callable

from ..address import Address
from ..options import InputOptions
from . import demuxer
from .source import Source

log = logging.getLogger("rtmap")


class Watch:
    """To be called with the seconds since the last frame."""

    def __init__(self, address: Address, explained: Callable[[], bool]) -> None:
        self._address, self._explained, self._last = address, explained, 0.0

    @classmethod
    def opening(cls, address: Address, reading: InputOptions) -> "Watch":
        retried = address.kind in ("url", "device") and not address.listens
        return cls(address, lambda: retried and bool(reading.reconnect))

    @classmethod
    def of(cls, source: Source) -> "Watch":
        # A playlist is quiet between segments, and an open UDP or TCP stream reports for itself.
        address = source.address
        reports = address.protocol.web or address.scheme in ("udp", "rtp", "tcp")
        return cls(address, lambda: reports or source.is_away)

    def __call__(self, waited: float) -> None:
        stalled = self._address.live and self._last < demuxer.STALL_SECONDS <= waited
        if stalled and not self._explained():
            log.warning("no frame from %s for %.0f s; still waiting", self._address.name, waited)
        self._last = waited
