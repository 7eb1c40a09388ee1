"""Reads and writes TIFF's image file directories (IFDs), which EXIF and JPEG XR also use."""

import struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

BYTE, SHORT, LONG, RATIONAL, UNDEFINED = 1, 3, 4, 5, 7
ORIENTATION, ICC_PROFILE = 274, 34675
_EXIF, _GPS = 34665, 34853
_USER_COMMENT, _COLOUR_SPACE, _WIDTH, _HEIGHT = 37510, 40961, 40962, 40963

_WORDS = {
    **dict.fromkeys((1, 2, 6, 7, 129), (1, 1)),
    **dict.fromkeys((3, 8), (2, 1)),
    **dict.fromkeys((4, 9, 11, 13), (4, 1)),
    **dict.fromkeys((5, 10), (4, 2)),
    **dict.fromkeys((12, 16, 17, 18), (8, 1)),
}
"""This table gives each field type's bytes per word and words per value."""
_TYPES_NOT_IN_EXIF = (13, 16, 17, 18)
_MOST_FIELDS = 4096
_KEPT_TAGS = (270, 271, 272, 282, 283, 296, 305, 306, 315, 316, 18246, 33432, *range(40091, 40096))
"""These tags are kept: description, make, model, resolution, software, date, artist, computer,
rating, copyright, and Windows's own."""
_DROPPED_TAGS = (37121, 37122, 37396, 37500, 40965, 41492, 42240)
"""These tags are dropped: components, compression, subject position, gamma, and two that hold
offsets into the old file (the maker note and the interoperability IFD)."""
_LARGEST_FIELD, _LARGEST_DIRECTORY = 8000, 20000
"""These limits, in bytes, let the main, EXIF and GPS directories fit one JPEG segment."""


class Field(NamedTuple):
    type: int
    words: NDArray[Any]

    @classmethod
    def of(cls, type: int, *words: int) -> "Field":
        return cls(type, np.array(words, f"<u{_WORDS[type][0]}"))


Directory = dict[int, Field]

_REQUIRED = {**dict.fromkeys((282, 283), Field.of(RATIONAL, 72, 1)), 296: Field.of(SHORT, 2)}
"""EXIF requires a resolution."""
_REQUIRED_OF_CAMERA = {36864: Field.of(UNDEFINED, *b"0232"), 40960: Field.of(UNDEFINED, *b"0100")}
"""EXIF requires its own version and Flashpix's."""


def directory(data: bytes, start: int | None = None) -> Directory:
    """Reads the IFD at `start`, or else the first. Damaged or truncated fields are skipped."""
    order = "<" if data.startswith(b"II") else ">"
    word, count_type = ("Q", "Q") if b"+" in data[2:4] else ("I", "H")
    word_bytes, entry = struct.calcsize(order + word), struct.Struct(f"{order}HH{word}{word}")
    fields: Directory = {}
    try:
        if start is None:
            (start,) = struct.unpack_from(order + word, data, word_bytes)
        (count,) = struct.unpack_from(order + count_type, data, start)
        start += struct.calcsize(order + count_type)
        for place in range(start, start + min(count, _MOST_FIELDS) * entry.size, entry.size):
            tag, kind, length, offset = entry.unpack_from(data, place)
            size, words = _WORDS.get(kind, (0, 0))
            if size * words * length <= word_bytes:
                offset = place + entry.size - word_bytes
            if size and length and offset + size * words * length <= len(data):
                found = np.frombuffer(data, f"{order}u{size}", words * length, offset)
                fields.setdefault(tag, Field(kind, found))  # As in libtiff, the first tag wins.
    except (struct.error, OverflowError):
        pass
    return fields


def number(fields: Directory, tag: int, default: int = 0) -> int:
    return int(fields[tag].words[0]) if tag in fields else default


def content(fields: Directory, tag: int) -> bytes:
    return fields[tag].words.tobytes() if tag in fields else b""


