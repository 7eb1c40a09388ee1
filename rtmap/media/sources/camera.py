"""Captures from a V4L2 camera or capture card."""

import contextlib
import dataclasses
import errno
import logging
import mmap
import select
import time
from collections.abc import Iterator
from fractions import Fraction

import av
import numpy as np

from ...errors import RtmapError, UsageError
from ...frames.pictures import check_size
from .. import v4l2
from ..address import Address, cause
from ..cameras import CODED_FORMATS
from ..options import InputOptions
from .connection import Connection, Unreachable
from .source import Packet, Track, TrackPacket

log = logging.getLogger("rtmap")

QUIET_SECONDS = 3.0
_FIRST_FRAME_SECONDS = 10.0
_RETRY_SECONDS = 0.002
_BUFFERS = 6
_MICROSECONDS = Fraction(1, 10**6)
# These tables map V4L2's colour codes to H.273's.
_PRIMARIES = {3: 1, 10: 9, 12: 11}
_TRANSFERS = {1: 1, 7: 16}
_MATRICES = {1: 6, 2: 1, 6: 9}
_USUAL_MATRICES = {1: 6, 3: 1, 7: 6, 8: 6, 10: 9}
_RANGES = {1: 2, 2: 1}


def _choose(modes: list[v4l2.Mode], now: bytes, options: InputOptions) -> bytes | None:
    """Returns the FourCC of the named format, or else of the best fit for the size and rate."""
    order = list(v4l2.PIXEL_FORMATS)
    usable = [
        mode
        for mode in modes
        if mode.code in order and options.pixel_format in (None, mode.pixel_format)
    ]

    def misfit(mode: v4l2.Mode) -> tuple[bool, bool, bool, int]:
        slow = bool(options.rate and mode.rates and max(mode.rates) < options.rate * 0.99)
        return options.size not in (None, mode.size), slow, mode.code != now, order.index(mode.code)

    return min(usable, key=misfit).code if usable else None


