"""This module writes the boxes of QuickTime and HEIF files."""

import struct

TILE = 64


def box(kind, *parts):
    return struct.pack(">I4s", 8 + sum(map(len, parts)), kind) + b"".join(parts)


def with_logs(movie, name):
    """The `moov` is last, so nothing that it points at moves."""
    data, extra = bytearray(movie), box(b"logs", name)
    place = data.rindex(b"moov") - 4
    starts = [place]
    for kind in (b"trak", b"mdia", b"minf", b"stbl", b"stsd"):
        starts.append(place := data.index(kind, place) - 4)
    starts.append(place := place + 16)
    end = place + int.from_bytes(data[place : place + 4])
    for start in starts:
        struct.pack_into(">I", data, start, int.from_bytes(data[start : start + 4]) + len(extra))
    return bytes(data[:end] + extra + data[end:])


def sony_meta(curve, gamut):
    xml = f'<Item name="CaptureGammaEquation" value="{curve}"/>'
    xml += f'<Item name="CaptureColorPrimaries" value="{gamut}"/>'
    return box(b"meta", bytes(4), box(b"hdlr", bytes(8), b"nrtm"), box(b"xml ", xml.encode()))


def heif(tiles, codec, configuration, size, shape, properties=(), exif=b""):
    """Writes a grid of coded tiles. `size` is the picture's, and `shape` its columns and rows."""

    def full(kind, *parts, version=0):
        return box(kind, bytes([version, 0, 0, 0]), *parts)

    def words(*numbers):
        return struct.pack(f">{len(numbers)}H", *numbers)

    items = [(b"grid", bytes([0, 0, shape[1] - 1, shape[0] - 1]) + words(*size))]
    items += [(codec, tile) for tile in tiles] + [(b"Exif", b"\0\0\0\6Exif\0\0" + exif)] * bool(
        exif
    )
    numbers = range(2, 2 + len(tiles))
    known = [configuration, *(full(b"ispe", struct.pack(">II", *s)) for s in ((TILE, TILE), size))]
    known += properties
    own = [3 + i | 0x80 * (one[4:8] in (b"irot", b"imir")) for i, one in enumerate(known[2:])]
    links = [words(1) + bytes([len(own), *own]), *(words(n) + b"\2\x81\2" for n in numbers)]
    references = [box(b"dimg", words(1, len(tiles), *numbers))]
    references += [box(b"cdsc", words(len(items), 1, 1))] * bool(exif)
    brand = b"avif" if codec == b"av01" else b"heic"
    head = box(b"ftyp", brand, bytes(4), b"mif1", brand, b"miaf")

    def meta(place):
        names, places = [], []
        for number, (kind, data) in enumerate(items, 1):
            names.append(full(b"infe", words(number, 0), kind, b"\0", version=2))
            places.append(words(number, 0, 1) + struct.pack(">II", place, len(data)))
            place += len(data)
        return full(
            b"meta",
            full(b"hdlr", bytes(4), b"pict", bytes(13)),
            full(b"pitm", words(1)),
            full(b"iloc", b"\x44\0", words(len(items)), *places),
            full(b"iinf", words(len(items)), *names),
            full(b"iref", *references),
            box(b"iprp", box(b"ipco", *known), full(b"ipma", words(0, len(links)), *links)),
        )

    return head + meta(len(head + meta(0)) + 8) + box(b"mdat", *(data for _, data in items))


def nclx(primaries, transfer, matrix, full=False):
    return box(b"colr", b"nclx", struct.pack(">3HB", primaries, transfer, matrix, full << 7))
