"""Decides where a video is cut."""

import bisect
import itertools
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

from ...media.sources.video import VideoSource

_TIME_CONSTANTS = 7
"""A piece's pre-roll lasts this many smoothing time constants. Earlier frames weigh under 0.1%."""
_EXTRA_SECONDS = 0.5
"""The pre-roll is this much longer, to cover the cut detector's memory."""


class Piece(NamedTuple):
    """Times are in the source's time base, on the output's time line."""

    read_from: int | None
    """Decoding starts at this keyframe, or with None at the start of the source."""
    start: int | None
    end: int | None
    frames: int | None
    """The packets suggest that the piece has this many frames."""


class CutList(NamedTuple):
    pieces: list[Piece]
    packets: int
    looks_damaged: bool
    """The damage is judged from the packets alone, without decoding."""
    times: Sequence[int] = ()
    """The list has every frame's PTS in rising order, or is empty if they cannot be trusted."""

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
    """Cuts a source by its packets alone. A source with unreliable timestamps stays in one piece.

    Pieces start at keyframes. If `may_start` is given, it decides instead, from the times of the
    previous frame and of the frame itself.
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
        last = len(times) if end is None else bisect.bisect_left(times, end)
        count = last - bisect.bisect_left(times, start)
        read_from = earlier[-1] if earlier else None
        pieces.append(Piece(read_from, start if pieces else None, end, count))
    return CutList(pieces, len(times), damaged, times)
