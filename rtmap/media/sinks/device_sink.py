"""Writes to a V4L2 output, such as v4l2loopback's, which other programs see as a camera."""

import logging
import os
from typing import NamedTuple

import av
import numpy as np

from ...errors import RtmapError, UsageError
from .. import v4l2
from ..address import Address
from ..cameras import CODED_FORMATS
from ..options import OutputOptions
from ..policy import LivePolicy
from ..pyav import seconds
from ..sources.source import Aspect, Item, Source
from .constant_rate import RateConverter
from .geometry import Geometry
from .pacing import Pacer
from .sink import Sink

log = logging.getLogger("rtmap")

_CODES = {"yuv420p": b"YU12", "yuyv422": b"YUYV", "uyvy422": b"UYVY", "nv12": b"NV12"}
_FOR_ENCODERS = ("codec", "crf", "preset", "bitrate", "keyframes", "settings", "audio_codec")


class DeviceEncoding(NamedTuple):
    pixel_format: str
    mapped_format: str = "yuv420p"

    @classmethod
    def choose(cls, address: Address, options: OutputOptions) -> "DeviceEncoding | None":
        if address.kind != "device":
            return None
        options.refuse(f"{address.name} takes raw pictures", *_FOR_ENCODERS)
        if options.pixel_format not in (None, *_CODES) or options.bit_depth not in (None, 8):
            raise UsageError(f"the pixel format for a device must be one of {', '.join(_CODES)}")
        return cls(options.pixel_format or "yuv420p")


class DeviceSink(Sink):
    def __init__(
        self,
        address: Address,
        options: OutputOptions,
        encoding: DeviceEncoding,
        source: Source,
        policy: LivePolicy,
    ) -> None:
        super().__init__(address, options)
        self._rate_converter = RateConverter(source, options.rate) if options.rate else None
        self._pacer = Pacer(policy.device_lead_seconds, policy.clock_drift)
        self._paces = policy.paces_output
        try:
            self._device = v4l2.V4l2Device(address.url, v4l2.OUTPUT)
        except FileNotFoundError:
            raise RtmapError(f"there is no device {address.name}: v4l2loopback makes one") from None
        except OSError as error:
            raise address.failure("write", error) from error
        try:
            self._set_up(options, encoding, source)
        except BaseException as error:
            self._device.close()
            if isinstance(error, OSError):
                raise address.failure("write", error) from error
            raise
        if options.audio is None and any(track.kind == "audio" for track in source.tracks):
            log.warning("the sound is dropped: a video device takes none")

    def _set_up(self, options: OutputOptions, encoding: DeviceEncoding, source: Source) -> None:
        shape = source.first, source.pixel_aspect
        width, height = size = Geometry(*shape, options.size, square=True, even=True).size
        rows = v4l2.rows(encoding.pixel_format, width, height)
        wanted = v4l2.V4l2PixFormat(width, height, _CODES[encoding.pixel_format], v4l2.PROGRESSIVE)
        wanted.stride, wanted.size = rows[0][1], sum(count * length for count, length in rows)
        wanted.colorspace, wanted.matrix, wanted.quantization, wanted.transfer = v4l2.BT709
        # A device that another program has set up keeps its format.
        given = self._device.picture(wanted)
        self._device.rate(options.rate or source.rate)
        name = v4l2.PIXEL_FORMATS.get(given.code)
        if name is None or name in CODED_FORMATS:
            mode = v4l2.Mode(given.code, None, ())
            raise RtmapError(f"cannot write {self.address.name}: it takes only {mode}")
        self.geometry = Geometry(*shape, options.size, square=True, even=True, pixel_format=name)
        if (given.width, given.height) != size:
            log.info("%s takes only %d×%d", self.address.name, given.width, given.height)
            self.geometry.confine((given.width, given.height))
        self._rows = v4l2.rows(name, given.width, given.height)
        self._stride = max(given.stride, self._rows[0][1])
        log.debug(
            "encoder: none, as a device takes raw frames; %d×%d %s", *self.geometry.size, name
        )

    def wants(self, frame: av.VideoFrame) -> bool:
        return self._rate_converter is None or self._rate_converter.wants(frame)

    def write(self, item: Item) -> None:
        if isinstance(item, Aspect):
            self.geometry.reshape(item.ratio)
        elif isinstance(item, av.VideoFrame):
            fitted = self.geometry.fit(item)
            for frame in self._rate_converter.place(fitted) if self._rate_converter else [fitted]:
                if self._paces:
                    self._pacer.wait(seconds(frame))
                try:
                    os.write(self._device.descriptor, self._packed(frame))
                except OSError as error:
                    raise self.address.failure("write", error) from error

    def _packed(self, frame: av.VideoFrame) -> bytes:
        planes = []
        for plane, (count, length) in zip(frame.planes, self._rows, strict=True):
            rows = np.frombuffer(plane, np.uint8).reshape(count, -1)[:, :length]  # type: ignore[call-overload]
            padding = length * self._stride // self._rows[0][1] - length
            planes.append(np.pad(rows, ((0, 0), (0, padding))).tobytes())
        return b"".join(planes)

    def stop(self) -> None:
        self._pacer.stop()

    def finish(self) -> None:
        self._device.close()

    def close(self, writer_stuck: bool = False) -> None:
        if not writer_stuck:
            self._device.close()
