"""Applies Dolby Vision's reshaping curves to each pixel."""

import numpy as np

from ..colour.dolby import CurveSegment, ReshapingCurve
from .maths import Colour, Values, clamp, mix, polynomial


def _evaluate(piece: CurveSegment, own: Values, components: Colour) -> Values:
    if len(piece.coefficients) == 3:
        return polynomial(own, piece.coefficients)
    a, b, c = components
    total = piece.coefficients[0]
    for i, term in enumerate((a, b, c, a * b, a * c, b * c, a * b * c)):
        total = term * polynomial(term, piece.coefficients[1 + i :: 7]) + total
    return total


def reshape(codes: Colour, curves: tuple[ReshapingCurve, ...], unit: Values) -> Colour:
    """Turns codes into components in 0..1. `unit` is one code's share of that range."""
    codes = [
        clamp(code, curve.pieces[0].start, curve.end)
        for code, curve in zip(codes, curves, strict=True)
    ]
    components = [code * unit for code in codes]
    results = []
    for code, own, curve in zip(codes, components, curves, strict=True):
        result = _evaluate(curve.pieces[0], own, components)
        for piece in curve.pieces[1:]:
            reached = np.minimum(np.maximum(code - (piece.start - 1), 0), 1)
            result = mix(result, _evaluate(piece, own, components), reached)
        results.append(clamp(result, 0, 1))
    return results
