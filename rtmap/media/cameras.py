"""Resolves camera names, and builds the options for FFmpeg's capture devices."""

import os
import re
import sys
from fractions import Fraction

import av
import av.device

from ..errors import RtmapError, UsageError

V4L2 = ("v4l2", "video4linux2")
DEVICE_FORMATS = (*V4L2, "avfoundation", "dshow", "lavfi")
CODED_FORMATS = ("mjpeg", "h264", "hevc")
"""A camera may be asked for one of these codecs in place of a pixel format."""
_NEEDS = {
    "dshow": {"rtbufsize": str(256 << 20)},  # The default 3 MB is under a 1080p P010 frame.
    "avfoundation": {"drop_late_frames": "1"},
}
_NATIVE = {"darwin": "avfoundation", "win32": "dshow"}


def _native() -> str:
    return _NATIVE.get(sys.platform, "v4l2")


def _listed(format: str) -> list[tuple[str, str]]:
    """Returns FFmpeg's name and the display name of each video device."""
    try:
        devices = av.device.enumerate_input_devices(format)
    except (av.FFmpegError, ValueError):
        return []
    return [(d.name, d.description) for d in devices if "video" in (d.media_types or ["video"])]


def is_node(path: str) -> bool:
    """Tells whether a path has the form of a V4L2 device node, even if none exists."""
    return bool(re.fullmatch(r"/dev/video\d+|/dev/v4l/.+", os.path.realpath(path)))


def is_camera(name: str) -> bool:
    """Tells whether a name is a camera's number or display name."""
    if name.isdecimal():
        return True
    return os.sep not in name and any(name in device for device in _listed(_native()))


def locate(name: str, format: str | None) -> tuple[str, str]:
    """Returns the URL to open, and the FFmpeg input device to open it with."""
    format = format or _native()
    if format == "lavfi":
        return name, format
    if format == "avfoundation":
        return (name if ":" in name else f"{name}:none"), format
    listed = _listed(format) if format == "dshow" or not (name.isdecimal() or "/" in name) else []
    device = next((device for device, readable in listed if readable == name), name)
    if format == "dshow":
        if name.isdecimal():
            if int(name) >= len(listed):
                raise RtmapError(f"there is no camera {name}: {len(listed)} were found")
            device = listed[int(name)][0]
        return (device if device.startswith("video=") else f"video={device}"), format
    return (f"/dev/video{name}" if name.isdecimal() else device), format


def capture_options(
    format: str | None,
    size: tuple[int, int] | None,
    pixel_format: str | None,
    rate: Fraction | None,
) -> dict[str, str]:
    options = dict(_NEEDS.get(format or "", {}))
    if size:
        options["video_size"] = f"{size[0]}x{size[1]}"
    if rate:
        options["framerate"] = str(rate)
    elif format == "avfoundation":
        options["framerate"] = "30"  # Most cameras refuse AVFoundation's default of 29.97.
    if pixel_format in CODED_FORMATS:
        raise UsageError(f"only a V4L2 camera can be asked for {pixel_format}")
    if pixel_format:
        options["pixel_format"] = pixel_format
    return options
