"""Describes the memory layout of frames and arrays, and allocates frames for results."""

import ctypes
import gc
import re
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple, cast

import av
import numpy as np
from av.dictionary import Dictionary
from av.sidedata.sidedata import SideDataContainer
from numpy.typing import NDArray

from ..colour.signal import Tags
from ..errors import RtmapError, UsageError
from ..pixels.picture import Component, Layout, Picture, Plane, aligned
from .siting import siting_of
from .sizes import MAX_PIXELS as MAX_PIXELS
from .sizes import check_size as check_size

_NO_TIME_BASE = Fraction(0)

OUTPUT_FORMATS = (
    *(f"yuv{chroma}p{depth}" for depth in ("", "10le", "12le") for chroma in (420, 422, 444)),
    *("nv12", "rgb24", "bgr24", "rgb48le"),
)

_PLANAR = re.compile(r"yuv[aj]?(420|422|444)p(?:(\d+)le)?")
_SEMI_PLANAR = re.compile(r"p([024])(1[026])le")
_NV = {"nv12": ("420", 0), "nv21": ("420", 1), "nv16": ("422", 0)}
_PACKED_422 = {"yuyv422": (0, 1, 3), "uyvy422": (1, 0, 2), "yvyu422": (0, 3, 1)}
_PACKED_RGB = re.compile(r"([rgba0]{3,4})(?:24|(48|64)le)?")
_PLANAR_RGB = re.compile(r"gbra?p(?:f?(\d+)le)?")
_GREY = re.compile(r"gray(?:f?(\d+)le)?")


class PixelFormat(NamedTuple):
    layout: Layout
    depth: int
    shift: int = 0


