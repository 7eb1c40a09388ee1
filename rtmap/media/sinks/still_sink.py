"""Writes PNG, JPEG and TIFF: one picture, or a numbered sequence."""

import logging
import os
import struct
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import av
from numpy.typing import NDArray

from ...colour import icc
from ...errors import UsageError
from ...frames.photo import Photo
from .. import exif
from ..address import Address, Name, failure, is_numbered, numbered, output_address
from ..exif import Exif, Field
from ..options import OutputOptions
from ..pyav import listed
from ..sources.source import Aspect, Item, Source
from . import atomic
from .geometry import Geometry
from .sink import Sink

log = logging.getLogger("rtmap")

_ENCODERS = {"png": "png", "jpg": "mjpeg", "jpeg": "mjpeg", "tif": "tiff", "tiff": "tiff"}
_FOR_VIDEO = ("bitrate", "keyframes", "rate", "settings", "audio_codec")
_PNG_HEAD = 33
"""The signature and the IHDR chunk take this many bytes."""
_COMPRESSION, _DEFLATE, _OLD_DEFLATE = 259, 8, 32946
"""FFmpeg labels Deflate data with its obsolete code."""


def _tag_png(data: bytes, metadata: Exif) -> bytes:
    def chunk(kind: bytes, body: bytes) -> bytes:
        return struct.pack(">I4s", len(body), kind) + body + zlib.crc32(kind + body).to_bytes(4)

    chunks = chunk(b"sRGB", b"\0") + (chunk(b"eXIf", metadata.block()) if any(metadata) else b"")
    return data[:_PNG_HEAD] + chunks + data[_PNG_HEAD:]


def _tag_jpeg(data: bytes, metadata: Exif) -> bytes:
    def segment(marker: int, body: bytes) -> bytes:
        return struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body

    place = 4 + int.from_bytes(data[4:6]) if data[2:4] == b"\xff\xe0" else 2  # JFIF stays first.
    added = segment(0xE1, b"Exif\0\0" + metadata.of_ycbcr().block()) if any(metadata) else b""
    return data[:place] + added + segment(0xE2, b"ICC_PROFILE\0\1\1" + icc.srgb()) + data[place:]


def _tag_tiff(data: bytes, metadata: Exif) -> bytes:
    fields, metadata = exif.directory(data), metadata.of_tiff()
    fields[exif.ICC_PROFILE] = Field.of(exif.UNDEFINED, *icc.srgb())
    if exif.number(fields, _COMPRESSION) == _OLD_DEFLATE:
        fields[_COMPRESSION] = Field.of(exif.SHORT, _DEFLATE)
    return exif.appended(data, fields | metadata.main, metadata.inner)


class _StillTuning(NamedTuple):
    tag: Callable[[bytes, Exif], bytes]
    """This adds the colour space and the EXIF data to a picture that FFmpeg has encoded."""
    options: dict[str, str]
    deep_format: str | None = None
    """The encoder takes 16 bits in this pixel format. With None, it takes only 8."""
    ycbcr: bool = False


_TUNINGS = {
    "png": _StillTuning(_tag_png, {"pred": "paeth", "compression_level": "3"}, "rgb48be"),
    "mjpeg": _StillTuning(_tag_jpeg, {"qmin": "2", "qmax": "2"}, ycbcr=True),
    "tiff": _StillTuning(_tag_tiff, {"compression_algo": "deflate"}, "rgb48le"),
}


class StillEncoding(NamedTuple):
    encoder: str
    mapped_format: str

    @classmethod
    def choose(cls, address: Address, options: OutputOptions) -> "StillEncoding | None":
        encoder = _ENCODERS.get(address.format or address.suffix.lstrip("."))
        if encoder is None or address.kind == "url":
            return None
        what = "separate pictures" if is_numbered(address.name) else "one picture"
        options.refuse(f"{address.name} is written as {what} and not as a video", *_FOR_VIDEO)
        if options.bit_depth not in ((None, 8, 16) if _TUNINGS[encoder].deep_format else (None, 8)):
            raise UsageError(
                f"{address.name} cannot have {options.bit_depth} bits: "
                "JPEG has 8; PNG and TIFF, 8 or 16"
            )
        return cls(encoder, "rgb48le" if options.bit_depth == 16 else "rgb24")

    def encode(self, frame: av.VideoFrame, source_exif: bytes = b"") -> bytes:
        """Encodes a frame, tagged as sRGB and with the source's EXIF data."""
        frame.color_trc = frame.color_primaries = 2  # "Unspecified" stops FFmpeg's own tags.
        tuning = _TUNINGS[self.encoder]
        if tuning.ycbcr:
            frame = frame.reformat(
                format="yuvj444p", dst_colorspace="ITU601", dst_color_range="JPEG"
            )
        context = av.CodecContext.create(self.encoder, "w")
        assert isinstance(context, av.VideoCodecContext)
        context.width, context.height, context.thread_count = frame.width, frame.height, 1
        context.pix_fmt = (
            tuning.deep_format if frame.format.name == "rgb48le" else frame.format.name
        )
        context.options = dict(tuning.options)
        data = b"".join(map(bytes, context.encode(frame) + context.encode(None)))
        if any(about := Exif.read(source_exif)):
            about = about.of_upright_srgb(frame.width, frame.height)
        return tuning.tag(data, about)


def save_picture(path: Name, rgb: NDArray[Any], overwrite: bool) -> None:
    """Writes uint8 RGB."""
    data = picture_encoding(path).encode(av.VideoFrame.from_ndarray(rgb, "rgb24"))
    atomic.write_bytes(path, data, overwrite)


def picture_encoding(path: Name) -> StillEncoding:
    encoding = StillEncoding.choose(output_address(Path(path)), OutputOptions())
    if encoding is None:
        raise UsageError(f"{os.fspath(path)} must end in .png, .jpg or .tif")
    return encoding


class StillSink(Sink):
    def __init__(
        self, address: Address, options: OutputOptions, encoding: StillEncoding, source: Source
    ) -> None:
        super().__init__(address, options)
        self._overwrite, self._encoding = options.overwrite, encoding
        self.geometry = Geometry(source.first, source.pixel_aspect, options.size, square=True)
        self._numbered = is_numbered(address.name) and not source.is_still
        self._exif = photo.exif if source.is_still and (photo := Photo.of(source.first)) else b""
        self.takes_one = not (self._numbered or address.live)
        reason = "--format names it" if address.format else "the name's ending implies it"
        picture = "{}×{} from {}".format(*self.geometry.size, encoding.mapped_format)
        settings = listed(_TUNINGS[encoding.encoder].options)
        log.debug("encoder: %s, as %s; %s; %s", encoding.encoder, reason, picture, settings)

    def write(self, item: Item) -> None:
        if isinstance(item, Aspect):
            self.geometry.reshape(item.ratio)
        if not isinstance(item, av.VideoFrame):
            return
        name = self.address.name
        path = numbered(name, len(self.drafts) + 1) if self._numbered else Path(name)
        try:
            data = self._encoding.encode(self.geometry.fit(item), self._exif)
            if self.address.live:
                ours = (descriptor := self.address.descriptor) is None
                with open(name if descriptor is None else descriptor, "wb", closefd=ours) as pipe:
                    pipe.write(data)
                return
            atomic.check_target(path, self._overwrite)
            self.drafts.append(atomic.Draft(path, self._overwrite))
            self.drafts[-1].path.write_bytes(data)
        except BrokenPipeError:
            raise
        except (av.FFmpegError, OSError) as error:
            raise failure("write", path, error) from error
