"""Converts to a constant frame rate, by dropping and repeating frames."""

import math
from collections.abc import Iterator
from fractions import Fraction

import av

from ..pyav import fraction
from ..sources.source import Source


class RateConverter:
    """Each output frame period, or step, shows the source frame that is current at its time.

    Use each frame that is yielded at once: a repeat is the same object, with a later pts.
    """

    def __init__(self, source: Source, rate: Fraction, from_zero: bool = False) -> None:
        """With `from_zero`, the first frame is repeated back to time zero."""
        self._rate, self._from_zero = rate, from_zero
        self._lead = min(rate / source.rate, Fraction(1)) / 2
        """A frame may be shown early by half a frame period of the faster of the two rates."""
        self._next: int | None = None
        self._held: av.VideoFrame | None = None
        self._end = Fraction(0)
        self._wanted: int | None = None

    def step(self, time: Fraction) -> int:
        return math.floor(time * self._rate + self._lead)

    def wants(self, frame: av.VideoFrame) -> bool:
        """Returns false for a frame that `place` would drop. Ask of every frame, in order."""
        base = fraction(frame.time_base)
        step = self.step((frame.pts or 0) * base)
        self._end = ((frame.pts or 0) + frame.duration) * base
        wanted, self._wanted = step != self._wanted, step
        return wanted

    def end_at(self, time: Fraction) -> None:
        """Makes the flush stop just before the step that would show a frame at `time`."""
        self._end = self.step(time) / self._rate

    def place(self, frame: av.VideoFrame | None) -> Iterator[av.VideoFrame]:
        """Yields the output frames that are due once `frame` has come. None flushes the rest."""
        if frame is None:
            yield from self._repeat(round(self._end * self._rate))
            return
        step = self.step((frame.pts or 0) * fraction(frame.time_base))
        if self._next is None or step >= self._next:
            yield from self._repeat(step)
            first = self._held is None and self._from_zero
            self._held, self._next = frame, min(step, 0) if first else step
            yield from self._repeat(step + 1)

    def _repeat(self, until: int) -> Iterator[av.VideoFrame]:
        while self._held is not None and self._next is not None and self._next < until:
            held = self._held
            held.pts, held.duration, held.time_base = self._next, 1, 1 / self._rate
            self._next += 1
            yield held