def _layout(depth: int, places: list[Component], rgb: bool = False) -> Layout:
    return Layout(-(-depth // 8), (places[0], places[1], places[2]), rgb)


def _packed_rgb(order: str, depth: int) -> PixelFormat:
    places = [Component(0, order.index(channel), len(order)) for channel in "rgb"]
    return PixelFormat(_layout(depth, places, True), depth)


def _ycbcr(chroma: str, depth: int, interleaved: int | None = None, shift: int = 0) -> PixelFormat:
    """`interleaved` is the position of Cb within a pair, if Cb and Cr share a plane."""
    halves = (chroma != "444", chroma == "420")
    places = [Component(0, 0, 1), Component(1, 0, 1, *halves), Component(2, 0, 1, *halves)]
    if interleaved is not None:
        places[1:] = (Component(1, place, 2, *halves) for place in (interleaved, 1 - interleaved))
    return PixelFormat(_layout(depth, places), depth, shift)


@cache
def describe(name: str) -> PixelFormat | None:
    """Returns an FFmpeg pixel format's layout, or None if kernels cannot read it directly."""
    if found := _PLANAR.fullmatch(name):
        return _ycbcr(found[1], int(found[2] or 8))
    if found := _SEMI_PLANAR.fullmatch(name):
        chroma = {"0": "420", "2": "422", "4": "444"}[found[1]]
        return _ycbcr(chroma, int(found[2]), 0, 16 - int(found[2]))
    if name in _NV:
        return _ycbcr(_NV[name][0], 8, _NV[name][1])
    if name in _PACKED_422:
        luma, *chroma_places = _PACKED_422[name]
        places = [Component(0, luma, 2), *(Component(0, i, 4, True) for i in chroma_places)]
        return PixelFormat(_layout(8, places), 8)
    if found := _PACKED_RGB.fullmatch(name):
        return _packed_rgb(found[1], 16 if found[2] else 8)
    if name.endswith("f16le") or name in ("gray32le", "gbrap32le"):
        return None
    if found := _PLANAR_RGB.fullmatch(name) or _GREY.fullmatch(name):
        depth, planes = int(found[1] or 8), (0, 0, 0) if name.startswith("gray") else (2, 0, 1)
        places = [Component(plane, 0, 1) for plane in planes]
        return PixelFormat(_layout(depth, places, True), depth)
    return None


def _plane(plane: av.video.plane.VideoPlane) -> Plane:
    if plane.line_size > 0:
        return Plane(np.frombuffer(cast(bytes, plane), np.uint8), plane.line_size)
    # With a negative stride, as after FFmpeg's vflip, the pointer is to the last row in memory.
    stride = -plane.line_size
    memory = ctypes.string_at(plane.buffer_ptr - stride * (plane.height - 1), plane.buffer_size)
    return Plane(np.frombuffer(memory, np.uint8).reshape(-1, stride)[::-1].flatten(), stride)


def from_frame(frame: av.VideoFrame) -> Picture:
    """Wraps the frame's planes without a copy. A rare pixel format is first converted."""
    check_size(frame.width, frame.height)
    found = describe(frame.format.name)
    if found is None:
        format, name = frame.format, frame.format.name
        rgb = format.is_rgb or format.has_palette or name.startswith(("gray", "ya", "mono"))
        floating = "f32" in name or "f16" in name
        wide = "gbrpf32le" if floating else "gbrp16le" if rgb else "yuv444p16le"
        try:
            frame = frame.reformat(format=wide)
        except (av.FFmpegError, ValueError) as error:
            raise RtmapError(f"the pixel format {name} is not supported") from error
        return from_frame(frame)
    planes = tuple(map(_plane, frame.planes[: len(found.layout.planes)]))
    details = *found[1:], frame.interlaced_frame, siting_of(frame)
    return Picture(frame.width, frame.height, found.layout, planes, *details)


def side_data(frame: av.VideoFrame) -> dict[str, Any]:
    """Returns side data by type name. `frame.side_data` would create a reference cycle."""
    entries = SideDataContainer(frame)[:]  # type: ignore[call-arg]
    # An entry may have a dictionary, such as an ICC profile's name. PyAV 18's wrapper would free
    # that dictionary while the frame still owns it, so the small wrapper is leaked on purpose.
    for part in gc.get_referents(*entries):
        if isinstance(part, Dictionary) and len(part):
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(part))
    return {data.type._name_: data for data in entries}


def tags_of(source: av.VideoFrame | av.VideoCodecContext) -> Tags:
    return Tags(source.color_trc, source.color_primaries, source.colorspace, source.color_range)


def new_frame(
    like: av.VideoFrame, pixel_format: str, size: tuple[int, int] | None = None
) -> av.VideoFrame:
    """Allocates an uninitialised BT.709 frame with the timing of `like`, and no side data."""
    frame = av.VideoFrame(*(size or (like.width, like.height)), pixel_format)
    label(frame, like)
    return frame


def label(frame: av.VideoFrame, like: av.VideoFrame) -> None:
    """Tags a frame as BT.709, and copies the timing of `like`."""
    frame.color_trc = frame.color_primaries = 1
    frame.colorspace, frame.color_range = (0, 2) if frame.format.is_rgb else (1, 1)
    frame.pts, frame.duration = like.pts, like.duration
    frame.time_base = like.time_base or _NO_TIME_BASE


def pad(frame: av.VideoFrame, size: tuple[int, int]) -> av.VideoFrame:
    """Pads a frame to a slightly larger size by repeating its last row and column."""
    wider = new_frame(frame, frame.format.name, size)
    source, target = from_frame(frame), from_frame(wider)
    layout = source.layout
    for i, shape in enumerate(layout.shapes(source.width, source.height)):
        pixel = layout.planes[i].step * layout.sample_bytes
        rows = target.planes[i].rows(layout.shapes(*size)[i])
        samples = source.planes[i].rows(shape).reshape(shape[0], -1, pixel)
        margins = ((0, rows.shape[0] - shape[0]), (0, (rows.shape[1] - shape[1]) // pixel), (0, 0))
        rows[...] = np.pad(samples, margins, "edge").reshape(rows.shape)
    return wider


def from_array(array: NDArray[Any], order: str = "rgb") -> Picture:
    """Wraps a height × width array of RGB, RGBA or grey, in floats, uint8 or uint16."""
    if array.ndim not in (2, 3) or (array.ndim == 3 and array.shape[2] not in (1, 3, 4)):
        raise UsageError(f"a picture must be height × width × 3, not of shape {array.shape}")
    if array.dtype.kind != "f" and not (array.dtype.kind == "u" and array.itemsize <= 2):
        raise UsageError(f"a picture must hold floats, uint8 or uint16, not {array.dtype}")
    if array.size == 0:
        raise UsageError(f"the picture is empty: its shape is {array.shape}")
    height, width = array.shape[:2]
    check_size(width, height)
    rgb = array.reshape(height, width, -1)[:, :, :3]
    if rgb.shape[2] == 1:
        rgb = rgb.repeat(3, axis=2)
    with np.errstate(over="ignore"):
        rgb = np.ascontiguousarray(rgb, "<f4" if array.dtype.kind == "f" else f"<u{array.itemsize}")
    layout, depth, _ = _packed_rgb(order, 8 * rgb.itemsize)
    plane = Plane(rgb.reshape(-1).view(np.uint8), rgb.strides[0])
    return Picture(width, height, layout, (plane,), depth)


def new_array(width: int, height: int, depth: int) -> NDArray[Any]:
    """Allocates uninitialised RGB, aligned so that kernels can usually write to it in place."""
    size = depth // 8
    return aligned(height * width * 3 * size).view(f"<u{size}").reshape(height, width, 3)
