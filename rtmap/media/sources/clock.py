"""Maps every track's timestamps onto the output's timeline.

Each join of recordings, restart of a sender or reconnection starts a new epoch of the source's
clock. The video decides the epoch's offset and the other tracks follow, so they stay in sync. The
audio may then have an overlap or a gap, which the audio writer repairs.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction

from ..pyav import fraction
from .connection import LONGEST_GOP
from .rates import Grid
from .source import TrackPacket

_JUMP_SECONDS = (-1, 10)
"""In a broadcast, a dts step outside this range is a discontinuity, not a pause."""
_AUDIO_JUMP_SECONDS = (Fraction(-1, 10), 10)
_OVERLAP_SECONDS = Fraction(1, 4)
"""At a join, audio that overhangs the video by up to this much is cut. More delays the video."""
_HOLD_SECONDS = 3
"""After a discontinuity, audio is held this long for the video to have one too."""
_GAP_SECONDS = Fraction(2, 5)


@dataclass
class _AudioTimeline:
    offset: Fraction
    epoch: int
    next_dts: Fraction | None = None
    held: list[TrackPacket] = field(default_factory=list)
    held_since: Fraction = Fraction(0)


class Clock:
    def __init__(self, origin: Fraction, grid: Grid, step: Fraction, may_jump: bool) -> None:
        self.jumped = False
        self.skipped = 0
        """This counts the frames dropped between a join and the next keyframe."""
        self.gaps = Fraction(0)
        """This sums the long video gaps before keyframes, such as lost segments leave."""
        self._offset, self._grid, self._step, self._may_jump = -origin, grid, step, may_jump
        self._epoch = 0
        self._audio_tracks: dict[int, _AudioTimeline] = {}
        self._last_dts: Fraction | None = None
        self._latest_pts: Fraction | None = None
        self._epoch_start: Fraction | None = None
        """After a join, this is the output time at which the epoch's video begins."""
        self._waited = 0

    def rejoin(self, time: Fraction) -> None:
        """Starts a new epoch, whose first keyframe has this source time."""
        if self._latest_pts is not None:
            end = self._latest_pts + self._step
            audio_end = max(
                (audio.next_dts or end for audio in self._audio_tracks.values()), default=end
            )
            self._epoch_start = audio_end if audio_end - end > _OVERLAP_SECONDS else end
            self._offset, self._last_dts, self.jumped = self._epoch_start - time, None, True
            self._epoch += 1

    def reconnected(self, time: Fraction) -> None:
        """Starts a new epoch after a reconnection, when no packet of the old one can follow."""
        self.rejoin(time)
        for audio in self._audio_tracks.values():
            audio.offset, audio.next_dts, audio.held = self._offset, None, []

    def place(self, item: TrackPacket) -> Iterator[TrackPacket]:
        """Yields the packet with output timestamps. Audio may be held back, and video dropped."""
        if item.track.kind == "video":
            yield from self._place_video(item)
            for audio in self._audio_tracks.values():
                waited = (self._last_dts or 0) - audio.held_since
                if audio.held and (audio.epoch != self._epoch or waited > _HOLD_SECONDS):
                    yield from self._release(audio)
        elif item.track.kind == "audio" and self._may_jump:
            yield from self._place_audio(item)
        else:
            yield _shifted(item, self._offset)

    def flush(self) -> Iterator[TrackPacket]:
        for audio in self._audio_tracks.values():
            yield from self._release(audio)

    def _has_jumped(self, item: TrackPacket, dts: Fraction, pts: Fraction) -> bool:
        if not self._may_jump or self._last_dts is None or self._latest_pts is None:
            return False
        step = dts + self._offset - self._last_dts
        repeats = item.packet.is_keyframe and pts + self._offset < self._latest_pts
        return repeats or not _JUMP_SECONDS[0] <= step <= _JUMP_SECONDS[1] + self._step

    def _place_video(self, item: TrackPacket) -> Iterator[TrackPacket]:
        self._grid.place(item.packet, fraction(item.packet.time_base))
        dts, pts = item.dts, item.pts
        if dts is None or pts is None:
            yield item
            return
        if self._waited or self._has_jumped(item, dts, pts):
            if not item.packet.is_keyframe and self._waited < LONGEST_GOP:
                self._waited += 1
                self.skipped += 1
                return
            self._waited = 0
            self.rejoin(pts)
        dts, pts = dts + self._offset, pts + self._offset
        if self._epoch_start is not None and pts < self._epoch_start:
            return  # This open-GOP frame refers to a frame from before the join.
        gap = 0 if self._last_dts is None else dts - self._last_dts - self._step
        self.gaps += gap if gap > _GAP_SECONDS and item.packet.is_keyframe else 0
        joins = self._last_dts is None and self._epoch > 0
        self._last_dts = dts
        self._latest_pts = pts if self._latest_pts is None else max(self._latest_pts, pts)
        yield _shifted(item, self._offset, joins)

    def _place_audio(self, item: TrackPacket) -> Iterator[TrackPacket]:
        audio = self._audio_tracks.setdefault(
            item.track.number, _AudioTimeline(self._offset, self._epoch)
        )
        dts = item.dts
        if audio.held:
            audio.held.append(item)
        elif dts is None:
            yield item
        elif audio.next_dts is None:
            yield self._advance(audio, item, self._offset, audio.epoch != self._epoch)
        else:
            step = dts + audio.offset - audio.next_dts
            if audio.epoch != self._epoch:  # The old epoch's last packets may arrive late.
                new = abs(dts + self._offset - audio.next_dts) <= abs(step)
                yield self._advance(audio, item, self._offset if new else audio.offset, new)
            elif _AUDIO_JUMP_SECONDS[0] <= step <= _AUDIO_JUMP_SECONDS[1]:
                yield self._advance(audio, item, audio.offset, False)
            else:
                audio.held, audio.held_since = [item], self._last_dts or Fraction(0)

    def _advance(
        self, audio: _AudioTimeline, item: TrackPacket, offset: Fraction, joins: bool
    ) -> TrackPacket:
        audio.offset = offset
        if joins:
            audio.epoch = self._epoch
        if (dts := item.dts) is not None:
            audio.next_dts = dts + offset + item.length
        return _shifted(item, offset, joins)

    def _release(self, audio: _AudioTimeline) -> Iterator[TrackPacket]:
        held, audio.held = audio.held, []
        if held:
            dts, offset = held[0].dts or Fraction(0), self._offset
            alone = abs(dts + offset - audio.held_since) > _JUMP_SECONDS[1]
            if alone and audio.epoch == self._epoch and audio.next_dts is not None:
                offset = audio.next_dts - dts  # Only the audio's clock has jumped.
            for item in held:
                yield self._advance(audio, item, offset, item is held[0])


def _shifted(item: TrackPacket, offset: Fraction, joins: bool = False) -> TrackPacket:
    packet = item.packet
    if offset and (ticks := round(offset / fraction(packet.time_base))):
        packet.pts = None if packet.pts is None else packet.pts + ticks
        packet.dts = None if packet.dts is None else packet.dts + ticks
    return item._replace(after_join=True) if joins else item
