"""Reads Radiance pictures (.hdr, .pic), uncompressed or in either run-length encoding.

OpenCV and FFmpeg both misread the older encoding, and neither reports a truncated file.
"""

import re

import numpy as np
from numpy.typing import NDArray

from ...colour.matrices import XYZ, Chromaticities
from ...errors import RtmapError
from ...frames.pictures import check_size

_RESOLUTION = re.compile(rb"([-+][XY]) +(\d{1,10}) +([-+][XY]) +(\d{1,10}) *\r?\n")
_CUT_SHORT = "it is cut short"
_DAMAGED = "its run lengths are damaged"


def _new_line(data: bytes, position: int, width: int) -> tuple[NDArray[np.uint8], int]:
    """Decodes a scanline that stores its four channels in turn, as runs and literals."""
    line = bytearray()
    for end in range(width, 5 * width, width):
        while len(line) < end:
            if position + 1 >= len(data):
                raise RtmapError(_CUT_SHORT)
            count = data[position]
            if count > 128:
                line += data[position + 1 : position + 2] * (count - 128)
                position += 2
            else:
                line += data[position + 1 : position + 1 + count]
                position += 1 + count
        if len(line) != end:
            raise RtmapError(_DAMAGED)
    return np.frombuffer(line, np.uint8).reshape(4, width).T, position


def _old_line(data: bytes, position: int, width: int) -> tuple[NDArray[np.uint8], int]:
    """Decodes a scanline of whole pixels, in which (1, 1, 1, n) repeats the previous pixel."""
    chunk = data[position : position + 4 * width]
    if len(chunk) == 4 * width:
        pixels = np.frombuffer(chunk, np.uint8).reshape(width, 4)
        if not (pixels[:, :3] == 1).all(axis=1).any():
            return pixels, position + 4 * width
    line, shift = bytearray(), 0
    while len(line) < 4 * width:
        pixel = data[position : position + 4]
        position += 4
        if len(pixel) < 4:
            raise RtmapError(_CUT_SHORT)
        if pixel[:3] != b"\1\1\1":
            line += pixel
            shift = 0
        elif not line or shift > 24 or len(line) + 4 * (pixel[3] << shift) > 4 * width:
            raise RtmapError(_DAMAGED)
        else:
            line += line[-4:] * (pixel[3] << shift)
            shift += 8  # Consecutive markers are the bytes of one longer count.
    return np.frombuffer(line, np.uint8).reshape(width, 4), position


def _primaries(header: bytes) -> Chromaticities | None:
    if b"FORMAT=32-bit_rle_xyze" in header:
        return XYZ
    found = re.findall(rb"^PRIMARIES=(.*)", header, re.MULTILINE)
    try:
        return tuple(map(float, found[-1].split())) if found else None
    except ValueError:
        return None


def read(data: bytes) -> tuple[NDArray[np.float32], Chromaticities | None]:
    """Returns height × width × RGB as stored, and the primaries that the header declares."""
    blank = re.search(rb"\n\r?\n", data)
    size = _RESOLUTION.match(data, blank.end()) if blank else None
    if not blank or not size or size[1][1:] == size[3][1:]:
        raise RtmapError("its Radiance header is damaged or cut short")
    count, width, position = int(size[2]), int(size[4]), size.end()
    check_size(width, count)
    if len(data) - position < 4 * count:
        raise RtmapError(_CUT_SHORT)
    lines = []
    marker = b"\2\2" + width.to_bytes(2) if 8 <= width < 0x8000 else None
    for _ in range(count):
        if data[position : position + 4] == marker:
            line, position = _new_line(data, position + 4, width)
        else:
            line, position = _old_line(data, position, width)
        lines.append(line)
    rgbe = np.array(lines)
    scales = np.ldexp(1.0, np.arange(256) - 136).astype(np.float32)
    scales[0] = 0
    rgb = rgbe[..., :3] * scales[rgbe[..., 3:]]
    if size[1].endswith(b"X"):
        rgb = rgb.transpose(1, 0, 2)
    axes = (size[1], size[3])
    rgb = rgb[:: -1 if b"+Y" in axes else 1, :: -1 if b"-X" in axes else 1]
    return rgb, _primaries(data[: blank.start()])
