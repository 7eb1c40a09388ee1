"""Reads a stream or a camera, which does not wait for us, and may go away and return."""

import gc
import logging
import math
import threading
import time
import zlib
from collections import deque
from collections.abc import Iterator, Sequence
from fractions import Fraction

from ...errors import RtmapError
from .. import protocols
from ..address import Address
from ..options import InputOptions
from .clock import Clock
from .connection import Connection, Unreachable
from .packet_queue import PacketQueue
from .packet_reader import Connect, PacketReader
from .source import Track, TrackPacket

log = logging.getLogger("rtmap")

LOST_DEVICE_SECONDS = 5.0
_RETRY_SECONDS = 0.25
_LEAST_TRY_SECONDS = 2.0
_REMEMBERED_KEYFRAMES = 20_000


def wait_for(
    connect: Connect, address: Address, seconds: float, stop: threading.Event
) -> Connection:
    """Tries until a connection has given a frame. Raises the last error when the time is up."""
    deadline = time.monotonic() + seconds
    while True:
        left = max(deadline - time.monotonic(), _LEAST_TRY_SECONDS)
        # A caller may connect to a listening URL at any time, and a new try must not cut it off.
        limit = left if address.listens else min(left, protocols.CONNECT_SECONDS)
        try:
            connection = connect(None if math.isinf(limit) else limit)
            if connection.look_ahead():
                return connection
            connection.close()
            raise Unreachable(f"cannot read {address.name}: {connection.error or 'it is empty'}")
        except Unreachable:
            if time.monotonic() >= deadline or stop.wait(_RETRY_SECONDS):
                raise


def _match(earlier: Sequence[Track], later: Sequence[Track]) -> list[Track]:
    """Gives later tracks the numbers of those that they follow. Returns those that follow none."""
    free, new = [t for t in earlier if not t.foreign], [t for t in later if not t.foreign]
    for facts in (("kind", "language", "codec"), ("kind", "language"), ("kind",)):
        for track in list(new):
            same = (t for t in free if all(getattr(t, f) == getattr(track, f) for f in facts))
            if old := next(same, None):
                track.number = old.number
                free.remove(old)
                new.remove(track)
    for track in new:
        track.number = -1
    return new


def _fingerprint(item: TrackPacket) -> int:
    return hash((item.packet.pts, zlib.crc32(memoryview(item.packet))))


