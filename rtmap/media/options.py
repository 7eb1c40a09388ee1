"""Declares and checks the options of an input and of an output.

`--help` reads them, so PyAV is loaded only to check a value. A new option's default must be None:
any other value would change the names of the pieces that a stopped cluster job has left.
"""

import contextlib
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from ..errors import RtmapError, UsageError
from ..frames.sizes import PARTIAL_SIZE, SIZE
from ..frames.sizes import Size as Size
from ..frames.sizes import parse_size as parse_size
from ..options import NUMBER, PAIRS, SWITCH, TEXT, WHOLE, Kind, Options, option


def parse_time(name: str, value: Any) -> Fraction | None:
    if value is None:
        return None
    with contextlib.suppress(ValueError, OverflowError):
        given = value.split(":") if isinstance(value, str) else [value]
        parts = [float(part) for part in given]
        if len(parts) <= 3 and all(0 <= part < 1e9 for part in parts):
            seconds = sum(part * 60**i for i, part in enumerate(reversed(parts)))
            return Fraction(round(seconds * 1e6), 10**6)
    raise UsageError(f"{name} must be seconds or h:mm:ss, not {value!r}")


def parse_rate(name: str, value: Any) -> Fraction | None:
    if value is None:
        return None
    with contextlib.suppress(ValueError, ZeroDivisionError):
        top, _, bottom = str(value).partition("/")
        if 0.001 <= (rate := float(top) / float(bottom or 1)) <= 10000:
            return Fraction(rate).limit_denominator(1001)
    raise UsageError(f"{name} must be frames a second, such as 60 or 30000/1001, not {value!r}")


def parse_wait(name: str, value: Any) -> float:
    if str(value).strip().lower() in ("inf", "infinity"):
        return math.inf
    try:
        return float(parse_time(name, value) or 0)
    except UsageError:
        raise UsageError(f"{name} must be seconds or inf, not {value!r}") from None


def parse_bitrate(name: str, value: Any) -> int:
    found = re.fullmatch(r"([0-9]{1,12}(?:\.[0-9]*)?|\.[0-9]+)([km]?)", str(value).strip().lower())
    bits = round(float(found[1]) * {"": 1, "k": 1e3, "m": 1e6}[found[2]]) if found else 0
    if not 1e4 <= bits <= 1e9:
        raise UsageError(f"{name} must be from 10k to 1000M, such as 600k or 6M, not {value!r}")
    return bits


def parse_choice(name: str, value: Any) -> tuple[str, ...] | None:
    """Reads a list of track numbers and languages. Returns None for "all"."""
    text = ",".join(map(str, value)) if isinstance(value, tuple | list) else str(value)
    words = tuple(word.strip().lower() for word in text.split(","))
    if words in (("all",), ("none",)):
        return None if words == ("all",) else ()
    if not all(re.fullmatch(r"[a-z0-9-]{1,16}", word) for word in words):
        raise UsageError(f"{name} must be all, none, or like ita,2, not {value!r}")
    return words


def parse_settings(name: str, value: Any) -> dict[str, str]:
    pairs = PAIRS.parse(name, value).items()
    texts = {key: str(int(one) if isinstance(one, bool) else one) for key, one in pairs}
    if any("\0" in key + text for key, text in texts.items()):
        raise UsageError(f"{name} must not hold a null character")
    return texts


TIME = Kind("seconds or h:mm:ss", float | Fraction | str, parse_time, {"metavar": "TIME"})
RATE = Kind("frames a second", float | Fraction | str, parse_rate, {"metavar": "FPS"})
WAIT = Kind("seconds or inf", float | Fraction | str, parse_wait, {"metavar": "SECONDS"})
BITRATE = Kind("bits a second, such as 6M", float | str, parse_bitrate, {"metavar": "RATE"})
CHOICE = Kind(
    "all, none, or track numbers and languages",
    str | int,
    parse_choice,
    {"metavar": "TRACKS"},
    also=(list, tuple),
)
SETTINGS = PAIRS._replace(parse=parse_settings)

_BIT_DEPTHS = (8, 10, 12, 16)


