"""Tells cuts, flashes and fades apart, from a tiny picture of each frame.

A flash cannot be told from a cut when it arrives. So the picture from before any sudden change is
kept for a moment, and if it comes back, the change was a flash.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from ..pixels.maths import TINY
from .light import Floats

Event = Literal["start", "steady", "cut", "return", "flash"]
"""A "return" is the first frame after a flash. Only looking ahead can call a frame a "flash"."""

NOMINAL_FRAME_SECONDS = 1 / 30
"""Frames with no time last this long, until the stream has shown its own rate."""
FLASH_SECONDS = 0.45
"""A flash lasts this long at most. Lightning lasts about 0.3 s."""
_SUDDEN_STOPS = 0.25
"""A larger mean change from one frame to the next may be a flash."""
_CUT_LEVEL_STOPS = 2.5
"""A larger change of the whole picture's level is a cut. A smaller one is followed smoothly."""
_CUT_SHAPE_STOPS = 0.6
"""A larger change of the picture's layout is a cut, if it is also well above the recent motion."""
_CUT_OVER_MOTION = 3.0
_MOTION_SECONDS = 0.15
_FADE_RANK, _FADE_STOPS_A_SECOND = 0.6, 0.22
"""When the cell of this rank fades at this rate, half of the change is followed at once."""
_FULL_RATE = 1.5
"""Cells count with this many stops a second at most, so that a few cannot set the pattern."""
_CONTRAST_A_STOP = 0.05
"""A darkening picture whose contrast grows by this share for each stop is not fading to black."""
_FADE_LIKENESS = 0.93
"""A fade's change correlates with the recent ones by more than this."""


class Transition(NamedTuple):
    """Describes how a frame follows the one before it."""

    event: Event
    time: float | None
    seconds: float
    pace: float = 1.0
    """The smoothing delays only 1 / pace of this frame's change. The pace is over 1 in a fade, so
    that the exposure stops when the picture does."""
    sudden: bool = False
    """A flash may begin at a sudden change."""
    adds_light: bool = False
    """In a flash, no part is much darker than before the sudden change."""
    fading_out: float = 0.0
    """The certainty of a fade to black runs from 0 to 1. Following such a fade would undo it."""


class _Before(NamedTuple):
    clock: float
    signature: Floats
    motion: float


def _mean_size(change: Floats) -> float:
    return float(np.abs(change).sum()) / change.size


def _goes_to_black(signature: Floats, change: Floats) -> bool:
    """Tests for darkening with no gain in contrast. A fade from white gains contrast."""
    offsets, level = signature - signature.mean(), float(change.mean())
    gain = float((offsets * change).sum()) / (float((offsets * offsets).sum()) + TINY)
    return level < 0 and gain < -level * _CONTRAST_A_STOP


class EditDetector:
    def __init__(self, follows_fades: bool) -> None:
        self._follows_fades = follows_fades
        self._signature: Floats | None = None
        self._before: _Before | None = None
        self._time: float | None = None
        self._seconds = NOMINAL_FRAME_SECONDS
        self._clock = self._motion = self._last_shape = 0.0
        self._trend: Floats = np.zeros(0, np.float32)
        """The trend is each cell's recent change, in stops a second."""

    def step(self, time: float | None, signature: Floats) -> Transition:
        """Moves to the next frame. `signature` is a tiny picture of it, in stops."""
        # A missing, repeated or earlier time counts as one more step like the last.
        if time is not None and self._time is not None and time > self._time:
            self._seconds = time - self._time
        self._time = time
        self._clock += self._seconds
        last, self._signature = self._signature, signature
        if last is None or last.shape != signature.shape:
            self._trend, self._before = np.zeros_like(signature), None
            return Transition("start", time, self._seconds)
        change, before = signature - last, self._before
        distance = _mean_size(change)
        if before and _mean_size(signature - before.signature) < 0.5 * max(distance, _SUDDEN_STOPS):
            self._motion, self._trend, self._before = before.motion, self._trend * 0, None
            return Transition("return", time, self._seconds)
        if before and self._clock - before.clock > FLASH_SECONDS:
            before = None
        threshold = max(_SUDDEN_STOPS + self._motion, _CUT_OVER_MOTION * self._motion)
        if sudden := before is None and distance > threshold:
            before = _Before(self._clock, last, self._motion)
        self._before = before
        lost = _mean_size(np.minimum(signature - before.signature, 0)) if before else math.inf
        keep = math.exp(-self._seconds / _MOTION_SECONDS)
        event: Event = "cut" if self._is_cut(change, keep) else "steady"
        pace = self._pace(change, keep) if self._follows_fades else 1.0
        step = Transition(event, time, self._seconds, pace, sudden, lost < _SUDDEN_STOPS)
        if pace > 1 and event == "steady" and _goes_to_black(signature, change):
            return step._replace(pace=1.0, fading_out=1 - 1 / pace)
        return step

    def _is_cut(self, change: Floats, keep: float) -> bool:
        level = float(np.sort(change, None)[change.size // 2])
        shape, usual = _mean_size(change - level), self._motion
        self._motion = shape + (usual - shape) * keep
        # The last frame counts too, since the mean lags behind a pan that has just begun.
        least_shape = max(_CUT_SHAPE_STOPS, _CUT_OVER_MOTION * max(usual, self._last_shape))
        cut = abs(level) > _CUT_LEVEL_STOPS or shape > least_shape
        self._last_shape = 0.0 if cut else shape
        return cut

    def _pace(self, change: Floats, keep: float) -> float:
        """In a fade or a dissolve, much of the picture goes on changing in one pattern.

        A camera move keeps shifting that pattern, and a single step does not go on.
        """
        rate = (change * np.float32(1 / (self._seconds + TINY))).clip(-_FULL_RATE, _FULL_RATE)
        trend = self._trend
        self._trend = rate + (trend - rate) * np.float32(keep)
        shared, own, usual = (float(x.sum()) for x in (rate * trend, rate * rate, trend * trend))
        likeness = shared / math.sqrt(own * usual + TINY)
        if likeness <= _FADE_LIKENESS:
            return 1.0
        steady = np.sort(np.minimum(abs(rate), abs(trend)), None)[int(_FADE_RANK * rate.size)]
        fade = float(steady) * (likeness - _FADE_LIKENESS) / (1 - _FADE_LIKENESS)
        return 1 + (fade / _FADE_STOPS_A_SECOND) ** 4