class LiveReader(PacketReader):
    """Receives packets in a thread as they come, and reconnects when the source is lost."""

    def __init__(
        self, connection: Connection, connect: Connect, address: Address, options: InputOptions
    ) -> None:
        super().__init__(connection)
        self._connect, self._address, self._options = connect, address, options
        self._tracks, self._playlist = connection.tracks, connection.segmented
        usual = LOST_DEVICE_SECONDS if address.kind == "device" else protocols.RECONNECT_SECONDS
        self._reconnect_seconds = usual if options.reconnect is None else options.reconnect
        self._queue, self._stop = PacketQueue(may_skip=not self._playlist), threading.Event()
        self._thread: threading.Thread | None = None
        self._error: BaseException | None = None
        self._video, self._dropped = connection.video, 0
        self._keyframes: deque[int] = deque(maxlen=_REMEMBERED_KEYFRAMES)
        self._newest: dict[tuple[str, int], Fraction] = {}
        """Each track's last DTS is kept here, on the source's own clock."""

    def packets(self, clock: Clock) -> Iterator[TrackPacket]:
        self._clock = clock
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()
        # FFmpeg's devices can neither be interrupted nor opened a second time.
        stuck = self._address.kind == "device" and self.connection.format != "v4l2"
        timeout = max(self._reconnect_seconds, LOST_DEVICE_SECONDS)
        try:
            yield from self._queue.packets(timeout if stuck and timeout < math.inf else None)
        except TimeoutError:
            self.failure = "it has stopped sending frames"
        if self._error:
            raise self._error

    def begin(self) -> None:
        self._queue.begin()

    def _run(self) -> None:
        try:
            fresh = self._pass_on(replayed=False)
            while not (self._stop.is_set() or self._is_over(fresh)):
                self.is_reconnecting = True
                if (replayed := self._reconnect()) is None:
                    break
                fresh = self._pass_on(replayed)
        except BaseException as error:
            self._error = error
        finally:
            self.connection.close()
            self._queue.stop()

    def _pass_on(self, replayed: bool) -> bool:
        """Reads one connection to its end. Returns True if it brought any new video."""
        had, fresh = dict(self._newest) if replayed else {}, False
        for item in self.connection.packets():
            if self._stop.is_set():
                break
            track, dts = item.track, item.dts
            key = track.kind, 0 if track.kind == "video" else track.number
            if key in had:
                if dts is None or dts <= had[key]:
                    continue
                del had[key]
            if dts is not None:
                self._newest[key] = dts
            if track.kind == "video":
                fresh, self.is_reconnecting = True, False
                if self._address.protocol.web and item.packet.is_keyframe:
                    self._keyframes.append(_fingerprint(item))
                if replayed and track is self.connection.video:
                    # The old decoder goes on, since it has the reference frames.
                    item = item._replace(track=self._video)
                self._video = item.track
            for placed in self._clock.place(item):
                self._queue.put(placed)
        for placed in self._clock.flush():
            self._queue.put(placed)
        return fresh

    def _is_over(self, fresh: bool) -> bool:
        """Returns True if the source has really ended, and has not just lost its connection."""
        connection = self.connection
        if not fresh or (self._playlist and connection.stored and not connection.error):
            self.failure = connection.error
            return True
        if connection.error or connection.hung_up or self._playlist:
            return False
        if self._address.kind == "device" or connection.is_spent:
            return True
        like_a_file = self._address.protocol.web or self._queue.ran_ahead
        return like_a_file and self._options.reconnect is None

    def _reconnect(self) -> bool | None:
        """Returns True if the source replays old data, False if not, and None if it stays away."""
        name, lost = self._address.name, self.connection
        self._dropped, lost.dropped = self._dropped + lost.dropped, 0
        lost.close()
        gc.collect()  # Reference cycles keep old connections alive, with their decoders' frames.
        reason = lost.error or "the stream ended"
        # A web server ends a file or a playlist as it ends a stream. Asking again tells which.
        quiet = self._address.protocol.web and not lost.error
        if self._reconnect_seconds and not quiet:
            log.warning("%s: %s; trying to reconnect", name, reason)
        try:
            if not self._reconnect_seconds and not quiet:
                raise Unreachable
            connection = wait_for(self._connect, self._address, self._reconnect_seconds, self._stop)
        except RtmapError as error:
            self._give_up(reason, lost, error)
            return None
        self.connection, first = connection, connection.look_ahead()[0]
        replayed = self._address.protocol.web and _fingerprint(first) in self._keyframes
        if quiet and (connection.stored if self._playlist else replayed and not lost.hung_up):
            return None
        if not (quiet and replayed):
            log.warning("%s: reconnected", name)
        for track in _match(self._tracks, connection.tracks):
            if track.kind in ("audio", "subtitle"):
                log.warning("%s: a new %s track is left out", name, track.kind)
        if not replayed:
            self._newest.clear()
            self._clock.reconnected(first.pts or Fraction(0))
        return replayed

    def _give_up(self, reason: str, lost: Connection, error: RtmapError) -> None:
        outcome = f"{reason}; gave up after waiting {self._reconnect_seconds:g} s for it"
        if self._stop.is_set():
            return
        if not isinstance(error, Unreachable):
            self.failure = f"{reason}; gave up: {error}"
        elif lost.error or self._options.duration:
            self.failure = outcome
        else:
            log.warning("%s: %s", self._address.name, outcome)

    def remarks(self) -> list[str]:
        dropped = self._queue.skipped + self._dropped + self.connection.dropped
        gaps = self._clock.gaps if self._playlist and self._thread else 0
        remarks = [f"{dropped} frames were dropped to keep up with it"] * bool(dropped)
        return remarks + [f"{float(gaps):.1f} s of it could not be fetched"] * bool(gaps)

    def stop(self) -> None:
        self._stop.set()
        self._queue.stop()

    def close(self) -> None:
        """The thread closes the connection, when FFmpeg lets go of it."""
        self.stop()
        if self._thread is None:
            self.connection.close()
        else:
            self._thread.join(_RETRY_SECONDS)
