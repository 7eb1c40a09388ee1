"""Keeps count of what a damaged or shortened video has lost."""

import av

from .source import Packet

_DECLARE_LENGTH = ("mov", "matroska", "avi", "flv", "mxf")
_TOLERANCE_SECONDS = 0.25
_REORDER_FRAMES = 32
_HIDE_FRAMES = ("vp8", "vp9", "av1", "mpeg4")
"""Codecs with packets that are never shown."""


class Losses:
    def __init__(self, codec: str) -> None:
        self.packet_a_frame = codec not in _HIDE_FRAMES
        """Whether each packet should give one frame. If not, only errors tell of a loss."""
        self.frames = 0
        self.damaged = 0
        self.error: str | None = None
        """Why reading stopped early."""
        self._packets = 0
        self._waiting: set[int] = set()
        self._lost = 0
        self._end = 0.0
        self._missing: str | None = None

    def saw_packet(self, packet: Packet, is_video: bool) -> None:
        """Before its times are changed."""
        self._packets += is_video
        if packet.pts is not None:
            self._end = max(
                self._end, float((packet.pts + (packet.duration or 0)) * packet.time_base)
            )

    def sent(self, packet: Packet) -> None:
        self.damaged += packet.is_corrupt and self.frames > 0
        if packet.pts is not None and not packet.is_discard and self.packet_a_frame:
            self._waiting.add(packet.pts)

    def refused(self, packet: Packet | None) -> None:
        """The decoder gave an error."""
        if self.frames and not (self.packet_a_frame and (packet is None or packet.pts is not None)):
            self._lost += 1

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
            while len(self._waiting) > 4 * _REORDER_FRAMES:
                self._waiting.remove(min(self._waiting))
                self._lost += 1
        self.frames += 1
        self.damaged += frame.is_corrupt

    def stopped(self, at_pts: int) -> None:
        """Reading ended as asked, so later frames are not missed."""
        self._waiting = {pts for pts in self._waiting if pts < at_pts}

    def ended(
        self, container: av.container.InputContainer, stream: av.VideoStream, whole: bool
    ) -> None:
        """Holds what was read against what the container says. `whole` is false after a seek."""
        name = container.format.name.partition(",")[0]
        if name not in _DECLARE_LENGTH or not container.duration:
            return
        declared = container.duration / av.time_base
        listed = len(stream.index_entries) if name == "mov" and whole else 0
        if self._packets < listed:
            self._missing = f"{listed - self._packets} of its {listed} frames are missing"
        elif not listed and declared - self._end > _TOLERANCE_SECONDS + 2 / (
            stream.guessed_rate or 25
        ):
            self._missing = f"the last {declared - self._end:.1f} s of {declared:.1f} s are missing"

    def report(self, first_pts: int) -> str | None:
        lost = self._lost + sum(pts > first_pts for pts in self._waiting)
        parts = [
            self.error,
            self._missing and f"it is cut short: {self._missing}",
            lost and f"{lost} of its frames could not be decoded and are lost",
            self.damaged and f"{self.damaged} of its frames are damaged",
        ]
        return "; ".join(part for part in parts if part) or None
