"""Holds frames back until their time has come."""

import threading
import time

_CATCH_UP_SECONDS = 1.0
"""An output that falls further behind than this goes on from where it is."""


class Pacer:
    def __init__(self, lead_seconds: float = 0, drift: float = 0) -> None:
        """Frames may go `lead_seconds` early, by a clock that is fast by the fraction `drift`."""
        self._lead, self._speed = lead_seconds, 1 + drift
        self._zero: float | None = None
        self._stopped = threading.Event()

    def wait(self, seconds: float) -> bool:
        """Waits until a timestamp is due. Returns False if it was overdue."""
        now, seconds = time.monotonic(), seconds / self._speed
        if self._zero is None or now - self._zero - seconds > _CATCH_UP_SECONDS:
            self._zero = now - seconds
        early_seconds = self._zero + seconds - self._lead - now
        self._stopped.wait(early_seconds)
        return early_seconds > 0

    def stop(self) -> None:
        self._stopped.set()