class Camera(Connection):
    format, time_base = "v4l2", _MICROSECONDS

    def __init__(self, address: Address, options: InputOptions) -> None:
        super().__init__()
        self._name, self._maps = address.name, list[mmap.mmap]()
        self._sequence: int | None = None
        with contextlib.ExitStack() as stack:
            try:
                self._device = v4l2.V4l2Device(address.url, v4l2.CAPTURE)
                stack.callback(self.close)
                self._set_up(options)
                for buffer in self._device.buffers(_BUFFERS):
                    place = {"offset": buffer.place.offset, "access": mmap.ACCESS_READ}
                    self._maps.append(mmap.mmap(self._device.descriptor, buffer.length, **place))
                self._start()
            except FileNotFoundError:
                raise Unreachable(f"there is no camera at {address.url}") from None
            except (OSError, ValueError) as error:
                if isinstance(error, RtmapError):
                    raise
                busy = getattr(error, "errno", None) == errno.EBUSY
                reason = "another program is using it" if busy else cause(error)
                raise Unreachable(f"cannot read {self._name}: {reason}") from error
            stack.pop_all()

    def _set_up(self, options: InputOptions) -> None:
        device = self._device
        for name, value in (options.settings or {}).items():
            if name != "channel" or not value.isdecimal():
                raise UsageError(f"a V4L2 camera's only option is channel=NUMBER, not {name!r}")
            device.choose_input(int(value))
        self.modes, now = device.modes(), device.picture()
        offers = f"it offers {'; '.join(map(str, self.modes)) or 'nothing'}"
        code = _choose(self.modes, now.code, options)
        width, height = options.size or (now.width, now.height)
        self._picture = given = device.picture(v4l2.V4l2PixFormat(width, height, code or now.code))
        if code is None or given.code != code:
            wanted = options.pixel_format or "a format that rtmap knows"
            raise RtmapError(f"{self._name} cannot send {wanted}: {offers}")
        check_size(given.width, given.height)
        rate = device.rate(options.rate)
        self.rates = (rate or options.rate or Fraction(0),)
        other_rate = rate and options.rate and abs(rate / options.rate - 1) > 0.01
        if other_rate or options.size not in (None, (given.width, given.height)):
            sent = v4l2.Mode(code, (given.width, given.height), (rate,) if rate else ())
            log.warning("%s sends %s, not what was asked for: %s", self._name, sent, offers)
        decoder, name = self._decoder(), v4l2.PIXEL_FORMATS[code]
        self._rows = [] if name in CODED_FORMATS else v4l2.rows(name, given.width, given.height)
        self.video = Track(0, "video", decoder.name, decoder)
        self.refreshes = name not in ("h264", "hevc")
        log.debug("demuxer: v4l2 for %s, read directly, as FFmpeg's lacks P010", self._name)
        log.debug("decoder: %s for %s, the best fit to the request; %s", decoder.name, name, offers)

    def _decoder(self) -> av.VideoCodecContext:
        given, name = self._picture, v4l2.PIXEL_FORMATS[self._picture.code]
        coded = name in CODED_FORMATS
        decoder = av.CodecContext.create(name if coded else "rawvideo", "r")
        assert isinstance(decoder, av.VideoCodecContext)
        decoder.width, decoder.height = given.width, given.height
        if not coded:
            decoder.pix_fmt = name
            decoder.color_primaries = _PRIMARIES.get(given.colorspace, 2)
            decoder.color_trc = _TRANSFERS.get(given.transfer, 2)
            usual = _USUAL_MATRICES.get(given.colorspace, 2)
            decoder.colorspace = _MATRICES.get(given.matrix, usual)
            decoder.color_range = _RANGES.get(given.quantization, 0)
        return decoder

    def _start(self) -> None:
        for index in range(len(self._maps)):
            self._device.queue(index)
        self._device.stream(True)

    def refresh(self) -> None:
        super().refresh()
        self.video = dataclasses.replace(self.video, decoder=self._decoder())
        self._sequence = None
        with contextlib.suppress(OSError):
            for _ in self._maps:
                self._device.queue(self._device.dequeue().index)

    def _next_buffer(self, timeout: float) -> v4l2.V4l2Buffer:
        deadline = time.monotonic() + timeout
        while (left := deadline - time.monotonic()) > 0:
            select.select([self._device.descriptor], [], [], left)
            try:
                return self._device.dequeue()
            except BlockingIOError:
                time.sleep(_RETRY_SECONDS)
        raise TimeoutError("it has stopped sending frames")

    def _copy(self, buffer: v4l2.V4l2Buffer) -> Packet | None:
        """Copies a buffer into a packet without row padding. A short or damaged one gives None."""
        memory = np.frombuffer(self._maps[buffer.index], np.uint8)[: buffer.used]
        rows = self._rows or [(1, len(memory))]
        tight = sum(count * length for count, length in rows)
        if not 0 < tight <= len(memory) or buffer.flags & v4l2.BUFFER_DAMAGED:
            return None
        padding = Fraction(max(self._picture.stride, rows[0][1]), rows[0][1])
        if not self._rows or tight * padding > len(memory):
            padding = Fraction(1)
        packet = av.Packet(tight)
        target = np.frombuffer(packet, np.uint8)  # type: ignore[call-overload]
        for count, length in rows:
            stride = int(length * padding)
            plane = memory[: count * stride].reshape(count, stride)
            target[: count * length].reshape(count, length)[...] = plane[:, :length]
            memory, target = memory[count * stride :], target[count * length :]
        return packet

    def _read(self) -> Iterator[TrackPacket]:
        timeout = _FIRST_FRAME_SECONDS
        try:
            while True:
                buffer, timeout = self._next_buffer(timeout), QUIET_SECONDS
                packet = self._copy(buffer)
                self._device.queue(buffer.index)
                if packet is None:
                    continue
                if self._sequence is not None:
                    self.dropped += max(buffer.sequence - self._sequence - 1, 0)
                self._sequence = buffer.sequence
                pts = buffer.seconds * 10**6 + buffer.microseconds
                packet.pts = packet.dts = pts or time.monotonic_ns() // 1000
                packet.time_base = _MICROSECONDS
                packet.is_keyframe = self.refreshes or _is_key(self.video.codec, packet)
                yield TrackPacket(self.video, packet)
        except OSError as error:
            self.error = "it was unplugged" if error.errno == errno.ENODEV else cause(error)

    def close(self) -> None:
        if self._device.descriptor >= 0:
            with contextlib.suppress(OSError):
                self._device.stream(False)
        while self._maps:
            self._maps.pop().close()
        self._device.close()


def _is_key(codec: str | None, packet: Packet) -> bool:
    """Detects a keyframe by the SPS that cameras send before it. Drivers seldom flag them."""
    heads = [unit[0] for unit in bytes(packet)[:256].split(b"\0\0\1")[1:] if unit]
    return any(head & 31 == 7 if codec == "h264" else head >> 1 == 33 for head in heads)
