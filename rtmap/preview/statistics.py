"""Counts the frames that reach the screen, and their delay."""

import time
from collections import deque

import numpy as np


class Statistics:
    def __init__(self) -> None:
        self.shown = self.dropped = self._number = 0
        self._recent: deque[float] = deque(maxlen=120)
        self._delays = np.zeros(10_000, np.int64)
        """The delays' histogram has a bin for each tenth of a millisecond."""
        self.delay_ms = self._seconds = 0.0

    def add(self, number: int, arrived: float, now: float) -> None:
        if number > self._number:
            self.dropped += number - self._number - 1 if self.shown else 0
            self.shown, self._number = self.shown + 1, number
            self._seconds += now - self._recent[-1] if self._recent else 0
            self._recent.append(now)
            delay = 1000 * (now - arrived)
            self._delays[min(int(10 * delay), self._delays.size - 1)] += 1
            self.delay_ms += (delay - self.delay_ms) * max(0.1, 1 / self.shown)

    @property
    def fps(self) -> float:
        now = time.monotonic()
        times = [moment for moment in list(self._recent) if now - moment < 2]
        span = times[-1] - times[0] if times else 0
        return (len(times) - 1) / span if span else 0.0

    def summary(self) -> str:
        slow = np.searchsorted(self._delays.cumsum(), 0.99 * self.shown) / 10
        fps = (self.shown - 1) / self._seconds if self._seconds else 0
        return (
            f"{self.shown} frames shown, {self.dropped} dropped; "
            f"delay {slow:.1f} ms at the 99th percentile; {fps:.1f} fps"
        )
