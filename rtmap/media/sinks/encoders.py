"""Chooses an output's container, encoder, pixel format and settings, and checks that they fit."""

import io
import math
from dataclasses import dataclass
from fractions import Fraction

import av

from ...errors import RtmapError, UsageError
from ...frames.pictures import OUTPUT_FORMATS
from ..address import Address
from ..options import OutputOptions, Size
from . import audio_plan, containers, tuning

ALIASES = {
    "h264": "libx264",
    "hevc": "libx265",
    "h265": "libx265",
    "av1": "libsvtav1",
    "vp9": "libvpx-vp9",
    "prores": "prores_ks",
}
_ANY_SIZE = ("ffv1", "rawvideo", "wrapped_avframe", "libvpx-vp9", "png", "gif")
"""Encoders that take odd sides in 4:2:0."""
_LARGE_PIXELS = 6_000_000
_LIVE_KEYFRAME_SECONDS = Fraction(2)


def _pixel_formats(codec: av.Codec, writing: OutputOptions) -> tuple[str, str]:
    """What the mapper is to make, and what the encoder takes; usually the same."""
    taken = [format.name for format in codec.video_formats or ()] or list(OUTPUT_FORMATS)
    if writing.pixel_format is not None:
        usable = [name for name in OUTPUT_FORMATS if name in taken]
        if writing.pixel_format not in usable:
            raise UsageError(
                f"the pixel format for {codec.name} must be one of {', '.join(usable)}"
            )
        return writing.pixel_format, writing.pixel_format
    if codec.name == "mjpeg":
        return "rgb24", "yuvj420p"
    if codec.name == "dnxhd":
        return "yuv422p", "yuv422p"
    for names in (OUTPUT_FORMATS, taken):
        for name in names:
            if name in taken and writing.bit_depth in (
                None,
                av.VideoFormat(name).components[0].bits,
            ):
                return (name if name in OUTPUT_FORMATS else "rgb48le"), name
    raise UsageError(f"{codec.name} cannot write {writing.bit_depth} bits")


def _codec(format: str, writing: OutputOptions) -> av.Codec:
    usual = containers.container(format).video_encoder
    name = ALIASES.get(writing.codec or "", writing.codec) or usual
    if format == "yuv4mpegpipe" and name == "rawvideo":
        name = usual
    try:
        codec = av.Codec(name, "w")
    except ValueError:
        raise UsageError(
            f"there is no encoder {name!r} in this FFmpeg: "
            f"choose {', '.join(ALIASES)}, ffv1, or another encoder's name"
        ) from None
    if codec.type != "video":
        raise UsageError(f"{name} is not a video encoder")
    if not _accepts(format, codec):
        raise misfit(format, codec.canonical_name)
    return codec


def _accepts(format: str, codec: av.Codec) -> bool:
    container = containers.container(format)
    if container.video != ("*",):
        return containers.among(codec.canonical_name, container.video)
    with av.open(io.BytesIO(), "w", "nut" if format == "null" else format) as trial:
        try:
            trial.add_stream(codec.name, Fraction(25))
        except ValueError:
            return False
        return trial.default_video_codec != "none"


def misfit(format: str, codec: str) -> RtmapError:
    return RtmapError(
        f"the {format} container cannot hold {codec} video: "
        "choose another --codec, or a .mkv output"
    )


@dataclass(frozen=True)
class VideoEncoding:
    format: str
    encoder: str
    mapped_format: str
    pixel_format: str
    options: dict[str, str]
    low_delay: bool
    keyframe_seconds: Fraction | None = None

    @classmethod
    def choose(cls, address: Address, writing: OutputOptions, low_delay: bool) -> "VideoEncoding":
        format = containers.choose(address)
        codec = _codec(format, writing)
        mapped_format, pixel_format = _pixel_formats(codec, writing)
        audio_plan.check(format, writing.audio_codec)
        if writing.settings:
            tuning.check(codec.name, pixel_format, writing.settings)
        keyframes = writing.keyframes
        if (low_delay or format == "hls") and not keyframes and "g" not in (writing.settings or ()):
            keyframes = _LIVE_KEYFRAME_SECONDS
        options = tuning.settings(codec.name, writing, low_delay, bool(keyframes))
        return cls(format, codec.name, mapped_format, pixel_format, options, low_delay, keyframes)

    @property
    def container(self) -> containers.Container:
        return containers.container(self.format)

    @property
    def is_steady(self) -> bool:
        """Whether it can hold only a constant rate."""
        return self.container.timing == "steady" or self.encoder in ("mpeg1video", "mpeg2video")

    def options_for(self, size: Size, rate: Fraction) -> dict[str, str]:
        usual, pixels = {}, size[0] * size[1]
        if self.encoder == "libx264" and not self.low_delay and pixels > _LARGE_PIXELS:
            # Its spare frames take 80 MB at 4K. It writes the same bytes without them.
            usual["x264-params"] = "sync-lookahead=1"
        if self.container.timing == "steady" and self.encoder in ("libx264", "libx265"):
            usual["bf"] = "0"  # With no times stored, reordering would delay the picture.
        if self.keyframe_seconds:
            usual["g"] = str(math.ceil(self.keyframe_seconds * rate))
        if bits := tuning.tuning(self.encoder).bits_a_pixel:
            usual["b"] = str(round(bits * pixels * rate))
        return tuning.merged(usual, self.options)

    @property
    def needs_even_sides(self) -> bool:
        subsampled = av.VideoFormat(self.pixel_format).chroma_width(2) == 1
        return subsampled and self.encoder not in _ANY_SIZE


def suffix_for(writing: OutputOptions) -> str:
    """A file name's ending that suits the format, or else the codec."""
    if writing.format:
        name = containers.ALIASES.get(writing.format, writing.format)
        return "." + next(
            (short for short, full in containers.ALIASES.items() if full == name), name
        )
    encoder = ALIASES.get(writing.codec or "h264", writing.codec or "")
    if encoder.startswith("prores"):
        return ".mov"
    return (
        ".mp4" if any(part in encoder for part in ("264", "265", "hevc", "av1", "vp9")) else ".mkv"
    )
