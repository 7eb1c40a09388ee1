"""Reads video from a file, a pipe, a stream or a camera."""

import itertools
import logging
import math
import threading
from collections.abc import Iterator
from fractions import Fraction

import av

from ...errors import RtmapError
from .. import cameras, protocols
from ..address import Address
from ..options import InputOptions
from ..policy import LivePolicy
from ..pyav import fraction
from . import rates
from .camera import Camera
from .camera_log import declared
from .clock import Clock
from .connection import Connection, Unreachable
from .decoding import VideoDecoder
from .demuxer import Demuxer
from .live_reader import LiveReader, wait_for
from .losses import Losses
from .opening import BAD_SIZE
from .packet_reader import PacketReader
from .source import Item, Packet, Source, TrackPacket
from .trim import Trim

log = logging.getLogger("rtmap")

_LATE_START_SECONDS = 10
"""A file whose clock starts later than this has its times moved to start at zero."""
_TIMED_FRAMES = 16
"""So many frames are read ahead to measure the frame rate."""


class VideoSource(Source):
    _midway = False

    def __init__(self, address: Address, options: InputOptions) -> None:
        self.address, self._options, self.length = address, options, options.duration
        self._reader = PacketReader(self._first_connection())
        try:
            self._describe(self._reader.connection)
            self._find_first()
        except BaseException:
            self._reader.close()
            raise

    def _connect(self, timeout: float | None) -> Connection:
        if self.address.format in cameras.V4L2:
            return Camera(self.address, self._options)
        return Demuxer(self.address, self._options, timeout)

    def _first_connection(self) -> Connection:
        address, wait_seconds = self.address, self._options.reconnect
        if address.protocol.connectionless and wait_seconds is None:
            seconds = protocols.CONNECT_SECONDS
            return wait_for(self._connect, address, seconds, threading.Event())
        try:
            limit = (wait_seconds or math.inf) if address.listens else protocols.CONNECT_SECONDS
            return self._connect(None if math.isinf(limit) else limit)
        except Unreachable as error:
            if not (wait_seconds and LivePolicy(address).retries_opening):
                raise
            log.warning("%s; waiting for it", error)
        try:
            return wait_for(self._connect, address, wait_seconds, threading.Event())
        except Unreachable as error:
            raise RtmapError(f"{error}; gave up after waiting {wait_seconds:g} s for it") from None

    def _describe(self, connection: Connection) -> None:
        address, start = self.address, self._options.start
        self.live = not connection.stored
        self.segmented = connection.segmented
        self.codec, self.is_still = connection.video.codec or "", connection.is_still
        self.tracks = () if self.is_still else connection.tracks
        self.tags, self.picture_tags = connection.tags, connection.video.tags
        self.chapters, self.modes = connection.chapters, connection.modes
        self.pixel_aspect, self.left_out = connection.pixel_aspect, connection.left_out
        self._log = declared(address, connection.format, connection.tags)
        self.display = dict(connection.side_data)
        self._crop = self.display.pop("frame_cropping", None)
        self.is_cropped = any(self._crop or b"")
        self._may_jump, self._had_size = connection.may_jump, bool(connection.video.decoder.width)
        self._listed_frames = 0 if start or self.length else connection.listed_frames
        if connection.seconds:
            self.seconds = max(connection.seconds - float(start or 0), 0)
        if self.length:
            self.seconds = min(self.seconds or float(self.length), float(self.length))
        self._policy = LivePolicy(self)
        self._find_times(connection)
        if start and not self.live:
            self.restart()
        else:
            self._start(connection)

    def _find_times(self, connection: Connection) -> None:
        start, begins = self._options.start, connection.begins
        frames = connection.look_ahead()
        if not frames and connection.error:
            raise RtmapError(f"cannot read {self.address.name}: {connection.error}")
        coded = fraction(connection.video.decoder.framerate)
        stated_rates = (*connection.rates, coded, self._options.rate or Fraction(0))
        if not self.live or not any(map(rates.is_rate, stated_rates)):
            frames = connection.look_ahead(1 if self.is_still else _TIMED_FRAMES)
        times = [time for item in frames if (time := item.pts) is not None]
        self.rate = rates.frame_rate(stated_rates, times)
        self._grid = rates.Grid(self.rate, connection.time_base, times)
        self.time_base = self._grid.time_base
        if connection.skipped and not self.live:
            log.info("it starts between keyframes: %d frames cannot be shown", connection.skipped)
        self._opens = max(times[0], begins) if times else begins
        joins = self._policy.joins_midstream
        self._cut_in = bool(times) and (joins or bool(connection.skipped))
        if self._cut_in and (joins or not start):
            begins = self._opens = times[0]
        if start is not None or self._cut_in or self.live or self._may_jump:
            self.origin = begins + (start or 0)
        elif begins > _LATE_START_SECONDS:
            self.origin = begins
        self._begins = (self._opens if self.live else begins) - self.origin + (start or 0)

    def _start(self, connection: Connection, decode: bool = True) -> None:
        self._reader = PacketReader(connection)
        if self._policy.reconnects:
            self._reader = LiveReader(connection, self._connect, self.address, self._options)
        self._clock = Clock(self.origin, self._grid, 1 / self.rate, self._may_jump)
        self._losses = Losses(self.codec)
        self._ahead: list[Item] = []
        self._trim, packets = self._make_trim(), self._reader.packets(self._clock)
        self._rest = self._trim.items(packets, self._make_decoder(self._losses) if decode else None)

    def _find_first(self) -> None:
        connection = self._reader.connection
        self._sampled = connection.refreshes and bool(connection.head)
        if self._sampled:
            # This frame is only a sample. The recording starts afresh when `items` is called.
            sample = self._clock.place(connection.head[0])
            items = itertools.chain(*map(self._make_decoder(Losses(self.codec)).decode, sample))
            if frames := [item for item in items if isinstance(item, av.VideoFrame)]:
                self.first = frames[0]
                return
            raise RtmapError(f"cannot read {self.address.name}: its first frame is damaged")
        try:
            for item in self._rest:
                self._ahead.append(item)
                if isinstance(item, av.VideoFrame):
                    self.first, time = item, (item.pts or 0) * self.time_base + self.origin
                    self.passed_over = time - self._opens if self._options.start else Fraction(0)
                    return
        except RtmapError as error:
            raise self.address.failure("read", error) from error
        reason = self._reader.failure or "no frame of it could be decoded"
        if not self._had_size:
            reason += f": {BAD_SIZE}"
        if self._options.start and self._losses.frames:
            reason = f"it ends before the start time, {float(self._options.start):g} s"
        raise RtmapError(f"cannot read {self.address.name}: {reason}")

    def restart(self, seconds: Fraction | None = None, decode: bool = True) -> None:
        """Reads again, from the keyframe before a time or from the start.

        Without `decode`, the video comes as packets, as the other tracks do.
        """
        self._reader.close()
        self._midway = seconds is not None
        connection = self._connect(protocols.CONNECT_SECONDS)
        if seconds is not None or self._options.start:
            # Broadcast streams have no index, so a seek may land after the keyframe that is needed.
            target = self.origin + (seconds or 0) - (_LATE_START_SECONDS if self._may_jump else 0)
            if target > connection.begins:
                connection.seek(target)
        connection.look_ahead()
        self._start(connection, decode)

    @property
    def expected_frames(self) -> int | None:
        if self.is_still:
            return 1
        return self._listed_frames or super().expected_frames

    def _make_trim(self) -> Trim:
        slack = self._reader.connection.time_base / 2
        return Trim(
            -slack if self._options.start or self._cut_in else None,
            self._begins + self.length - slack if self.length else None,
            self.live,
            any(track.kind in ("audio", "subtitle") for track in self.tracks),
        )

    def _make_decoder(self, losses: Losses) -> VideoDecoder:
        return VideoDecoder(
            self.time_base, self.rate, self.live, self._crop, self._log, losses, self._midway
        )

    def items(self) -> Iterator[Item]:
        try:
            connection = self._reader.connection
            if self._sampled:
                connection.refresh()
                for item in connection.look_ahead():
                    self.origin = (item.pts or Fraction(0)) + (self._options.start or 0)
                self._start(connection)
            self._reader.begin()
            while self._ahead:
                yield self._ahead.pop(0)
            if not self.is_still:
                yield from self._rest
        finally:
            self.close()

    def video_packets(self) -> Iterator[Packet]:
        """Reads the video again, without decoding it."""
        return (item.packet for item in self._reread() if item.track.kind == "video")

    def other_packets(self) -> Iterator[TrackPacket]:
        return (item for item in self._reread() if item.track.kind != "video")

    def _reread(self) -> Iterator[TrackPacket]:
        self.restart(decode=False)
        return (item for item in self.items() if isinstance(item, TrackPacket))

    @property
    def packet_a_frame(self) -> bool:
        return self._losses.packet_a_frame

    @property
    def has_jumps(self) -> bool:
        """Tells, after reading, whether the timestamps had a discontinuity."""
        return self._clock.jumped

    @property
    def is_reconnecting(self) -> bool:
        return self._reader.is_reconnecting

    def loss(self) -> str | None:
        failure = None if self._trim.reached and self.live else self._reader.failure
        damage = [] if self._policy.tolerates_damage else self._losses.report(self.first.pts or 0)
        return "; ".join(filter(None, [failure, *damage])) or None

    def remarks(self) -> list[str]:
        remarks = self._reader.remarks()
        if self._clock.skipped:
            remarks.append(f"{self._clock.skipped} frames after a join had no keyframe to lean on")
        return remarks + (self._losses.report(None) if self._policy.tolerates_damage else [])

    def stop(self) -> None:
        self._reader.stop()

    def close(self) -> None:
        self._reader.close()
