"""Puts a live output's packets in order, and lets each go when its time has come.

Audio and video do not arrive evenly: MPEG-TS sends its audio in batches, and a file comes as fast
as it is read. Servers, though, place a packet by the time of its arrival.
"""

import heapq
import itertools
import math
import threading
import time
from collections.abc import Iterable, Iterator
from typing import Generic, NamedTuple, TypeVar

T = TypeVar("T")

_LEAD_SECONDS = 0.06
"""One track may be this far ahead of another, so that a frame need not wait for its audio."""
_WAIT_SECONDS = 1.0
"""A track that is further behind is not waited for."""
_ROOM_SECONDS = 1.5
_REVIEW_SECONDS = 1.0


class Pace(NamedTuple):
    catch_up_seconds: float = 0
    """So much of a backlog may be sent faster than real time."""
    drift: float = 0
    """After that, the output may still run fast by this fraction, as a source's clock may."""


class Playout(Generic[T]):
    """One thread puts, and another takes. With no `pace`, packets are only put in order."""

    def __init__(self, tracks: Iterable[int], pace: Pace | None) -> None:
        """`tracks` lists the tracks that flow steadily, with the video first."""
        self._newest = dict.fromkeys(tracks, -math.inf)
        self._pace, self._catch_up = pace, pace.catch_up_seconds if pace else 0
        self._heap: list[tuple[float, int, T]] = []
        self._numbers, self._changed, self._ended = itertools.count(), threading.Condition(), False
        self._zero: float | None = None
        """Timestamp zero is due at this time of the monotonic clock."""
        self._least_slack, self._reviewed = math.inf, 0.0

    def _span(self) -> float:
        return max(self._newest.values()) - self._heap[0][0] if self._heap else 0

    def put(self, track: int, seconds: float, packet: T) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._span() <= _ROOM_SECONDS)
            if track in self._newest:
                self._newest[track] = seconds
                if max(self._newest.values()) - seconds <= _WAIT_SECONDS:
                    self._follow(seconds)
            heapq.heappush(self._heap, (seconds, next(self._numbers), packet))
            self._changed.notify_all()

    def _follow(self, seconds: float) -> None:
        """The delay grows at once to cover a late packet, and shrinks by what has gone unused."""
        if self._pace is None or self._zero is None:
            return
        now = time.monotonic()
        self._zero = max(self._zero, now - seconds)
        self._least_slack = min(self._least_slack, self._zero + seconds - now)
        if now - self._reviewed > _REVIEW_SECONDS:
            gain = min(self._least_slack, self._catch_up + self._pace.drift * _REVIEW_SECONDS)
            self._zero, self._catch_up = self._zero - gain, max(self._catch_up - gain, 0)
            self._least_slack, self._reviewed = math.inf, now

    def end(self) -> None:
        with self._changed:
            self._ended = True
            self._changed.notify_all()

    def _wait(self) -> float | None:
        """Returns the seconds until the next packet may go, or None if more must come first."""
        if not self._heap:
            return None
        seconds, now = self._heap[0][0], time.monotonic()
        in_order = seconds <= min(self._newest.values()) + _LEAD_SECONDS
        if not (in_order or self._ended or self._span() > _WAIT_SECONDS):
            return None
        if self._zero is None:
            self._zero, self._reviewed = now - seconds, now
        return max(self._zero + seconds - now, 0) if self._pace else 0

    def __iter__(self) -> Iterator[T]:
        while True:
            with self._changed:
                while (wait := self._wait()) != 0:
                    if self._ended and not self._heap:
                        return
                    self._changed.wait(wait)
                packet = heapq.heappop(self._heap)[2]
                self._changed.notify_all()
            yield packet
