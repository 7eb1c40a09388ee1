"""What happens to every operator's result: the anchor, exposure, the shoulder, the way to white."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..colour.matrices import LUMA_WEIGHTS
from .maths import (
    EXACT,
    TINY,
    Arithmetic,
    Colour,
    Values,
    at_least,
    clamp,
    dot,
    largest,
    masked_branch,
    smallest,
)

WHITENING = 0.55
"""The share of its saturation that a colour has lost when it reaches the top of the range.
With none, lamps and the sun look like flat paint. This is for light that is not graded."""
_HOT_LUMINANCE, _PURE_HOT_LUMINANCE = 1.5, 3.4
"""In units of diffuse white: where a colour starts towards white, and where a pure one
does. The second is just over a yellow sign of 600 cd/m²."""
_PURE_SHARE = 0.04
"""A colour is pure as far as its smallest channel is under this share of its largest; 0..1."""
_HEAT_RATE = 0.1
"""The parts of white that a colour takes for each further unit of luminance. 0 gives flat fire."""
_PALING_RATE = 2.0
"""Likewise for each unit of light over the shoulder, times the smallest channel's share. With 0, a
bright sky is flat."""
_BLUE_LAG = 0.45
"""How far blue stays behind on the way to white, 0..1. With 0, orange turns salmon."""


Table = Callable[[Values, int], Sequence[Values]]
"""Gives a number of words of the plan's table, from an index on."""


def table_on_host(words: NDArray[np.int32]) -> Table:
    return lambda index, size: [words.take(index + k) for k in range(size)]


class Pixel(NamedTuple):
    """What an operator's per-pixel function is given."""

    rgb: Colour
    value: Values
    """max(R, G, B), above zero."""
    maps: Sequence[Values]
    """The plan's maps, interpolated here."""
    across: Values
    """Position in the picture's active area, 0..1."""
    down: Values
    table: Table
    arithmetic: Arithmetic = EXACT
    """For results that need be no closer than the output can show."""


class Shade(NamedTuple):
    """What an operator's per-pixel function gives."""

    tone: Values
    """Display light of the largest channel; 1 is white."""
    colour: Colour | None = None
    """The ratios between the channels, at any scale. None keeps the pixel's own."""
    ratio: tuple[Values, Values] | None = None
    """The tone over the pixel's value, as a fraction. It saves the finish a division."""


Shader = Callable[[Pixel, Any], Shade]
"""An operator's per-pixel function. Its second argument is the plan's numbers."""


class Divisor(NamedTuple):
    """A tone curve, as what light V is divided by: max(floor, offset + slope·V).

    This is Flash's curve, with a straight part under its knee.
    """

    floor: Values
    offset: Values
    slope: Values

    def at(self, value: Values) -> Values:
        return np.maximum(value * self.slope + self.offset, self.floor)

    def scaled(self, factor: float) -> "Divisor":
        """Gives the same curve for light that has been multiplied by a factor."""
        return Divisor(self.floor * factor, self.offset * factor, self.slope)


class FinishSteps(NamedTuple):
    """The parts of the finish that a kernel is compiled with."""

    plain: bool = False
    """Only the gain, then clipping: no shoulder, whitening, debanding or dither."""
    anchor: bool = False
    """Apply adaptation and exposure, unless they are folded into the plan."""
    ceiling: bool = False
    graded: bool = False
    """Use the shoulder for video whose light has a unit. It keeps lit signs in their colours."""


class Finish(NamedTuple):
    """The look's numbers for one frame."""

    gain: Values
    """A plain factor, above the knee."""
    knee: Values = 0.0
    """Display light above which the shoulder bends tones, so that they end at white."""
    anchor: Divisor = Divisor(0.0, 1.0, 1.0)
    """The curve that partial adaptation blends the operator's tone with."""
    adaptation: Values = 1.0
    exposure: Values = 1.0
    """A factor on the shadows that leaves white at white."""
    ceiling: Values = 1.0
    """The most that a pixel may be multiplied by, which keeps noise in the dark."""
    heat: Values = 1.0
    """The factor from a pixel's light to the unit of `_HOT_LUMINANCE`."""


def expose(tone: Values, factor: Values) -> Values:
    return tone * factor / (tone * (factor - 1) + 1)


def _shoulder(light: Values, gain: Values, knee: Values) -> tuple[Values, Values]:
    """What light in 0..gain loses, so that it ends at 1; and how much of the rest is white."""
    above, reach = np.maximum(light - knee, 0), gain - knee
    square, bend = above * above, (gain - 1) / (reach * (1 - knee))
    return square * bend / (above * bend + 1), square * (WHITENING / (reach * reach))


