"""Tests wrapping frames and arrays as pictures."""

import struct
import sys
import zlib

import numpy as np

from .. import clips, system

READ_AGAIN = """
import sys, av, rtmap
from rtmap.frames.pictures import side_data

for _ in range(20):
    with av.open(sys.argv[1]) as container:
        frame = next(container.decode())
    assert [bytes(side_data(frame)["ICC_PROFILE"]) for _ in range(3)] == [b"profile" * 30] * 3
rtmap.convert(*sys.argv[1:])
"""


def png_chunk(kind, data):
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))


def test_a_png_with_an_icc_profile(tmp_path):
    rgb = np.random.default_rng(0).integers(0, 256, (8, 8, 3), np.uint8)
    rows = b"".join(b"\0" + row.repeat(2).tobytes() for row in rgb)
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", 8, 8, 16, 2, 0, 0, 0),
        b"iCCP": b"a name\0\0" + zlib.compress(b"profile" * 30),
        b"IDAT": zlib.compress(rows),
        b"IEND": b"",
    }
    source, result = tmp_path / "in.png", tmp_path / "out.png"
    source.write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(map(png_chunk, chunks, chunks.values())))
    system.run([sys.executable, "-c", READ_AGAIN, source, result])
    assert abs(clips.picture(result) - rgb.astype(int)).max() <= 1
