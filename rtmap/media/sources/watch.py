"""Warns when a live source falls silent."""

import logging
from collections.abc import Callable

from ..address import Address
from ..options import InputOptions
from ..policy import LivePolicy
from . import demuxer
from .source import Source

log = logging.getLogger("rtmap")


class Watch:
    """The reader calls a watch, now and then, with the seconds since the last frame."""

    def __init__(self, address: Address, warns: Callable[[], bool]) -> None:
        self._address, self._warns, self._last = address, warns, 0.0

    @classmethod
    def opening(cls, address: Address, options: InputOptions) -> "Watch":
        """Watches the opening of an input, unless its retries give their own warning."""
        retried = LivePolicy(address).retries_opening and options.reconnect
        return cls(address, lambda: address.live and not retried)

    @classmethod
    def of(cls, source: Source) -> "Watch":
        """Watches an open source, except while it reconnects."""
        policy = LivePolicy(source)
        return cls(source.address, lambda: policy.reports_silence and not source.is_reconnecting)

    def __call__(self, waited: float) -> None:
        if self._last < demuxer.STALL_SECONDS <= waited and self._warns():
            log.warning("no frame from %s for %.0f s; still waiting", self._address.name, waited)
        self._last = waited
