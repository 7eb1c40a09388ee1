"""Each of rtmap's own parsers has valid samples here, and a check that must hold for any bytes.

A check returns for bytes that it accepts, and raises `RtmapError` for those that it refuses. Any
other exception, and any warning, is a fault.
"""

import os
import struct
import zlib
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import imagecodecs
import numpy as np

from rtmap import RtmapError
from rtmap.colour import dolby, icc
from rtmap.colour.signal import Tags
from rtmap.frames import pictures
from rtmap.jobs.cluster import store
from rtmap.media import address
from rtmap.media.exif import Exif
from rtmap.media.sources import camera_log, stills, tiff
from rtmap.media.sources.boxes import Box
from rtmap.media.sources.photos import heif, jpeg, jpeg_xl, jpeg_xr, png, webp
from rtmap.pixels import unpack

from ..media import boxes, profiles, tiffs
from ..media.boxes import box, sony_meta


class Target(NamedTuple):
    check: Callable[[bytes, Path], None]
    """The check takes the bytes and a scratch file's path."""
    samples: list[bytes]


def _still(*magics):
    def check(data, path):
        if not data.startswith(magics):
            raise RtmapError("another parser's")
        path.write_bytes(data)
        if (frame := stills.read(path)) is None:
            raise RtmapError("left to FFmpeg")
        assert 0 < frame.width * frame.height <= pictures.MAX_PIXELS

    return check


def _radiance_samples():
    pixel = bytes([128, 64, 32, 129])
    lines = [
        pixel * 9,
        pixel + b"\1\1\1\x08",
        b"\2\2\0\x09" + b"".join(bytes([135, code, 2, code, 7]) for code in pixel),
    ]
    heads = [
        b"FORMAT=32-bit_rle_rgbe\n\n-Y 2 +X 9\n",
        b"FORMAT=32-bit_rle_xyze\r\n\r\n+X 2 +Y 9\r\n",
        b"PRIMARIES= .708 .292 .17 .797 .131 .046 .3127 .329\n\n+Y 2 -X 9\n",
    ]
    return [b"#?RADIANCE\n" + head + line * 2 for head, line in zip(heads, lines, strict=True)]


def _dolby(data, _):
    if reshaping := dolby.parse(data):
        assert len(reshaping.curves) == 3
        for curve in reshaping.curves:
            assert len(curve.pieces) in (1, dolby.MAX_PIECES)
            assert {len(piece.coefficients) for piece in curve.pieces} <= {3, 22}
            assert curve.pieces[0].start <= curve.pieces[-1].start <= curve.end
        assert all(np.isfinite(matrix).all() for matrix in reshaping[2:])
        unpack.dolby_decoding(reshaping, 10)


def _dolby_sample():
    """Builds profile 5 metadata with two pieces in each curve: a quadratic and an MMR."""
    header, mapping, colour = (
        np.zeros((), dtype) for dtype in (dolby._HEADER, dolby._MAPPING, dolby._COLOUR)
    )
    header["type"], header["depth"], header["log2_denominator"] = 2, 10, 23
    curves = mapping["curves"]
    curves["count"], curves["order"], curves["mmr_order"] = 3, 2, 3
    curves["pivots"][:, :3], curves["method"][:, 1] = (0, 500, 1023), 1
    curves["coefficients"][..., 1] = curves["mmr"][..., 0, 0] = 1 << 23
    colour["offset"] = 0, 1
    colour["to_signal"] = colour["to_lms"] = np.c_[np.eye(3).flat, np.ones(9)]
    body = header.tobytes().ljust(24, b"\0") + mapping.tobytes() + bytes(160)
    return np.uintp([24, 48, 24 + len(body)]).tobytes() + body + colour.tobytes()


def _piece(data, path):
    path.write_bytes(data)
    if (summary := store.summary(path)) is None:
        raise RtmapError("to be made again")
    packets = list(store.packets(path, Fraction(1, 1000)))
    assert len(packets) == summary.frames
    assert all(packet.size and packet.pts is not None for packet in packets)
    assert summary.reorder_depth <= store.LONGEST_REORDER


def _piece_sample(version, notes):
    packets = (struct.pack("<qq?I", time, 40, not time, 4) + b"data" for time in (0, 80, 40))
    return (
        struct.pack("<8s5I", b"RTMAPPCE", version, 3, 0, 1, 3) + b"hdr" + b"".join(packets) + notes
    )


def _camera_log(data, _):
    if not (found := camera_log.in_boxes(Box.file(data))):
        raise RtmapError("it names no curve")
    assert found.unknown.isprintable() if found.unknown else found.over(Tags()) != Tags()


def _apple_sample():
    inner = box(b"stsd", bytes(8), box(b"hvc1", bytes(78), box(b"logs", APPLE_LOG)))
    for kind in (b"stbl", b"minf", b"mdia", b"trak", b"moov"):
        inner = box(kind, inner)
    return inner


def _icc(data, _):
    if not (profile := icc.parse(data)):
        raise RtmapError("not understood")
    assert profile.over(Tags()).transfer in (1, 16, 18)
    assert profile.is_srgb in (False, True)
    assert all(np.isfinite(curve(np.linspace(0, 1, 9))).all() for curve in profile.curves)


def _exif(data, _):
    if not any(found := Exif.read(data)):
        raise RtmapError("nothing to keep")
    block = found.of_upright_srgb(1, 1).of_ycbcr().block()
    assert len(block) < 65500  # It fits a JPEG segment.
    assert Exif.read(block).main.keys() >= found.main.keys()


