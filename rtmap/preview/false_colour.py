"""Paints each pixel of the source by its luminance in cd/m², whatever the look."""

from ..colour.matrices import LUMA_WEIGHTS
from ..colour.signal import Signal
from ..colour.transfer import SDR_GAMMA, WHITE_NITS
from ..frames.decode import Input
from ..look import Look
from ..mapper import ToneMapper
from ..operators.base import Plan
from ..pipeline import ClippingPipeline
from ..pixels.finish import Pixel, Shade
from ..pixels.maths import Values, clamp, dot, largest
from ..pixels.picture import Picture
from .bands import BANDS

_STEEPNESS = 1e6


def as_luminance(given: Input) -> Input:
    """Makes all three channels decode to the luminance, which gamut mapping then leaves alone."""
    columns = zip(*given.decoding.to_bt709, strict=True)
    row = tuple(dot(LUMA_WEIGHTS["bt709"], column) for column in columns)
    return given._replace(decoding=given.decoding._replace(to_bt709=(row,) * 3))


def _shade(pixel: Pixel, _: tuple[()]) -> Shade:
    lights = [[(code / 255) ** SDR_GAMMA for code in band.rgb] for band in BANDS]
    colour: list[Values] = lights[0]
    for band, below, light in zip(BANDS[1:], lights, lights[1:], strict=False):
        reached = clamp((pixel.value - band.from_nits / WHITE_NITS) * _STEEPNESS, 0, 1)
        colour = [
            reached * (new - old) + c for c, old, new in zip(colour, below, light, strict=True)
        ]
    return Shade(largest(colour), colour)


class _FalseColourPipeline(ClippingPipeline):
    def _look_for(self, signal: Signal) -> Look:
        look = super()._look_for(signal)
        look.unchanged = look.unchanged._replace(plan=Plan(_shade, ()))
        return look

    def map(self, given: Input, time: float | None, result: Picture) -> None:
        super().map(as_luminance(given), time, result)


class FalseColour(ToneMapper):
    _PIPELINE = _FalseColourPipeline
