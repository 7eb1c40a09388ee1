"""Reads portable float maps (PFM), colour or grey, in either byte order."""

import re

import numpy as np
from numpy.typing import NDArray

from ...errors import RtmapError
from ...frames.pictures import check_size

_HEADER = re.compile(
    rb"P([Ff])\s+(?:#.*\n\s*)*(\d{1,10})\s+(\d{1,10})\s+([-+]?)[0-9.][-+.0-9eE]*[ \t]*(?:\r\n|\s)"
)


def read(data: bytes) -> NDArray[np.float32]:
    """Returns height × width × RGB or grey."""
    header = _HEADER.match(data[:4096])
    if not header:
        raise RtmapError("its PFM header is damaged or cut short")
    shape = (int(header[3]), int(header[2]), 3 if header[1] == b"F" else 1)
    check_size(shape[1], shape[0])
    count = shape[0] * shape[1] * shape[2]
    if len(data) - header.end() < 4 * count:
        raise RtmapError("it is cut short")
    order = "<" if header[4] == b"-" else ">"
    return np.frombuffer(data, f"{order}f4", count, header.end()).reshape(shape)[::-1]
