"""Keeps count of what a damaged or shortened video has lost."""

import av

from .source import Packet, TrackPacket

_MOST_PENDING = 128
"""With more frames than this awaited from the decoder, the oldest counts as lost."""
_HIDE_FRAMES = ("vp8", "vp9", "av1", "mpeg4")
"""Codecs with packets that are never shown."""
_MARKED_AHEAD = 2
"""MPEG-TS marks a packet as damaged, up to this far ahead, where two recordings are joined."""


class Losses:
    def __init__(self, codec: str) -> None:
        self.packet_a_frame = codec not in _HIDE_FRAMES
        """Whether each packet should give one frame. If not, only errors tell of a loss."""
        self.frames = 0
        self._waiting: set[int] = set()
        self._lost = self._damaged = self._latest = 0
        self._since_mark: list[int] = []
        """For each of the last packets that was marked as damaged, how many have followed."""
        self._after_key = True

    def sent(self, parcel: TrackPacket) -> None:
        packet = parcel.packet
        marks = [count + 1 for count in self._since_mark]
        marks += [0] * (packet.is_corrupt and self.frames > 0)
        self._damaged += sum(count > _MARKED_AHEAD for count in marks)
        begins = parcel.after_join or (packet.is_keyframe and not self._after_key)
        self._since_mark = [] if begins else [count for count in marks if count <= _MARKED_AHEAD]
        self._after_key = packet.is_keyframe
        if packet.pts is not None and not packet.is_discard and self.packet_a_frame:
            self._waiting.add(packet.pts)

    def refused(self, packet: Packet | None) -> None:
        """The decoder gave an error."""
        if self.frames and not (self.packet_a_frame and (packet is None or packet.pts is not None)):
            self._lost += 1

    def excuse(self, pts: int) -> None:
        self._waiting.discard(pts)

    def received(self, frame: av.VideoFrame) -> None:
        """A frame whose packet went in but which never came out is lost."""
        if frame.interlaced_frame or frame.pts is None:
            self.packet_a_frame = False  # A field may have a packet of its own.
            self._waiting.clear()
        elif not self.frames:
            # A stream may start with pictures that lean on ones before it.
            self._waiting = {pts for pts in self._waiting if pts > frame.pts}
        else:
            self._waiting.discard(frame.pts)
            while len(self._waiting) > _MOST_PENDING:
                self._waiting.remove(min(self._waiting))
                self._lost += 1
        self.frames, self._latest = self.frames + 1, frame.pts or 0
        self._damaged += frame.is_corrupt

    def stopped(self, at_pts: int) -> None:
        """Reading ended as asked, so later frames are not missed."""
        self._waiting = {pts for pts in self._waiting if pts < at_pts}
        self._since_mark = []

    def report(self, first_pts: int | None) -> list[str]:
        """With None, the decoder may still be at work, and frames that it holds are not missed."""
        waiting = list(self._waiting)
        if first_pts is None:
            lost = self._lost + sum(pts < self._latest for pts in waiting)
        else:
            lost = self._lost + sum(pts > first_pts for pts in waiting)
        damaged = self._damaged + len(self._since_mark)
        return [f"{lost} of its frames could not be decoded and are lost"] * bool(lost) + [
            f"{damaged} of its frames are damaged"
        ] * bool(damaged)
