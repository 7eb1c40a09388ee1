"""Each video encoder's own words for quality, speed, bit rate, keyframes and low delay."""

import os
from collections.abc import Mapping
from typing import NamedTuple

import av
import av.logging

from ...errors import UsageError
from ..options import OutputOptions
from . import priority

os.environ.setdefault("SVT_LOG", "1")  # The AV1 encoder otherwise prints a banner.

PRESETS = (
    *("ultrafast", "superfast", "veryfast", "faster", "fast"),
    *("medium", "slow", "slower", "veryslow"),
)
DEFAULT_PRESET = "veryfast"
Settings = Mapping[str, str]


class Tuning(NamedTuple):
    always: Mapping[str, str] = {}
    low_delay: Mapping[str, str] = {}
    crf: tuple[float, float] | None = None
    """The default and the largest."""
    quality: Mapping[str, str] = {"crf": "{}"}
    """What a crf sets. It goes in the place of the braces."""
    speed: tuple[str, tuple[object, ...]] | None = None
    """The option that presets set, and its value for each of them."""
    bitrate: Mapping[str, str] | None = {"b": "{}", "maxrate": "{}", "bufsize": "{}"}
    """Likewise for a bit rate. None if it has no such control."""
    keyframes: Mapping[str, str] = {}
    """With these, it makes keyframes that stand alone, where it is asked to and nowhere else."""
    bits_a_pixel: float = 0
    """For one that needs a bit rate, when none is given."""


_QUANTISED = Tuning(
    crf=(3, 31), quality={"qmin": "{}", "qmax": "{}"}, keyframes={"sc_threshold": "1000000000"}
)
_X264 = Tuning(
    low_delay={"tune": "zerolatency"},
    crf=(20, 51),
    speed=("preset", PRESETS),
    keyframes={"forced-idr": "1", "sc_threshold": "0"},
)
_FIXED = Tuning(bitrate=None)
_SOFTWARE = {
    "libx264": _X264,
    "libx264rgb": _X264,
    "libx265": _X264._replace(
        # Its info names the processor, so pieces from two machines would have unlike headers.
        always={"x265-params": "log-level=none:info=0"},
        crf=(22, 51),
        keyframes={"forced-idr": "1", "x265-params": "scenecut=0:open-gop=0"},
    ),
    "libsvtav1": Tuning(
        low_delay={"svtav1-params": "pred-struct=1"},
        crf=(30, 63),
        speed=("preset", (12, 11, 10, 9, 8, 7, 5, 4, 2)),
        bitrate={"b": "{}"},  # It takes a cap only with low delay.
    ),
    "libvpx-vp9": Tuning(
        always={"row-mt": "1"},
        low_delay={"deadline": "realtime", "lag-in-frames": "0"},
        crf=(30, 63),
        quality={"crf": "{}", "b": "0"},
        speed=("cpu-used", (8, 6, 5, 4, 3, 2, 1, 1, 0)),
        bitrate={"b": "{}", "minrate": "{}", "maxrate": "{}", "bufsize": "{}"},
    ),
    "libvpx": Tuning(low_delay={"deadline": "realtime", "lag-in-frames": "0"}, bits_a_pixel=0.15),
    "prores_ks": _FIXED._replace(always={"profile": "hq"}),
    "ffv1": _FIXED._replace(always={"g": "1"}),
    "dnxhd": _FIXED._replace(always={"profile": "dnxhr_hq"}),
    **dict.fromkeys(("prores", "prores_aw", "utvideo", "png", "gif", "huffyuv"), _FIXED),
    **dict.fromkeys(("rawvideo", "wrapped_avframe"), _FIXED),
    **dict.fromkeys(("mpeg1video", "mpeg2video", "mpeg4"), _QUANTISED),
    "mjpeg": _QUANTISED._replace(keyframes={}),
}
# By the end of the encoder's name. The settings are from FFmpeg's source for each.
_HARDWARE = {
    "nvenc": Tuning(
        low_delay={"tune": "ll", "zerolatency": "1", "delay": "0", "bf": "0"},
        crf=(23, 51),
        quality={"rc": "vbr", "cq": "{}", "b": "0"},
        speed=("preset", ("p1", "p2", "p3", "p4", "p4", "p5", "p6", "p7", "p7")),
        keyframes={"forced-idr": "1"},
    ),
    "qsv": Tuning(
        low_delay={"async_depth": "1", "bf": "0"},
        crf=(23, 51),
        quality={"global_quality": "{}"},
        speed=("preset", ("veryfast", "veryfast", *PRESETS[2:])),
        keyframes={"forced_idr": "1"},
    ),
    "amf": Tuning(
        low_delay={"usage": "ultralowlatency", "bf": "0"},
        crf=(22, 51),
        quality={"rc": "cqp", "qp_i": "{}", "qp_p": "{}"},
        speed=("quality", (*["speed"] * 3, *["balanced"] * 3, *["quality"] * 3)),
        keyframes={"forced_idr": "1"},
    ),
    # Only Apple's own processors take a quality, so it gets a bit rate.
    "videotoolbox": Tuning(
        low_delay={"realtime": "1", "prio_speed": "1", "bf": "0"}, bits_a_pixel=0.15
    ),
    **dict.fromkeys(("v4l2m2m", "mf", "vaapi"), Tuning(bits_a_pixel=0.15)),
}


