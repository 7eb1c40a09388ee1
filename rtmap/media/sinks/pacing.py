"""Holds frames back until their time has come."""

import threading
import time

_CATCH_UP_SECONDS = 1.0
"""An output that falls further behind than this goes on from where it is."""
_LIVE_LEAD_SECONDS, _LIVE_SPEED = 1.5, 1.01
"""A live source has its own clock, and a backlog at the start. Neither may become a delay."""


class Pacer:
    def __init__(self, live: bool) -> None:
        self._lead, self._speed = (_LIVE_LEAD_SECONDS, _LIVE_SPEED) if live else (0.0, 1.0)
        self._zero: float | None = None
        self._stopped = threading.Event()

    def wait(self, seconds: float) -> None:
        now, seconds = time.monotonic(), seconds / self._speed
        if self._zero is None or now - self._zero - seconds > _CATCH_UP_SECONDS:
            self._zero = now - seconds
        self._stopped.wait(self._zero + seconds - self._lead - now)

    def stop(self) -> None:
        self._stopped.set()
