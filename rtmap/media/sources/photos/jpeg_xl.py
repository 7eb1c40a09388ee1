"""Reads JPEG XL (ISO/IEC 18181). imagecodecs returns only pixels, so the header is parsed here."""

import contextlib
import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....colour import icc
from ....colour.matrices import PRIMARIES, Chromaticities, usable
from ....colour.signal import Tags
from ....errors import RtmapError
from ....frames.photo import SRGB_TRANSFER, Photo
from ....frames.pictures import check_size
from ..boxes import Box
from . import jpeg
from .header import Header, damaged, library, widened

MAGICS = (b"\xff\x0a", b"\0\0\0\x0cJXL \r\n\x87\n")

_RATIOS = ((1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1))
_GREY, _XYB, _CUSTOM, _LINEAR, _DCI = 1, 2, 2, 8, 17
_ALPHA, _SPOT, _BLACK, _MOSAIC = 0, 2, 4, 5
_GAMUTS = {1: "bt709", 9: "bt2020", 11: "p3"}
_WHITES = {1: (0.3127, 0.329), 10: (1 / 3, 1 / 3), 11: (0.314, 0.351)}
_HEAD_BYTES, _LARGEST_EXIF = 1 << 16, 1 << 22

Choice = tuple[int, int]
"""One alternative of a U32 field is a bit count and an offset to add."""