def shoulder(tone: Values, gain: Values, knee: Values) -> tuple[Values, Values]:
    """The gain, on a tone in 0..1. The result stays in 0..1; also how much of it is to be white."""
    light = tone * gain
    loss, white = _shoulder(light, gain, knee)
    return light - loss, white


def _anchored(shade: Shade, pixel: Pixel, look: Finish) -> Shade:
    """The tone, blended with the anchor's, and exposed."""
    over, under = shade.ratio or (shade.tone, pixel.value)
    fixed = look.anchor.at(pixel.value)
    divide, raised, _ = pixel.arithmetic
    share = raised(divide(over * fixed, under), look.adaptation)
    over = share * look.exposure
    under = np.minimum(share * pixel.value, fixed) * (look.exposure - 1) + fixed
    return Shade(divide(over * pixel.value, under), shade.colour, (over, under))


def _whitened(look: Finish, black: Values, *light: Values) -> Colour:
    """The shoulder, on light with its black. The nearer to its end, the whiter a colour."""
    top = np.maximum(largest(light) - black, look.knee)
    loss, white = _shoulder(top, look.gain, look.knee)
    share = (loss + white) / top
    return [(black - channel) * share + (channel + white) for channel in light]


def _paled(arithmetic: Arithmetic, look: Finish, black: Values, *given: Values) -> Colour:
    """The shoulder for graded video, on light with its black and on the source's largest channel.

    The largest channel closes on white. A colour takes white as far as it was pale already, which
    keeps a sky's gradation, and as far as the source was bright, which gives fire a hot core.
    """
    red, green, blue, value = given
    light = red, green, blue
    peak, least = largest(light), smallest(light) - black
    top = at_least(peak - black, TINY)
    over = at_least(top - look.knee, 0)
    # Luminances are multiplied by `top` here, which spares a division.
    purity_rate = (_PURE_HOT_LUMINANCE - _HOT_LUMINANCE) / _PURE_SHARE
    start = np.maximum(top * _PURE_HOT_LUMINANCE - least * purity_rate, top * _HOT_LUMINANCE)
    luminance = (dot(LUMA_WEIGHTS["bt709"], light) - black) * (value * look.heat)
    heat = at_least(luminance - start, 0)
    white = over * least * _PALING_RATE + heat * _HEAT_RATE
    bend = over + (1 - look.knee)
    inverse = arithmetic.divide(1, (top + white) * bend)
    # The bounds make the gain exactly 1 where nothing is to change, however rough the division.
    gain = clamp((top * bend - over * over) * inverse, 1 - (over + white) * 1e3, 1)
    lack = (peak - blue) * (bend * inverse)
    blue = blue - white * _BLUE_LAG * (lack * lack)
    grey = (white - black) * gain + black
    return [*(channel * gain + grey for channel in (red, green, blue)), value]


def paint(shade: Shade, pixel: Pixel, tone: Values) -> Colour:
    """The shade's colour, with its largest channel at the tone."""
    colour, value = pixel.rgb, pixel.value
    if shade.colour is not None:
        colour, value = shade.colour, np.maximum(largest(shade.colour), TINY)
    gain = pixel.arithmetic.divide(tone, value)
    return [channel * gain for channel in colour]


def finish(shade: Shade, pixel: Pixel, look: Finish, stages: FinishSteps, black: Values) -> Colour:
    """Display light in 0..1, plus `black`."""
    if stages.plain:
        return [clamp(x, 0, 1) + black for x in paint(shade, pixel, shade.tone * look.gain)]
    if stages.anchor:
        shade = _anchored(shade, pixel, look)
    if stages.ceiling:
        tone, white = shoulder(shade.tone, look.gain, look.knee)
        tone = np.minimum(tone, pixel.value * look.ceiling)
        white = white * tone
        grey = white + black
        return [channel + grey for channel in paint(shade, pixel, tone - white)]
    hot = look.knee * look.heat / _HOT_LUMINANCE  # This takes a hot pixel's light over the knee.
    if shade.ratio and shade.colour is None:
        # A fitted curve has all of its gain in itself.
        factor = 1 if stages.graded and not stages.anchor else look.gain
        gain = pixel.arithmetic.divide(shade.ratio[0] * factor, shade.ratio[1])
        top = pixel.value * np.maximum(gain, hot) if stages.graded else pixel.value * gain
        light: Colour = [channel * gain for channel in pixel.rgb]
    else:
        light = paint(shade, pixel, top := shade.tone * look.gain)
        top = np.maximum(top, pixel.value * hot) if stages.graded else top
    margin, light = look.knee - top, [channel + black for channel in light]
    if not stages.graded:
        return masked_branch(margin, partial(_whitened, look, black), *light)
    return masked_branch(
        margin, partial(_paled, pixel.arithmetic, look, black), *light, pixel.value
    )[:3]
