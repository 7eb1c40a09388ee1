"""Adds the colour space, and a photograph's EXIF data, to a picture that FFmpeg has encoded."""

import struct
import zlib

from ...colour import icc
from .. import exif
from ..exif import Exif, Field

_PNG_HEAD = 33
"""The signature and the IHDR chunk take this many bytes."""
_COMPRESSION, _DEFLATE, _OLD_DEFLATE = 259, 8, 32946
"""FFmpeg labels Deflate data with its obsolete code."""


def png(data: bytes, metadata: Exif) -> bytes:
    def chunk(kind: bytes, body: bytes) -> bytes:
        return struct.pack(">I4s", len(body), kind) + body + zlib.crc32(kind + body).to_bytes(4)

    chunks = chunk(b"sRGB", b"\0") + (chunk(b"eXIf", metadata.block()) if any(metadata) else b"")
    return data[:_PNG_HEAD] + chunks + data[_PNG_HEAD:]


def jpeg(data: bytes, metadata: Exif) -> bytes:
    def segment(marker: int, body: bytes) -> bytes:
        return struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body

    place = 4 + int.from_bytes(data[4:6]) if data[2:4] == b"\xff\xe0" else 2  # JFIF stays first.
    added = segment(0xE1, b"Exif\0\0" + metadata.of_ycbcr().block()) if any(metadata) else b""
    return data[:place] + added + segment(0xE2, b"ICC_PROFILE\0\1\1" + icc.srgb()) + data[place:]


def tiff(data: bytes, metadata: Exif) -> bytes:
    fields, metadata = exif.directory(data), metadata.of_tiff()
    fields[exif.ICC_PROFILE] = Field.of(exif.UNDEFINED, *icc.srgb())
    if exif.number(fields, _COMPRESSION) == _OLD_DEFLATE:
        fields[_COMPRESSION] = Field.of(exif.SHORT, _DEFLATE)
    return exif.appended(data, fields | metadata.main, metadata.inner)
