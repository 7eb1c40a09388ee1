"""Fits the tone curve for video whose exposure somebody has chosen already.

The middle tones are shown as they are, and Flash's curve takes in the light above them. Only a
scene whose middle tones are themselves bright is dimmed. Light is in units of diffuse white, and
levels are in stops over it.
"""

import math
from typing import NamedTuple

from ..colour.transfer import WHITE_NITS
from ..pixels.finish import Divisor
from ..scene.percentiles import Percentiles

_BRIGHT_KEY = -3.0
"""Upper middle tones over this level are dimmed to it; −3.5 to −2.5. Less keeps more of a sunlit
scene's contrast, but dims the faces in a bright room."""
_UNDIMMED_PEAK = 0.6
"""Dimming leaves this many stops of the peak to the curve, which takes them in well; 0 to 1.5."""
_EVENNESS = 3.0
"""Dimming is at most this many times the range of the middle tones, so snow and paper, which have
none, stay bright; 1 to 5."""
_LOWEST_KNEE, _HIGHEST_KNEE = 0.05, 0.68
"""The curve is straight up to the middle tones, within these shares of white. A window beside a
white page gets only the room over the highest knee."""
_HEADROOM = 0.75
"""White lies at most this many stops over the peak, for texture and small lights; 0 to 1. More
would let a logo move the picture."""
_NIGHT_LIFT, _NIGHT_KEYS = 0.6, (-7.5, -8.75)
"""A night scene is raised by up to this many stops, between these keys, so that its shadows stay
apart in 8 bits; 0 to 1."""
_HIGHEST_SHOULDER, _SHOULDER_ROOM = 0.995, 0.07
"""The shoulder starts at this tone, or up to this much lower; 0 to 0.2. It needs no room where
nothing is over white, nor where the curve itself closes on white."""

FITTED_ADAPTATION = 0.2
"""Less adaptation goes towards one curve for every scene, and more towards one key."""
_LEVEL_KEY = math.log2(20 / WHITE_NITS)
"""Full adaptation brings the mean of max(R, G, B) to this key."""
_NOMINAL_REACH = WHITE_NITS / 1200
"""The fixed curve has room for a peak of 1,000 cd/m²."""

_LOG_GAIN, _LOG_SHOULDER, _LOG_HEAT = 0.938, 0.1, 3.5
"""Scene light is scaled by the first, has a shoulder from this tone, and pales as graded light of
this many times its luminance would. With its toe, these follow ACES 2."""


class Curve(NamedTuple):
    """Holds the numbers that are fitted to each frame, and then smoothed over time."""

    dimming: float
    """The whole picture is dimmed by this many stops."""
    knee: float
    """The curve is straight up to this dimmed light."""
    reach: float
    """The reach is 1 over the light that is shown as white."""


SLACK = Curve(0.08, 0.04, 0.03)
"""To hold still, the curve may stay this far from its fit: about 2 codes for each number."""


class Grade(NamedTuple):
    """Holds a curve with the user's controls in it, and the shoulder that follows it."""

    curve: Divisor
    shoulder: float
    heat: float = 1.0


def _clamp(x: float, low: float, high: float) -> float:
    return min(max(x, low), high)


def _ramp(x: float, ends: tuple[float, float]) -> float:
    return _clamp((x - ends[0]) / (ends[1] - ends[0]), 0, 1)


def fit(tones: Percentiles) -> Curve:
    peak = max(tones.peak, 0)
    allowed = _EVENNESS * (tones.high - tones.low)
    sunlit = min(tones.high - _BRIGHT_KEY, allowed, peak - _UNDIMMED_PEAK)
    # Middle tones over the highest knee come down to it, or to white if they are even.
    glaring = min(tones.low + min(allowed, -math.log2(_HIGHEST_KNEE)), peak)
    dimming = max(sunlit, glaring, 0) - _NIGHT_LIFT * _ramp(tones.middle, _NIGHT_KEYS)
    knee = _clamp(2 ** (tones.low - dimming), _LOWEST_KNEE, _HIGHEST_KNEE)
    # The peak of a sunlit scene is its sky, which needs room under white for its clouds.
    white = peak + _clamp(max(tones.top - peak, sunlit / 2), 0, _HEADROOM)
    return Curve(dimming, knee, 2**-white)


def following(adaptation: float) -> float:
    """Gives how far the curve follows the scene at all, 0..1."""
    return min(adaptation / FITTED_ADAPTATION, 1)


def own_share(adaptation: float) -> float:
    """Gives how much of an operator's own tone is blended with the curve: half, by default."""
    return (following(adaptation) + _ramp(adaptation, (FITTED_ADAPTATION, 1))) / 2


def _levelled(dimming: float, key: float, adaptation: float) -> float:
    """From an adaptation of 0.5 on, the dimming undoes that share of any change of key."""
    levelling = max(adaptation, 0.5) * (key - _LEVEL_KEY)
    return dimming + (levelling - dimming) * _ramp(adaptation, (FITTED_ADAPTATION, 0.5))


def for_graded(fitted: Curve, key: float, adaptation: float, exposure: float) -> Grade:
    pairs = zip(Curve(0, _LOWEST_KNEE, _NOMINAL_REACH), fitted, strict=True)
    dimming, knee, reach = (fixed + (own - fixed) * following(adaptation) for fixed, own in pairs)
    floor = 2 ** _levelled(dimming, key, adaptation) / exposure
    reach = min(reach * floor, 1)
    slope = (1 - reach) / (1 - knee * reach)
    shoulder = _HIGHEST_SHOULDER - 4 * _SHOULDER_ROOM * slope * (1 - slope)
    return Grade(Divisor(floor, floor * (1 - slope * knee), slope), shoulder)


def for_log(key: float, adaptation: float, exposure: float) -> Grade:
    """Scene light has one rendering for every scene. Its long shoulder does all the compressing."""
    gain = exposure / 2 ** _levelled(0, key, adaptation)
    floor = 1 / (gain * _LOG_GAIN)
    return Grade(Divisor(floor, floor, 0.0), _LOG_SHOULDER, _LOG_HEAT * gain)
