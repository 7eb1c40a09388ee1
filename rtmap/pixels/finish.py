"""What happens to every operator's result: the anchor, exposure, the shoulder, the way to white."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .maths import EXACT, TINY, Arithmetic, Colour, Values, clamp, largest, seldom, smallest

WHITENING = 0.55
"""The share of its saturation that a colour has lost when it reaches the top of the range.
With none, lamps and the sun look like flat paint."""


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


class Stages(NamedTuple):
    """The parts of the finish that a kernel is compiled with."""

    plain: bool = False
    """Only the gain, then clipping: no shoulder, whitening, debanding or dither."""
    anchor: bool = False
    """Apply adaptation and exposure, unless they are folded into the plan."""
    ceiling: bool = False
    pure: bool = False
    """Only the gain and a shoulder, on the pixel's own colour. Pure colours do not pale."""


class Finish(NamedTuple):
    """The look's numbers for one frame."""

    gain: Values
    """A plain factor, above the knee."""
    knee: Values = 0.0
    """Display light above which the shoulder bends tones, so that they end at white."""
    anchor: Values = 1.0
    """Semi-saturation of the fixed curve that partial adaptation blends with."""
    adaptation: Values = 1.0
    exposure: Values = 1.0
    """A factor on the shadows that leaves white at white."""
    ceiling: Values = 1.0
    """The most that a pixel may be multiplied by, which keeps noise in the dark."""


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
    """The tone, blended with the fixed curve V / (V + anchor), and exposed."""
    over, under = shade.ratio or (shade.tone, pixel.value)
    fixed = pixel.value + look.anchor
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


def _paled(look: Finish, black: Values, *light: Values) -> Colour:
    """A shoulder that keeps pure colours, on light with its black.

    Light over the knee becomes a divisor, so the largest channel ends at white. It also adds
    white, in proportion to the smallest channel: a sky keeps its gradation and a lamp pales, while
    a pure sign keeps its colour.
    """
    slope = (look.gain - 1) / (look.gain - look.knee)
    excess = np.maximum(largest(light) - (look.knee + black), 0) * slope
    white = excess * (smallest(light) - black)
    inverse = 1 / (excess + white + 1)
    grey = (white - black) * inverse + black
    return [channel * inverse + grey for channel in light]


def paint(shade: Shade, pixel: Pixel, tone: Values) -> Colour:
    """The shade's colour, with its largest channel at the tone."""
    colour, value = pixel.rgb, pixel.value
    if shade.colour is not None:
        colour, value = shade.colour, np.maximum(largest(shade.colour), TINY)
    gain = pixel.arithmetic.divide(tone, value)
    return [channel * gain for channel in colour]


def finish(shade: Shade, pixel: Pixel, look: Finish, stages: Stages, black: Values) -> Colour:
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
    if shade.ratio and shade.colour is None:
        gain = pixel.arithmetic.divide(shade.ratio[0] * look.gain, shade.ratio[1])
        top = pixel.value * gain
        light: Colour = [channel * gain for channel in pixel.rgb]
    else:
        top = shade.tone * look.gain
        light = paint(shade, pixel, top)
    bend = partial(_paled if stages.pure else _whitened, look, black)
    return seldom(look.knee - top, bend, *(channel + black for channel in light))
