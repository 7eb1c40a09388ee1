"""Makes the photographs that several test files use."""

import struct

import imagecodecs
import numpy as np

from .. import clips
from ..reference import video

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
