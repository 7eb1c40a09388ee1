"""Converts a decoder's code values to linear BT.709 light."""

from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..colour import fits, logs, matrices
from ..colour.dolby import CurveSegment, Reshaping, ReshapingCurve
from ..colour.signal import DOLBY_VISION, Signal
from ..colour.transfer import HLG_PEAK_NITS, SCRGB_NITS, SDR_GAMMA, WHITE_NITS
from .maths import (
    TINY,
    Colour,
    Values,
    at_least,
    clamp,
    dot,
    largest,
    masked_branch,
    mix,
    polynomial,
    power,
    rough_fourth_root,
    rough_inverse_root,
    smallest,
)
from .picture import Layout

LARGEST_FLOAT = 1e15
"""Float samples are clamped to this magnitude, so that their squares stay finite."""
_LARGEST_BITS = int(np.float32(LARGEST_FLOAT).view(np.int32))
_INFINITY_BITS = 0x7F800000

GAMUT_KNEE = 0.002
"""Wide-gamut colours are compressed where their smallest channel is under this share of their
largest. Less would leave flat patches outside BT.709; more would pale colours inside it."""
_NO_KNEE = 1e-6
_GREY_ONSET = 0.1
"""A colour that lies this share of its largest channel outside gets half of the grey that it lacks.
With 0, a channel near zero rises so steeply that the gamut's edge shows as a contour."""
_BLUE_WITHHELD = 0.27
"""A colour with no blue gets this share (0..1) less blue than grey. The edges of BT.2020 and P3
then keep their hue, as CAM16 measures it."""
_GREEN_WITHHELD = 0.4
"""A colour with no green gets this share (0..1) less green, or deep blue would have azure spots."""
_GREY_KEPT = 0.4
"""This share (0..1) of the added grey brightens a colour, so that colours which differ only in
purity stay distinct."""

Matrix = tuple[tuple[Values, ...], ...]


class UnpackConstants(NamedTuple):
    """Holds the numbers that turn one source's codes into light."""

    to_signal: Matrix
    """This matrix and `offset` turn codes into R'G'B', once `centre` is taken from Cb and Cr."""
    offset: tuple[Values, ...]
    luminance: tuple[Values, ...]
    """HLG's system gamma needs these luminance weights of the source's own primaries."""
    to_bt709: Matrix
    knee: Values
    centre: Values = 0.0
    curves: tuple[ReshapingCurve, ...] = ()
    """Dolby Vision's reshaping curves are applied to the codes first."""
    code_scale: Values = 1.0
    code_unit: Values = 1.0

    def scaled(self, factor: Values) -> "UnpackConstants":
        """Returns constants that also multiply the light by `factor`."""
        rows = tuple((r * factor, g * factor, b * factor) for r, g, b in self.to_bt709)
        return self._replace(to_bt709=rows)


def _rows(matrix: NDArray[np.floating]) -> Matrix:
    return tuple(map(tuple, matrix.tolist()))


@cache
def decoding(signal: Signal, depth: int, shift: int) -> UnpackConstants:
    """`depth` is 32 for float samples."""
    rgb = signal.matrix == "rgb"
    to_signal = np.eye(3) if rgb else np.linalg.inv(matrices.rgb_to_ycbcr(signal.luma_weights))
    offset, centre = np.zeros(3), 0.0
    if depth != 32:
        scale, zero = matrices.quantisation(depth, signal.range == "full", rgb)
        offset = np.full(3, -zero[0] / scale[0])
        centre = 0.0 if rgb else float(zero[1]) * 2**shift
        to_signal = to_signal / (scale * 2**shift)
        curve = logs.LOG_CURVES.get(signal.transfer)
        if curve and curve.on_codes and signal.range == "limited":
            to_signal = to_signal * logs.LIMITED_SPAN
            offset = offset * logs.LIMITED_SPAN + logs.LIMITED_BLACK
    to_bt709 = matrices.convert_primaries(
        matrices.PRIMARIES[signal.primaries], matrices.PRIMARIES["bt709"]
    )
    # The matrix takes in the constant factors that `_pq` and `_hlg` leave out.
    if signal.transfer == "pq":
        to_bt709 = to_bt709 * fits.pq()[0] / WHITE_NITS
    elif signal.transfer == "hlg":
        to_bt709 = to_bt709 * HLG_PEAK_NITS / WHITE_NITS / 3
    elif signal.transfer == "scrgb":
        to_bt709 = to_bt709 * SCRGB_NITS / WHITE_NITS
    return UnpackConstants(
        _rows(to_signal),
        tuple(offset.tolist()),
        signal.luminance_weights,
        _rows(to_bt709),
        _NO_KNEE if signal.primaries == "bt709" and signal.transfer != "scrgb" else GAMUT_KNEE,
        centre,
    )


