"""Reads HEIF and AVIF (ISO/IEC 23008-12). Tiled pictures go to libheif or libavif, not FFmpeg."""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray

from ....colour.signal import Tags, merge_tags
from ....frames.photo import Photo
from ....frames.pictures import check_size, tags_of
from ..boxes import Box
from .header import Header, damaged, library, widened

_DERIVED = (b"grid", b"iovl", b"iden")
_LARGEST_EXIF = 1 << 22
_MOST_EXTENTS = 1 << 18


class _BoxReader:
    def __init__(self, box: Box) -> None:
        self._data, self.place = box.read(), 4
        self.version, self.flags = int.from_bytes(self._data[:1]), int.from_bytes(self._data[1:4])

    def __call__(self, size: int) -> int:
        self.place += size
        if self.place > len(self._data):
            raise damaged("HEIF")
        return int.from_bytes(self._data[self.place - size : self.place])

    def item(self, wide_from_version: int = 1) -> int:
        return self(4 if self.version >= wide_from_version else 2)


def _types(meta: Box) -> dict[int, bytes]:
    count, types = _BoxReader(table := meta.first(b"iinf")), {}
    count.item()
    for entry in table.after(count.place).find(b"infe"):
        if (take := _BoxReader(entry)).version >= 2:
            item, _ = take.item(3), take(2)
            types[item] = take(4).to_bytes(4)
    return types


def _properties(meta: Box, wanted: int) -> list[Box]:
    """Returns an item's properties, in the order in which they apply."""
    known = list(meta.first(b"iprp", b"ipco").children())
    for take in map(_BoxReader, meta.find(b"iprp", b"ipma")):
        size, mask = (2, 0x7FFF) if take.flags & 1 else (1, 0x7F)
        for _ in range(take(4)):
            item, numbers = take.item(), [take(size) & mask for _ in range(take(1))]
            if item == wanted:
                return [known[number - 1] for number in numbers if 0 < number <= len(known)]
    return []


def _references(meta: Box, kind: bytes) -> Iterator[tuple[int, list[int]]]:
    table = meta.first(b"iref")
    size = 4 if _BoxReader(table).version else 2
    for reference in table.after(4).find(kind):
        take = _BoxReader(reference)
        take.place = 0
        yield take(size), [take(size) for _ in range(take(2))]


def _extents(meta: Box) -> dict[int, list[Box]]:
    take, located, extents = _BoxReader(meta.first(b"iloc")), {}, 0
    (offset_size, length_size), (base_size, index_size) = divmod(take(1), 16), divmod(take(1), 16)
    file, inline = Box.file(meta.data), meta.first(b"idat")
    for _ in range(take.item(2)):
        item, method = take.item(2), take(2) & 15 if take.version else 0
        holder, _, base, count = inline if method else file, take(2), take(base_size), take(2)
        if (extents := extents + count) > _MOST_EXTENTS:
            raise damaged("HEIF")
        located[item] = parts = list[Box]()
        for _ in range(count):
            take(index_size if take.version else 0)
            start, length = holder.start + base + take(offset_size), take(length_size)
            parts.append(holder._replace(start=start, end=start + length if length else holder.end))
    return located


def _exif(meta: Box, types: dict[int, bytes], primary: int) -> bytes:
    owners = dict(_references(meta, b"cdsc"))
    for item in (item for item, kind in types.items() if kind == b"Exif"):
        if primary in owners.get(item, [primary]):
            data = b"".join(part.read(_LARGEST_EXIF) for part in _extents(meta).get(item, [])[:16])
            return data[4 + int.from_bytes(data[:4]) :].removeprefix(b"Exif\0\0")
    return b""


def _coded_tags(properties: list[Box]) -> Tags:
    for box in properties:
        if box.kind == b"hvcC":
            with contextlib.suppress(av.FFmpegError):
                decoder = av.CodecContext.create("hevc", "r")
                decoder.extradata, decoder.thread_count = box.read(), 1
                decoder.open()
                return tags_of(decoder)
    return Tags()