class _BitReader:
    def __init__(self, data: bytes) -> None:
        self._data, self._place = data, 16

    def __call__(self, count: int = 1) -> int:
        (start, skip), self._place = divmod(self._place, 8), self._place + count
        if self._place > 8 * len(self._data):
            raise damaged("JPEG XL")
        return int.from_bytes(self._data[start : start + 5], "little") >> skip & (1 << count) - 1

    def one_of(self, *choices: Choice) -> int:
        count, offset = choices[self(2)]
        return self(count) + offset

    def enum(self) -> int:
        return self.one_of((0, 0), (0, 1), (4, 2), (6, 18))

    def size(self) -> tuple[int, int]:
        small = self()

        def side() -> int:
            return 8 * self(5) + 8 if small else self.one_of((9, 1), (13, 1), (18, 1), (30, 1))

        height, ratio = side(), self(3)
        return height * _RATIOS[ratio - 1][0] // _RATIOS[ratio - 1][1] if ratio else side(), height

    def depth(self) -> int:
        if not self():
            return self.one_of((0, 8), (0, 10), (0, 12), (6, 1))
        bits, _ = self.one_of((0, 32), (0, 16), (0, 24), (6, 1)), self(4)
        return bits

    def xy(self) -> tuple[float, ...]:
        coded = [self.one_of((19, 0), (19, 1 << 19), (20, 1 << 20), (21, 1 << 21)) for _ in "xy"]
        return tuple((-(n + 1) // 2 if n & 1 else n // 2) / 1e6 for n in coded)


def _skip_extras(take: _BitReader) -> bool:
    """Skips the orientation, which libjxl applies, and the preview. Returns True if animated."""
    take(3)
    if take():
        take.size()
    if take():
        by_eight = ((0, 16), (0, 32), (5, 1), (9, 33))
        sides = by_eight if take() else ((6, 1), (8, 65), (10, 321), (12, 1345))
        take.one_of(*sides)
        if not take(3):
            take.one_of(*sides)
    if animated := bool(take()):
        take.one_of((0, 100), (0, 1000), (10, 1), (30, 1))
        take.one_of((0, 1), (0, 1001), (8, 1), (10, 1))
        take.one_of((0, 0), (3, 0), (16, 0), (32, 0))
        take()
    return animated


def _skip_channel(take: _BitReader) -> None:
    if take():
        return
    kind, _ = take.enum(), take.depth()
    take.one_of((0, 0), (0, 3), (0, 4), (3, 1))
    take(8 * take.one_of((0, 0), (4, 0), (5, 16), (10, 48)))
    take({_ALPHA: 1, _SPOT: 64}.get(kind, 0))
    if kind == _MOSAIC:
        take.one_of((0, 1), (2, 0), (4, 3), (8, 19))
    if kind == _BLACK:
        raise RtmapError("CMYK JPEG XL is not supported")


def _power(exponent: float, primaries: Chromaticities) -> icc.Profile:
    return icc.Profile("sdr", primaries, (lambda signal: signal**exponent,) * 3)


def _colour(take: _BitReader) -> tuple[int, icc.Profile] | None:
    """Returns the transfer's code point and the colour space, or None for an ICC profile."""
    if take():
        return SRGB_TRANSFER, icc.like_srgb(PRIMARIES["bt709"])
    has_profile, space = take(), take.enum()
    if has_profile:
        return None
    if space >= _XYB:
        raise damaged("JPEG XL")
    white = take.xy() if (code := take.enum()) == _CUSTOM else _WHITES.get(code, ())
    corners = PRIMARIES["bt709"][:6]
    if space != _GREY and (code := take.enum()) == _CUSTOM:
        corners = take.xy() + take.xy() + take.xy()
    elif space != _GREY:
        corners = PRIMARIES[_GAMUTS.get(code, "bt709")][:6]
    if not usable(primaries := corners + white):
        raise damaged("JPEG XL")
    if take():
        return SRGB_TRANSFER, _power(1e7 / max(take(24), 500_000), primaries)
    if (code := take.enum()) in (_LINEAR, _DCI):
        return code, _power(1 if code == _LINEAR else 2.6, primaries)
    return code, icc.like_srgb(primaries)


def _exif(file: Box) -> bytes:
    data = file.first(b"Exif").read(_LARGEST_EXIF)
    for box in file.find(b"brob"):
        if not data and box.read(4) == b"Exif":
            unpack = library("imagecodecs", "JPEG XL").brotli_decode
            with contextlib.suppress(RuntimeError, ValueError):
                data = bytes(unpack(box.after(4).read(), out=_LARGEST_EXIF))
            break
    return data[4 + int.from_bytes(data[:4]) :].removeprefix(b"Exif\0\0")


def _decode(data: bytes, bits: int, floats_are_light: bool) -> NDArray[Any]:
    decode = library("imagecodecs", "JPEG XL").jpegxl_decode
    try:
        pixels = decode(data, index=0)
    except (RuntimeError, ValueError) as error:
        raise damaged("JPEG XL") from error
    if pixels.dtype.kind == "f" and not floats_are_light:
        return np.rint(np.nan_to_num(pixels.astype(np.float32)).clip(0, 1) * 65535).astype("<u2")
    return widened(pixels, bits)


def _take_jpegs_profile(data: bytes, photo: Photo) -> None:
    """Takes the ICC profile of a recompressed JPEG, by reconstructing the original file."""
    with contextlib.suppress(RuntimeError, ValueError):
        original = library("imagecodecs", "JPEG XL").jpegxl_decode_jpeg(data)
        photo.profile = jpeg.header(bytes(original)).photo.profile


def header(data: bytes) -> Header:
    file, head = Box.file(b"" if data.startswith(MAGICS[0]) else data), data
    if file.end:
        head = file.first(b"jxlc").read(_HEAD_BYTES)
        for part in file.find(b"jxlp"):
            head += part.after(4).read(max(_HEAD_BYTES - len(head), 0))
    take = _BitReader(head)
    check_size(*take.size())
    photo = Photo(exif=_exif(file), gain_map=bool(file.first(b"jhgm").kind))
    bits, transfer, photo.profile = 8, SRGB_TRANSFER, icc.like_srgb(PRIMARIES["bt709"])
    if not take():
        if take() and _skip_extras(take):
            photo.warnings += ("it is an animation, of which only the first frame is read",)
        bits, _ = take.depth(), take()
        for _ in range(take.one_of((0, 0), (0, 1), (4, 2), (12, 1))):
            _skip_channel(take)
        lossy, colour = take(), _colour(take)
        if colour:
            transfer, photo.profile = colour
        elif lossy:  # libjxl then gives linear light.
            transfer, photo.profile = _LINEAR, _power(1, PRIMARIES["bt709"])
        else:
            transfer, photo.profile = Tags().transfer, None
            if file.first(b"jbrd").kind:
                _take_jpegs_profile(data, photo)
        if not colour and (lossy or not photo.profile):
            photo.warnings += ("the decoder does not give its ICC profile, so colours may be off",)
    light = transfer == _LINEAR and bits >= 16
    tags = Tags(transfer if light or transfer not in (_LINEAR, _DCI) else SRGB_TRANSFER)
    if photo.profile:
        tags = tags._replace(primaries=Tags().naming("sdr", photo.profile.gamut).primaries)
    return Header(photo, tags, functools.partial(_decode, data, bits, light))
