"""Parses the metadata that turns Dolby Vision profile 5's IPT-like base layer into PQ.

The layout is that of AVDOVIMetadata in FFmpeg's libavutil/dovi_meta.h. The reshaping is that of
ETSI GS CCM 001.
"""

from typing import NamedTuple

import numpy as np

from ..errors import RtmapError
from .transfer import Floats

MAX_PIECES = 8

_OFFSETS = np.dtype([("header", np.uintp), ("mapping", np.uintp), ("colour", np.uintp)])
_HEADER = np.dtype(
    [
        ("type", "u1"),
        ("format", "u2"),
        ("profile", "u1"),
        ("level_and_flags", "u1", 3),
        ("log2_denominator", "u1"),
        ("normalised", "u1"),
        ("full_range", "u1"),
        ("depth", "u1"),
    ],
    align=True,
)
_CURVE = np.dtype(
    [
        ("count", "u1"),
        ("pivots", "u2", MAX_PIECES + 1),
        ("method", "i4", MAX_PIECES),
        ("order", "u1", MAX_PIECES),
        ("coefficients", "i8", (MAX_PIECES, 3)),
        ("mmr_order", "u1", MAX_PIECES),
        ("mmr_constant", "i8", MAX_PIECES),
        ("mmr", "i8", (MAX_PIECES, 3, 7)),
    ],
    align=True,
)
_MAPPING = np.dtype([("ids", "u1", 3), ("curves", _CURVE, 3)], align=True)
_COLOUR = np.dtype(
    [
        ("ids", "u1", 2),
        ("to_signal", "i4", (9, 2)),
        ("offset", "i4", (3, 2)),
        ("to_lms", "i4", (9, 2)),
    ],
    align=True,
)
_MAPPING_TAIL_BYTES = range(100, 200)
"""The curves are followed by this much quantisation data, which profile 5 does not use."""

# ITU-R BT.2100's matrix from BT.2020 to LMS includes 4% of crosstalk, which Dolby's LMS lacks.
_WITH_CROSSTALK = np.array([[1688, 2146, 262], [683, 2951, 462], [99, 309, 3688]]) / 4096
LMS_TO_BT2020 = np.linalg.inv(_WITH_CROSSTALK) @ (np.eye(3) * 0.88 + 0.04)


class CurveSegment(NamedTuple):
    start: float
    """The segment applies from this code up."""
    coefficients: tuple[float, ...]
    """A quadratic in the component has 3 coefficients; a regression on all three (MMR) has 22."""


class ReshapingCurve(NamedTuple):
    pieces: tuple[CurveSegment, ...]
    end: float


class Reshaping(NamedTuple):
    depth: int
    curves: tuple[ReshapingCurve, ...]
    to_signal: Floats
    """`to_signal` takes the reshaped components, less `offset`, to PQ-coded ones."""
    offset: Floats
    to_bt2020: Floats
    """`to_bt2020` applies to linear light, after PQ has been undone."""


class UnknownLayout(RtmapError):
    def __init__(self) -> None:
        super().__init__(
            "its Dolby Vision metadata has a layout that rtmap does not recognise; "
            "without it, the picture would be purple and green"
        )


def _require(condition: bool | np.bool_) -> None:
    if not condition:
        raise UnknownLayout


def _record(data: bytes, dtype: np.dtype[np.void], offset: int) -> np.void:
    _require(offset + dtype.itemsize <= len(data))
    return np.frombuffer(data, dtype, 1, offset)[0]


def _curve(curve: np.void, unit: float) -> ReshapingCurve:
    count = int(curve["count"])
    pivots = curve["pivots"][:count].astype(float).tolist()
    _require(2 <= count <= MAX_PIECES + 1 and pivots == sorted(pivots))
    pieces = []
    for i, method in enumerate(curve["method"][: count - 1]):
        order = int(curve["mmr_order" if method else "order"][i])
        _require(method in (0, 1) and order <= 2 + method)
        if method:
            values = [curve["mmr_constant"][i], *curve["mmr"][i, :order].flat]
            values += [0] * (21 - 7 * order)
        else:
            values = [*curve["coefficients"][i, : order + 1]] + [0] * (2 - order)
        pieces.append(CurveSegment(pivots[i], tuple(float(value) * unit for value in values)))
    if len(pieces) > 1:  # One kernel then serves any number of pieces.
        pieces += pieces[-1:] * (MAX_PIECES - len(pieces))
    return ReshapingCurve(tuple(pieces), pivots[-1])


def _fractions(pairs: Floats) -> Floats:
    _require(np.all(pairs[:, 1] > 0))
    return pairs[:, 0] / pairs[:, 1]


def parse(data: bytes) -> Reshaping | None:
    """Returns None for profiles whose base layer is a picture in itself: 7, 8 and most of 10."""
    header_at, mapping_at, colour_at = _record(data, _OFFSETS, 0).tolist()
    header = _record(data, _HEADER, header_at)
    _require(header["type"] == 2 and 8 <= header["depth"] <= 16)
    if header["profile"] != 0:
        return None
    _require(colour_at - mapping_at - _MAPPING.itemsize in _MAPPING_TAIL_BYTES)
    _require(header["log2_denominator"] <= 32)
    mapping, colour = _record(data, _MAPPING, mapping_at), _record(data, _COLOUR, colour_at)
    unit = 2.0 ** -int(header["log2_denominator"])
    return Reshaping(
        int(header["depth"]),
        tuple(_curve(curve, unit) for curve in mapping["curves"]),
        _fractions(colour["to_signal"]).reshape(3, 3),
        _fractions(colour["offset"]),
        LMS_TO_BT2020 @ _fractions(colour["to_lms"]).reshape(3, 3),
    )