def _decode_hevc(data: bytes) -> NDArray[Any]:
    pi_heif = library("pi_heif", "a HEIF picture made of tiles")
    try:
        file = pi_heif.open_heif(data, convert_hdr_to_8bit=False, hdr_to_16bit=False)
        picture = file[file.primary_index]
        # The samples are copied, because libheif frees them with the picture.
        return widened(np.array(picture), picture.info["bit_depth"])
    except (ValueError, EOFError, SyntaxError, RuntimeError, OSError, IndexError) as error:
        raise damaged("HEIF") from error


def _cropped(pixels: NDArray[Any], aperture: bytes) -> NDArray[Any]:
    tops, bottoms = np.frombuffer(aperture, ">i4", 8).reshape(4, 2).T.tolist()
    width, height, across, down = (a / b for a, b in zip(tops, bottoms, strict=True))
    top = max(round(down + (pixels.shape[0] - height) / 2), 0)
    left = max(round(across + (pixels.shape[1] - width) / 2), 0)
    return pixels[top : top + round(height), left : left + round(width)]


def _decode_av1(data: bytes, configuration: bytes, properties: list[Box]) -> NDArray[Any]:
    """Decodes AVIF, and applies the crop, rotation and mirror that libavif leaves to its caller."""
    imagecodecs = library("imagecodecs", "an AVIF picture made of tiles")
    try:
        bits = {0x40: 10, 0x60: 12}.get(configuration[2] & 0x60, 8)
        pixels = widened(imagecodecs.avif_decode(data, index=0), bits)
        for box in properties:
            if box.kind == b"clap":
                pixels = _cropped(pixels, box.read())
            elif box.kind == b"irot":
                pixels = np.rot90(pixels, box.read()[0] & 3)
            elif box.kind == b"imir":
                pixels = np.flip(pixels, box.read()[0] & 1)
    except (ValueError, RuntimeError, IndexError, ZeroDivisionError) as error:
        raise damaged("AVIF") from error
    return pixels


def is_heif(file: Box) -> bool:
    """Tells whether the file is a HEIF still. An image sequence has a `moov`, and is video."""
    kinds = {box.kind for box in file.children()}
    handler = file.first(b"meta").after(4).first(b"hdlr").read(12)[8:]
    return handler == b"pict" and b"moov" not in kinds


def header(data: bytes) -> Header:
    meta = Box.file(data).first(b"meta").after(4)
    types, primary = _types(meta), _BoxReader(meta.first(b"pitm")).item()
    for take in map(_BoxReader, meta.find(b"iprp", b"ipco", b"ispe")):
        check_size(take(4) or 1, take(4) or 1)
    own, tiles = _properties(meta, primary), dict(_references(meta, b"dimg")).get(primary, [])
    inherited = own + (_properties(meta, tiles[0]) if tiles else [])
    colours = {box.read(4): box.after(4).read() for box in inherited[::-1] if box.kind == b"colr"}
    roles = (box.read(200) for box in meta.find(b"iprp", b"ipco", b"auxC"))
    gain_map = b"tmap" in types.values() or any(b"gainmap" in role for role in roles)
    photo = Photo(exif=_exif(meta, types, primary), gain_map=gain_map)
    photo.take_profile(colours.get(b"prof") or colours.get(b"rICC", b""))
    nclx = colours.get(b"nclx", b"\0\2\0\2")
    tags = Tags(int.from_bytes(nclx[2:4]), int.from_bytes(nclx[:2]))
    if not any(kind in _DERIVED for kind in types.values()):
        return Header(photo, tags, may_hold_more=True)
    if any(part.end > len(data) for tile in tiles[-1:] for part in _extents(meta).get(tile, [])):
        raise damaged("HEIF")
    decode = functools.partial(_decode_hevc, data)
    for box in inherited:
        if box.kind == b"av1C":
            decode = functools.partial(_decode_av1, data, box.read(), own)
    return Header(photo, merge_tags(tags, _coded_tags(inherited), deep=False), decode)
