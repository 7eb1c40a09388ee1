"""Decides where a video is cut."""

import bisect
import itertools
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

from ...media.sources.video import VideoSource

_TIME_CONSTANTS = 7
"""Of earlier frames that a piece measures first. What came before them weighs under 0.1%."""
_EXTRA_SECONDS = 0.5
"""For what the cut detector remembers."""


class Piece(NamedTuple):
    """Times are in the source's time base, on the output's time line."""

    read_from: int | None
    """A keyframe; None for the start."""
    start: int | None
    end: int | None
    frames: int | None
    """How many there should be, going by the packets."""


class CutList(NamedTuple):
    pieces: list[Piece]
    packets: int
    looks_damaged: bool
    """From its packets alone."""
    times: Sequence[int] = ()
    """Of all the frames, ascending, if they can be trusted."""

    def times_in(self, piece: Piece) -> Sequence[int]:
        first = 0 if piece.start is None else bisect.bisect_left(self.times, piece.start)
        return self.times[first : first + (piece.frames or 0)]

    @classmethod
    def whole(cls, packets: int, looks_damaged: bool) -> "CutList":
        return cls([Piece(None, None, None, packets)], packets, looks_damaged)


def cut(
    source: VideoSource,
    chunk_seconds: Fraction,
    smoothing_seconds: float,
    may_start: Callable[[Fraction, Fraction], bool] | None = None,
) -> CutList:
    """Reads the whole source without decoding it. One piece if its times cannot be trusted.

    Pieces start at the source's keyframes; or where `may_start`, which takes the times of the frame
    before and of the frame itself, says so.
    """
    first = source.first.pts or 0
    times, keys, untimed, damaged = [], [], 0, False
    for packet in source.video_packets():
        if not packet.is_discard:
            damaged |= packet.is_corrupt
            if packet.pts is None:
                untimed += 1
            elif packet.pts >= first:
                times.append(packet.pts)
                keys += [packet.pts] * packet.is_keyframe
    damaged |= bool(source.loss())
    if untimed or source.has_jumps or keys != sorted(keys):
        return CutList.whole(len(times) + untimed, damaged)
    times.sort()
    starts, keyed, tick = [first], set(keys), source.time_base
    for before, time in itertools.pairwise(times):
        if (time - starts[-1]) * tick >= chunk_seconds and (
            may_start(before * tick, time * tick) if may_start else time in keyed
        ):
            starts.append(time)
    lead = (_TIME_CONSTANTS * smoothing_seconds + _EXTRA_SECONDS) / source.time_base
    pieces: list[Piece] = []
    for start, end in zip(starts, [*starts[1:], None], strict=True):
        earlier = [key for key in keys if first < key <= start - lead]
        count = (
            len(times) if end is None else bisect.bisect_left(times, end)
        ) - bisect.bisect_left(times, start)
        pieces.append(
            Piece(earlier[-1] if earlier else None, start if pieces else None, end, count)
        )
    return CutList(pieces, len(times), damaged, times)
