"""Finishes every operator's result: blends it with the anchor curve, and applies the shoulder."""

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
"""In light that is not graded, a colour has lost this share of its saturation at the top of the
range. With 0, lamps and the sun look like flat paint."""
_HOT_LUMINANCE, _PURE_HOT_LUMINANCE = 1.5, 3.4
"""A colour starts towards white at the first luminance, in units of diffuse white, and a pure
colour at the second, which is just over a yellow sign of 600 cd/m²."""
_PURE_SHARE = 0.04
"""A colour is pure as far as its smallest channel is under this share of its largest; 0..1."""
_HEAT_RATE, _HEAT_ONSET = 0.1, 0.6
"""A colour takes this much white for each further unit of luminance; with 0, fire is flat. The
rate builds up by the second number for each unit, or a core would have a hard edge."""
_PALING_RATE = 2.0
"""A colour takes this much white for each unit of light over the shoulder, times its smallest
channel's share. With 0, a bright sky is flat."""
_BLUE_LAG = 0.45
"""Blue stays this far behind on the way to white; 0..1. With 0, orange turns salmon."""


Table = Callable[[Values, int], Sequence[Values]]
"""A `Table` reads a number of words of the plan's table, from an index on."""


def table_on_host(words: NDArray[np.int32]) -> Table:
    return lambda index, size: [words.take(index + k) for k in range(size)]


class Pixel(NamedTuple):
    """Holds the inputs of an operator's per-pixel function."""

    rgb: Colour
    value: Values
    """The value is max(R, G, B), and is above zero."""
    maps: Sequence[Values]
    """The plan's maps are interpolated at the pixel."""
    across: Values
    """`across` and `down` give the position in the picture's active area, 0..1."""
    down: Values
    table: Table
    arithmetic: Arithmetic = EXACT
    """This arithmetic is only as exact as the output can show."""


class Shade(NamedTuple):
    """Holds the result of an operator's per-pixel function."""

    tone: Values
    """The tone is the display light of the largest channel; 1 is white."""
    colour: Colour | None = None
    """Only the ratios between these channels count. None keeps the pixel's own colour."""
    ratio: tuple[Values, Values] | None = None
    """This fraction is the tone over the pixel's value, and saves the finish a division."""


Shader = Callable[[Pixel, Any], Shade]
"""A `Shader` is an operator's per-pixel function, of a pixel and the plan's numbers."""


class Divisor(NamedTuple):
    """Describes a tone curve that divides light V by max(floor, offset + slope·V).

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
    """Selects the parts of the finish that a kernel is compiled with."""

    plain: bool = False
    """A plain finish applies the gain and clips, with no shoulder, debanding or dither."""
    anchor: bool = False
    """The anchor step applies adaptation and exposure, where the plan does not."""
    ceiling: bool = False
    graded: bool = False
    """Graded video has a shoulder of its own, which keeps lit signs in their colours."""


class Finish(NamedTuple):
    """Holds the look's numbers for one frame."""

    gain: Values
    knee: Values = 0.0
    """Above this display light, the shoulder bends tones so that they end at white."""
    anchor: Divisor = Divisor(0.0, 1.0, 1.0)
    """Partial adaptation blends the operator's tone with this curve."""
    adaptation: Values = 1.0
    exposure: Values = 1.0
    """The exposure multiplies the shadows, and leaves white at white."""
    ceiling: Values = 1.0
    """A pixel is multiplied by this at most, which keeps noise in the dark."""
    heat: Values = 1.0
    """This factor takes a pixel's light to the unit of `_HOT_LUMINANCE`."""


def expose(tone: Values, factor: Values) -> Values:
    return tone * factor / (tone * (factor - 1) + 1)


def _shoulder(light: Values, gain: Values, knee: Values) -> tuple[Values, Values]:
    """Returns what light in 0..gain loses so that it ends at 1, and the share that turns white."""
    above, reach = np.maximum(light - knee, 0), gain - knee
    square, bend = above * above, (gain - 1) / (reach * (1 - knee))
    return square * bend / (above * bend + 1), square * (WHITENING / (reach * reach))


def shoulder(tone: Values, gain: Values, knee: Values) -> tuple[Values, Values]:
    """Applies the gain to a tone, within 0..1. Also returns the share that turns white."""
    light = tone * gain
    loss, white = _shoulder(light, gain, knee)
    return light - loss, white


def _anchored(shade: Shade, pixel: Pixel, look: Finish) -> Shade:
    """Blends the tone with the anchor curve's, and exposes it."""
    over, under = shade.ratio or (shade.tone, pixel.value)
    fixed = look.anchor.at(pixel.value)
    divide, raised, _ = pixel.arithmetic
    share = raised(divide(over * fixed, under), look.adaptation)
    over = share * look.exposure
    under = np.minimum(share * pixel.value, fixed) * (look.exposure - 1) + fixed
    return Shade(divide(over * pixel.value, under), shade.colour, (over, under))


def _whitened(look: Finish, black: Values, *light: Values) -> Colour:
    """Applies the shoulder to light that includes black. Colours whiten towards its end."""
    top = np.maximum(largest(light) - black, look.knee)
    loss, white = _shoulder(top, look.gain, look.knee)
    share = (loss + white) / top
    return [(black - channel) * share + (channel + white) for channel in light]


def _paled(arithmetic: Arithmetic, look: Finish, black: Values, *given: Values) -> Colour:
    """Applies graded video's shoulder to R, G and B with black, given the source's value.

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
    white = over * least * _PALING_RATE + heat * np.minimum(heat * _HEAT_ONSET, 1) * _HEAT_RATE
    bend = over + (1 - look.knee)
    inverse = arithmetic.divide(1, (top + white) * bend)
    # The bounds make the gain exactly 1 where nothing is to change, however rough the division.
    gain = clamp((top * bend - over * over) * inverse, 1 - (over + white) * 1e3, 1)
    lack = (peak - blue) * (bend * inverse)
    blue = blue - white * _BLUE_LAG * (lack * lack)
    grey = (white - black) * gain + black
    return [*(channel * gain + grey for channel in (red, green, blue)), value]


def paint(shade: Shade, pixel: Pixel, tone: Values) -> Colour:
    """Returns the shade's colour, with its largest channel at the tone."""
    colour, value = pixel.rgb, pixel.value
    if shade.colour is not None:
        colour, value = shade.colour, np.maximum(largest(shade.colour), TINY)
    gain = pixel.arithmetic.divide(tone, value)
    return [channel * gain for channel in colour]


def finish(shade: Shade, pixel: Pixel, look: Finish, stages: FinishSteps, black: Values) -> Colour:
    """Returns display light in 0..1, plus `black`."""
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
