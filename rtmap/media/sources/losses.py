"""Counts the frames that a damaged or truncated video has lost."""

import av

from .source import Packet, TrackPacket

_MOST_PENDING = 128
"""With more frames than this awaited from the decoder, the oldest counts as lost."""
_CODECS_WITH_HIDDEN_FRAMES = ("vp8", "vp9", "av1", "mpeg4")
"""These codecs have packets that are never displayed."""
_MARKED_AHEAD = 2
"""FFmpeg may flag a packet as corrupt up to this many packets before a join in MPEG-TS."""


class Losses:
    def __init__(self, codec: str) -> None:
        self.packet_a_frame = codec not in _CODECS_WITH_HIDDEN_FRAMES
        """Each packet should give one frame. When this is False, only errors reveal a loss."""
        self.frames = 0
        self.pending: set[int] = set()
        """The frames with these pts have been sent to the decoder, and have not come out."""
        self._lost = self._damaged = self._latest = 0
        self._since_mark: list[int] = []
        """Each entry counts the packets since a recent packet that was flagged as corrupt."""
        self._after_key = True

    def sent(self, item: TrackPacket) -> None:
        packet = item.packet
        marks = [count + 1 for count in self._since_mark]
        marks += [0] * (packet.is_corrupt and self.frames > 0)
        self._damaged += sum(count > _MARKED_AHEAD for count in marks)
        begins = item.after_join or (packet.is_keyframe and not self._after_key)
        self._since_mark = [] if begins else [count for count in marks if count <= _MARKED_AHEAD]
        self._after_key = packet.is_keyframe
        if packet.pts is not None and not packet.is_discard and self.packet_a_frame:
            self.pending.add(packet.pts)

    def refused(self, packet: Packet | None) -> None:
        """Records a decoder error, unless the missing pts will reveal the loss later."""
        if self.frames and not (self.packet_a_frame and (packet is None or packet.pts is not None)):
            self._lost += 1

    def received(self, frame: av.VideoFrame) -> None:
        """Records a decoded frame. A packet whose pts never arrives here counts as lost."""
        if frame.interlaced_frame or frame.pts is None:
            self.packet_a_frame = False  # A field may have a packet of its own.
            self.pending.clear()
        elif not self.frames:
            # A stream may start with frames whose references precede it.
            self.pending = {pts for pts in self.pending if pts > frame.pts}
        else:
            self.pending.discard(frame.pts)
            while len(self.pending) > _MOST_PENDING:
                self.pending.remove(min(self.pending))
                self._lost += 1
        self.frames, self._latest = self.frames + 1, frame.pts or 0
        self._damaged += frame.is_corrupt

    def stopped(self, at_pts: int) -> None:
        """Records that reading was stopped on purpose, so that later frames do not count."""
        self.pending = {pts for pts in self.pending if pts < at_pts}
        self._since_mark = []

    def report(self, first_pts: int | None) -> list[str]:
        """Describes the losses. Pass None during decoding, to leave out frames in flight."""
        waiting = list(self.pending)
        if first_pts is None:
            lost = self._lost + sum(pts < self._latest for pts in waiting)
        else:
            lost = self._lost + sum(pts > first_pts for pts in waiting)
        damaged = self._damaged + len(self._since_mark)
        counts = {"could not be decoded and are lost": lost, "are damaged": damaged}
        return [f"{count} of its frames {what}" for what, count in counts.items() if count]
