"""Selects a container's main video stream, and the streams of the same programme."""

import av
from av.stream import Disposition

from ...colour.signal import TRANSFER_CODES
from ...errors import RtmapError
from ...frames.pictures import check_size
from .. import ffmpeg_abi
from ..pyav import fraction

_TEXT_CODECS = ("ansi", "bintext", "xbin", "idf")
_PICTURE_CODECS = ("mjpeg", "png", "bmp", "gif", "webp", "tiff")
_LEAST_SHARE = 0.1
"""A video stream shorter than this share of the file is a cover or a title card."""


def _seconds(stream: av.VideoStream) -> float | None:
    """Returns the stream's duration. In Matroska only a tag has it; FFmpeg may give the file's."""
    tag = next((text for key, text in stream.metadata.items() if key.startswith("DURATION")), "")
    try:
        return sum(float(part) * 60**i for i, part in enumerate(reversed(tag.split(":"))))
    except ValueError:
        return float((stream.duration or 0) * fraction(stream.time_base)) or None


def is_cover(stream: av.VideoStream) -> bool:
    if stream.disposition & (Disposition.attached_pic | Disposition.still_image):
        return True
    container, seconds = stream.container, _seconds(stream)
    assert isinstance(container, av.container.InputContainer)
    if stream.frames == 1 or seconds is None or not container.duration:
        coded_as_picture = stream.codec_context and stream.codec_context.name in _PICTURE_CODECS
        return stream.frames == 1 or bool(coded_as_picture and not stream.frames)
    return seconds < _LEAST_SHARE * container.duration / av.time_base


def _rank(stream: av.VideoStream, variants: bool) -> tuple[object, ...]:
    decoder, bitrate = stream.codec_context, stream.metadata.get("variant_bitrate", "")
    return (
        not is_cover(stream),
        not variants and bool(stream.disposition & Disposition.default),
        TRANSFER_CODES.get(decoder.color_trc) in ("pq", "hlg"),
        decoder.width * decoder.height,
        int(bitrate) if bitrate.isdecimal() else 0,
    )


def main_video(container: av.container.InputContainer) -> av.VideoStream:
    videos = [s for s in container.streams.video if not s.disposition & Disposition.attached_pic]
    if not videos:
        raise RtmapError("it has no video" + (", only sound" if container.streams.audio else ""))
    decodable = [s for s in videos if s.codec_context is not None]
    if not decodable:
        raise RtmapError("there is no decoder for its video")
    if sum(bool(s.disposition & Disposition.dependent) and s.frames == 1 for s in videos) > 1:
        raise RtmapError("it is a grid of HEIF tiles, which is not supported")
    stream = max(decodable, key=lambda one: _rank(one, has_variants(container)))
    if stream.codec_context.name in _TEXT_CODECS:
        raise RtmapError("it is not a video or picture")
    check_size(stream.codec_context.width or 1, stream.codec_context.height or 1)
    return stream


def has_variants(container: av.container.InputContainer) -> bool:
    """Tells whether the programmes are renditions of the same content, as in HLS and DASH."""
    return container.format.name in ("hls", "dash")


def foreign_streams(container: av.container.InputContainer, video: av.VideoStream) -> set[int]:
    programmes = ffmpeg_abi.programmes(container)
    own = next((streams for streams in programmes if video.index in streams), None)
    return set() if own is None else set().union(*programmes) - own
