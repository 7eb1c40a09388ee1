"""Defines `ToneMapper` and `tonemap`, the public interface for frames and arrays."""

from collections.abc import Mapping
from typing import Any, Self, overload

import av
import numpy as np
from numpy.typing import NDArray

from .frames import pictures, sizes
from .frames.decode import Input
from .frames.recycler import Recycler
from .look import MapperOptions
from .operators.parameters import check, choice
from .options import NUMBER, array_of, wrong
from .pipeline import ClippingPipeline, Pipeline


class ToneMapper:
    """Maps the frames of one stream from HDR to SDR, smoothing its statistics over time.

    Args:
        operator: "auto", "flash", "storm", "dawn", "hdrace", "badger", "mstm" or "spiral".
        backend: "auto", "cpu", "cuda", "vulkan", "metal" or "opengl".
        params: The named operator's parameters, such as ``{"a": 12}``.
        paper: Run the published algorithm exactly, on each frame alone.
        exposure: The change of brightness, in stops. White stays white.
        adaptation: From 0, a fixed curve, to 1, which brings every scene to one brightness.
            By default 0.2 for PQ and HLG, and 1 for other sources.
        smoothing: The time constant of the statistics, in seconds; 0 turns smoothing off.
        size: The results' size: (width, height), "1280x720", or one side, as "1280x" or "x720".
            Pictures are scaled first, so a smaller size takes less time.
        pixel_format: The format of returned frames: "yuv420p", "yuv420p10le", "rgb24" and others.
            With "bgr24", returned arrays are BGR too.
        bit_depth: The depth of returned arrays: 8 or 16.
        input_transfer: Overrides the input's tag: "pq", "hlg", "sdr", "linear", "scrgb",
            "apple-log", "s-log3", "v-log", "c-log3" or "d-log".
        input_primaries: Overrides the tag: "bt709", "bt2020", "p3", "dci-p3" or a camera's gamut.
        input_range: Overrides the tag: "limited" or "full".
        input_pixel_format: "bgr24" if arrays, of any depth, are given as BGR, as by OpenCV.

    Raises:
        UsageError: An argument is not valid.
        RtmapError: The named backend is not available.
    """

    _PIPELINE = Pipeline
    _size: tuple[int, int] | None = None
    _given_order, _bit_depth = "rgb", 8

    def __init__(
        self,
        operator: str = "auto",
        backend: str = "auto",
        *,
        params: Mapping[str, Any] | None = None,
        paper: bool = False,
        exposure: float = 0.0,
        adaptation: float | None = None,
        smoothing: float | None = None,
        size: str | tuple[int, int] | None = None,
        pixel_format: str = "yuv420p",
        bit_depth: int = 8,
        input_transfer: str | None = None,
        input_primaries: str | None = None,
        input_range: str | None = None,
        input_pixel_format: str | None = None,
    ) -> None:
        options = MapperOptions.checked(locals())
        self.size = size
        pixel_format = check("pixel_format", choice(*pictures.OUTPUT_FORMATS), pixel_format)
        given = "rgb24" if input_pixel_format is None else input_pixel_format
        self._given_order = check("input_pixel_format", choice("rgb24", "bgr24"), given)[:3]
        self._bit_depth = int(check("bit_depth", choice("8", "16"), bit_depth))
        self._start(options, pixel_format)

    @classmethod
    def _of(cls, options: MapperOptions, pixel_format: str) -> Self:
        """Makes a mapper from options that have been checked."""
        return cls.__new__(cls)._start(options, pixel_format)

    def _start(self, options: MapperOptions, pixel_format: str) -> Self:
        self._overrides, self._recycler = options.overrides, Recycler(pixel_format)
        self._result_order = "bgr" if pixel_format == "bgr24" else "rgb"
        self._pipeline = self._PIPELINE(options)
        return self

    @property
    def backend(self) -> str:
        """Names the backend in use, which is never "auto"."""
        return self._pipeline.backend

    @property
    def size(self) -> tuple[int, int] | None:
        """The requested size has 0 for a side that was left out. It may change between frames."""
        return self._size

    @size.setter
    def size(self, size: str | tuple[int, int] | None) -> None:
        self._size = None if size is None else sizes.PARTIAL_SIZE.check("size", size)

    def reset(self) -> None:
        """Forgets earlier frames, as after a seek."""
        self._pipeline.reset()

    @overload
    def process(self, frame: av.VideoFrame, time: float | None = None) -> av.VideoFrame: ...

    @overload
    def process(self, frame: NDArray[Any], time: float | None = None) -> NDArray[Any]: ...

    def process(
        self, frame: av.VideoFrame | NDArray[Any], time: float | None = None
    ) -> av.VideoFrame | NDArray[Any]:
        """Maps one frame. The result is new, and belongs to the caller.

        A frame gives a BT.709 frame with the same timestamp. An array of height × width × RGB
        gives such an array; floats are taken as linear light, and integers as SDR.

        `time`, in seconds, stands in for the frame's own. With neither, frames are 1/30 s apart.
        """
        if time is not None:
            time = NUMBER.check("time", time)
        if isinstance(frame, av.VideoFrame):
            given = Input.of_frame(frame, self._overrides)
            size = sizes.completed(self._size, (frame.width, frame.height))
            result = self._recycler.frame_like(frame, size)
            if time is None and frame.pts is not None and frame.time_base:
                time = frame.time
            self._pipeline.map(given, time, pictures.from_frame(result))
            return result
        if not isinstance(frame, np.ndarray):
            raise wrong("frame", "an av.VideoFrame or a NumPy array", frame)
        given = Input.of_array(np.asarray(frame), self._overrides, self._given_order)
        size = sizes.completed(self._size, (given.picture.width, given.picture.height))
        array = pictures.new_array(*size, self._bit_depth)
        self._pipeline.map(given, time, pictures.from_array(array, self._result_order))
        return array

    def _shares_notes_with(self, other: "ToneMapper") -> Self:
        """Makes two mappers of one stream share their notes, so that none is logged twice."""
        self._pipeline.said = other._pipeline.said
        return self


class Clipper(ToneMapper):
    """Clips light above diffuse white, to make the "before" picture of comparisons."""

    _PIPELINE = ClippingPipeline


def tonemap(rgb: NDArray[Any], operator: str = "auto", **options: Any) -> NDArray[Any]:
    """Maps one picture of linear BT.709 light, height × width × 3, to uint8 RGB.

    Takes the keyword arguments of `ToneMapper`.
    """
    rgb = array_of("rgb", rgb)
    return ToneMapper(operator, **options).process(rgb)
