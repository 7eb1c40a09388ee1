"""Reads JPEG XR (ITU-T T.832), the format of Windows and Xbox HDR screenshots, through jxrlib."""

import functools
import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....colour.signal import Tags
from ....frames.photo import SRGB_TRANSFER, Photo
from ....frames.pictures import check_size
from ... import exif
from ...exif import BYTE, LONG, Field
from .header import Header, damaged, library, widened

MAGIC = b"II\xbc"

_FORMAT, _ORIENTATION = 0xBC01, 0xBC02
_WIDTH, _HEIGHT, _OFFSET, _BYTES = 0xBC80, 0xBC81, 0xBCC0, 0xBCC1
_XMP, _COLOUR_SPACE, _XBOX_PQ = 700, 0xA001, 2084
_GREY, _RGB, _TEN_BITS = 0, 7, 9
_LIGHT_DEPTHS = (3, 4, 6, 7)
"""These depths hold linear light: fixed and floating point, of 16 and 32 bits."""
_GUID = bytes.fromhex("24c3dd6f034efe4bb1853d77768dc9")
_FORMATS = {
    (_GREY, 1): _GUID + b"\x08",
    (_GREY, 2): _GUID + b"\x0b",
    (_GREY, 3): _GUID + b"\x13",
    (_GREY, 4): _GUID + b"\x3e",
    (_GREY, 6): _GUID + b"\x3f",
    (_GREY, 7): _GUID + b"\x11",
    (_RGB, 1): _GUID + b"\x0d",
    (_RGB, 2): _GUID + b"\x15",
    (_RGB, 3): _GUID + b"\x12",
    (_RGB, 4): _GUID + b"\x3b",
    (_RGB, 6): _GUID + b"\x18",
    (_RGB, 7): bytes.fromhex("8fd7fee3dbe8cf4a84c1e97f6136b327"),
    (_RGB, _TEN_BITS): _GUID + b"\x11",
}
"""Each colour format and depth maps to a pixel format that imagecodecs does not convert, because
its conversions shear pictures of odd width. Ten-bit pixels are requested as plain 32-bit words."""


def _decode(
    stream: bytes, kind: tuple[int, int], size: tuple[int, int], orientation: int
) -> NDArray[Any]:
    """Decodes the codestream from a minimal container of its own, without alpha or metadata."""
    fields = {_FORMAT: Field.of(BYTE, *_FORMATS[kind])}
    numbers = {_WIDTH: size[0], _HEIGHT: size[1], _OFFSET: 8, _BYTES: len(stream)}
    fields |= {tag: Field.of(LONG, number) for tag, number in numbers.items()}
    decode = library("imagecodecs", "JPEG XR").jpegxr_decode
    try:
        pixels = decode(exif.appended(MAGIC + b"\1\0\0\0\0" + stream, fields))
    except (RuntimeError, ValueError) as error:
        raise damaged("JPEG XR") from error
    if kind[1] == _TEN_BITS:
        words = pixels.view(np.uint32)
        pixels = widened(np.dstack([(words >> n & 1023).astype("<u2") for n in (20, 10, 0)]), 10)
    pixels = np.rot90(pixels, -1) if orientation & 4 else pixels
    return pixels[:: -1 if orientation & 1 else 1, :: -1 if orientation & 2 else 1]


def header(data: bytes) -> Header:
    fields = exif.directory(data)
    start, length = exif.number(fields, _OFFSET), exif.number(fields, _BYTES)
    stream = data[start : start + length]
    if len(stream) < max(length, 20) or not stream.startswith(b"WMPHOTO\0"):
        raise damaged("JPEG XR")
    width, height = (
        n + 1 for n in struct.unpack_from(">HH" if stream[10] >> 7 else ">II", stream, 12)
    )
    check_size(width, height)
    if (kind := divmod(stream[11], 16)) not in _FORMATS:
        raise damaged("JPEG XR")
    photo, tags = Photo(exif=exif.Exif.read(data).block()), Tags(SRGB_TRANSFER)
    if kind[1] in _LIGHT_DEPTHS:
        tags = tags.naming("scrgb", "bt709")
    elif kind[1] == _TEN_BITS and (
        exif.number(fields, _COLOUR_SPACE) == _XBOX_PQ or b"/gamedvr/" in exif.content(fields, _XMP)
    ):
        tags = tags.naming("pq", "bt2020")
    else:
        photo.take_profile(exif.content(fields, exif.ICC_PROFILE))
    orientation = exif.number(fields, _ORIENTATION)
    decode = functools.partial(_decode, stream, kind, (width, height), orientation)
    return Header(photo, tags, decode)
