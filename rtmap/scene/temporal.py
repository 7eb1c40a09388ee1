"""Smooths over the stream's own time. A cut restarts the filters, and a flash leaves no trace."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ..pixels.maths import mix
from ..pixels.picture import Area
from .edits import Transition
from .light import WHOLE, Floats, covers

_READINGS = 8
"""`now_and_then` measures this many times in a time constant."""
_MOVED_STOPS = 0.03
"""`now_and_then` also measures whenever the picture's level has moved this far."""
_FASTEST_PACE = 4.0
"""A filter sheds its earlier lag at most this much faster in a fade, or the picture would jump."""
_HOLD_TIME_CONSTANTS, _LONGEST_HOLD_SECONDS = 6, 5.0
"""A curve is held at its mean over this span. A cluster's pieces read further back than this."""
_RELEASE_SECONDS = 0.25
"""A curve that a fade held is let go with this time constant. Less would brighten a dissolve."""
_WINDOW_TAPER = 0.25
"""A window's weights fall to zero over this share of its reach."""

Frames = Iterable[tuple[Transition, Sequence[float]]]
_Sample = tuple[float, Any]
"""A sample has a frame's distance from this one, in seconds, and an array of its values."""


def _elapsed(step: Transition) -> float:
    """Gives the seconds that a step counts for. The smoothing stands still during a flash."""
    return 0.0 if step.event == "flash" else step.seconds * step.pace


