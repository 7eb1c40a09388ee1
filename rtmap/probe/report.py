"""Says what a source is, what had to be assumed, and how bright it is. Taichi is not loaded."""

import itertools
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import av
import numpy as np

from ..colour.signal import DOLBY_VISION, Overrides
from ..colour.transfer import WHITE_NITS
from ..frames.decode import Input
from ..frames.pictures import side_data
from ..look import Look, MapperOptions
from ..look.styles import style_of
from ..media import pyav
from ..media.sinks.geometry import Orientation
from ..media.sources.source import Source
from ..scene.edits import FLASH_SECONDS

_SIDE_DATA = {
    "MASTERING_DISPLAY_METADATA": "mastering display",
    "CONTENT_LIGHT_LEVEL": "content light level",
    "DYNAMIC_HDR_PLUS": "HDR10+",
    "DOVI_METADATA": "Dolby Vision",
}
_SAMPLES = 32_400
_SPOTS = 24
"""Light is measured at this many places in a file, unless every frame is asked for."""
_READ_THROUGH_FRAMES = 400
"""Up to this many frames, decoding them all is quicker than seeking."""
_LIVE_FRAMES = 30


class Moment(NamedTuple):
    """Holds one frame's light levels, in cd/m² for graded video and else in the source's unit."""

    time: float
    key: float
    smoothed_key: float
    bright: float
    """This level is the 99th percentile."""
    peak: float
    event: str


def spots(source: Source) -> Iterator[av.VideoFrame]:
    """Yields frames spread over a file, or the first frames of a live source."""
    total = source.expected_frames
    if total is None or source.live:
        yield from itertools.islice(source.frames(), _LIVE_FRAMES)
    elif total <= _READ_THROUGH_FRAMES or source.seconds is None:
        yield from itertools.islice(source.frames(), 0, None, max(total // _SPOTS, 1))
    else:
        for spot in range(_SPOTS):
            source.restart(Fraction(source.seconds * spot / _SPOTS))
            yield from itertools.islice(source.frames(), 1)


def measure(source: Source, options: MapperOptions, every_frame: bool) -> Iterator[Moment]:
    meter, signal = None, None
    for frame in source.frames() if every_frame else spots(source):
        given = Input.of_frame(frame, options.overrides)
        if meter is None or given.signal != signal:
            signal = given.signal
            meter = Look(options, style_of(signal)).meter(signal)
        thumbnail = given.thumbnail(_SAMPLES)
        scene = meter.read(given.picture, thumbnail, pyav.seconds(frame))
        levels = (scene.log_key, scene.smoothed_log_key, *np.percentile(thumbnail[3], (99, 100)))
        # With nothing lit, the meter's key is its black level.
        key, smoothed, bright, peak = (
            2 ** float(min(level, levels[3]) if i == 0 else level)
            * (WHITE_NITS if signal.graded else 1)
            for i, level in enumerate(levels)
        )
        yield Moment(pyav.seconds(frame), key, smoothed, bright, peak, scene.event)


def describe(source: Source, overrides: Overrides) -> dict[str, Any]:
    frame, given = source.first, Input.of_frame(source.first, overrides)
    signal, extra = given.signal, side_data(frame)
    return {
        "source": source.address.name,
        "codec": source.codec,
        "width": frame.width,
        "height": frame.height,
        "pixel_format": frame.format.name,
        "bit_depth": given.picture.depth,
        "frames": source.expected_frames,
        "rate": None if source.is_still else round(float(source.rate), 3),
        "duration": None if source.is_still else source.seconds,
        "rotation": frame.rotation,
        "orientation": Orientation.of(frame).describe(),
        "pixel_aspect": float(source.pixel_aspect),
        "interlaced": frame.interlaced_frame,
        "hdr": signal.transfer != "sdr",
        **signal._asdict(),
        "dolby_vision_profile_5": signal == DOLBY_VISION,
        "metadata": [label for name, label in _SIDE_DATA.items() if name in extra],
        "tracks": [
            {
                "number": track.number,
                "type": "video" if track.kind == "cover" else track.kind,
                "codec": track.decoder.name if track.decoder else None,
                "language": track.language,
            }
            for track in source.tracks
        ],
        "offers": [
            {
                "pixel_format": mode.pixel_format,
                "size": mode.size and f"{mode.size[0]}x{mode.size[1]}",
                "rates": [round(float(rate), 3) for rate in mode.rates],
            }
            for mode in source.modes
        ],
        "assumed": list(given.notes),
    }


def summarise(moments: list[Moment], graded: bool) -> dict[str, Any]:
    def figure(value: float) -> float:
        return float(f"{value:.4g}") if value > 1e-11 else 0.0

    return {
        "unit": "cd/m²" if graded else "relative",
        "frames_measured": len(moments),
        "key": figure(float(np.median([moment.key for moment in moments]))),
        "percentile_99": figure(max(moment.bright for moment in moments)),
        "peak": figure(max(moment.peak for moment in moments)),
    }


def as_text(report: dict[str, Any]) -> str:
    light = report["light"]
    shape = [f"{report['width']}×{report['height']}", report["pixel_format"], report["orientation"]]
    shape += ["interlaced"] * report["interlaced"]
    shape += [f"pixel aspect {report['pixel_aspect']:.3g}"] * (report["pixel_aspect"] != 1)
    time = [
        f"{report[name]:g} {unit}"
        for name, unit in (("frames", "frames"), ("rate", "fps"), ("duration", "s"))
        if report[name]
    ]
    colour = (
        f"{report['transfer'].upper()}, {report['primaries']} primaries, "
        f"{report['matrix']} matrix, {report['range']} range"
    )
    tracks = [
        " ".join(str(fact) for fact in track.values() if fact is not None)
        for track in report["tracks"]
    ]
    offers = [
        f"{offer['pixel_format']} {offer['size'] or ''}"
        + f" at {', '.join(f'{rate:g}' for rate in offer['rates'])} fps" * bool(offer["rates"])
        for offer in report["offers"]
    ]
    rows = {
        "source": report["source"],
        "picture": ", ".join([report["codec"], *shape]),
        "time": ", ".join(time) if report["rate"] else "a still",
        "colour": colour + ", Dolby Vision profile 5" * report["dolby_vision_profile_5"],
        "metadata": ", ".join(report["metadata"]),
        "tracks": ", ".join(tracks),
        "offers": ("\n" + " " * 9).join(offers),
        "assumed": "; ".join(report["assumed"]) or "nothing",
        "light": f"key {light['key']:g}, 99th percentile {light['percentile_99']:g}, "
        f"peak {light['peak']:g} ({light['unit']}; frames sampled: {light['frames_measured']})",
        "cuts": ", ".join(f"{time:.2f} s" for time in report.get("cuts", ())),
    }
    return "\n".join(f"{name:9}{text}" for name, text in rows.items() if text)


def cuts(moments: list[Moment]) -> list[float]:
    """Returns the times of the scene cuts, without those that turned out to be flashes."""
    found: list[float] = []
    for moment in moments:
        if moment.event == "cut":
            found.append(moment.time)
        elif moment.event == "return" and found and moment.time - found[-1] < 2 * FLASH_SECONDS:
            found.pop()
    return found