def dolby_decoding(reshaping: Reshaping, bits: int) -> UnpackConstants:
    """`bits` is a sample's depth, plus any unused bits below it."""
    plain = decoding(DOLBY_VISION._replace(matrix="rgb"), 32, 0)
    unit = 1 / (2**reshaping.depth - 1)
    # The offsets are shares of 2^depth, while the components are shares of one less.
    offset = -reshaping.to_signal @ reshaping.offset * (1 + unit)
    return plain._replace(
        to_signal=_rows(reshaping.to_signal),
        offset=tuple(offset.tolist()),
        to_bt709=_rows(np.array(plain.to_bt709) @ reshaping.to_bt2020),
        curves=reshaping.curves,
        code_scale=2.0 ** (reshaping.depth - bits),
        code_unit=unit,
    )


def integer_sample(layout: Layout, word: Values, bit: Values) -> Values:
    return (word >> bit) & (1 << 8 * layout.sample_bytes) - 1


def sample(layout: Layout, word: Values, bit: Values, keep_infinity: bool) -> Values:
    """Extracts a sample as a float. NaN becomes zero, and so does infinity unless it is kept.

    The tests are on the bits, because fast-math compilers assume that floats are finite.
    """
    if not layout.floating:
        return integer_sample(layout, word, bit).astype(np.float32)
    magnitude = word & 0x7FFFFFFF
    valid = (magnitude - (_INFINITY_BITS + keep_infinity)) >> 31
    return ((word - magnitude | np.minimum(magnitude, _LARGEST_BITS)) & valid).view(np.float32)


class Light(NamedTuple):
    """Holds linear BT.709 light, with diffuse white at 1."""

    rgb: Colour
    """No channel is below zero."""
    value: Values
    """The value is the largest channel, as in HSV."""


def _signal_scale(transfer: str) -> float:
    """Returns the factor that `_linear` expects its signal to include."""
    return fits.pq()[1] if transfer == "pq" else 1.0


def to_light(
    codes: Colour, numbers: UnpackConstants, rgb: bool, transfer: str, paper: bool
) -> Light:
    light = _linear(_signal(codes, numbers, rgb, _signal_scale(transfer)), numbers, transfer)
    if transfer in ("pq", "hlg") and not (paper or numbers.curves):
        light = _apply_grey_preserving(light, numbers.to_bt709)
    else:
        light = [dot(row, light) for row in numbers.to_bt709]
    value = np.maximum(largest(light), TINY)
    if paper:
        return Light([np.maximum(channel, 0) for channel in light], value)
    margin = smallest(light) - value * numbers.knee
    *light, value = masked_branch(margin, partial(_into_gamut, numbers.knee), *light, value)
    return Light(light, value)


def _signal(codes: Colour, numbers: UnpackConstants, rgb: bool, scale: float) -> Colour:
    """Returns R', G' and B', multiplied by `scale`."""
    matrix = [[weight * scale for weight in row] for row in numbers.to_signal]
    offsets = [offset * scale for offset in numbers.offset]
    if numbers.curves:
        codes = [code * numbers.code_scale for code in codes]
        components = _reshape(codes, numbers.curves, numbers.code_unit)
        return [dot(row, components) + offset for row, offset in zip(matrix, offsets, strict=True)]
    if rgb:
        return [codes[i] * matrix[i][i] + offsets[i] for i in range(3)]
    red, green, blue = matrix  # R' has no Cb, and B' no Cr.
    luma, cb, cr = codes[0] * red[0] + offsets[0], codes[1], codes[2]
    return [cr * red[2] + luma, cb * green[1] + (cr * green[2] + luma), cb * blue[1] + luma]


def _segment(piece: CurveSegment, own: Values, components: Colour) -> Values:
    if len(piece.coefficients) == 3:
        return polynomial(own, piece.coefficients)
    a, b, c = components
    total = piece.coefficients[0]
    for i, term in enumerate((a, b, c, a * b, a * c, b * c, a * b * c)):
        total = term * polynomial(term, piece.coefficients[1 + i :: 7]) + total
    return total


