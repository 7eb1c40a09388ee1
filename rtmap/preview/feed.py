"""Reads a source in a thread. Files are played at their own rate; live sources run free."""

import logging
import threading
import time
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import av

from ..errors import RtmapError
from ..media import pyav
from ..media.policy import LivePolicy
from ..media.sources.source import Source
from .newest import Newest

if TYPE_CHECKING:
    from .curve import Planned

log = logging.getLogger("rtmap")

_CATCH_UP_SECONDS = 0.5
"""A file that falls further behind than this plays on from where it is."""


class Arrival(NamedTuple):
    frame: av.VideoFrame
    time: float
    """The frame arrived at this `time.monotonic()`."""
    mapped: av.VideoFrame | None = None
    """A recorder passes on the frame that it has mapped, with the plan that it used."""
    planned: "Planned | None" = None


class Feed:
    def __init__(self, source: Source, loop: bool) -> None:
        self.newest: Newest[Arrival] = Newest()
        self.ended = False
        self.error: Exception | None = None
        self._policy = LivePolicy(source)
        self.seekable = self._policy.seekable
        self.position = 0.0
        self._source, self._loop = source, loop and self.seekable
        self._wake = threading.Condition()
        self._paused = self._stopped = False
        self._wanted: float | None = None
        self._thread = threading.Thread(target=self._run, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def pause(self, paused: bool) -> None:
        """Pauses or resumes. A paused live source goes on arriving, and its frames are dropped."""
        with self._wake:
            self._paused = paused
            self._wake.notify()

    def skip(self, seconds: float) -> None:
        with self._wake:
            if self.seekable:
                last = (self._source.seconds or 0) - float(2 / self._source.rate)
                now = self.position if self._wanted is None else self._wanted
                self._wanted = max(min(now + seconds, last), 0)
                self._wake.notify()

    def close(self) -> None:
        with self._wake:
            self._stopped = True
            self._wake.notify()
        self._source.stop()
        self._thread.join(self._policy.reader_close_seconds)

    def _interrupted(self) -> bool:
        return self._stopped or self._wanted is not None

    def _wait_for_turn(self, frame: av.VideoFrame, zero: float) -> float:
        """Waits until a frame is due. `zero`, the clock time of PTS 0, is returned updated."""
        with self._wake:
            self._wake.wait_for(self._interrupted, zero + pyav.seconds(frame) - time.monotonic())
            paused = self._paused
            self._wake.wait_for(lambda: self._interrupted() or not self._paused)
        now = time.monotonic() - pyav.seconds(frame)
        return now if paused or now - zero > _CATCH_UP_SECONDS else zero

    def _play(self, start: float) -> None:
        zero, paced = None, self._policy.paces_preview
        for frame in self._source.frames():
            if paced and zero is not None:
                zero = self._wait_for_turn(frame, zero)
            if self._interrupted():
                return
            if not start or pyav.seconds(frame) >= start:
                zero = time.monotonic() - pyav.seconds(frame) if zero is None else zero
                self.position = pyav.seconds(frame)
                if paced or not self._paused:
                    self.newest.put(Arrival(frame, time.monotonic()))
        if paced:
            time.sleep(float(1 / self._source.rate))  # The last frame is shown for its duration.

    def _run(self) -> None:
        try:
            self._play(0)
            while not self._stopped and (self._wanted is not None or self._loop):
                with self._wake:
                    start, self._wanted = self._wanted or 0.0, None
                    self.position = start
                self._source.restart(Fraction(start) if start else None)
                self._play(start)
            for remark in self._source.remarks():
                log.warning("%s: %s", self._source.address.name, remark)
            if not self._stopped and (loss := self._source.loss()):
                raise RtmapError(f"{self._source.address.name}: {loss}")
        except Exception as error:
            self.error = error
        self.ended = True
