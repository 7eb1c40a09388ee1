"""The table of video encoders: each one's options for quality, speed and delay, and its quirks."""

import os
from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction
from typing import Literal, NamedTuple

import av

from ...errors import UsageError
from .. import ffmpeg_log
from ..options import OutputOptions
from . import priority

os.environ.setdefault("SVT_LOG", "1")  # The AV1 encoder otherwise prints a banner.

PRESETS = (
    *("ultrafast", "superfast", "veryfast", "faster", "fast"),
    *("medium", "slow", "slower", "veryslow"),
)
DEFAULT_PRESET = "veryfast"
EncoderOptions = Mapping[str, str]


class Tuning(NamedTuple):
    """One encoder's row in the table. In an option's value, "{}" stands for the user's number."""

    kind: Literal["software", "hardware", "unknown"] = "software"
    """Only a software encoder has its preset and its `-params` list checked beforehand."""
    always: Mapping[str, str] = {}
    low_delay: Mapping[str, str] = {}
    crf: tuple[float, float] | None = None
    """The pair is the default CRF and the largest."""
    quality: Mapping[str, str] = {"crf": "{}"}
    speed: tuple[str, tuple[object, ...]] | None = None
    """The pair is the option that `--preset` sets, and its value for each of `PRESETS`."""
    bitrate: Mapping[str, str] | None = {"b": "{}", "maxrate": "{}", "bufsize": "{}"}
    """None means that the encoder has no rate control."""
    bits_per_pixel: float = 0
    """An encoder that needs a bit rate gets this much by default."""
    keyframes: Mapping[str, str] = {}
    """These options give closed GOPs, with keyframes only where they are forced."""
    no_reordering: Mapping[str, str] = {}
    """These options are for a container without timestamps, where B-frames delay the picture."""
    large_picture: Mapping[str, str] = {}
    pixel_formats: tuple[str, str] | None = None
    """The pair overrides the default formats of the mapper's output and the encoder's input."""
    odd_sides: bool = False
    """If true, the encoder takes an odd width or height in 4:2:0."""
    frame_rates: tuple[Fraction, ...] = ()
    """An encoder that lists rates takes only those, and only at a constant rate."""
    max_timescale: int | None = None
    """The time base's denominator may be at most this."""
    bad_dts_frames: int = 0
    """In a clip of at most so many frames, the encoder computes dts from uninitialised memory."""
    joinable: bool = True
    """If false, the packets point into memory, so a cluster cannot store and join them."""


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
_BROADCAST_RATES = (
    *map(Fraction, (24, 25, 30, 50, 60)),
    *(Fraction(n * 1000, 1001) for n in (24, 30, 60)),
)
_SOFTWARE = {
    "libx264": _X264._replace(
        no_reordering={"bf": "0"},
        # x264's look-ahead buffer takes 80 MB at 4K, and the output is the same without it.
        large_picture={"x264-params": "sync-lookahead=1"},
    ),
    "libx264rgb": _X264,
    "libx265": _X264._replace(
        # x265's info SEI names the processor, so two machines' pieces would have unlike headers.
        always={"x265-params": "log-level=none:info=0"},
        crf=(22, 51),
        keyframes={"forced-idr": "1", "x265-params": "scenecut=0:open-gop=0"},
        no_reordering={"bf": "0"},
        bad_dts_frames=2,
    ),
    "libsvtav1": Tuning(
        low_delay={"svtav1-params": "pred-struct=1"},
        crf=(30, 63),
        speed=("preset", (12, 11, 10, 9, 8, 7, 5, 4, 2)),
        bitrate={"b": "{}"},  # SVT-AV1 takes a cap only with low delay.
    ),
    "libvpx-vp9": Tuning(
        always={"row-mt": "1"},
        low_delay={"deadline": "realtime", "lag-in-frames": "0"},
        crf=(30, 63),
        quality={"crf": "{}", "b": "0"},
        speed=("cpu-used", (8, 6, 5, 4, 3, 2, 1, 1, 0)),
        bitrate={"b": "{}", "minrate": "{}", "maxrate": "{}", "bufsize": "{}"},
        odd_sides=True,
    ),
    "libvpx": Tuning(low_delay={"deadline": "realtime", "lag-in-frames": "0"}, bits_per_pixel=0.15),
    "prores_ks": _FIXED._replace(always={"profile": "hq"}),
    "ffv1": _FIXED._replace(always={"g": "1"}, odd_sides=True),
    "dnxhd": _FIXED._replace(always={"profile": "dnxhr_hq"}, pixel_formats=("yuv422p", "yuv422p")),
    **dict.fromkeys(("prores", "prores_aw", "utvideo", "huffyuv"), _FIXED),
    **dict.fromkeys(("png", "gif", "rawvideo"), _FIXED._replace(odd_sides=True)),
    "wrapped_avframe": _FIXED._replace(odd_sides=True, joinable=False),
    **dict.fromkeys(
        ("mpeg1video", "mpeg2video"), _QUANTISED._replace(frame_rates=_BROADCAST_RATES)
    ),
    "mpeg4": _QUANTISED._replace(max_timescale=60000),
    "mjpeg": _QUANTISED._replace(keyframes={}, pixel_formats=("rgb24", "yuvj420p")),
}
# The keys are the ends of the encoders' names. The options come from FFmpeg's source for each.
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
    # VideoToolbox takes a quality only on Apple's own processors, so it gets a bit rate.
    "videotoolbox": Tuning(
        low_delay={"realtime": "1", "prio_speed": "1", "bf": "0"}, bits_per_pixel=0.15
    ),
    **dict.fromkeys(("v4l2m2m", "mf", "vaapi"), Tuning(bits_per_pixel=0.15)),
}


