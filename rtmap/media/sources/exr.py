"""Reads OpenEXR pictures through the OpenEXR package."""

import contextlib
import io
from pathlib import Path
from typing import Any

import numpy as np
import OpenEXR
from numpy.typing import NDArray

from ...colour.matrices import PRIMARIES, Chromaticities, rgb_to_xyz, usable
from ...errors import RtmapError
from ...frames.pictures import check_size

Floats = NDArray[np.float32]


def _open(path: Path, header_only: bool) -> Any:
    # OpenEXR skips a part that it cannot read, and says so on standard output.
    with path.open("rb") as stream, contextlib.redirect_stdout(io.StringIO()):
        try:
            return OpenEXR.File(stream, separate_channels=True, header_only=header_only)
        except (RuntimeError, ValueError, MemoryError) as error:
            raise RtmapError("its OpenEXR data is damaged or cut short") from error


def _window(header: dict[str, Any], name: str) -> tuple[int, int, int, int]:
    """Returns the window's left, top, width and height."""
    (left, top), (right, bottom) = (corner.tolist() for corner in header[name])
    check_size(right - left + 1, bottom - top + 1)
    return left, top, right - left + 1, bottom - top + 1


def _layer(parts: list[Any]) -> tuple[Any, str]:
    """Returns the part that holds the main picture, and the prefix of its channel names."""
    flat = [p for p in parts if p.header["type"] in (OpenEXR.scanlineimage, OpenEXR.tiledimage)]
    if not flat:
        raise RtmapError("it holds only deep data, which is not supported")
    candidates = [
        ("." in name, "combined" not in name.lower(), name[-1] == "Y", i, name[:-1])
        for i, part in enumerate(flat)
        for name in part.channels
        if name.rpartition(".")[2] in ("R", "G", "B", "Y")
    ]
    if not candidates:
        raise RtmapError("it has no R, G, B or Y channel")
    *_, number, prefix = min(candidates)
    return flat[number], prefix


def _full_size(channel: Any, height: int, width: int) -> Floats:
    values: Floats = channel.pixels.astype(np.float32)
    for axis, size, step in ((0, height, channel.ySampling), (1, width, channel.xSampling)):
        if step > 1:
            first, rest = np.divmod(np.arange(size), step)
            weight = np.expand_dims(rest / step, 1 - axis).astype(np.float32)
            ends = [values.take(index, axis, mode="clip") for index in (first, first + 1)]
            values = ends[0] + (ends[1] - ends[0]) * weight
    return values


def _colour(channels: dict[str, Floats], primaries: Chromaticities | None) -> list[Floats]:
    present = [channels[name] for name in "RGB" if name in channels]
    if len(present) > 1:
        return [channels.get(name, np.zeros_like(present[0])) for name in "RGB"]
    if not {"Y", "RY", "BY"} <= channels.keys():
        return [channels["Y"] if "Y" in channels else present[0]] * 3
    luminance = channels["Y"]
    weights = rgb_to_xyz(primaries if primaries and usable(primaries) else PRIMARIES["bt709"])[1]
    red, blue = ((channels[name] + 1) * luminance for name in ("RY", "BY"))
    return [red, (luminance - weights[0] * red - weights[2] * blue) / weights[1], blue]


def read(path: Path) -> tuple[Floats, Chromaticities | None]:
    """Returns the display window, black outside the data window, and the primaries.

    OpenEXR's colours are premultiplied, so dropping alpha composites them over black.
    """
    headers = _open(path, header_only=True).parts
    for part in headers:
        _window(part.header, "dataWindow")
    parts = _open(path, header_only=False).parts
    if len(parts) < len(headers) or not parts:
        raise RtmapError("its OpenEXR data is damaged or cut short")
    part, prefix = _layer(parts)
    left, top, width, height = _window(part.header, "dataWindow")
    shown_left, shown_top, shown_width, shown_height = _window(part.header, "displayWindow")
    primaries = part.header.get("chromaticities")
    channels = {
        name: _full_size(part.channels[prefix + name], height, width)
        for name in ("R", "G", "B", "Y", "RY", "BY")
        if prefix + name in part.channels
    }
    shown = np.zeros((shown_height, shown_width, 3), np.float32)
    y, x = top - shown_top, left - shown_left
    target = shown[max(y, 0) : max(y + height, 0), max(x, 0) : max(x + width, 0)]
    for i, channel in enumerate(_colour(channels, primaries)):
        target[..., i] = channel[max(-y, 0) :, max(-x, 0) :][: target.shape[0], : target.shape[1]]
    return shown, primaries
