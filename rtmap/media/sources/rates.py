"""Finds a video's frame rate, and restores timestamps that a coarse time base has rounded."""

import itertools
import math
import statistics
from collections.abc import Iterable, Sequence
from fractions import Fraction

from .source import DEFAULT_RATE, Packet

_HIGHEST_RATE = 999
"""A higher declared rate is really a container's time base."""
_COARSE_TIME_BASE = Fraction(1, 10000)
REORDERED_FRAMES = 4
"""B-frames put at most this many frames between a frame's decode and display positions."""


def _standard(rate: Fraction, tolerance: float) -> Fraction:
    """Snaps a rate to the nearest whole or NTSC rate, within a relative tolerance."""
    usual = Fraction(round(rate)), Fraction(round(rate * Fraction(1001, 1000)) * 1000, 1001)
    nearest = min(usual, key=lambda one: abs(one - rate))
    return nearest if abs(nearest / rate - 1) < tolerance else rate


def is_rate(rate: Fraction) -> bool:
    return 0 < rate <= _HIGHEST_RATE


def frame_rate(declared: Iterable[Fraction], times: Sequence[Fraction]) -> Fraction:
    """Returns the first plausible declared rate, or else measures it from the first frames."""
    for rate in declared:
        if is_rate(rate):
            return _standard(rate, 1e-4)
    ordered = sorted(set(times))
    # The last times may have gaps that frames not yet read will fill.
    ordered = ordered[: max(len(ordered) - REORDERED_FRAMES, 2)]
    steps = [later - earlier for earlier, later in itertools.pairwise(ordered)]
    if not steps:
        return DEFAULT_RATE
    usual = [step for step in steps if step < 1.5 * statistics.median(steps)]
    return _standard(len(usual) / sum(usual, Fraction(0)), 1e-2).limit_denominator(1001)


class Grid:
    """Snaps timestamps to the frame grid. Matroska, for one, stores 60 fps as 16 and 17 ms.

    A timestamp moves by one tick at most, so a variable frame rate is preserved.
    """

    def __init__(self, rate: Fraction, tick: Fraction, times: Sequence[Fraction]) -> None:
        self.time_base, self._tick, self._step = tick, tick, 1 / rate
        self._anchor = Fraction(0)
        self._active = False
        if times and tick >= _COARSE_TIME_BASE and self._step > 4 * tick and self._step % tick:
            if abs(self._nearest(times[0]) - times[0]) > tick / 2:
                self._anchor = times[0]
            finer = math.lcm(tick.denominator, self._step.denominator)
            if finer <= 10**6 and all(abs(self._nearest(t) - t) <= tick for t in times):
                self.time_base, self._active = Fraction(1, finer), True

    def _nearest(self, time: Fraction) -> Fraction:
        return self._anchor + round((time - self._anchor) / self._step) * self._step

    def _exact(self, time: Fraction) -> Fraction:
        nearest = self._nearest(time) if self._active else time
        return nearest if abs(nearest - time) <= self._tick else time

    def place(self, packet: Packet, tick: Fraction) -> None:
        """Rescales a packet from the time base `tick` to the grid's."""
        if tick == self.time_base:
            return
        packet.pts, packet.dts = (
            None if ticks is None else round(self._exact(ticks * tick) / self.time_base)
            for ticks in (packet.pts, packet.dts)
        )
        length = (packet.duration or 0) * tick
        length = self._step if self._active and abs(length - self._step) <= tick else length
        packet.duration, packet.time_base = round(length / self.time_base), self.time_base
