"""The curve for graded video, which has its exposure already: only what does not fit is compressed.

Light V, in units of diffuse white, becomes V / (dimming + bend·V), and then meets the shoulder.
Dimming keeps contrast and costs brightness; bending does the opposite. Levels are in stops over
diffuse white. docs/operators.md gives the reason for each rule.
"""

import math
from typing import NamedTuple

from ..colour.transfer import WHITE_NITS
from ..pixels.pack import Display
from ..scene.spread import Spread, ramp

FITTED_ADAPTATION = 0.2
"""Less goes towards the curve of one nominal scene, and more towards one key for every scene."""
_NOMINAL_PEAK = math.log2(1000 / WHITE_NITS)
_LEVEL_KEY = math.log2(16 / WHITE_NITS)
_NOMINAL = (*[_LEVEL_KEY] * 3, *[_NOMINAL_PEAK] * 2)

_UNDIMMED_KEY, _KEY_SHARE = -3.1, 0.85
"""A scene with highlights is dimmed by this share of its key's stops over this level,"""
_PEAK_SHARE, _DARK_PEAK_SHARE = 0.2, 0.26
"""and by no less than this share of its peak's: more in a dark room, for its window's contrast."""
_LAMP_STOPS, _LAMP_LEVELS, _LAMP_KEYS = 0.55, (0.3, 1.5), (-3.3, -5.0)
"""Lights too small to count as the peak dim only a dark scene, where that is a few codes."""
_ROOM_STOPS, _ROOM_KEYS, _ROOM_PEAKS = 0.8, (-1.9, -1.1), (1.5, 0.8)
"""A sunlit scene with a low peak has no bend to hold its small lights. It is dimmed for them, by
this much at most."""
_ROOM_MIDDLES = (-0.1, -0.5)
"""But not once its middle nears white, as in a fade."""
_PEAK_TONE, _BRIGHT_PEAK_TONE = 0.8, 0.95
"""Where the peak lands. The room above is for texture and for small lights."""
_LEAST_BEND, _MOST_BEND = 1 / 64, 0.8
_BRIGHT_TONE, _BRIGHT_LIGHT, _BRIGHT_RISE = 0.73, 1.2, 0.5
"""A bright scene's middle is shown at no less than this tone, if it has this much light. With more
light, the tone closes on white by this power, so that a fade keeps rising."""
_HIGH_KNEE, _LOW_KNEE, _KNEE_STOPS = 0.96, 0.88, 1.5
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


def following(adaptation: float) -> float:
    """How far the curve follows the scene at all, 0..1."""
    return min(adaptation / FITTED_ADAPTATION, 1)


def _levelling(adaptation: float) -> float:
    """The share of a change of key that is undone: none by default, and from 0.5 on, all asked."""
    return max(adaptation, 0.5) * ramp(adaptation, (FITTED_ADAPTATION, 0.5))


def own_share(adaptation: float) -> float:
    """How much of an operator's own tone is blended with the curve: half, by default."""
    return (following(adaptation) + ramp(adaptation, (FITTED_ADAPTATION, 1))) / 2


def _most_dimming(middle: float, peak: float) -> float:
    """In stops: what, with the peak on white, leaves a bright scene's middle at its tone."""
    light = max(2**middle, _BRIGHT_LIGHT)
    tone = 1 - (1 - _BRIGHT_TONE) * (_BRIGHT_LIGHT / light) ** _BRIGHT_RISE
    return math.log2(max((light / tone - 2**middle) / max(1 - 2 ** (middle - peak), 1e-6), 1))


def fit(scene: Spread, adaptation: float, exposure: float, held: float | None = None) -> Curve:
    """`held` is the stops of dimming, where the scene is not to choose them."""
    follows = following(adaptation)
    shift = _levelling(adaptation) * (_LEVEL_KEY - scene.key)
    key, body, middle, peak, top = (
        fixed + (own + shift - fixed) * follows for fixed, own in zip(_NOMINAL, scene, strict=False)
    )
    unshifted = follows * max(1 - abs(shift), 0)
    bright, page = scene.bright * unshifted, scene.page * unshifted
    peak = max(peak, middle, 0)
    peak -= page * (peak - max(middle, 0))  # A page is white.
    lands = _PEAK_TONE + (_BRIGHT_PEAK_TONE - _PEAK_TONE) * bright
    lands = max(lands + (1 - lands) * page, 2 ** (-peak / 2))

    dark = ramp(key, _LAMP_KEYS)
    least = (_PEAK_SHARE + (_DARK_PEAK_SHARE - _PEAK_SHARE) * dark) * peak
    stops = max(_KEY_SHARE * (body - _UNDIMMED_KEY), least)
    room = min(max(top - peak, 0), _ROOM_STOPS) * (1 - max(page, bright))
    room *= ramp(key, _ROOM_KEYS) * ramp(peak, _ROOM_PEAKS) * ramp(middle, _ROOM_MIDDLES)
    stops = min(stops, peak)
    stops -= bright * max(stops - _most_dimming(middle, peak), 0)
    lit = ramp(top, _LAMP_LEVELS) * ramp(key, _LIT_NIGHT_KEYS)
    lamps, night = _LAMP_STOPS * lit * dark, ramp(key, _NIGHT_KEYS) * (1 - lit)
    dimming = 2 ** (max(stops, lamps) if held is None else held) * (1 - _LEAST_BEND)
    bend = min(max(1 / lands - dimming / exposure / 2**peak, _LEAST_BEND), _MOST_BEND)
    beyond = ramp(top - page * peak, (0, _KNEE_STOPS))
    knee = _HIGH_KNEE + (_LOW_KNEE - _HIGH_KNEE) * beyond
    fits = ramp(peak, _FITTING_PEAKS) * unshifted
    if held is not None:
        fits = room = 0
    return Curve(dimming / exposure / bend / 2 ** (shift - room), 1 / bend, knee, night, fits)


def display_for(usual: Display, curve: Curve) -> Display:
    night, fits = (round(x * _NIGHT_STEPS) / _NIGHT_STEPS for x in (curve.night, curve.fits))
    gamma = usual.gamma + (_NIGHT_GAMMA - usual.gamma) * night
    return Display(gamma, usual.black * (_NIGHT_BLACK / usual.black) ** max(night, fits))
