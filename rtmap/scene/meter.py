"""Turns each thumbnail of a stream into a scene. It needs no device.

Measuring and smoothing are separate steps, so that the first can run some frames ahead.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..colour.signal import Signal
from ..pixels.picture import Area, Picture
from ..pixels.sampling import Thumbnail
from . import light
from .edits import EditDetector, Transition
from .percentiles import Percentiles, percentiles
from .scene import Scene
from .temporal import Smoother


@dataclass
class Measurement:
    """Holds what one frame shows, before any smoothing."""

    thumbnail: Thumbnail
    """The thumbnail covers only the active area."""
    area: Area
    size: tuple[float, float]
    """The size is the active area's height and width, in pixels."""
    step: Transition
    levels: light.Levels
    percentiles: Percentiles | None
    targets: tuple[float, ...]
    """The targets are the key to adapt to, and then the numbers of the fitted curve."""


def mark_flash(waiting: Sequence[Measurement]) -> None:
    """If the newest of these frames ends a flash that began among them, marks the flash's frames.

    A change that takes light away is another shot, however short, and keeps its cut.
    """
    if waiting[-1].step.event != "return":
        return
    for start in reversed(range(len(waiting) - 1)):
        if not waiting[start].step.adds_light:
            return
        if waiting[start].step.sudden:
            for frame in waiting[start:-1]:
                frame.step = frame.step._replace(event="flash")
            return


class Meter:
    def __init__(
        self,
        signal: Signal,
        smoothing_seconds: float,
        paper: bool,
        coarse: bool,
        fit: Callable[[Percentiles], Sequence[float]],
        slack: Sequence[float],
    ) -> None:
        """`fit` gives graded video's curve, and `slack` how far each of its numbers may be held."""
        self._slack = slack
        self._signal, self._paper, self._coarse, self._fit = signal, paper, coarse, fit
        self._edits = EditDetector(follows_fades=signal.graded)
        self._measured, self._history = Smoother(smoothing_seconds), Smoother(smoothing_seconds)

    def read(self, picture: Picture, thumbnail: Thumbnail, time: float | None) -> Scene:
        """Measures and smooths a frame, without looking ahead."""
        if self._paper:
            return Scene(thumbnail, picture.height, picture.width, self._history)
        return self.smooth(self.measure(picture, thumbnail, time))

    def measure(self, picture: Picture, thumbnail: Thumbnail, time: float | None) -> Measurement:
        levels, black = thumbnail[3], light.BLACK
        if self._signal.transfer == "linear":
            light.despeckle(thumbnail)  # Floats can hold NaN, and a renderer's fireflies.
            black = light.radiance_black(levels)
        found = light.active_area(levels, black)
        signature = light.signature(light.crop(levels, found or light.WHOLE), black)
        step = self._edits.step(time, signature)
        self._measured.advance(step._replace(pace=1.0))
        area = self._measured.follow_area(found, levels, black)
        area = area if self._coarse else light.WHOLE  # A crop would move maps of single pixels.
        thumbnail = light.crop(thumbnail, area)
        measured = light.measure(thumbnail[3], black, self._signal.graded)
        tones = percentiles(thumbnail[4]) if self._signal.graded else None
        size = picture.height * (area[2] - area[0]), picture.width * (area[3] - area[1])
        curve = self._measured.keep_through_fade(self._fit(tones) if tones else ())
        targets = (measured.log_target, *curve)
        return Measurement(thumbnail, area, size, step, measured, tones, targets)

    def smooth(
        self, frame: Measurement, ahead: Sequence[Measurement] = (), reach_seconds: float = 0.0
    ) -> Scene:
        """Takes each measured frame in turn, with those that follow it within reach."""
        self._history.advance(frame.step)
        later = ((one.step, one.targets) for one in ahead)
        key, *curve = self._history.follow_centred(frame.targets, later, reach_seconds)
        return Scene(
            frame.thumbnail,
            *frame.size,
            self._history,
            paper=False,
            coarse=self._coarse,
            area=frame.area,
            event=frame.step.event,
            log_key=frame.levels.log_key,
            smoothed_log_key=key,
            percentiles=frame.percentiles,
            ranked=frame.levels.ranked,
            curve=self._history.hold(frame.targets[1:], curve, self._slack),
        )
