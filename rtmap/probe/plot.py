"""Draws a source's light over time."""

import math

import numpy as np

from .. import sheet
from ..media import opencv
from .report import Moment, cuts

_WIDTH, _HEIGHT = 1200, 520
_LEFT, _TOP, _RIGHT, _BOTTOM = 80, 50, _WIDTH - 30, _HEIGHT - 40
_GRID, _CUT = (55, 55, 55), (235, 90, 80)
_LINES = {
    "bright": ("99th percentile", (150, 150, 150)),
    "key": ("measured key", (90, 170, 250)),
    "smoothed_key": ("smoothed key", (240, 185, 70)),
}
_MOST_DECADES = 8


def plot(moments: list[Moment], graded: bool) -> sheet.Image:
    cv2 = opencv.load("--plot")
    picture = np.full((_HEIGHT, _WIDTH, 3), 17, np.uint8)
    times = np.array([moment.time for moment in moments])
    decades = {name: np.log10([getattr(moment, name) for moment in moments]) for name in _LINES}
    high = math.floor(max(values.max() for values in decades.values())) + 1
    low = max(math.floor(min(values.min() for values in decades.values())), high - _MOST_DECADES)
    span = max(times[-1] - times[0], 1e-3)

    def x(time: float) -> int:
        return round(_LEFT + (time - times[0]) / span * (_RIGHT - _LEFT))

    def y(decade: float) -> int:
        return round(_BOTTOM - max(decade - low, 0) / (high - low) * (_BOTTOM - _TOP))

    for decade in range(low, high + 1):
        cv2.line(picture, (_LEFT, y(decade)), (_RIGHT, y(decade)), _GRID)
        sheet.write(picture, f"{10.0**decade:g}", 12, y(decade) + 5)
    power = 10 ** math.floor(math.log10(span / 10))
    step = next(power * factor for factor in (1, 2, 5, 10) if span / (power * factor) <= 12)
    for tick in np.arange(math.ceil(times[0] / step), times[-1] / step + 1e-9) * step:
        cv2.line(picture, (x(tick), _TOP), (x(tick), _BOTTOM), _GRID)
        sheet.write(picture, f"{tick:g} s", x(tick) - 12, _BOTTOM + 22)
    for time in cuts(moments):
        cv2.line(picture, (x(time), _TOP), (x(time), _BOTTOM), _CUT, 2)
    sheet.write(picture, "cd/m2" if graded else "relative", 12, 28)
    for number, (name, (label, colour)) in enumerate(_LINES.items()):
        points = np.column_stack([[*map(x, times)], [*map(y, decades[name])]]).astype(np.int32)
        cv2.polylines(picture, [points], len(points) == 1, colour, 2, cv2.LINE_AA)
        sheet.write(picture, label, 140 + 170 * number, 28, colour)
    sheet.write(picture, "cut", 140 + 170 * len(_LINES), 28, _CUT)
    return picture
