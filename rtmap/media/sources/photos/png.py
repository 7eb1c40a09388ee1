"""Reads a PNG's ICC profile and EXIF data, and detects a gain map. FFmpeg decodes the pixels."""

import struct
import zlib

from ....colour.signal import Tags
from ....frames.photo import Photo
from .header import Header

MAGIC = b"\x89PNG\r\n\x1a\n"

_LARGEST_PROFILE = 1 << 24


def header(data: bytes) -> Header:
    chunks, place = dict[bytes, bytes](), len(MAGIC)
    while place + 8 <= len(data):
        size, kind = struct.unpack_from(">I4s", data, place)
        if kind in (b"eXIf", b"iCCP", b"cICP", b"gmAP"):
            chunks.setdefault(kind, data[place + 8 : place + 8 + size])
        place += 12 + size
    photo = Photo(
        exif=chunks.get(b"eXIf", b"").removeprefix(b"Exif\0\0"), gain_map=b"gmAP" in chunks
    )
    if len(cicp := chunks.get(b"cICP", b"")) == 4:  # cICP takes precedence over an ICC profile.
        return Header(photo, Tags(cicp[1], cicp[0]))
    if packed := chunks.get(b"iCCP", b"").partition(b"\0")[2][1:]:
        try:
            photo.take_profile(zlib.decompressobj().decompress(packed, _LARGEST_PROFILE))
        except zlib.error:
            photo.take_profile(packed)
    return Header(photo, may_hold_more=True)  # FFmpeg may yet find HDR mastering data.
