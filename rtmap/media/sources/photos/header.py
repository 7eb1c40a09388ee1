"""Holds a still's metadata before decoding, and the helpers that the formats share."""

import importlib
from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

import av
import numpy as np
from numpy.typing import NDArray

from ....colour.signal import TRANSFER_CODES, Tags
from ....errors import RtmapError
from ....frames.photo import Photo


class Header(NamedTuple):
    photo: Photo
    tags: Tags = Tags()
    decode: Callable[[], NDArray[Any]] | None = None
    """`decode` returns the upright picture, as floats or full-range integers. If it is None, FFmpeg
    decodes the picture and reads its tags."""
    may_hold_more: bool = False
    """The bitstream may yet turn out to be HDR, whatever this header says."""
    demuxer: str | None = None
    """This names the demuxer to force where FFmpeg's own choice would be wrong."""

    @property
    def is_sdr(self) -> bool:
        """Tells whether the header alone proves that the picture is SDR."""
        transfer = TRANSFER_CODES.get(self.photo.tags(self.tags).transfer, "sdr")
        return transfer == "sdr" and not self.may_hold_more


def library(name: str, format: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise RtmapError(
            f"reading {format} needs rtmap's photos extra: pip install 'rtmap[photos]', "
            "or in rtmap's own folder pip install '.[photos]'"
        ) from error


def damaged(format: str) -> RtmapError:
    return RtmapError(
        f"its {format} data is damaged, cut short, or of a kind that is not supported"
    )


def widened(codes: NDArray[Any], bits: int) -> NDArray[Any]:
    """Scales integers of the given bit depth to the full range of their type."""
    if codes.dtype.kind != "u" or bits == 8 * codes.itemsize:
        return codes
    table = np.rint(np.linspace(0, np.iinfo(codes.dtype).max, 1 << bits)).astype(codes.dtype)
    return table.take(codes, mode="clip")


def frame_of(pixels: NDArray[Any]) -> av.VideoFrame:
    """Makes an RGB frame from grey or RGB pixels, dropping alpha."""
    pixels = np.atleast_3d(pixels)
    rgb = np.broadcast_to(pixels[..., : 3 if pixels.shape[2] > 2 else 1], (*pixels.shape[:2], 3))
    if rgb.dtype.kind == "u" and rgb.itemsize <= 2:
        name = "rgb24" if rgb.itemsize == 1 else "rgb48le"
        return av.VideoFrame.from_ndarray(np.ascontiguousarray(rgb), name)
    return av.VideoFrame.from_ndarray(np.ascontiguousarray(rgb, np.float32), "gbrpf32le")
