"""Drives V4L2 cameras and outputs directly, because FFmpeg's device lacks P010 for HDR cards.

The structures and ioctl numbers are those of linux/videodev2.h.
"""

import contextlib
import ctypes
import errno
import itertools
import os
from collections.abc import Callable, Iterator
from ctypes import Structure, Union, c_char, c_int32, c_long, c_uint32, c_ulong, c_void_p
from fractions import Fraction
from typing import Any, NamedTuple, TypeVar

import av

CAPTURE, OUTPUT = 1, 2
"""These buffer types have the same values as the matching capability bits."""
MEMORY_MAPPED = 1
PROGRESSIVE = 1
BT709 = 3, 2, 2, 1
"""These are V4L2's codes for BT.709: colour space, matrix, limited range and transfer."""
BUFFER_DAMAGED = 0x40
_CAP_DEVICE_CAPS = 0x80000000
_DISCRETE = 1

PIXEL_FORMATS = {
    b"P010": "p010le",
    b"YUYV": "yuyv422",
    b"UYVY": "uyvy422",
    b"YVYU": "yvyu422",
    b"NV12": "nv12",
    b"NV21": "nv21",
    b"NV16": "nv16",
    b"NV24": "nv24",
    b"YU12": "yuv420p",
    b"422P": "yuv422p",
    b"Y210": "y210le",
    b"RGB3": "rgb24",
    b"BGR3": "bgr24",
    b"BGR4": "bgr0",
    b"XR24": "bgr0",
    b"AR24": "bgra",
    b"RGB4": "0rgb",
    b"RGBP": "rgb565le",
    b"RGBO": "rgb555le",
    b"GREY": "gray",
    b"Y16 ": "gray16le",
    b"BA81": "bayer_bggr8",
    b"GBRG": "bayer_gbrg8",
    b"GRBG": "bayer_grbg8",
    b"RGGB": "bayer_rggb8",
    b"MJPG": "mjpeg",
    b"JPEG": "mjpeg",
    b"H264": "h264",
    b"HEVC": "hevc",
}
"""This table gives FFmpeg's name for each FourCC, in order of preference."""

S = TypeVar("S", bound=Structure | c_int32)


def _words(names: str) -> tuple[tuple[str, Any], ...]:
    return tuple((name, c_uint32) for name in names.split())


class _V4l2Capability(Structure):
    _fields_ = (
        *(("driver", c_char * 16), ("card", c_char * 32), ("bus", c_char * 32)),
        *(*_words("version capabilities device_caps"), ("reserved", c_uint32 * 3)),
    )


class _V4l2FmtDesc(Structure):
    _fields_ = (
        *(*_words("index type flags"), ("description", c_char * 32)),
        *(("code", c_char * 4), ("reserved", c_uint32 * 4)),
    )


class _V4l2FrmSizeEnum(Structure):
    _fields_ = (*_words("index"), ("code", c_char * 4), *_words("type"), ("values", c_uint32 * 8))


class _V4l2FrmIvalEnum(Structure):
    _fields_ = (
        *(*_words("index"), ("code", c_char * 4)),
        *(*_words("width height type"), ("values", c_uint32 * 8)),
    )


class V4l2PixFormat(Structure):
    _fields_ = (
        *(*_words("width height"), ("code", c_char * 4)),
        *_words("field stride size colorspace private flags matrix quantization transfer"),
    )


class _AnyFormat(Union):
    _fields_ = (("picture", V4l2PixFormat), ("space", c_char * 200), ("alignment", c_void_p))


class _V4l2Format(Structure):
    _fields_ = (*_words("type"), ("any", _AnyFormat))


class _V4l2StreamParm(Structure):
    _fields_ = (*_words("type capability mode numerator denominator"), ("rest", c_uint32 * 46))


class _V4l2RequestBuffers(Structure):
    _fields_ = _words("count type memory capabilities flags")


class _V4l2Address(Union):
    _fields_ = (("offset", c_uint32), ("pointer", c_ulong))


class V4l2Buffer(Structure):
    _fields_ = (
        *(*_words("index type used flags field"), ("seconds", c_long), ("microseconds", c_long)),
        *(("timecode", c_uint32 * 4), *_words("sequence memory"), ("place", _V4l2Address)),
        *_words("length reserved request"),
    )


class Mode(NamedTuple):
    """A mode is a format that a device offers. A range is listed by its largest size and rate."""

    code: bytes
    size: tuple[int, int] | None
    rates: tuple[Fraction, ...]

    @property
    def pixel_format(self) -> str:
        return PIXEL_FORMATS.get(self.code) or self.code.decode("ascii", "replace").strip()

    def __str__(self) -> str:
        size = f" {self.size[0]}x{self.size[1]}" if self.size else ""
        rates = ", ".join(f"{float(rate):.4g}" for rate in self.rates)
        return f"{self.pixel_format}{size}" + (f" at {rates} fps" if rates else "")


