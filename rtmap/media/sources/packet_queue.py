"""Holds what a live sender has sent until it is decoded, and keeps the delay from growing."""

import math
import threading
import time
from collections import deque
from collections.abc import Iterator

from .source import TrackPacket

_BYTES, _PACKETS = 64 << 20, 20_000
_GROWTH_SECONDS = 0.5
"""Once the decoder has fallen this much further behind, it skips to the newest keyframe."""
_CHECKS, _CHECK_SECONDS = 3, 0.3
_AHEAD_SECONDS = 3.0
"""A sender that is this far ahead of the clock is sending a file, not what happens now."""


class PacketQueue:
    def __init__(self, may_skip: bool) -> None:
        self.skipped = 0
        self.ran_ahead = False
        self._may_skip, self._begun = may_skip, False
        self._entries: deque[tuple[TrackPacket, float]] = deque()
        """Each packet is paired with the clock time at which it is due to be decoded."""
        self._changed = threading.Condition()
        self._bytes, self._ended = 0, False
        self._last: tuple[float, float] | None = None
        """This pair is the last frame's DTS, and the clock time at which it was due."""
        self._least_lag = math.inf
        self._checks: list[tuple[float, float]] = []
        """Each check in a row that finds the lag no smaller adds its clock time and lag."""

    def _due(self, item: TrackPacket) -> float:
        """Returns when a packet is due. Frames that come in a burst are due one after another."""
        now, dts = time.monotonic(), item.dts
        if item.track.kind != "video" or dts is None:
            return now
        due = now
        if self._last and not item.after_join:
            # The due time gains a little on the timestamps, so that an old burst is forgotten.
            due = max(now, self._last[1] + 0.99 * (float(dts) - self._last[0]))
        self._last, self.ran_ahead = (float(dts), due), due - now > _AHEAD_SECONDS
        return due

    def put(self, item: TrackPacket) -> None:
        with self._changed:
            self._changed.wait_for(
                lambda: self._ended or (self._bytes < _BYTES and len(self._entries) < _PACKETS)
            )
            self._entries.append((item, self._due(item)))
            self._bytes += item.packet.size
            self._changed.notify_all()

    def stop(self) -> None:
        """Ends all waiting. Packets that are queued already can still be taken."""
        with self._changed:
            self._ended = True
            self._changed.notify_all()

    def begin(self) -> None:
        """Allows skipping, now that start-up is over."""
        self._begun = True

    def _is_behind(self, due: float) -> bool:
        """Returns True if the lag is large and not shrinking. A decoder may be left to catch up."""
        now = time.monotonic()
        lag = max(now - due, 0)
        self._least_lag = min(self._least_lag, lag)
        if lag - self._least_lag <= _GROWTH_SECONDS or self.ran_ahead or self._ended:
            self._checks.clear()
        elif not self._checks or now - self._checks[-1][0] > _CHECK_SECONDS:
            gains = self._checks and lag < self._checks[-1][1] - _CHECK_SECONDS / 20
            self._checks = [*([] if gains else self._checks[-_CHECKS:]), (now, lag)]
        return len(self._checks) > _CHECKS

    def _skip(self) -> None:
        """Drops the video before the newest keyframe, and keeps all the audio."""
        entries = list(self._entries)
        frames = [i for i, (item, _) in enumerate(entries) if item.track.kind == "video"]
        newest = max((i for i in frames if entries[i][0].packet.is_keyframe), default=0)
        gone = {i for i in frames if i < newest}
        if gone:
            entries[newest] = entries[newest][0]._replace(after_join=True), entries[newest][1]
            self.skipped += len(gone)
            self._bytes -= sum(entries[i][0].packet.size for i in gone)
            self._entries = deque(entry for i, entry in enumerate(entries) if i not in gone)

    def packets(self, timeout: float | None) -> Iterator[TrackPacket]:
        while True:
            with self._changed:
                if not self._changed.wait_for(lambda: self._entries or self._ended, timeout):
                    raise TimeoutError
                if not self._entries:
                    return
                item, due = self._entries[0]
                watched = self._may_skip and self._begun and item.track.kind == "video"
                if watched and self._is_behind(due):
                    self._skip()
                item, _ = self._entries.popleft()
                self._bytes -= item.packet.size
                self._changed.notify_all()
            yield item
