"""Reads the primaries and curves of an ICC profile (ICC.1:2022), and writes an sRGB profile."""

import re
import struct
from collections.abc import Callable
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from .matrices import PRIMARIES, Chromaticities, convert_primaries, rgb_to_xyz, usable
from .signal import PRIMARIES_CODES, TRANSFER_CODES, Tags
from .transfer import HLG_SYSTEM_GAMMA, SRGB_CURVE, Floats, hlg_to_scene, pq_to_nits, srgb_to_light

Curve = Callable[[Floats], Floats]
"""A curve maps a signal in 0..1 to linear light."""

_MOST_TAGS = 200
_PARAMETERS = (1, 3, 4, 5, 7)
"""Each type of parametric curve has this many parameters."""
_NAMES = {
    "pq": re.compile(r"(?<![A-Z0-9])(PQ|(ST|SMPTE)?2084)(?![A-Z0-9])"),
    "hlg": re.compile(r"(?<![A-Z0-9])(HLG|B67)(?![A-Z0-9])"),
}
_D50 = (0.9642, 1.0, 0.8249)


class Profile(NamedTuple):
    transfer: str
    """The transfer is "pq", "hlg" or "sdr"."""
    primaries: Chromaticities | None = None
    curves: tuple[Curve, ...] = ()
    """The curves are red's, green's and blue's. A LUT-based SDR profile has none."""

    @property
    def gamut(self) -> str | None:
        """Returns the name of the profile's primaries, if they are a standard set."""
        if self.primaries:
            for name in ("bt709", "p3", "bt2020", "dci-p3"):
                known = PRIMARIES[name]
                # A profile's primaries ought to be adapted to D50, but not all are.
                adapted = convert_primaries(self.primaries, known) - np.eye(3)
                plain = np.subtract(self.primaries, known)
                if min(np.abs(adapted).max(), np.abs(plain).max()) < 0.004:
                    return name
        return None

    @property
    def is_srgb(self) -> bool:
        signal = np.linspace(0, 1, 64)
        errors = (np.sqrt(curve(signal)) - np.sqrt(srgb_to_light(signal)) for curve in self.curves)
        return self.gamut == "bt709" and all(np.abs(error).max() < 0.003 for error in errors)

    def over(self, tags: Tags) -> Tags:
        """Applies the profile to SDR tags, which are often an encoder's defaults. HDR tags win."""
        if TRANSFER_CODES.get(tags.transfer, "sdr") != "sdr":
            return tags
        if self.transfer == "sdr" and self.is_srgb and tags.matrix != 9:
            # Programs attach sRGB to anything, so its primaries must not outlive --input-transfer.
            return tags.naming("sdr", None)
        return tags.naming(self.transfer, self.gamut or PRIMARIES_CODES.get(tags.primaries))


def _numbers(data: bytes, count: int, offset: int) -> Floats:
    return np.frombuffer(data, ">i4", count, offset) / 65536


def _parametric(g: float, *rest: float) -> Curve:
    a, b, c, d, e, f = (*rest, 0, 0, 0, 0)[:6] if rest else (1, 0, 0, 0, 0, 0)
    if len(rest) == 3:
        c, e = 0, c
    if not (0.1 < g < 20 and 0 < a < 1000):
        raise ValueError("not a curve")

    def curve(x: Floats) -> Floats:
        light = np.where(x >= d, np.maximum(a * x + b, 0) ** g + e, c * x + f)
        return np.clip(light, 0, 1e4)

    return curve


def _curve(data: bytes) -> Curve:
    if data.startswith(b"para"):
        return _parametric(*_numbers(data, _PARAMETERS[int.from_bytes(data[8:10])], 12).tolist())
    if not data.startswith(b"curv"):
        raise ValueError("not a curve")
    table = np.frombuffer(data, ">u2", int.from_bytes(data[8:12]), 12)
    if len(table) < 2:
        return _parametric(table[0] / 256 if len(table) else 1)
    return lambda x: np.interp(x, np.linspace(0, 1, len(table)), table / 65535)


def _shape(curve: Curve) -> str | None:
    """Recognises PQ or HLG by the curve's middle, because profiles scale it and clip its top."""
    pq, hlg = np.linspace(0.35, 0.55, 5), np.linspace(0.25, 0.74, 8)
    for name, signal, light in (
        ("pq", pq, pq_to_nits(pq)),
        ("hlg", hlg, hlg_to_scene(hlg)),
        ("hlg", hlg, hlg_to_scene(hlg) ** HLG_SYSTEM_GAMMA),
    ):
        if np.ptp(np.log(np.maximum(curve(signal), 1e-9) / light)) < 0.06:
            return name
    return None


