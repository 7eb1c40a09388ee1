"""Opens an input with FFmpeg: chooses its options, and explains a failure."""

import contextlib
import errno
import math
import sys
import time

import av
from av.codec.hwaccel import HWAccel

from ...errors import RtmapError, UsageError
from ...frames.pictures import MAX_PIXELS
from .. import cameras, ffmpeg_abi, protocols
from ..address import Address, cause
from ..options import InputOptions
from ..policy import LivePolicy
from ..pyav import ANY_TAGS
from . import selection
from .connection import Unreachable

BAD_SIZE = f"its picture size is missing, or too large (over {MAX_PIXELS:,} pixels)"
_BACKSTOP_SECONDS = 45.0
"""This read timeout catches a source that sends bytes but no packets. Silence is left to socket
timeouts, because PyAV's also runs while another thread holds the GIL, as in a kernel compile."""
_HEADERLESS = ("rawvideo", "yuv4mpegpipe")
_LONG_PROBE = {"analyzeduration": "120000000", "probesize": str(200 << 20)}
_FINAL_ERRORS = (av.ProtocolNotFoundError, av.HTTPUnauthorizedError, av.HTTPForbiddenError)


def _options(address: Address, options: InputOptions, silence: float) -> dict[str, str]:
    settings = cameras.capture_options(
        address.format, options.size, options.pixel_format, options.rate
    )
    settings |= address.protocol.on_input
    settings |= protocols.trust(address.scheme)
    if address.kind == "url":
        settings[address.protocol.silence_option] = str(round(silence * 1e6))
    settings["merge_pmt_versions"] = "1"  # A broadcast's tracks may move to other PIDs.
    settings["pattern_type"] = "none"  # A % in a still's name is literal.
    if address.kind in ("file", "pipe"):
        # A playlist in a local file must not make rtmap contact anything.
        settings["protocol_whitelist"] = "file,pipe,crypto,data"
    if LivePolicy(address).probes_briefly:
        # Probing ends once every track has appeared. Audio may start up to 2 s late.
        settings |= {"analyzeduration": "2000000", "fpsprobesize": "0"}
    if address.format in _HEADERLESS or address.kind == "device":
        settings["probesize"] = "32"
    if address.scheme in ("rtsp", "rtsps") and "rtsp_transport" in (options.settings or ()):
        del settings["rtsp_flags"]
    if "listen" in (options.settings or {}).get("rtsp_flags", ""):
        settings["listen_timeout"] = "86400"  # FFmpeg refuses its own default as out of range.
    return settings


def _widen_pipe(descriptor: int) -> None:
    """Enlarges a pipe. At the default 64 kB, a raw 1080p frame takes a hundred context switches."""
    if sys.platform == "linux":
        import fcntl

        with contextlib.suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, 1 << 20)


def hint(address: Address, error: Exception) -> str:
    unread = getattr(error, "errno", None) == errno.EIO or isinstance(error, av.InvalidDataError)
    if unread and address.live and address.suffix in (".mp4", ".mov", ".m4v"):
        return " (if its index is at its end, and the server cannot seek, download it first)"
    if unread and address.scheme == "https" and address.suffix == ".m3u8":
        return protocols.segments_hint()
    return ""


def _refusal(address: Address, options: InputOptions, error: Exception) -> RtmapError:
    # An error from opening the input has a file name. A hardware decoder's has none.
    opening = isinstance(error, RtmapError | TimeoutError) or getattr(error, "filename", None)
    if options.hwaccel and not opening:
        return RtmapError(
            f"cannot decode {address.name} with {options.hwaccel}: {cause(error)} "
            "(is its hardware present? without --hwaccel, the CPU decodes)"
        )
    if getattr(error, "errno", None) == errno.EBUSY and address.kind == "file":
        # FFmpeg's Y4M demuxer gives EBUSY for a size that it refuses.
        return RtmapError(f"cannot read {address.name}: {BAD_SIZE}")
    failure = RtmapError(f"{address.failure('read', error)}{hint(address, error)}")
    if options.settings and isinstance(error, ValueError | av.OptionNotFoundError):
        failure = RtmapError(f"{failure} (are the input options' values right?)")
    return failure if isinstance(error, _FINAL_ERRORS) else Unreachable(str(failure))


def or_timeout(address: Address, error: Exception, since: float, limit: float) -> Exception:
    """Turns an error after a long wait into TimeoutError. Each protocol has its own code for it."""
    late = address.kind == "url" and time.monotonic() - since >= limit
    named = isinstance(error, RtmapError | av.HTTPError)
    silent = (late and not named) or isinstance(error, av.TimeoutError)
    return TimeoutError("nothing arrived in time") if silent else error


def open_video(
    address: Address, options: InputOptions, timeout: float | None, silence: float
) -> tuple[av.container.InputContainer, av.VideoStream]:
    """Returns the open container and its main video stream.

    `timeout` limits the opening of a server or device, and `silence` each wait on a socket.
    """
    for name in options.settings or ():
        if not ffmpeg_abi.is_option(name):
            raise UsageError(f"FFmpeg has no input option {name!r}")
    if address.descriptor is not None:
        _widen_pipe(address.descriptor)
    limits = {"url": (timeout, _BACKSTOP_SECONDS), "device": (timeout, None)}
    for probe in ({}, _LONG_PROBE):
        hardware = options.hwaccel and HWAccel(options.hwaccel, allow_software_fallback=False)
        began = time.monotonic()
        with contextlib.ExitStack() as stack:
            try:
                given = dict(options.settings or {})
                container = av.open(
                    address.url,
                    format=address.format,
                    options={"max_pixels": str(MAX_PIXELS)},
                    container_options=_options(address, options, silence) | probe | given,
                    timeout=limits.get(address.kind),
                    hwaccel=hardware or None,
                    **ANY_TAGS,
                )
                stack.callback(container.close)
                stream = selection.main_video(container)
            except (av.FFmpegError, OSError, RtmapError, RuntimeError) as error:
                reason = or_timeout(address, error, began, min(timeout or math.inf, silence))
                raise _refusal(address, options, reason) from None  # The error quotes the URL.
            if probe or address.kind != "file" or not _has_unknown_audio(container):
                stack.pop_all()
                break
    return container, stream


def _has_unknown_audio(container: av.container.InputContainer) -> bool:
    """Audio that starts late in a file has no parameters until the file is probed further."""
    decoders = (stream.codec_context for stream in container.streams.audio)
    return any(decoder and not decoder.sample_rate for decoder in decoders)
