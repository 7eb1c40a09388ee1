"""Reads a WebP's ICC profile and EXIF data. FFmpeg decodes the pixels."""

import struct

from ....colour.signal import Tags
from ....frames.photo import SRGB_TRANSFER, Photo
from .header import Header


def is_webp(magic: bytes) -> bool:
    return magic.startswith(b"RIFF") and magic[8:12] == b"WEBP"


def header(data: bytes) -> Header:
    chunks, place = dict[bytes, bytes](), 12
    while place + 8 <= len(data):
        kind, size = struct.unpack_from("<4sI", data, place)
        if kind in (b"EXIF", b"ICCP"):
            chunks.setdefault(kind, data[place + 8 : place + 8 + size])
        place += 8 + size + size % 2
    photo = Photo(exif=chunks.get(b"EXIF", b"").removeprefix(b"Exif\0\0"))
    photo.take_profile(chunks.get(b"ICCP", b""))
    return Header(photo, Tags(SRGB_TRANSFER))
