"""This module writes ICC profiles, with colour-science's numbers."""

import struct

import colour
import numpy as np

from ..reference import video

SIGNAL = np.linspace(0, 1, 1024)
GREY = SIGNAL[:, None].repeat(3, 1)
CURVES = {
    "pq": video.to_nits(SIGNAL, "pq") / 10000,
    "pq, clipped": video.to_nits(SIGNAL, "pq") / 203,
    "hlg": colour.models.oetf_inverse_BT2100_HLG(SIGNAL.clip(1e-9)),
    "hlg, shown": video.to_nits(GREY, "hlg")[:, 0] / 1000,
}


def fixed(*numbers):
    return np.rint(np.multiply(numbers, 65536)).astype(">i4").tobytes()


def table(light):
    codes = np.rint(np.clip(light, 0, 1) * 65535).astype(">u2")
    return b"curv" + struct.pack(">II", 0, len(codes)) + codes.tobytes()


def parametric(*numbers):
    return (
        b"para" + struct.pack(">IHH", 0, (1, 3, 4, 5, 7).index(len(numbers)), 0) + fixed(*numbers)
    )


SRGB = parametric(2.4, 1 / 1.055, 0.055 / 1.055, 1 / 12.92, 0.04045)


def profile(gamut, curve, name="A profile", cicp=None):
    d50 = np.array([0.9642, 1, 0.8249])
    words = name.encode("utf-16-be")
    tags = {b"desc": b"mluc" + struct.pack(">3I4s2I", 0, 1, 12, b"enUS", len(words), 28) + words}
    tags[b"wtpt"] = b"XYZ \0\0\0\0" + fixed(*d50)
    if gamut:
        space, white = colour.RGB_COLOURSPACES[gamut], colour.XYZ_to_xy(d50)
        columns = colour.RGB_to_XYZ(np.eye(3), space, white, "Bradford")
        for letter, column in zip((b"r", b"g", b"b"), columns, strict=True):
            tags[letter + b"XYZ"], tags[letter + b"TRC"] = b"XYZ \0\0\0\0" + fixed(*column), curve
    if cicp:
        tags[b"cicp"] = b"cicp\0\0\0\0" + bytes([*cicp, 0, 1])
    index, body, start = struct.pack(">I", len(tags)), b"", 132 + 12 * len(tags)
    for tag, value in tags.items():
        index += struct.pack(">4sII", tag, start + len(body), len(value))
        body += value + bytes(-len(value) % 4)
    head = struct.pack(">3I12s12x4s", start + len(body), 0, 4 << 24, b"mntrRGB XYZ ", b"acsp")
    return (head.ljust(68, b"\0") + fixed(*d50)).ljust(128, b"\0") + index + body
