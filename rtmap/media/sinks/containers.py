"""The table of containers. It lists what players take, which is less than muxers accept."""

import fnmatch
import io
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import av

from ...errors import UsageError
from ..address import Address
from ..pyav import ANY_TAGS, Output

Codecs = tuple[str, ...]
"""Each entry is a shell-style pattern for FFmpeg's codec names."""

ALIASES = {"mkv": "matroska", "ts": "mpegts", "y4m": "yuv4mpegpipe", "raw": "rawvideo"}
_SUFFIXES = {".m4v": "mp4", ".raw": "rawvideo"}
_ANY = ("*",)


class Container(NamedTuple):
    video: Codecs = _ANY
    video_encoder: str = "libx264"
    raw_encoder: str = "rawvideo"
    audio: Codecs = _ANY
    """The usual players take these codecs, so they are copied."""
    audio_encoders: tuple[str, ...] = ("aac", "libopus", "ac3", "mp2", "pcm_s16le")
    """Other audio is encoded by the first of these that the muxer accepts."""
    audio_rate: int | None = None
    one_audio: bool = False
    subtitles: Codecs = _ANY
    text_encoder: str | None = None
    covers: Literal["picture", "attachment"] | None = None
    quicktime: bool = False
    """The MP4 family has edit lists, and a rotation tag that players obey."""
    projections: bool = False
    timing: Literal["free", "constant", "counted"] = "free"
    """A "constant" container holds only a constant rate. A "counted" one has no times at all."""
    can_try: bool = True
    """If true, the muxer can be run in memory to find out whether it accepts a stream."""


_MP4 = Container(
    audio=("aac", "mp3", "ac3", "eac3", "opus", "flac"),
    text_encoder="mov_text",
    covers="picture",
    quicktime=True,
    projections=True,
)
_MOV = _MP4._replace(
    audio=("aac", "mp3", "ac3", "eac3", "alac", "pcm_[sf]??[lb]e"), covers=None, projections=False
)
_TRANSPORT = Container(
    video=("h264", "hevc", "mpeg2video", "mpeg4"),
    audio=("aac", "ac3", "eac3", "mp2", "mp3", "opus", "dts", "truehd"),
    subtitles=("dvb_subtitle",),
    can_try=False,
)
_LIVE = Container(audio=("aac",), subtitles=(), can_try=False)
_PICTURE = Container(audio=(), audio_encoders=(), subtitles=())
_CONTAINERS = {
    "mp4": _MP4,
    **dict.fromkeys(("mov", "ipod", "3gp", "3g2", "ismv", "f4v"), _MOV),
    "matroska": Container(text_encoder="ass", covers="attachment", projections=True),
    "webm": Container(
        video=("vp8", "vp9", "av1"),
        video_encoder="libvpx-vp9",
        text_encoder="webvtt",
        projections=True,
    ),
    "mpegts": _TRANSPORT,
    "rtp_mpegts": _TRANSPORT,
    "hls": _LIVE._replace(video=("h264", "hevc", "av1")),
    "flv": _LIVE._replace(video=("h264", "hevc", "av1", "vp9", "flv1"), one_audio=True),
    "rtsp": _LIVE._replace(
        video=("h264", "hevc", "av1", "vp8", "mpeg4", "mpeg2video", "mjpeg"), audio=("aac", "opus")
    ),
    "avi": Container(
        audio=("mp3", "mp2", "ac3", "pcm_s16le"),
        audio_encoders=("ac3",),
        subtitles=(),
        timing="constant",
    ),
    "nut": Container(subtitles=()),  # NUT would lose each cue's length.
    "mxf": Container(
        audio=("pcm_s16le", "pcm_s24le"),
        audio_encoders=("pcm_s24le",),
        audio_rate=48000,
        subtitles=(),
        timing="constant",
        can_try=False,
    ),
    "yuv4mpegpipe": _PICTURE._replace(
        video_encoder="wrapped_avframe", raw_encoder="wrapped_avframe", timing="counted"
    ),
    "rawvideo": _PICTURE._replace(video_encoder="rawvideo", timing="counted"),
    **dict.fromkeys(("h264", "hevc", "obu"), _PICTURE._replace(timing="counted")),
    **dict.fromkeys(("ivf", "gif", "null"), _PICTURE),
}


def container(format: str) -> Container:
    return _CONTAINERS.get(format, Container())


def among(codec: str | None, patterns: Codecs) -> bool:
    return any(fnmatch.fnmatchcase(codec or "", pattern) for pattern in patterns)


def holds(format: str, add: Callable[[Output], object]) -> bool:
    """Tries, in memory, whether a muxer accepts the stream that `add` adds."""
    can_try = container(format).can_try
    try:
        with av.open(io.BytesIO(), "w", format if can_try else "null", **ANY_TAGS) as trial:
            add(trial)
            trial.start_encoding()
    except (av.FFmpegError, ValueError):
        return False
    return True


def holds_copy(format: str, template: Any) -> bool:
    return holds(format, lambda trial: trial.add_stream_from_template(template, opaque=True))


def _named_format(address: Address) -> tuple[str | None, str]:
    """Returns the output's format, or None if FFmpeg is to guess it, and the reason."""
    if address.format:
        return address.format, "--format names it"
    if address.kind == "url" and address.protocol.format:
        return address.protocol.format, f"{address.scheme} carries it"
    if address.live and not address.suffix:
        return "mpegts", "it is the default for a pipe or a URL"
    return _SUFFIXES.get(address.suffix), "the name's ending implies it"


def choose(address: Address) -> tuple[str, str]:
    """Returns FFmpeg's name for an output's muxer, and the reason for the choice."""
    name, reason = _named_format(address)
    try:
        # FFmpeg guesses from the name, and opens nothing until there is something to write.
        with av.open(
            f"file:output{address.suffix}", "w", name and ALIASES.get(name, name)
        ) as guess:
            found = guess.format
    except ValueError:
        if name:
            raise UsageError(f"unknown output format {name!r}") from None
        raise UsageError(
            f"cannot tell the format of {address.name} from its name: "
            "end it in .mp4, .mkv, .mov, .png or the like, or give --format"
        ) from None
    if found.name == "hls" and address.kind == "pipe":
        raise UsageError("HLS is several files, so it cannot go into a pipe")
    if found.no_file and address.kind != "url" and found.name not in ("null", "hls"):
        raise UsageError(f"the {found.name} format, which writes several files, is not supported")
    return found.name, reason