class V4l2Device:
    """Wraps an open device's ioctls, which raise OSError."""

    def __init__(self, path: str, type: int) -> None:
        self._type = type
        waiting = os.O_NONBLOCK if type == CAPTURE else 0
        self.descriptor = os.open(path, os.O_RDWR | waiting)
        try:
            found = self._ioctl(0, _V4l2Capability(), direction=2)
            per_device = found.capabilities & _CAP_DEVICE_CAPS
            if not (found.device_caps if per_device else found.capabilities) & type:
                task = "capture video" if type == CAPTURE else "take video, or is in use"
                raise OSError(errno.EMEDIUMTYPE, f"this V4L2 device does not {task}")
        except OSError as error:
            self.close()
            if error.errno == errno.ENOTTY:
                raise OSError(errno.EMEDIUMTYPE, "it is not a V4L2 device") from None
            raise

    def _ioctl(self, number: int, data: S, direction: int = 3) -> S:
        import fcntl  # Windows has no fcntl.

        request = direction << 30 | ctypes.sizeof(data) << 16 | ord("V") << 8 | number
        fcntl.ioctl(self.descriptor, request, data)
        return data

    def _enumerate(self, number: int, kind: Callable[..., S], **fields: Any) -> Iterator[S]:
        with contextlib.suppress(OSError):
            for index in itertools.count():
                yield self._ioctl(number, kind(index=index, **fields))

    def _rates(self, code: bytes, width: int, height: int) -> tuple[Fraction, ...]:
        found = self._enumerate(75, _V4l2FrmIvalEnum, code=code, width=width, height=height)
        return tuple(Fraction(one.values[1], one.values[0]) for one in found if one.values[0])

    def modes(self) -> list[Mode]:
        modes = []
        for offer in self._enumerate(2, _V4l2FmtDesc, type=self._type):
            sizes = [
                (one.values[0], one.values[1])
                if one.type == _DISCRETE
                else (one.values[1], one.values[4])
                for one in self._enumerate(74, _V4l2FrmSizeEnum, code=offer.code)
            ]
            found = [Mode(offer.code, size, self._rates(offer.code, *size)) for size in sizes]
            modes += found or [Mode(offer.code, None, ())]
        return modes

    def picture(self, wanted: V4l2PixFormat | None = None) -> V4l2PixFormat:
        """Sets the format if one is wanted, and returns the format that the device then has."""
        request = _V4l2Format(self._type)
        request.any.picture = wanted or V4l2PixFormat()
        return V4l2PixFormat.from_buffer_copy(self._ioctl(5 if wanted else 4, request).any.picture)

    def rate(self, wanted: Fraction | None = None) -> Fraction | None:
        """Sets the frame rate if one is wanted, and returns the device's rate if it reports one."""
        timing = _V4l2StreamParm(self._type)
        if wanted:
            timing.numerator, timing.denominator = wanted.denominator, wanted.numerator
        try:
            self._ioctl(22 if wanted else 21, timing)
        except OSError:
            return self.rate() if wanted else None
        return Fraction(timing.denominator, timing.numerator) if timing.numerator else None

    def choose_input(self, number: int) -> None:
        self._ioctl(39, c_int32(number))

    def buffers(self, count: int) -> list[V4l2Buffer]:
        given = self._ioctl(8, _V4l2RequestBuffers(count, self._type, MEMORY_MAPPED)).count
        return [self._ioctl(9, self._buffer(index)) for index in range(given)]

    def _buffer(self, index: int = 0) -> V4l2Buffer:
        return V4l2Buffer(index=index, type=self._type, memory=MEMORY_MAPPED)

    def queue(self, index: int) -> None:
        self._ioctl(15, self._buffer(index))

    def dequeue(self) -> V4l2Buffer:
        """Dequeues a filled buffer, or raises BlockingIOError if there is none yet."""
        return self._ioctl(17, self._buffer())

    def stream(self, on: bool) -> None:
        """Starts or stops streaming. Stopping dequeues every buffer."""
        self._ioctl(18 if on else 19, c_int32(self._type), 1)

    def close(self) -> None:
        descriptor, self.descriptor = self.descriptor, -1
        if descriptor >= 0:
            os.close(descriptor)


def rows(pixel_format: str, width: int, height: int) -> list[tuple[int, int]]:
    """Returns each plane's row count, and its bytes per row without padding."""
    format = av.VideoFormat(pixel_format, width, height)
    if not format.is_planar:
        return [(height, width * format.padded_bits_per_pixel // 8)]
    planes: dict[int, tuple[int, int]] = {}
    for part in format.components:
        earlier = planes.get(part.plane, (0, 0))[1]
        planes[part.plane] = part.height, earlier + part.width * -(-part.bits // 8)
    return list(planes.values())