def tuning(encoder: str) -> Tuning:
    if encoder in _SOFTWARE:
        return _SOFTWARE[encoder]
    _, underscore, maker = encoder.rpartition("_")
    return _HARDWARE.get(maker, Tuning())._replace(kind="hardware" if underscore else "unknown")


def merged(*layers: EncoderOptions) -> dict[str, str]:
    """Later layers win. Lists such as `x264-params` are joined, and later entries win there too."""
    result: dict[str, str] = {}
    for layer in layers:
        for key, value in layer.items():
            joined = key in result and key.endswith("-params")
            result[key] = f"{result[key]}:{value}" if joined else value
    return result


def _filled(settings: EncoderOptions, value: str) -> dict[str, str]:
    return {key: text.format(value) for key, text in settings.items()}


def _rate_control(name: str, options: OutputOptions, low_delay: bool) -> dict[str, str]:
    known, crf = tuning(name), options.crf
    if options.bitrate:
        if known.bitrate is None:
            raise UsageError(f"{name} takes no bit rate: choose another codec, or give none")
        cap = {"maxrate": "{}"} if low_delay else {}
        return _filled(merged(known.bitrate, cap), str(options.bitrate))
    if known.crf:
        crf = known.crf[0] if crf is None else crf
        if not 0 <= crf <= known.crf[1]:
            raise UsageError(f"crf must be from 0 to {known.crf[1]} for {name}, not {crf:g}")
    if crf is None or (options.crf is None and {"b", "qp"} & set(options.settings or ())):
        return {}
    whole = "crf" not in known.quality and "cq" not in known.quality
    return _filled(known.quality, str(max(round(crf), 1)) if whole else f"{crf:g}")


def _speed(name: str, given: str | None) -> dict[str, str]:
    if (speed := tuning(name).speed) is None:
        return {} if given is None else {"preset": given}
    (option, values), preset = speed, DEFAULT_PRESET if given is None else given
    if preset in PRESETS:
        return {option: str(values[PRESETS.index(preset)])}
    if tuning(name).kind == "software" and not (preset.isdecimal() and values is not PRESETS):
        raise UsageError(f"preset must be one of {', '.join(PRESETS)}, not {preset!r}")
    return {option: preset}


def settings(name: str, options: OutputOptions, low_delay: bool, keyframes: bool) -> dict[str, str]:
    known = tuning(name)
    return merged(
        known.always,
        known.low_delay if low_delay else {},
        known.keyframes if keyframes else {},
        _rate_control(name, options, low_delay),
        _speed(name, options.preset),
        options.settings or {},
    )


def check(name: str, pixel_format: str, given: EncoderOptions) -> None:
    """Refuses the user's own options, if the encoder lacks them or their values."""
    context = av.CodecContext.create(name, "w")
    assert isinstance(context, av.VideoCodecContext)
    known = context.supported_options
    names = {option.name for option in (*known.generic, *known.private)}
    if unknown := given.keys() - names:
        raise UsageError(f"{name} has no option {min(unknown)!r}")
    lists = [key for key in given if key.endswith("-params")]
    if tuning(name).kind != "software" or not lists:
        return
    # FFmpeg only logs a wrong entry in such a list, and goes on.
    context.width, context.height, context.pix_fmt = 256, 256, pixel_format
    context.options = merged(tuning(name).always, {key: given[key] for key in lists})
    context.framerate = 25  # type: ignore[assignment]
    # An encoder that fails here may still work with the real picture and the other options.
    with ffmpeg_log.captured_warnings() as lines, priority.kept(), suppress(av.FFmpegError):
        context.open()
    for *_, text in lines:
        if text.startswith(("Error parsing option", "Unknown option", "Invalid value")):
            raise UsageError(f"{name} refuses a part of {lists[0]}: {text.strip()}")
