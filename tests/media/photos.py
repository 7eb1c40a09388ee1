"""This module makes the photographs that several test files use."""

import struct
from pathlib import Path

import imagecodecs
import numpy as np

from .. import clips, system
from ..reference import video
from . import boxes
from .boxes import TILE

NITS = clips.scene(40, 120, 100).clip(0, 900)
SDR = np.uint8(255 * video.to_signal(NITS, "sdr"))


def jpeg_with_gain_map():
    def segment(marker, body):
        return struct.pack(">BBH", 255, marker, len(body) + 2) + body

    plain = bytes(imagecodecs.jpeg8_encode(SDR, 95))
    xmp = b'http://ns.adobe.com/xap/1.0/\0<x xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/"/>'
    return (
        plain[:2] + segment(0xE2, b"MPF\0") + plain[2:] + plain[:2] + segment(0xE1, xmp) + plain[2:]
    )


def tiled(codec, transfer, properties, exif=b""):
    """Writes a lossless HEIF file of four tiles that extend past the picture."""
    depth = "yuv444p" if transfer == "sdr" else "yuv444p10le"
    light, tiles = np.pad(NITS, ((0, 28), (0, 8), (0, 0)), "edge"), []
    for top, left in np.ndindex(2, 2):
        part = light[top * TILE :, left * TILE :][:TILE, :TILE]
        tiles.append(clips.frame(part, transfer, depth))
    options = ["libx265", "-x265-params", "lossless=1:keyint=1:log-level=none"]
    if codec == b"av01":
        options = ["libaom-av1", "-g", 1, "-crf", 0, "-cpu-used", 8]
    movie = system.ffmpeg("-i", clips.write("tiles.mkv", tiles), "-c:v", *options, "tiles.mp4")
    data = movie.read_bytes()
    start = data.rindex(b"av1C" if codec == b"av01" else b"hvcC") - 4
    configuration = data[start : start + int.from_bytes(data[start : start + 4])]
    coded = [packet for _, packet in clips.packets(movie, "video")]
    made = boxes.heif(coded, codec, configuration, (120, 100), (2, 2), properties, exif)
    Path("in.heic").write_bytes(made)
    return Path("in.heic")