def _primaries(tags: dict[bytes, bytes]) -> Chromaticities | None:
    if not tags.keys() >= {b"rXYZ", b"gXYZ", b"bXYZ"}:
        return None
    columns = np.array([_numbers(tags[name], 3, 8) for name in (b"rXYZ", b"gXYZ", b"bXYZ")])
    xyz = np.vstack([columns, columns.sum(axis=0)])
    if np.abs(xyz.sum(axis=1)).min() < 1e-3:
        return None
    found = tuple((xyz[:, :2] / xyz.sum(axis=1, keepdims=True)).ravel().tolist())
    return found if usable(found) else None


def _profile(data: bytes) -> Profile | None:
    entries = range(132, 132 + 12 * min(int.from_bytes(data[128:132]), _MOST_TAGS), 12)
    places = {data[at : at + 4]: struct.unpack_from(">II", data, at + 4) for at in entries}
    tags = {
        name: data[start : start + min(size, 1 << 18)] for name, (start, size) in places.items()
    }
    if data[16:20] == b"GRAY":
        return Profile("sdr", PRIMARIES["bt709"], (_curve(tags.get(b"kTRC", b"")),) * 3)
    if data[16:20] != b"RGB ":
        return None
    primaries, coded = _primaries(tags), None
    if len(cicp := tags.get(b"cicp", b"")) >= 12:
        coded = TRANSFER_CODES.get(cicp[9])
        primaries = PRIMARIES.get(PRIMARIES_CODES.get(cicp[8], ""), primaries)
    if coded in ("pq", "hlg"):
        return Profile(coded, primaries)
    # Some HDR profiles hold only SDR fallback curves or a LUT, so only their name identifies them.
    name = tags.get(b"desc", b"")[12:1000].replace(b"\0", b"").decode("latin-1").upper()
    named = next((key for key, pattern in _NAMES.items() if pattern.search(name)), None)
    if named and not coded:
        return Profile(named, primaries or (PRIMARIES["p3"] if "P3" in name else None))
    if not (primaries and tags.keys() >= {b"rTRC", b"gTRC", b"bTRC"}):
        return Profile("sdr", primaries) if coded else None
    curves = tuple(_curve(tags[name]) for name in (b"rTRC", b"gTRC", b"bTRC"))
    return Profile(_shape(curves[1]) or "sdr", primaries, curves)


@lru_cache(maxsize=4)
def parse(data: bytes) -> Profile | None:
    """Returns None if the profile is damaged or has nothing usable."""
    try:
        return _profile(data) if data[36:40] == b"acsp" else None
    except (ValueError, IndexError, struct.error):
        return None


def like_srgb(primaries: Chromaticities) -> Profile:
    return Profile("sdr", primaries, (srgb_to_light,) * 3)


@cache
def srgb() -> bytes:
    def fixed(*values: float) -> bytes:
        return np.rint(np.multiply(values, 65536)).astype(">i4").tobytes()

    def text(words: str) -> bytes:
        coded = words.encode("utf-16-be")
        return b"mluc" + struct.pack(">3I4s2I", 0, 1, 12, b"enUS", len(coded), 28) + coded

    def xyz(values: Floats) -> bytes:
        return b"XYZ \0\0\0\0" + fixed(*values)

    bt709, white = PRIMARIES["bt709"], np.array(_D50)
    under_d50 = (*bt709[:6], *(white[:2] / white.sum()).tolist())
    to_d50 = rgb_to_xyz(under_d50) @ convert_primaries(bt709, under_d50)
    curve = b"para" + struct.pack(">IHH", 0, 3, 0) + fixed(*SRGB_CURVE)
    tags = {
        b"desc": text("sRGB"),
        b"cprt": text("No copyright"),
        b"wtpt": xyz(white),
        b"chad": b"sf32\0\0\0\0" + fixed(*(to_d50 @ np.linalg.inv(rgb_to_xyz(bt709))).flat),
        **{name: xyz(to_d50[:, i]) for i, name in enumerate((b"rXYZ", b"gXYZ", b"bXYZ"))},
        **dict.fromkeys((b"rTRC", b"gTRC", b"bTRC"), curve),
    }
    table, body, start = struct.pack(">I", len(tags)), b"", 132 + 12 * len(tags)
    for name, value in tags.items():  # Every value is a multiple of 4 bytes, so none is padded.
        table += struct.pack(">4sII", name, start + len(body), len(value))
        body += value
    head = struct.pack(
        ">3I12s6H", start + len(body), 0, 4 << 24, b"mntrRGB XYZ ", 2026, 1, 1, 0, 0, 0
    )
    return ((head + b"acsp").ljust(68, b"\0") + fixed(*_D50)).ljust(128, b"\0") + table + body
