"""Defines cameras' log curves, with the constants of their makers' white papers.

Light is the scene's, in units of a perfect white card, so that a grey card is 0.18.
"""

import math
from typing import NamedTuple


class LogCurve(NamedTuple):
    """Describes a curve on which a signal e over `cut` is 2^((e − offset) / per_stop) − a constant.

    Under `cut` lies a toe that ends at `black`: straight, or with `square_toe` a parabola. Signals
    under black are noise, and count as no light.
    """

    gamut: str
    matrix: str
    """This Y'CbCr matrix is assumed for a file that names none."""
    on_codes: bool
    """With `on_codes`, 0..1 spans codes 0 to 1023 even in limited range, not 64 to 940."""
    black: float
    cut: float
    light_at_cut: float
    offset: float
    per_stop: float
    square_toe: bool = False


def _decades(gain: float, offset: float, per_decade: float) -> tuple[float, float]:
    """Converts gain · 10^((e − offset) / per_decade) to the `offset` and `per_stop` of a curve."""
    return offset - per_decade * math.log10(gain), per_decade * math.log10(2)


def _straight(black: float, cut: float, slope: float) -> tuple[float, float, float]:
    return black, cut, (cut - black) / slope


APPLE_ZERO = -0.05641088
"""Apple Log's toe has its vertex at this light, R₀."""
APPLE_TOE = 47.28711236

LOG_CURVES = {
    "apple-log": LogCurve(
        "bt2020", "bt2020", False,
        APPLE_TOE * APPLE_ZERO**2, APPLE_TOE * (0.01 - APPLE_ZERO) ** 2, 0.01,
        0.69336945, 0.08550479, square_toe=True,
    ),
    "s-log3": LogCurve(
        "s-gamut3-cine", "bt709", True,
        95 / 1023, 171.2102946929 / 1023, 0.01125,
        *_decades(0.19, 420 / 1023, 261.5 / 1023),
    ),
    "v-log": LogCurve(
        "v-gamut", "bt709", True,
        *_straight(0.125, 0.181, 5.6),
        *_decades(1, 0.598206, 0.241514),
    ),
    # Canon's formula is for light in units of a 90% card.
    "c-log3": LogCurve(
        "cinema-gamut", "bt709", True,
        *_straight(0.12512219, 0.15277891, 1.9754798 / 0.9),
        *_decades(0.9 / 14.98325, 0.12240537, 0.36726845),
    ),
    "d-log": LogCurve(
        "d-gamut", "bt709", True,
        *_straight(0.0929, 0.14, 6.025),
        *_decades(1 / 0.9892, 2.27752 / 3.89616, 1 / 3.89616),
    ),
}  # fmt: skip

LARGEST = 1.1
"""Limited range has codes above Apple Log's 1."""
LIMITED_BLACK, LIMITED_SPAN = 64 / 1023, 876 / 1023
"""Limited range has this black and this span on a curve that is `on_codes`."""
