"""Notices when a live source goes quiet."""

import logging

from ...errors import RtmapError
from ..address import Address
from .video import STALL_SECONDS

log = logging.getLogger("rtmap")

LOST_DEVICE_SECONDS = 5.0


class SourceLost(RtmapError):
    """A live source has stopped. What was recorded so far is kept."""


class Watch:
    """To be called with the seconds since the last frame. Network sources report for themselves."""

    def __init__(self, address: Address, opening: bool = False) -> None:
        self._address, self._opening, self._last = address, opening, 0.0

    def __call__(self, waited: float) -> None:
        name, kind = self._address.name, self._address.kind
        if kind == "device" and waited > LOST_DEVICE_SECONDS * (3 if self._opening else 1):
            raise SourceLost(f"{name} has stopped sending frames")
        if (
            self._last < STALL_SECONDS <= waited
            and self._address.live
            and (kind != "url" or self._opening)
        ):
            log.warning("no frame from %s for %.0f s; still waiting", name, waited)
        self._last = waited
