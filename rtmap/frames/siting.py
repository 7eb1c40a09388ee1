"""Reads a frame's chroma siting. PyAV 19 exposes the tag; under PyAV 18 it is read from memory."""

import ctypes
import logging
from functools import cache

import av

from ..pixels.picture import Siting

log = logging.getLogger("rtmap")

LEFT, CENTRE = Siting(0.0, 0.5), Siting(0.5, 0.5)
_BY_TAG = {1: LEFT, 2: CENTRE, 3: Siting(0.0, 0.0), 4: Siting(0.5, 0.0)}
_BY_TAG |= {5: Siting(0.0, 1.0), 6: Siting(0.5, 1.0)}
_RELEASE = av.__version__.rpartition(".")[0], av.library_versions["libavutil"][0]
_CHECKED_RELEASE, _POINTER_OFFSET, _TAG_OFFSET = ("18.1", 60), 8, 296
"""These byte offsets, of the AVFrame pointer among PyAV's fields and of `chroma_location` in the
AVFrame, hold for 64-bit builds of this release."""


@cache
def _layout_is_known() -> bool:
    if not (known := _RELEASE == _CHECKED_RELEASE and ctypes.sizeof(ctypes.c_void_p) == 8):
        log.warning("chroma siting tags are ignored with this build of PyAV %s", av.__version__)
    return known


def tag_of(frame: av.VideoFrame) -> ctypes.c_int:
    """Returns the AVChromaLocation. Under PyAV 18 it is a view that must not outlive the frame."""
    if hasattr(frame, "chroma_location"):
        return ctypes.c_int(frame.chroma_location)
    if not _layout_is_known():
        return ctypes.c_int()
    address = ctypes.c_void_p.from_address(id(frame) + object.__basicsize__ + _POINTER_OFFSET).value
    return ctypes.c_int.from_address(address + _TAG_OFFSET) if address else ctypes.c_int()


def siting_of(frame: av.VideoFrame) -> Siting:
    """Untagged video is left-sited, as in H.264 and HEVC. Untagged JPEG is centred, as in JFIF."""
    return _BY_TAG.get(tag_of(frame).value, CENTRE if "yuvj" in frame.format.name else LEFT)
