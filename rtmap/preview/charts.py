"""Lays out the histogram and the false-colour key, as shapes that the window and the page draw."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..colour.transfer import WHITE_NITS
from ..frames.decode import Input
from .bands import BANDS, Rgb, colour_of
from .false_colour import as_luminance

_DECADES = (-2, 4)
_BINS = 96
_SAMPLES = 16_000
LEVELS_NITS = np.logspace(*_DECADES, _BINS + 1, dtype=np.float32)
"""These levels are the edges of the histogram's bins, and the points of its curve."""

_LEFT, _TOP, _RIGHT, _BOTTOM = 12, 26, 396, 166
_TEXT, _GRID, _SPREAD, _CURVE = (225, 225, 225), (70, 70, 70), (125, 125, 125), (255, 255, 255)


class ChartShape(NamedTuple):
    kind: str
    """The kind is "area", "line" or "text". Text starts at the shape's one point."""
    rgb: Rgb
    points: list[tuple[float, float]]
    text: str = ""


class Chart(NamedTuple):
    """Coordinates are pixels from the chart's top left. Only the key is drawn at the right."""

    name: str
    width: int
    height: int
    shapes: list[ChartShape]


def _box(rgb: Rgb, left: float, top: float, right: float, bottom: float) -> ChartShape:
    return ChartShape("area", rgb, [(left, top), (right, top), (right, bottom), (left, bottom)])


def _text(text: str, x: float, y: float) -> ChartShape:
    return ChartShape("text", _TEXT, [(x, y)], text)


def _figure(nits: float) -> str:
    return f"{float(f'{nits:.3g}'):g}" if nits >= 0.01 else "0"


def _x(nits: Any) -> Any:
    return np.interp(np.log10(nits), _DECADES, (_LEFT, _RIGHT)).round(1).tolist()


def _y(share: Any) -> Any:
    return np.interp(share, (0, 1), (_BOTTOM, _TOP)).round(1).tolist()


def _trace(signal: NDArray[np.float32]) -> list[tuple[float, float]]:
    return list(zip(_x(LEVELS_NITS), _y(signal), strict=True))


def sample_nits(given: Input) -> NDArray[np.float32]:
    return as_luminance(given).thumbnail(_SAMPLES, paper=True)[1].ravel() * np.float32(WHITE_NITS)


def _bars(nits: NDArray[np.float32]) -> Iterable[ChartShape]:
    """Heights are square roots, so that a small lamp shows. The end bins take all beyond them."""
    counts = np.bincount(np.searchsorted(LEVELS_NITS[1:-1], nits), minlength=_BINS)
    tops = _y(np.sqrt(counts / max(counts[1:].max(), 1)) * 0.9)  # Black bars do not set the scale.
    edges, middles = _x(LEVELS_NITS), np.sqrt(LEVELS_NITS[1:] * LEVELS_NITS[:-1])
    for i in np.flatnonzero(counts):
        red, green, blue = (code * 3 // 4 for code in colour_of(middles[i]))
        yield _box((red, green, blue), edges[i], min(tops[i], _BOTTOM - 2), edges[i + 1], _BOTTOM)


def histogram(nits: NDArray[np.float32], curve: NDArray[np.float32]) -> Chart:
    """`curve` is the output's signal at `LEVELS_NITS`: its low end, its middle and its high end."""
    median, peak = np.percentile(nits, (50, 99.9))
    shapes = [_text(f"median {_figure(median)} nits, peak {_figure(peak)} nits", _LEFT, 17)]
    for decade in range(_DECADES[0], _DECADES[1] + 1):
        x, label = _x(10.0**decade), f"{10.0**decade:g}"
        shapes.append(ChartShape("line", _GRID, [(x, _TOP), (x, _BOTTOM)]))
        shapes.append(_text(label, max(x - 4 * len(label), 2), _BOTTOM + 16))
    for share in (0, 0.5, 1):
        shapes.append(ChartShape("line", _GRID, [(_LEFT, _y(share)), (_RIGHT, _y(share))]))
        shapes.append(_text(f"{share:.0%}", _RIGHT + 5, _y(share) + 3))
    shapes += _bars(nits)
    if (curve[2] - curve[0]).max() > 0.01:
        shapes += [ChartShape("line", _SPREAD, _trace(end)) for end in curve[::2]]
    shapes.append(ChartShape("line", _CURVE, _trace(curve[1])))
    return Chart("histogram", _RIGHT + 48, _BOTTOM + 24, shapes)


def key() -> Chart:
    shapes = [_text("nits, from", 8, 17)]
    for row, band in enumerate(reversed(BANDS)):
        top = 25 + 15 * row
        shapes.append(_box(band.rgb, 8, top, 26, top + 14))
        shapes.append(_text(f"{band.from_nits:g} {band.meaning}".strip(), 32, top + 12))
    return Chart("key", 150, 32 + 15 * len(BANDS), shapes)