def _header(module):
    def check(data, _):
        photo, tags, *_ = module.header(data)
        assert all(0 <= code < 1 << 16 for code in photo.tags(tags))
        Exif.read(photo.exif).block()
        if photo.warnings:
            raise RtmapError(photo.warnings[0])

    return check


def _address(data, _):
    """The address is only parsed; nothing is opened."""
    text = os.fsdecode(data)
    address.without_secrets(text)
    if "://" in text:  # Any other name would be looked for among the cameras.
        login = text.replace("://", "://user:hunter2@", 1)
        if (found := address.output_address(login)).kind == "url":
            assert "hunter2" not in found.name or "hunter2" in text
            assert address.input_address(login) == found
    found = address.output_address(text)
    assert found.name
    assert found.suffix[:1] in ("", ".")
    assert found.protocol.paced in (False, True) and found.listens in (False, True)
    if found.scheme == "pipe":
        assert 0 <= int(found.url.partition(":")[2]) < 1 << 31
    if found.kind == "file" and address.is_numbered(found.name):
        assert "7" in address.numbered(found.name, 7).name


def _png_sample():
    chunks = {b"iCCP": b"icc\0\0" + zlib.compress(PROFILE), b"eXIf": EXIF, b"IEND": b""}
    parts = (len(body).to_bytes(4) + kind + body + bytes(4) for kind, body in chunks.items())
    return png.MAGIC + b"".join(parts)


def _webp_sample():
    chunks = {b"ICCP": PROFILE, b"EXIF": EXIF}
    parts = (kind + struct.pack("<I", len(body)) + body for kind, body in chunks.items())
    return b"RIFF\0\0\0\0WEBP" + b"".join(parts)


def _jpeg_sample():
    segments = [(1, b"Exif\0\0" + EXIF), (2, b"ICC_PROFILE\0\1\1" + PROFILE), (2, b"MPF\0")]
    parts = (struct.pack(">BBH", 255, 224 + n, len(body) + 2) + body for n, body in segments)
    return b"\xff\xd8" + b"".join(parts) + b"\xff\xda\0\2urn:iso:std:iso:ts:21496"


def _heif_samples():
    known = [boxes.nclx(9, 16, 9), box(b"colr", b"prof", PROFILE), box(b"irot", b"\1")]
    return [
        boxes.heif([b"tile"] * 2, codec, box(kind, bytes(24)), (99, 64), (2, 1), known, EXIF)
        for codec, kind in ((b"hvc1", b"hvcC"), (b"av01", b"av1C"))
    ]


def _encoded(encode, **options):
    pictures = (np.ones((16, 17, 3), "u2"), np.ones((16, 16, 4), "f2"))
    return [bytes(encode(picture, **options)) for picture in pictures]


PROFILE = profiles.profile("Display P3", profiles.SRGB)
EXIF = struct.pack(
    ">4sIH" + "HHII" * 3 + "IH" + "HHII" * 2 + "I16s",
    *(b"MM\0*", 8, 3, 272, 2, 16, 80, 34665, 4, 1, 50, 34853, 4, 1, 50, 0),
    *(2, 2, 5, 2, 80, 37510, 7, 16, 80, 0, b"UNICODE\0\0a\0b\0c\0d"),
)
APPLE_LOG = b"com.apple.rec2020.apple-log"

TARGETS = {
    "address": Target(
        _address,
        [
            b"rtmp://127.0.0.1:1935/live/key?listen=1",
            b"http://[::1]/a/b.m3u8#c",
            b"file://shots/a%04d.png",
            b"pipe:3",
        ],
    ),
    "icc": Target(
        _icc, [PROFILE, profiles.profile("sRGB", profiles.table(np.arange(4) / 3), cicp=(1, 13))]
    ),
    "exif": Target(_exif, [EXIF]),
    "png": Target(_header(png), [_png_sample()]),
    "webp": Target(_header(webp), [_webp_sample()]),
    "jpeg": Target(_header(jpeg), [_jpeg_sample()]),
    "heif": Target(_header(heif), _heif_samples()),
    "jpeg-xl": Target(
        _header(jpeg_xl),
        [
            *_encoded(imagecodecs.jpegxl_encode),
            _encoded(imagecodecs.jpegxl_encode, usecontainer=True)[0]
            + box(b"Exif", bytes(4), EXIF),
        ],
    ),
    "jpeg-xr": Target(_header(jpeg_xr), _encoded(imagecodecs.jpegxr_encode)),
    "camera-log": Target(_camera_log, [_apple_sample(), sony_meta("s-log3-cine", "rec709")]),
    "radiance": Target(_still(b"#?"), _radiance_samples()),
    "pfm": Target(
        _still(b"PF", b"Pf"),
        [b"PF\n2 1\n-1.0\n" + bytes(24), b"Pf\n# a remark\n2 2\n1e0\r\n" + b"\x3f\x80\0\0" * 4],
    ),
    "tiff": Target(
        lambda data, _: tiff.check_header(data),
        [tiffs.claiming(2, 4, blocks=2, rows=2), tiffs.claiming(2, 2, order=">", big=True)],
    ),
    "dolby": Target(_dolby, [_dolby_sample()]),
    "piece": Target(_piece, [_piece_sample(1, b""), _piece_sample(2, b"\1\x14\4\0note")]),
}