@dataclass(frozen=True)
class InputOptions(Options):
    format: str | None = option(
        TEXT, "rawvideo, v4l2, or another of FFmpeg's", keyword="input_format", metavar="NAME"
    )
    size: Size | None = option(SIZE, "of raw video or a camera", keyword="input_size")
    pixel_format: str | None = option(
        TEXT, "such as p010le or yuv420p10le", keyword="input_pixel_format", metavar="NAME"
    )
    rate: Fraction | None = option(
        RATE, "of raw video, a camera or a sequence", keyword="input_rate"
    )
    start: Fraction | None = option(TIME, "seconds, or h:mm:ss")
    duration: Fraction | None = option(TIME, "seconds, or h:mm:ss")
    hwaccel: str | None = option(TEXT, "decode with cuda, videotoolbox, qsv, ...", metavar="DEVICE")
    reconnect: float | None = option(
        WAIT, "how long to wait for a live input or output, at the start and after a loss; or inf"
    )
    lookahead: Fraction | None = option(
        TIME, "how far ahead a file is measured; 0 is as when live (default 0.5)", metavar="SECONDS"
    )
    settings: Mapping[str, str] | None = option(
        SETTINGS, "one of FFmpeg's options for the input; may be repeated", keyword="input_option"
    )

    def __post_init__(self) -> None:
        import av
        from av.codec.hwaccel import hwdevices_available

        from .cameras import CODED_FORMATS

        try:
            if self.format is not None:
                av.ContainerFormat(self.format, "r")
        except ValueError:
            raise UsageError(f"unknown input format {self.format!r}") from None
        try:
            if self.pixel_format not in (None, *CODED_FORMATS):
                av.VideoFormat(str(self.pixel_format))
        except ValueError:
            raise UsageError(f"unknown input pixel format {self.pixel_format!r}") from None
        if self.format == "rawvideo" and self.size is None:
            raise UsageError("raw video needs --input-size, and usually --input-pixel-format")
        if self.hwaccel is not None and self.hwaccel not in hwdevices_available():
            known = ", ".join(hwdevices_available()) or "none"
            raise RtmapError(f"this FFmpeg has no {self.hwaccel} decoding; it has {known}")
        if self.duration == 0:
            raise UsageError("duration must be above zero")


@dataclass(frozen=True)
class OutputOptions(Options):
    format: str | None = option(
        TEXT, "the container, if the name does not tell: mp4, mkv, mpegts, nut, y4m, rawvideo, ..."
    )
    codec: str | None = option(
        TEXT, "h264 (default), hevc, av1, vp9, prores, ffv1, or an FFmpeg encoder's name"
    )
    crf: float | None = option(NUMBER, "quality; less is better (default 20 for h264)")
    preset: str | None = option(TEXT, "ultrafast to veryslow (default veryfast)")
    size: Size | None = option(PARTIAL_SIZE, "such as 1280x720; 1280x or x720 keeps the shape")
    bit_depth: int | None = option(WHOLE, "16 is for PNG and TIFF", choices=_BIT_DEPTHS)
    pixel_format: str | None = option(
        TEXT, "such as yuv444p, or rgb24 for raw video", metavar="NAME"
    )
    bitrate: int | None = option(BITRATE, "the video's mean and cap, such as 6M, in place of --crf")
    keyframes: Fraction | None = option(
        TIME, "a keyframe at each multiple (default 2 when live)", metavar="SECONDS"
    )
    rate: Fraction | None = option(RATE, "a constant rate; frames are dropped or repeated")
    settings: Mapping[str, str] | None = option(
        SETTINGS, "one of the video encoder's options; may be repeated", keyword="encoder_option"
    )
    audio: tuple[str, ...] | None = option(
        CHOICE, "all (default), none, or track numbers and languages, such as ita,2"
    )
    subtitles: tuple[str, ...] | None = option(CHOICE, "as --audio")
    audio_codec: str | None = option(
        TEXT, "auto (default), copy, aac, opus, or another encoder's name", metavar="NAME"
    )
    overwrite: bool = option(
        SWITCH, "replace an existing output", False, flags=("-y", "--overwrite")
    )
    mark_partial: bool = False
    """If true, an incomplete result is named NAME.partial.EXT even if NAME.EXT does not exist."""

    def __post_init__(self) -> None:
        if self.bit_depth not in (None, *_BIT_DEPTHS):
            raise UsageError(f"bit_depth must be 8, 10, 12 or 16, not {self.bit_depth!r}")
        if self.bitrate is not None and self.crf is not None:
            raise UsageError("give bitrate or crf, not both")
        if self.keyframes == 0:
            raise UsageError("keyframes must be above zero")

    def refuse(self, reason: str, *names: str) -> None:
        """Raises if any of the named options is given. `reason` says what the output is."""
        for name in names:
            if getattr(self, name) not in (None, "auto"):
                flag = self.options()[name].flags[-1]
                raise UsageError(
                    f"{flag} cannot apply: it is only for video files and streams, and {reason}"
                )
