"""The curve for graded video, which has its exposure already: only what does not fit is compressed.

Light V, in units of diffuse white, becomes V / (dimming + bend·V), and then meets the shoulder.
Dimming keeps contrast and costs brightness; bending does the opposite. Levels are in stops over
diffuse white. docs/operators.md gives the reason for each rule.
"""

import math
from typing import NamedTuple

from ..colour.transfer import WHITE_NITS
from ..pixels.pack import Display
from ..scene.light import Spread

FITTED_ADAPTATION = 0.2
"""Less goes towards the curve of one nominal scene, and more towards one key for every scene."""
_NOMINAL_PEAK = math.log2(1000 / WHITE_NITS)
_LEVEL_KEY = math.log2(16 / WHITE_NITS)
_NOMINAL = (*[_LEVEL_KEY] * 3, *[_NOMINAL_PEAK] * 3)

_UNDIMMED_KEY, _KEY_SHARE = -3.1, 0.85
"""A scene with highlights is dimmed by this share of its key's stops over this level,"""
_PEAK_SHARE, _DARK_PEAK_SHARE = 0.21, 0.33
"""and by no less than this share of its peak's: more in a dark room, for its window's contrast."""
_WALL_LEVEL, _WALL_STOPS = -1.0, 0.8
"""Dark things pull the key of a bright room down. Bent for that key, its walls would go flat."""
_LAMP_STOPS, _LAMP_LEVELS, _LAMP_KEYS = 0.55, (0.3, 1.5), (-3.3, -5.0)
"""Lights too small to count as the peak dim only a dark scene, where that is a few codes."""
_ROOM_STOPS = 0.6
"""Where the key asks for more than the peak does, up to this is added, as room for small lights.
A coloured scene is darker to the eye already, so its tint is taken off."""
_PEAK_TONE = 0.8
"""Where the peak lands. The room above is for texture and for small lights."""
_LEAST_BEND, _MOST_BEND = 1 / 64, 0.7
_BRIGHT_LOW, _EVEN_LOW, _BRIGHT_MIDDLE = (-2.0, -1.7), (-0.55, -0.2), (-0.8, -0.2)
"""A scene is meant to be bright, as snow is, if its low level is this close to its peak or to its
middle, and that middle is near white or over it."""
_BRIGHT_TONE, _BRIGHT_LIGHT, _BRIGHT_RISE = 0.69, 1.2, 0.5
"""Its middle is shown at no less than this tone, if it has this much light. With more light, the
tone closes on white by this power, so that a fade keeps rising."""
_PAGE_AT_PEAK, _PAGE_FLAT, _PAGE_NEAR_PEAK = (-0.3, -0.1), (-0.2, -0.05), (-1.0, -0.6)
"""A scene is a page if its middle is at its peak, or is flat and near it. The page is white."""
_HIGH_KNEE, _LOW_KNEE, _KNEE_STOPS = 0.96, 0.92, 1.5
_FITTING_PEAKS = (0.2, 0.05)
_NIGHT_KEYS, _NIGHT_STEPS = (-5.5, -7.5), 32
_LIT_NIGHT_KEYS = (-8.9, -7.7)
"""Lights count for more than open shadows, except in the darkest scenes."""
_NIGHT_GAMMA, _NIGHT_BLACK = 2.58, 1e-6
"""A night scene is coded for this display, which opens its deepest shadows at no cost per pixel.
The way there has steps, each under a quarter of a code, so that encodings can be cached."""


class Curve(NamedTuple):
    """gain·V / (V + midpoint), with V in the input's unit."""

    midpoint: float
    gain: float
    knee: float
    night: float = 0.0
    """0..1."""
    fits: float = 0.0
    """1 if nothing is over white, as in SDR footage. Its shadows are then not deepened either."""


def _ramp(x: float, ends: tuple[float, float]) -> float:
    return min(max((x - ends[0]) / (ends[1] - ends[0]), 0), 1)