class Smoother:
    """Holds filters with one time constant. With 0 seconds, every frame stands alone."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._state: dict[str, Any] = {}
        self._before_flash: dict[str, Any] = {}
        self._step = Transition("start", None, 0.0)
        self._clock = self._keep = 0.0

    def advance(self, step: Transition) -> None:
        """Moves to the next frame."""
        if step.sudden:
            self._before_flash = dict(self._state)
        if step.event == "return":
            self._state = self._before_flash
        elif step.event in ("start", "cut"):
            self._state = {}
        self._step, self._keep = step, self._kept(self._seconds, step)
        self._clock += step.seconds

    @staticmethod
    def _kept(time_constant: float, step: Transition) -> float:
        elapsed = min(_elapsed(step), step.seconds * _FASTEST_PACE)
        return math.exp(-elapsed / time_constant) if time_constant > 0 else 0.0

    def keep_through_fade(self, values: Sequence[float]) -> list[float]:
        """Keeps the values as they were during a fade to black, which following them would undo.

        They are let go by degrees, since the fade may turn out to be a dissolve to a dark scene.
        """
        if not self._seconds:
            return list(values)
        rest = math.exp(-self._step.seconds / _RELEASE_SECONDS)
        last = zip(values, *self._state.get("fading", (values, values)), strict=True)
        kept = [mix(x + (old - own) * rest, old, self._step.fading_out) for x, own, old in last]
        self._state["fading"] = values, kept
        return kept

    def follow_centred(self, values: Sequence[float], ahead: Frames, reach: float) -> list[float]:
        """Averages over `reach` seconds of the shot on either side of this frame, which has no lag.

        A first-order filter makes up what that window lacks of the time constant: all of it, if
        `reach` is 0. A flash is left out of the mean, and a fade's own change passes as it is.
        """
        if reach := min(reach, self._seconds):
            past = self._past(values, reach)
            if window := [*past, *self._future(past[-1][1] if past else None, ahead, reach)]:
                weights = [min((1 - away / reach) / _WINDOW_TAPER, 1) for away, _ in window]
                values = (np.dot(weights, [x for _, x in window]) / sum(weights)).tolist()
        return self._filter("centred", values, self._kept(self._seconds - 2 * reach, self._step))

    def _past(self, values: Sequence[float], reach: float) -> list[_Sample]:
        """Gives the shot's frames within reach, up to this one, shifted by any fade since."""
        past: list[_Sample] = self._state.get("past", [])
        if self._step.event != "flash":
            now, seconds = np.array(values), self._step.seconds
            faded = (now - past[-1][1]) * (1 - 1 / self._step.pace) if past else 0
            past = [(age + seconds, x + faded) for age, x in past if age + seconds < reach]
            past.append((0.0, now))
        self._state["past"] = past
        return past

    def _future(self, last: Any, ahead: Frames, reach: float) -> Iterator[_Sample]:
        """Gives the shot's coming frames within reach, less the change that a fade brings."""
        in_flash, away, level = self._step.event == "flash", 0.0, last
        # A sudden change hid what follows it from the frames before. That comes into view by
        # degrees, or the mean would jump.
        seen = self._state.get("seen", reach) + 2 * self._step.seconds * (not in_flash)
        self._state["seen"] = seen = 0.0 if self._step.sudden else min(seen, reach)
        for step, values in ahead:
            resumes, in_flash = step.event == "return" and in_flash, step.event == "flash"
            if in_flash:
                continue
            away += step.seconds
            # The picture must not move before the change that moves it.
            if away >= seen or step.sudden or not (resumes or step.event == "steady"):
                return
            now = np.array(values)
            level, last = now if last is None else level + (now - last) / step.pace, now
            yield away + reach - seen, level

    def hold(
        self, values: Sequence[float], smoothed: Sequence[float], slack: Sequence[float]
    ) -> Sequence[float]:
        """Gives the values' mean over the last seconds, kept within `slack` of their smoothed form.

        The wobble of a hand-held camera then moves next to nothing. The mean forgets all that is
        older, so it does not matter where a run has started.
        """
        span = min(_HOLD_TIME_CONSTANTS * self._seconds, _LONGEST_HOLD_SECONDS)
        if not (span and values):
            return smoothed
        # Each row has a clock and the values' integrals. A shot begins as if it had stood still.
        rows = self._state.get("held") or [[t * x for x in (1, *smoothed)] for t in (0, span)]
        elapsed = min(_elapsed(self._step), span)
        last = [total + x * elapsed for total, x in zip(rows[-1], (1, *values), strict=True)]
        start = last[0] - span
        rows = self._state["held"] = [*rows[max(bisect_left(rows, [start]) - 1, 0) :], last]
        share = (start - rows[0][0]) / (rows[1][0] - rows[0][0])
        _, *means = (
            (end - mix(a, b, share)) / span for a, b, end in zip(*rows[:2], last, strict=True)
        )
        bounds = zip(means, smoothed, slack, strict=True)
        return [min(max(mean, near - room), near + room) for mean, near, room in bounds]

    def _filter(self, name: str, values: Sequence[float], keep: float) -> list[float]:
        """Applies a first-order filter, which a fade's own change passes without delay."""
        last, lags = self._state.get(name, (values, [0] * len(values)))
        before = zip(values, last, lags, strict=True)
        lags = [(lag + (old - new) / self._step.pace) * keep for new, old, lag in before]
        self._state[name] = values, lags
        return [new + lag for new, lag in zip(values, lags, strict=True)]

    def follow(self, name: str, value: float) -> float:
        return self.follow_each(name, [float(value)])[0]

    def follow_each(self, name: str, values: Sequence[float]) -> list[float]:
        return self._filter(name, values, self._keep)

    def now_and_then(self, name: str, level: float, measure: Callable[[], float]) -> float:
        """Reuses a recent result of `measure`, for a number that is smoothed anyway.

        The number must move with the `level`, or a lamp that flickers could beat against the
        readings. They are fixed in the stream's time, so it does not matter where a run starts.
        """
        if not self._seconds:
            return measure()
        time = self._clock if self._step.time is None else self._step.time
        moment = time * _READINGS // self._seconds
        last = self._state.get(name)
        if not last or last[0] != moment or abs(level - last[1]) > _MOVED_STOPS:
            self._state[name] = moment, level, measure()
        return float(self._state[name][2])

    def follow_map(self, name: str, values: Floats, slack: float, below: float = 0) -> Floats:
        """Smooths a map, lagging by `slack` at most so that moving things leave no trail.

        Behind values that rise, it may lag by `below` more.
        """
        previous = self._state.get(name)
        if previous is not None and previous.shape == values.shape and self._keep:
            lag = (previous - values) * np.float32(self._keep / self._step.pace)
            values = values + lag.clip(-slack - below, slack)
        self._state[name] = values
        return values

    def follow_area(self, found: Area | None, levels: Floats, black: float) -> Area:
        """Keeps maps from jumping when an edge turns black. With none found, the last one stays.

        Bars that cover the picture are followed at once, or they would count as its shadows.
        """
        before, levels_before = self._state.get("last found", (None, levels))
        if found and before and found != before and covers(found, before, levels_before, black):
            self._state.pop("area", None)
        self._state["last found"] = found, levels.copy()
        top, left, bottom, right = self.follow_each(
            "area", found or self._state.get("shown", WHOLE)
        )
        self._state["shown"] = area = top, left, bottom, right
        return area
