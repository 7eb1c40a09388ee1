"""Writes PNG, JPEG and TIFF: one picture, or a numbered sequence."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import av
from numpy.typing import NDArray

from ...errors import UsageError
from ...frames.photo import Photo
from ..address import Address, Name, failure, is_numbered, numbered, output_address
from ..exif import Exif
from ..options import OutputOptions
from ..sources.source import Aspect, Item, Source
from . import atomic, still_tags
from .geometry import Geometry
from .sink import Sink

_ENCODERS = {"png": "png", "jpg": "mjpeg", "jpeg": "mjpeg", "tif": "tiff", "tiff": "tiff"}
_FOR_VIDEO = ("bitrate", "keyframes", "rate", "settings", "audio_codec")
_TAGGERS = {"png": still_tags.png, "mjpeg": still_tags.jpeg, "tiff": still_tags.tiff}
_OPTIONS = {
    "png": {"pred": "paeth", "compression_level": "3"},
    "mjpeg": {"qmin": "2", "qmax": "2"},
    "tiff": {"compression_algo": "deflate"},
}


class StillEncoding(NamedTuple):
    encoder: str
    mapped_format: str

    @classmethod
    def choose(cls, address: Address, writing: OutputOptions) -> "StillEncoding | None":
        """Returns None if the output is not a picture or a sequence of pictures."""
        encoder = _ENCODERS.get(address.format or address.suffix.lstrip("."))
        if encoder is None or address.kind == "url":
            return None
        form = "separate pictures" if is_numbered(address.name) else "one picture"
        writing.refuse(f"{address.name} is written as {form} and not as a video", *_FOR_VIDEO)
        if writing.bit_depth not in ((None, 8) if encoder == "mjpeg" else (None, 8, 16)):
            raise UsageError(
                f"{address.name} cannot have {writing.bit_depth} bits: "
                "JPEG has 8; PNG and TIFF, 8 or 16"
            )
        return cls(encoder, "rgb48le" if writing.bit_depth == 16 else "rgb24")

    def encode(self, frame: av.VideoFrame, exif: bytes = b"") -> bytes:
        """Encodes a frame, tagged as sRGB and with the source's `exif`."""
        frame.color_trc = frame.color_primaries = 2  # "Unspecified" stops FFmpeg's own tags.
        if self.encoder == "mjpeg":
            frame = frame.reformat(
                format="yuvj444p", dst_colorspace="ITU601", dst_color_range="JPEG"
            )
        context = av.CodecContext.create(self.encoder, "w")
        assert isinstance(context, av.VideoCodecContext)
        context.width, context.height, context.thread_count = frame.width, frame.height, 1
        wide_png = self.encoder == "png" and frame.format.name == "rgb48le"
        context.pix_fmt = "rgb48be" if wide_png else frame.format.name
        context.options = dict(_OPTIONS[self.encoder])
        data = b"".join(map(bytes, context.encode(frame) + context.encode(None)))
        if any(about := Exif.read(exif)):
            about = about.of_upright_srgb(frame.width, frame.height)
        return _TAGGERS[self.encoder](data, about)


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
        self, address: Address, writing: OutputOptions, encoding: StillEncoding, source: Source
    ) -> None:
        super().__init__(address, writing)
        self._overwrite, self._encoding = writing.overwrite, encoding
        self.geometry = Geometry(source.first, source.pixel_aspect, writing.size, square=True)
        self._numbered = is_numbered(address.name) and not source.is_still
        self._exif = photo.exif if source.is_still and (photo := Photo.of(source.first)) else b""
        self.takes_one = not (self._numbered or address.live)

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
                scheme, _, place = self.address.url.partition(":")
                ours = scheme != "pipe"
                with open(place if ours else int(place), "wb", closefd=ours) as pipe:
                    pipe.write(data)
                return
            atomic.check_target(path, self._overwrite)
            self.drafts.append(atomic.Draft(path, self._overwrite))
            self.drafts[-1].path.write_bytes(data)
        except BrokenPipeError:
            raise
        except (av.FFmpegError, OSError) as error:
            raise failure("write", path, error) from error