def _reshape(codes: Colour, curves: tuple[ReshapingCurve, ...], unit: Values) -> Colour:
    """Reshapes Dolby Vision's codes into 0..1. `unit` is one code's share of that range."""
    codes = [
        clamp(code, curve.pieces[0].start, curve.end)
        for code, curve in zip(codes, curves, strict=True)
    ]
    components = [code * unit for code in codes]
    results = []
    for code, own, curve in zip(codes, components, curves, strict=True):
        result = _segment(curve.pieces[0], own, components)
        for piece in curve.pieces[1:]:
            reached = np.minimum(np.maximum(code - (piece.start - 1), 0), 1)
            result = mix(result, _segment(piece, own, components), reached)
        results.append(clamp(result, 0, 1))
    return results


def _apply_grey_preserving(light: Colour, matrix: Matrix) -> Colour:
    """Applies a matrix that keeps greys grey, in fewer steps. The error is 1e-7 of the green."""
    red, blue = light[0] - light[1], light[2] - light[1]
    grey = light[1] * sum(matrix[1][1:], matrix[1][0])
    return [red * row[0] + (blue * row[2] + grey) for row in matrix]


def _linear(signal: Colour, numbers: UnpackConstants, transfer: str) -> Colour:
    if transfer == "pq":
        return [_pq(clamp(x, 0, _signal_scale(transfer))) for x in signal]
    if transfer == "hlg":
        scene = [_hlg(clamp(e, 0, fits.HLG_LARGEST)) for e in signal]
        square = rough_fourth_root(dot([w * (1 / 3) for w in numbers.luminance], scene) + TINY)
        root = square * rough_inverse_root(square)
        gain = root * polynomial(root, fits.hlg_gain())
        return [channel * gain for channel in scene]
    if transfer == "sdr":
        return [power(np.minimum(e, 1), SDR_GAMMA) for e in signal]
    if curve := logs.LOG_CURVES.get(transfer):
        return [_log(e, curve) for e in signal]
    # A channel below zero is a colour outside the gamut. Further below than this, it is an error.
    floor = np.minimum(largest(signal) * -1, 0)
    return [np.maximum(e, floor) for e in signal]


def _pq(x: Values) -> Values:
    r = x * x + x
    w = r * (r * r + fits.pq()[2]) + fits.PQ_PEDESTAL
    root = w * w - fits.PQ_PEDESTAL**2
    return root * root


def _hlg(e: Values) -> Values:
    t = np.maximum(e - 0.5, 0)
    root = t * t * polynomial(t, fits.hlg()) + e
    return root * root


def _log(e: Values, curve: logs.LogCurve) -> Values:
    low = clamp(e, curve.black, curve.cut)
    if curve.square_toe:
        toe = np.sqrt(low * (1 / logs.APPLE_TOE)) + logs.APPLE_ZERO
    else:
        toe = (low - curve.black) * (curve.light_at_cut / (curve.cut - curve.black))
    stops = (clamp(e, curve.cut, logs.LARGEST) - curve.cut) * (1 / curve.per_stop)
    rise = (np.exp2(stops) - 1) * 2 ** ((curve.cut - curve.offset) / curve.per_stop)
    return np.maximum(toe + rise, 0)


def _into_gamut(knee: Values, red: Values, green: Values, blue: Values, value: Values) -> Colour:
    """Raises the smallest channel to just over zero, and the others as far as keeps the hue.

    A smallest channel m under the edge becomes edge² / (2·edge − m), which is smooth at the edge,
    and above zero however far out the colour lies. The others get grey. Grey alone would turn red
    to magenta and green to mint (the Abney effect), so a colour with little blue gets less blue.
    """
    edge = value * knee
    beyond = np.maximum(edge - smallest([red, green, blue]), 0)
    floor = edge - edge * beyond / (edge + beyond)
    grey = beyond * beyond / (value * _GREY_ONSET + beyond)
    blue = blue - at_least(grey * _BLUE_WITHHELD - at_least(blue, 0), 0)
    green = green - at_least(grey * _GREEN_WITHHELD - at_least(green, 0), 0)
    unwanted = grey * (1 - _GREY_KEPT)
    gain = 1 - unwanted / (unwanted + value)
    return [np.maximum(x + grey, floor) * gain for x in (red, green, blue, value)]