def following(adaptation: float) -> float:
    """How far the curve follows the scene at all, 0..1."""
    return min(adaptation / FITTED_ADAPTATION, 1)


def _levelling(adaptation: float) -> float:
    """The share of a change of key that is undone: none by default, and from 0.5 on, all asked."""
    return max(adaptation, 0.5) * _ramp(adaptation, (FITTED_ADAPTATION, 0.5))


def own_share(adaptation: float) -> float:
    """How much of an operator's own tone is blended with the curve: half, by default."""
    return (following(adaptation) + _ramp(adaptation, (FITTED_ADAPTATION, 1))) / 2


def fit(scene: Spread, adaptation: float, exposure: float, held: float | None = None) -> Curve:
    """`held` is the stops of dimming, where the scene is not to choose them."""
    follows = following(adaptation)
    shift = _levelling(adaptation) * (_LEVEL_KEY - scene.key)
    *levels, tint = scene
    key, low, middle, peak, top, colour = (
        fixed + (own + shift - fixed) * follows for fixed, own in zip(_NOMINAL, levels, strict=True)
    )
    peak = max(peak, middle, 0)
    flat = _ramp(low - middle, _PAGE_FLAT) * _ramp(middle - peak, _PAGE_NEAR_PEAK)
    page = max(_ramp(middle - peak, _PAGE_AT_PEAK), flat)
    tinted = middle + tint * follows
    peak = max(peak, colour, tinted)
    peak -= page * (peak - max(tinted, 0))
    even = max(_ramp(low - peak, _BRIGHT_LOW), _ramp(low - middle, _EVEN_LOW))
    bright = even * _ramp(middle, _BRIGHT_MIDDLE)
    lands = max(_PEAK_TONE + (1 - _PEAK_TONE) * max(page, bright), 2 ** (-peak / 2))

    dark = _ramp(key, _LAMP_KEYS)
    least = (_PEAK_SHARE + (_DARK_PEAK_SHARE - _PEAK_SHARE) * dark) * peak
    body = max(key, min(middle, _WALL_LEVEL) - _WALL_STOPS)
    stops = max(_KEY_SHARE * (body - _UNDIMMED_KEY), least)
    room = max(min(stops - peak, peak, _ROOM_STOPS - tint * follows), 0) * (1 - max(page, bright))
    stops = min(stops, peak)
    # The dimming that, with the peak on white, leaves the middle at its tone.
    light = max(2**tinted, _BRIGHT_LIGHT)
    spare = light / (1 - (1 - _BRIGHT_TONE) * (_BRIGHT_LIGHT / light) ** _BRIGHT_RISE) - 2**tinted
    most = spare / max(1 - 2 ** (tinted - peak), 1e-6)
    stops -= bright * max(stops - math.log2(max(most, 1)), 0)
    lit = _ramp(top, _LAMP_LEVELS) * _ramp(key, _LIT_NIGHT_KEYS)
    lamps, night = _LAMP_STOPS * lit * dark, _ramp(key, _NIGHT_KEYS) * (1 - lit)
    dimming = 2 ** (max(stops, lamps) if held is None else held) * (1 - _LEAST_BEND)
    bend = min(max(1 / lands - dimming / exposure / 2**peak, _LEAST_BEND), _MOST_BEND)
    beyond = _ramp(top - page * peak, (0, _KNEE_STOPS))
    knee = _HIGH_KNEE + (_LOW_KNEE - _HIGH_KNEE) * beyond
    fits = _ramp(peak + abs(shift), _FITTING_PEAKS)
    if held is not None:
        fits = room = 0
    return Curve(dimming / exposure / bend / 2 ** (shift - room), 1 / bend, knee, night, fits)


def display_for(usual: Display, curve: Curve) -> Display:
    night, fits = (round(x * _NIGHT_STEPS) / _NIGHT_STEPS for x in (curve.night, curve.fits))
    gamma = usual.gamma + (_NIGHT_GAMMA - usual.gamma) * night
    return Display(gamma, usual.black * (_NIGHT_BLACK / usual.black) ** max(night, fits))