def tuning(encoder: str) -> Tuning:
    return _SOFTWARE.get(encoder) or _HARDWARE.get(encoder.rpartition("_")[2], Tuning())


def merged(*layers: Settings) -> dict[str, str]:
    """Later ones win. An encoder's own lists of settings are joined, which comes to the same."""
    result: dict[str, str] = {}
    for layer in layers:
        for key, value in layer.items():
            joined = key in result and key.endswith("-params")
            result[key] = f"{result[key]}:{value}" if joined else value
    return result


def _filled(settings: Settings, value: str) -> dict[str, str]:
    return {key: text.format(value) for key, text in settings.items()}


def _amount(name: str, writing: OutputOptions, low_delay: bool) -> dict[str, str]:
    known, crf = tuning(name), writing.crf
    if writing.bitrate:
        if known.bitrate is None:
            raise UsageError(f"{name} takes no bit rate: choose another codec, or give none")
        cap = {"maxrate": "{}"} if low_delay else {}
        return _filled(merged(known.bitrate, cap), str(writing.bitrate))
    if known.crf:
        crf = known.crf[0] if crf is None else crf
        if not 0 <= crf <= known.crf[1]:
            raise UsageError(f"crf must be from 0 to {known.crf[1]} for {name}, not {crf:g}")
    if crf is None or (writing.crf is None and {"b", "qp"} & set(writing.settings or ())):
        return {}
    whole = "crf" not in known.quality and "cq" not in known.quality
    return _filled(known.quality, str(max(round(crf), 1)) if whole else f"{crf:g}")


def _speed(name: str, given: str | None) -> dict[str, str]:
    if (speed := tuning(name).speed) is None:
        return {} if given is None else {"preset": given}
    (option, values), preset = speed, DEFAULT_PRESET if given is None else given
    if preset in PRESETS:
        return {option: str(values[PRESETS.index(preset)])}
    if name in _SOFTWARE and not (preset.isdecimal() and values is not PRESETS):
        raise UsageError(f"preset must be one of {', '.join(PRESETS)}, not {preset!r}")
    return {option: preset}


def settings(name: str, writing: OutputOptions, low_delay: bool, keyframes: bool) -> dict[str, str]:
    known = tuning(name)
    return merged(
        known.always,
        known.low_delay if low_delay else {},
        known.keyframes if keyframes else {},
        _amount(name, writing, low_delay),
        _speed(name, writing.preset),
        writing.settings or {},
    )


def check(name: str, pixel_format: str, given: Settings) -> None:
    """Refuses the user's own options, if the encoder lacks them or their values."""
    context = av.CodecContext.create(name, "w")
    assert isinstance(context, av.VideoCodecContext)
    known = context.supported_options
    names = {option.name for option in (*known.generic, *known.private)}
    if unknown := given.keys() - names:
        raise UsageError(f"{name} has no option {min(unknown)!r}")
    if name not in _SOFTWARE or not (lists := [key for key in given if key.endswith("-params")]):
        return
    # FFmpeg only logs a wrong entry in such a list, and goes on.
    context.width, context.height, context.pix_fmt = 256, 256, pixel_format
    context.options = merged(tuning(name).always, {key: given[key] for key in lists})
    level = av.logging.get_level()
    av.logging.set_level(av.logging.WARNING)
    try:
        with av.logging.Capture() as lines, priority.kept():
            context.framerate = 25  # type: ignore[assignment]
            context.open()
    except av.FFmpegError:
        pass  # It may work with the real picture and the other settings.
    finally:
        av.logging.set_level(level)
    for *_, text in lines:
        if text.startswith(("Error parsing option", "Unknown option", "Invalid value")):
            raise UsageError(f"{name} refuses a part of {lists[0]}: {text.strip()}")
