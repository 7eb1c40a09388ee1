"""Chooses an output's container, encoder, pixel format and settings, and checks that they fit."""

import io
import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import av

from ...errors import RtmapError, UsageError
from ...frames.pictures import OUTPUT_FORMATS
from ..address import Address
from ..options import OutputOptions, Size
from . import audio_plan, containers, tuning
from .tuning import Tuning

ALIASES = {
    "h264": "libx264",
    "hevc": "libx265",
    "h265": "libx265",
    "av1": "libsvtav1",
    "vp9": "libvpx-vp9",
    "prores": "prores_ks",
}
_LARGE_PIXELS = 6_000_000
_LIVE_KEYFRAME_SECONDS = Fraction(2)


class CodecTraits(NamedTuple):
    """These facts hold for a codec, whichever encoder makes it."""

    suffix: str = ".mkv"
    """A folder's outputs get this ending, unless `--format` is given."""
    apple_tag: str | None = None
    """Apple's players take only this tag, in MP4, MOV and HLS."""
    tag_names_variant: bool = False
    hls_segments: str = "fmp4"


_TRAITS = {
    "h264": CodecTraits(".mp4", hls_segments="mpegts"),
    "hevc": CodecTraits(".mp4", apple_tag="hvc1"),
    **dict.fromkeys(("av1", "vp9"), CodecTraits(".mp4")),
    "prores": CodecTraits(".mov", tag_names_variant=True),
    **dict.fromkeys(("rawvideo", "utvideo"), CodecTraits(tag_names_variant=True)),
}


def codec_traits(encoder: str) -> CodecTraits:
    try:
        return _TRAITS[av.Codec(encoder, "w").canonical_name]
    except (KeyError, ValueError):
        return CodecTraits()


def _pixel_formats(codec: av.Codec, options: OutputOptions) -> tuple[str, str]:
    """Returns the mapper's output format and the encoder's input format, usually the same."""
    taken = [format.name for format in codec.video_formats or ()] or list(OUTPUT_FORMATS)
    if options.pixel_format is not None:
        usable = [name for name in OUTPUT_FORMATS if name in taken]
        if options.pixel_format not in usable:
            raise UsageError(
                f"the pixel format for {codec.name} must be one of {', '.join(usable)}"
            )
        return options.pixel_format, options.pixel_format
    if fixed := tuning.tuning(codec.name).pixel_formats:
        return fixed
    for name in (*OUTPUT_FORMATS, *taken):
        if name in taken and options.bit_depth in (None, av.VideoFormat(name).components[0].bits):
            return (name if name in OUTPUT_FORMATS else "rgb48le"), name
    raise UsageError(f"{codec.name} cannot write {options.bit_depth} bits")


def _codec(format: str, options: OutputOptions) -> av.Codec:
    container = containers.container(format)
    name = ALIASES.get(options.codec or "", options.codec) or container.video_encoder
    name = container.raw_encoder if name == "rawvideo" else name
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
    """An output's muxer and video encoder, as far as they can be chosen without the source."""

    format: str
    encoder: str
    mapped_format: str
    pixel_format: str
    options: dict[str, str]
    low_delay: bool
    keyframe_seconds: Fraction | None = None
    format_reason: str = ""

    @classmethod
    def choose(cls, address: Address, options: OutputOptions, low_delay: bool) -> "VideoEncoding":
        format, reason = containers.choose(address)
        codec = _codec(format, options)
        mapped_format, pixel_format = _pixel_formats(codec, options)
        audio_plan.check(format, options.audio_codec)
        if options.settings:
            tuning.check(codec.name, pixel_format, options.settings)
        keyframes = options.keyframes
        if (low_delay or format == "hls") and not keyframes and "g" not in (options.settings or ()):
            keyframes = _LIVE_KEYFRAME_SECONDS
        settings = tuning.settings(codec.name, options, low_delay, bool(keyframes))
        return cls(
            format, codec.name, mapped_format, pixel_format, settings, low_delay, keyframes, reason
        )

    @property
    def container(self) -> containers.Container:
        return containers.container(self.format)

    @property
    def tuning(self) -> Tuning:
        return tuning.tuning(self.encoder)

    def options_for(self, size: Size, rate: Fraction) -> dict[str, str]:
        defaults, pixels = dict[str, str](), size[0] * size[1]
        if not self.low_delay and pixels > _LARGE_PIXELS:
            defaults |= self.tuning.large_picture
        if self.container.timing == "constant":
            defaults |= self.tuning.no_reordering
        if self.keyframe_seconds:
            defaults["g"] = str(math.ceil(self.keyframe_seconds * rate))
        if bits := self.tuning.bits_per_pixel:
            defaults["b"] = str(round(bits * pixels * rate))
        return tuning.merged(defaults, self.options)


def suffix_for(options: OutputOptions) -> str:
    if options.format:
        name = containers.ALIASES.get(options.format, options.format)
        return "." + next(
            (short for short, full in containers.ALIASES.items() if full == name), name
        )
    codec = options.codec or "h264"
    return codec_traits(ALIASES.get(codec, codec)).suffix
