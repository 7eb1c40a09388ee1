"""Checked options for reading and for writing."""

import contextlib
import math
import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import av
from av.codec.hwaccel import hwdevices_available

from ..errors import RtmapError, UsageError
from ..frames.pictures import check_size
from .cameras import CODED_FORMATS

Size = tuple[int, int]


def parse_size(name: str, value: Any, partial: bool = False) -> Size | None:
    """WIDTHxHEIGHT, or a pair. If `partial`, one side may be left out, and is then 0."""
    if value is None:
        return None
    text = "x".join(map(str, value)) if isinstance(value, tuple | list) else str(value)
    found = re.fullmatch(r"([0-9]{0,9}|-[12])[x×:]([0-9]{0,9}|-[12])", text.strip().lower())
    width, height = (max(int(side or 0), 0) for side in found.groups()) if found else (0, 0)
    if not (width and height) and not (partial and (width or height)):
        example = "1280x720, 1280x or x720" if partial else "1920x1080"
        raise UsageError(f"{name} must be like {example}, not {value!r}")
    try:
        check_size(width or height, height or width)
    except RtmapError as error:
        raise UsageError(f"{name}: {error}") from None
    return width, height


def parse_time(name: str, value: Any) -> Fraction | None:
    """Seconds, or [hours:]minutes:seconds."""
    if value is None:
        return None
    with contextlib.suppress(ValueError):
        parts = [float(part) for part in str(value).split(":")]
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


@dataclass(frozen=True)
class Reading:
    format: str | None = None
    size: Size | None = None
    pixel_format: str | None = None
    rate: Fraction | None = None
    start: Fraction | None = None
    duration: Fraction | None = None
    hwaccel: str | None = None

    @classmethod
    def checked(
        cls,
        format: str | None = None,
        size: Any = None,
        pixel_format: str | None = None,
        rate: Any = None,
        start: Any = None,
        duration: Any = None,
        hwaccel: str | None = None,
    ) -> "Reading":
        try:
            if format is not None:
                av.ContainerFormat(format, "r")
        except ValueError:
            raise UsageError(f"unknown input format {format!r}") from None
        try:
            if pixel_format not in (None, *CODED_FORMATS):
                av.VideoFormat(str(pixel_format))
        except ValueError:
            raise UsageError(f"unknown input pixel format {pixel_format!r}") from None
        if format == "rawvideo" and size is None:
            raise UsageError("raw video needs --input-size, and usually --input-pixel-format")
        if hwaccel is not None and hwaccel not in hwdevices_available():
            known = ", ".join(hwdevices_available()) or "none"
            raise RtmapError(f"this FFmpeg has no {hwaccel} decoding; it has {known}")
        length = parse_time("duration", duration)
        if length == 0:
            raise UsageError("duration must be above zero")
        size, rate = parse_size("input size", size), parse_rate("input rate", rate)
        return cls(format, size, pixel_format, rate, parse_time("start", start), length, hwaccel)


@dataclass(frozen=True)
class Writing:
    format: str | None = None
    codec: str | None = None
    crf: float | None = None
    preset: str | None = None
    size: Size | None = None
    bit_depth: int | None = None
    pixel_format: str | None = None
    overwrite: bool = False
    mark_partial: bool = False
    """Whether an incomplete result gets a name of its own even if it would replace nothing."""

    def __post_init__(self) -> None:
        if self.crf is not None and not (
            isinstance(self.crf, int | float) and math.isfinite(self.crf)
        ):
            raise UsageError(f"crf must be a number, not {self.crf!r}")
        if self.bit_depth not in (None, 8, 10, 12, 16):
            raise UsageError(f"bit depth must be 8, 10, 12 or 16, not {self.bit_depth!r}")
