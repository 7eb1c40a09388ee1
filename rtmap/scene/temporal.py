"""Smoothing over the stream's own time, which tells a cut from a fade from a flash.

Nothing here looks ahead, so a flash cannot be told from a cut when it arrives. Both restart the
smoothing. But the state from before any sudden change is kept for a moment, and if the picture
comes back, so does that state.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from .light import WHOLE, Area, Floats, covers

Event = Literal["start", "steady", "cut", "return"]
"""A "return" is the first frame after a flash."""

NOMINAL_FRAME_SECONDS = 1 / 30
"""For frames with no time, until the stream has shown its own rate."""
_SUDDEN_STOPS = 0.25
"""A mean change from one frame to the next that may be a flash."""
_CUT_LEVEL_STOPS = 2.5
"""A change of the whole picture's level that is a cut. A smaller one is followed smoothly."""
_CUT_SHAPE_STOPS = 0.6
"""A change of the picture's layout that is a cut, if it is also well above the recent motion."""
_CUT_OVER_MOTION = 3.0
_MOTION_SECONDS = 0.15
FLASH_SECONDS = 0.15
_READINGS = 8
"""In a time constant, of what is measured only now and then,"""
_MOVED_STOPS = 0.03
"""and one more whenever the picture's level has moved this far."""


class _Before(NamedTuple):
    clock: float
    signature: Floats
    state: dict[str, Any]
    motion: float


def _mean_size(change: Floats) -> float:
    return float(np.abs(change).sum()) / change.size


class Smoother:
    """First-order filters with one time constant. With 0 seconds, every frame stands alone."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._state: dict[str, Any] = {}
        self._signature: Floats | None = None
        self._before: _Before | None = None
        self._time: float | None = None
        self._step = NOMINAL_FRAME_SECONDS
        self._clock = 0.0
        self._motion = 0.0
        self._keep = 0.0

    def advance(self, time: float | None, signature: Floats) -> Event:
        """Moves to the next frame. `signature` is a tiny picture of it, in stops."""
        # A missing, repeated or earlier time counts as one more step like the last.
        if time is not None and self._time is not None and time > self._time:
            self._step = time - self._time
        self._time = time
        self._clock += self._step
        self._keep = math.exp(-self._step / self._seconds) if self._seconds else 0.0
        event = self._classify(signature)
        self._signature = signature
        if event in ("start", "cut"):
            self._state = {}
        return event

    def _classify(self, signature: Floats) -> Event:
        if self._signature is None or self._signature.shape != signature.shape:
            self._before = None
            return "start"
        change = signature - self._signature
        distance = _mean_size(change)
        before = self._before
        if before and _mean_size(signature - before.signature) < 0.5 * distance:
            self._state, self._motion, self._before = before.state, before.motion, None
            return "return"
        if before and self._clock - before.clock > FLASH_SECONDS:
            self._before = None
        if distance > _SUDDEN_STOPS + self._motion and self._before is None:
            self._before = _Before(self._clock, self._signature, dict(self._state), self._motion)
        level = float(np.sort(change, None)[change.size // 2])
        shape = _mean_size(change - level)
        usual = self._motion
        self._motion = shape + (usual - shape) * math.exp(-self._step / _MOTION_SECONDS)
        if abs(level) > _CUT_LEVEL_STOPS or shape > max(_CUT_SHAPE_STOPS, _CUT_OVER_MOTION * usual):
            return "cut"
        return "steady"

    def follow(self, name: str, value: float) -> float:
        self._state[name] = float(value + (self._state.get(name, value) - value) * self._keep)
        return self._state[name]

    def follow_each(self, name: str, values: Sequence[float]) -> list[float]:
        keep, pairs = self._keep, zip(values, self._state.get(name, values), strict=True)
        self._state[name] = found = [new + (old - new) * keep for new, old in pairs]
        return found

    def now_and_then(self, name: str, level: float, measure: Callable[[], float]) -> float:
        """Its last result, while that is recent. For a number that will be followed slowly anyway.

        It must move with the `level`, or a lamp that flickers could beat against the readings.
        The moments are fixed in the stream's time, so it does not matter where a run has started.
        """
        if not self._seconds:
            return measure()
        moment = (self._clock if self._time is None else self._time) * _READINGS // self._seconds
        last = self._state.get(name)
        if not last or last[0] != moment or abs(level - last[1]) > _MOVED_STOPS:
            self._state[name] = moment, level, measure()
        return float(self._state[name][2])

    def follow_map(self, name: str, values: Floats, slack: float) -> Floats:
        """Never lags by more than `slack`, so that moving things leave no trail."""
        previous = self._state.get(name)
        if previous is not None and previous.shape == values.shape and self._keep:
            values = values + ((previous - values) * np.float32(self._keep)).clip(-slack, slack)
        self._state[name] = values
        return values

    def follow_area(self, found: Area | None, levels: Floats, black: float) -> Area:
        """Keeps maps from jumping when an edge turns black. With none found, the last one stays.

        Bars that cover the picture are followed at once, or they would count as its shadows.
        """
        before, levels_before = self._state.get("last found", (None, levels))
        if found and before and found != before and covers(found, before, levels_before, black):
            self._state["area"] = found
        self._state["last found"] = found, levels.copy()
        edges = found or self._state.get("area", WHOLE)
        top, left, bottom, right = self.follow_each("area", edges)
        return top, left, bottom, right
