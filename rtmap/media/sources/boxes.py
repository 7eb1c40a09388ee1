"""Parses the boxes of MP4, QuickTime, HEIF and JPEG XL files (ISO/IEC 14496-12)."""

import contextlib
import mmap
import struct
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

Data = bytes | mmap.mmap

_MOST_BOXES = 1 << 17


@contextlib.contextmanager
def mapped(path: Path) -> Iterator[Data]:
    """Maps a file into memory, so that only the bytes in use are read."""
    with path.open("rb") as stream:
        try:
            data = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
        except (OSError, ValueError):  # The file is empty, or its file system has no mmap.
            yield stream.read(1 << 28)
        else:
            with data:
                yield data


class Box(NamedTuple):
    data: Data
    kind: bytes
    start: int
    """`start` and `end` are the offsets of the payload, after the box's header."""
    end: int

    @classmethod
    def file(cls, data: Data) -> "Box":
        return cls(data, b"", 0, len(data))

    def read(self, most: int = 1 << 24) -> bytes:
        return self.data[self.start : min(self.end, self.start + most)]

    def after(self, fields: int) -> "Box":
        """Skips this many bytes of the box's own fields, which precede its children."""
        return self._replace(start=self.start + fields)

    def children(self) -> Iterator["Box"]:
        """Yields the children up to the first malformed one. The last may be truncated."""
        return islice(self._children(), _MOST_BOXES)

    def _children(self) -> Iterator["Box"]:
        place = self.start
        while place + 8 <= self.end:
            (size, kind), head = struct.unpack_from(">I4s", self.data, place), 8
            if size == 1:
                size, head = int.from_bytes(self.data[place + 8 : place + 16]), 16
            size = size or self.end - place
            if size < head or place + head > self.end:
                return
            yield Box(self.data, kind, place + head, min(place + size, self.end))
            place += size

    def find(self, *path: bytes) -> Iterator["Box"]:
        for child in self.children():
            if child.kind == path[0]:
                yield from child.find(*path[1:]) if path[1:] else [child]

    def first(self, *path: bytes) -> "Box":
        return next(self.find(*path), Box(b"", b"", 0, 0))
