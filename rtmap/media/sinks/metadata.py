"""Carries a source's tags, chapters and timecode into an output."""

import logging
import math
import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from ..policy import LivePolicy
from ..pyav import Output, fraction
from ..sources import camera_log
from ..sources.source import Source
from . import containers

log = logging.getLogger("rtmap")

_STALE_TAGS = (
    *("major_brand", "minor_version", "compatible_brands", "encoder", "vendor_id", "duration"),
    *("bps", "number_of_", "_statistics_", "rotate", "variant_bitrate", "timecode", "stereo_mode"),
)
"""Tags that begin like these describe the old encoding, or are written anew."""
_MILLISECONDS = Fraction(1, 1000)
_TIMECODE = re.compile(r"(\d{1,2}):(\d\d):(\d\d)([:;.])(\d{2,3})")


_MAC_LANGUAGES = {
    **{"fre": "fra", "deu": "ger", "nld": "dut", "swe": "sve", "ell": "gre", "isl": "ice"},
    **{"zho": "chi", "rum": "ron", "cze": "ces", "slo": "slk", "sqi": "alb", "mkd": "mac"},
    **{"hrv": "hr ", "srp": "sr "},
}
"""MOV has numbers for languages, which FFmpeg finds only by these names."""
_ITUNES_TAGS = (
    *("title", "artist", "album", "album_artist", "composer", "date", "comment", "genre", "show"),
    *("copyright", "description", "synopsis", "lyrics", "track", "disc", "location", "keywords"),
    *("creation_time", "grouping", "episode_id", "episode_sort", "season_number", "network"),
    *("media_type", "hd_video", "compilation", "gapless_playback", "make", "model"),
)
_HOLD_ANY_TAG = ("matroska", "webm", "nut", "flv")


def fresh_tags(tags: Mapping[str, str], format: str = "") -> dict[str, str]:
    languages = _MAC_LANGUAGES if format == "mov" else {}
    return {
        key: languages.get(value, value) if key == "language" else value
        for key, value in tags.items()
        if not (key.lower().startswith(_STALE_TAGS) or camera_log.in_text(value))
    }


def has_makers_tags(source: Source) -> bool:
    """Says if a phone's tags (place, date, model) are kept. MP4 holds them or a cover, not both."""
    has_cover = any(track.kind == "cover" for track in source.tracks)
    return not has_cover and any(key.lower().startswith("com.") for key in source.tags)


def carry(source: Source, output: Output, format: str, policy: LivePolicy) -> None:
    tags, parts, container = fresh_tags(source.tags), chapters(source), containers.container(format)
    if container.quicktime:
        tags = {key.lower() if key.startswith("COM.") else key: text for key, text in tags.items()}
    output.metadata.update(tags)
    output.set_chapters(parts)
    if not policy.reports_lost_metadata or format == "hls" or not container.audio:
        return
    if parts and not (container.quicktime or format in ("matroska", "webm", "nut")):
        log.warning("the chapters are lost: %s cannot hold them", format)
    holds_any = format in _HOLD_ANY_TAG or (container.quicktime and has_makers_tags(source))
    if timecode(source, source.rate) and not (holds_any or container.quicktime or format == "mxf"):
        log.warning("the timecode is lost: %s cannot hold it", format)
    usual = _ITUNES_TAGS if container.quicktime else ("title",)
    if not holds_any and (lost := [key for key in tags if key.lower().split("-")[0] not in usual]):
        log.info("%s has no place for these tags: %s", format, ", ".join(lost))


def chapters(source: Source) -> list[Any]:
    """Returns the chapters that lie in the part being converted, at their new times."""
    kept = []
    for chapter in source.chapters:
        base = fraction(chapter["time_base"]) or _MILLISECONDS
        start, end = (
            max(time * base - source.origin, Fraction(0))
            for time in (chapter["start"], chapter["end"])
        )
        end = min(end, source.length or end)
        if start < end:
            kept.append(chapter | {"start": round(start / base), "end": round(end / base)})
    return kept


def _skipped(rate: Fraction, drops: bool) -> int:
    """Counts the frame numbers that drop-frame timecode skips in each of nine minutes in ten."""
    return round(rate) // 15 if drops and round(rate) % 30 == 0 and rate % 1 else 0


def _label(count: int, rate: Fraction, drops: bool) -> str:
    whole, skipped = round(rate), _skipped(rate, drops)
    tens, rest = divmod(count, 600 * whole - 9 * skipped)
    count += skipped * (9 * tens + max(rest - skipped, 0) // (60 * whole - skipped))
    seconds, frames = divmod(count, whole)
    clock = f"{seconds // 3600 % 24:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}"
    return f"{clock}{';' if skipped else ':'}{frames:02d}"


def timecode(source: Source, rate: Fraction) -> str | None:
    """Returns the timecode of the first converted frame, counted at the output's `rate`."""
    places = source.picture_tags, *(track.tags for track in source.tracks), source.tags
    texts = (text for tags in places for key, text in tags.items() if key.lower() == "timecode")
    found = _TIMECODE.fullmatch(next(texts, ""))
    if found is None or min(source.rate, rate) < 1:
        return None
    hours, minutes, seconds, frames = (int(found[i]) for i in (1, 2, 3, 5))
    drops, minutes = found[4] != ":", 60 * hours + minutes
    count = (60 * minutes + seconds) * round(source.rate) + frames
    count -= _skipped(source.rate, drops) * (minutes - minutes // 10)
    count += round(source.passed_over * source.rate)
    # A drop-frame timecode keeps to the clock. Any other counts whole frames a second.
    before, after = (one if _skipped(one, drops) else round(one) for one in (source.rate, rate))
    return _label(math.floor(Fraction(count) * after / before), rate, drops)
