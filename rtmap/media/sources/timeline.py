"""Puts a container's timestamps on the output's time line."""

from fractions import Fraction

import av

from ..pyav import fraction
from .source import Packet

_JUMP_SECONDS = (-1, 10)
"""In a broadcast stream, a step outside this range is a new clock, not a pause."""
_LEAST_STEP = Fraction(1, 1000)
"""Matroska keeps milliseconds, so frames must be this far apart to stay distinct."""


class Timeline:
    def __init__(self, origin: Fraction, may_jump: bool) -> None:
        self._offset = -origin
        self._may_jump = may_jump
        self._expected: dict[int, Fraction] = {}
        self._last_pts: int | None = None
        self._step = 0
        self._rejoin = self.jumped = False

    def rejoin(self) -> None:
        """The next packet comes from a new connection, and follows on from the last."""
        self._rejoin = bool(self._expected)

    def place_packet(self, packet: Packet) -> None:
        stamp = packet.pts if packet.dts is None else packet.dts
        if stamp is None:
            return
        base, index = fraction(packet.time_base), packet.stream_index
        if packet.stream and packet.stream.type in ("video", "audio"):
            time = stamp * base
            step = time + self._offset - self._expected.get(index, time + self._offset)
            if self._rejoin:
                self._offset, self._rejoin = max(self._expected.values()) - time, False
            elif self._may_jump and not _JUMP_SECONDS[0] <= step <= _JUMP_SECONDS[1]:
                self._offset, self.jumped = self._offset - step, True
            self._expected[index] = time + self._offset + (packet.duration or 0) * base
        if ticks := round(self._offset / base):
            packet.pts = None if packet.pts is None else packet.pts + ticks
            packet.dts = None if packet.dts is None else packet.dts + ticks

    def place_frame(self, frame: av.VideoFrame, base: Fraction, rate: Fraction) -> None:
        """A missing time follows the last frame; a repeated one moves just past it."""
        pts = frame.best_effort_timestamp if frame.pts is None else frame.pts
        if pts is None:
            pts = (
                round(self._offset / base)
                if self._last_pts is None
                else self._last_pts + self._step
            )
        elif self._last_pts is not None and pts <= self._last_pts:
            pts = self._last_pts + max(round(_LEAST_STEP / base), 1)
        frame.pts, frame.time_base = pts, base
        frame.duration = self._step = frame.duration or max(round(1 / (rate * base)), 1)
        self._last_pts = pts