def _written(fields: Directory, start: int) -> bytes:
    """Serialises an IFD for the offset `start`, little-endian, followed by its long values."""
    entries, values = struct.pack("<H", len(fields)), b""
    for tag, (kind, words) in sorted(fields.items()):
        value = words.astype(f"<u{words.itemsize}").tobytes()
        if len(value) > 4:
            place = start + 6 + 12 * len(fields) + len(values)
            values, value = values + value + bytes(len(value) % 2), struct.pack("<I", place)
        entries += struct.pack("<HHI4s", tag, kind, len(words) // _WORDS[kind][1], value)
    return entries + bytes(4) + values


def appended(data: bytes, first: Directory, inner: dict[int, Directory] | None = None) -> bytes:
    """Appends a new first IFD, and the sub-IFDs that it points to, to a little-endian file."""
    first, end, tail = dict(first), len(data), bytes(len(data) % 2)
    for tag, fields in (inner or {}).items():
        first[tag] = Field.of(LONG, end + len(tail))
        tail += _written(fields, end + len(tail))
    start = end + len(tail)
    return b"".join([data[:4], struct.pack("<I", start), data[8:], tail, _written(first, start)])


def _within_limits(fields: Directory) -> Directory:
    kept, room = {}, _LARGEST_DIRECTORY
    for tag, field in fields.items():
        fits = field.words.nbytes <= min(_LARGEST_FIELD, room - 13)
        if fits and field.type not in _TYPES_NOT_IN_EXIF:
            kept[tag], room = field, room - 13 - field.words.nbytes
    return kept


class Exif(NamedTuple):
    """Holds the EXIF fields that survive a change of pixels, such as date, camera and location."""

    main: Directory
    inner: dict[int, Directory]

    @classmethod
    def read(cls, data: bytes) -> "Exif":
        first = directory(data) if data[:2] in (b"II", b"MM") else {}
        inner = {tag: directory(data, number(first, tag)) for tag in (_EXIF, _GPS) if tag in first}
        camera = inner.get(_EXIF, {})
        for tag in _DROPPED_TAGS:
            camera.pop(tag, None)
        comment = content(camera, _USER_COMMENT)
        if data.startswith(b"MM") and comment.startswith(b"UNICODE\0"):
            text = comment[8:].decode("utf-16-be", "replace").encode("utf-16-le")
            camera[_USER_COMMENT] = Field.of(UNDEFINED, *comment[:8], *text)
        main = {tag: first[tag] for tag in _KEPT_TAGS if tag in first}
        if not (inner or main.keys() - _REQUIRED.keys()):
            return cls({}, {})
        return cls(
            _within_limits(main),
            {tag: _within_limits(fields) for tag, fields in inner.items() if fields},
        )

    def of_upright_srgb(self, width: int, height: int) -> "Exif":
        camera = _REQUIRED_OF_CAMERA | self.inner.get(_EXIF, {})
        camera[_COLOUR_SPACE] = Field.of(SHORT, 1)
        camera[_WIDTH], camera[_HEIGHT] = Field.of(LONG, width), Field.of(LONG, height)
        main = _REQUIRED | self.main | {ORIENTATION: Field.of(SHORT, 1)}
        return Exif(main, self.inner | {_EXIF: camera})

    def of_ycbcr(self) -> "Exif":
        """Adds the fields that EXIF requires of a YCbCr JPEG."""
        camera = self.inner.get(_EXIF, {}) | {37121: Field.of(UNDEFINED, 1, 2, 3, 0)}
        return Exif(self.main | {531: Field.of(SHORT, 1)}, self.inner | {_EXIF: camera})

    def of_tiff(self) -> "Exif":
        """Removes EXIF's size fields, because a TIFF has its own."""
        camera = self.inner.get(_EXIF, {})
        rest = {tag: camera[tag] for tag in camera.keys() - {_WIDTH, _HEIGHT}}
        return Exif(self.main, self.inner | {_EXIF: rest}) if camera else self

    def block(self) -> bytes:
        """Serialises the fields from the TIFF header on. No fields give no bytes."""
        return appended(b"II*\0\0\0\0\0", *self) if any(self) else b""
