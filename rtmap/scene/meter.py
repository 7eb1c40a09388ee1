"""Turns each thumbnail of a stream into a scene. It needs no device."""

from typing import NamedTuple

from ..colour.signal import Signal
from ..pixels.picture import Picture
from ..pixels.sampling import Thumbnail
from . import light
from .scene import Scene
from .spread import spread
from .temporal import Smoother


class Meter(NamedTuple):
    signal: Signal
    smoother: Smoother
    paper: bool
    coarse: bool
    spread_samples: int

    def read(self, picture: Picture, thumbnail: Thumbnail, time: float | None) -> Scene:
        smoother, levels = self.smoother, thumbnail[3]
        if self.paper:
            return Scene(thumbnail, picture.height, picture.width, smoother)
        black = light.BLACK
        if self.signal.transfer == "linear":
            light.despeckle(thumbnail)  # Floats can hold NaN, and a renderer's fireflies.
            black = light.radiance_black(levels)
        found = light.active_area(levels, black)
        signature = light.signature(light.crop(levels, found or light.WHOLE), black)
        event = smoother.advance(time, signature)
        area = smoother.follow_area(found, levels, black)
        area = area if self.coarse else light.WHOLE  # A crop would move maps of single pixels.
        thumbnail = light.crop(thumbnail, area)
        measured = light.measure(thumbnail[3], black, self.signal.graded)
        key = smoother.follow("key", measured.log_target)
        lies = None
        if self.signal.graded:
            lies = spread(thumbnail[4], measured.ranked, self.spread_samples).smoothed(smoother)
        height, width = picture.height * (area[2] - area[0]), picture.width * (area[3] - area[1])
        stops = measured.log_key, key, lies, measured.ranked
        return Scene(thumbnail, height, width, smoother, False, self.coarse, area, event, *stops)
