"""Reads a JPEG's ICC profile and EXIF data, and detects a gain map. FFmpeg decodes the pixels."""

import re
from collections.abc import Iterator

from ....colour.signal import Tags
from ....frames.photo import SRGB_TRANSFER, Photo
from .header import Header

MAGIC = b"\xff\xd8\xff"

_APP1, _APP2, _SCAN = 0xE1, 0xE2, 0xDA
_MARKER = re.compile(rb"\xff{1,64}([^\xff])(..)", re.DOTALL)
_GAIN_MAP = re.compile(rb"adobe\.com/hdr-gain-map|apple\.com/HDRGainMap|urn:iso:std:iso:ts:21496")


def _segments(data: bytes) -> Iterator[tuple[int, bytes]]:
    place = 2
    while (found := _MARKER.match(data, place)) and found[1][0] != _SCAN:
        place = found.end() + max(int.from_bytes(found[2]) - 2, 0)
        yield found[1][0], data[found.end() : place]


def header(data: bytes) -> Header:
    photo, parts, several = Photo(), {}, False
    for marker, body in _segments(data):
        if marker == _APP1 and body.startswith(b"Exif\0"):
            photo.exif = photo.exif or body[6:]
        elif marker == _APP2 and body.startswith(b"ICC_PROFILE\0"):
            parts[body[12:13]] = body[14:]
        elif marker == _APP2 and body.startswith(b"MPF\0"):
            several = True
    photo.gain_map = several and bool(_GAIN_MAP.search(data))
    photo.take_profile(b"".join(parts[number] for number in sorted(parts)))
    # FFmpeg 9 would make a track of each MPF picture, and refuse a file whose MPF index is stale.
    return Header(photo, Tags(SRGB_TRANSFER), demuxer="jpeg_pipe" if several else None)
