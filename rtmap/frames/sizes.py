"""Parses and checks picture sizes. `--help` imports this module, so it must not load PyAV."""

import functools
import re
from typing import Any

from ..errors import RtmapError, UsageError
from ..options import Kind

Size = tuple[int, int]

MAX_PIXELS = 1 << 28
"""The limit is 16,384 × 16,384, because kernels index samples with 30 bits."""


def check_size(width: int, height: int) -> None:
    if width < 1 or height < 1:
        raise RtmapError(f"the picture is empty: {width}×{height}")
    if width * height > MAX_PIXELS:
        raise RtmapError(
            f"the picture is too large: {width}×{height} is over {MAX_PIXELS:,} pixels"
        )


def parse_size(name: str, value: Any, partial: bool = False) -> Size | None:
    """Parses WIDTHxHEIGHT or a pair. With `partial`, one side may be omitted, and becomes 0."""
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


def completed(wanted: Size | None, own: Size) -> Size:
    """Fills in an omitted side with the even length that best keeps the aspect ratio."""
    if wanted is None:
        return own
    width, height = (
        wanted[i] or max(round(wanted[1 - i] * own[i] / own[1 - i] / 2), 1) * 2 for i in (0, 1)
    )
    check_size(width, height)
    return width, height


SIZE = Kind(
    "text such as 1920x1080, or a pair of numbers",
    str | tuple[int, int],
    parse_size,
    {"metavar": "WxH"},
    also=(list,),
)
PARTIAL_SIZE = SIZE._replace(parse=functools.partial(parse_size, partial=True))
