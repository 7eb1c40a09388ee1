"""Ways to carry a track that is not mended on the way: as it is, or as another form of text."""

import logging
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av

from ..pyav import Packet, fraction, packet_of
from ..sources.source import Track, TrackPacket
from .audio_plan import silence_for
from .containers import Output

log = logging.getLogger("rtmap")

_MILLISECONDS = Fraction(1, 1000)
_GAP_SECONDS = 0.03, 600
_LATEST_CUE_SECONDS = 3


class Copy:
    """`edits` says that the container has edit lists."""

    def __init__(self, track: Track, edits: bool) -> None:
        self._track, self._edits = track, edits
        self._lost = False

    def _lose(self, reason: str) -> None:
        if not self._lost:
            log.warning("a part of %s is left out: %s", self._track, reason)
        self._lost = True

    def carry(self, parcel: TrackPacket) -> Iterator[Packet]:
        packet = parcel.packet
        if parcel.track.codec != self._track.codec:
            self._lose(f"it turns into {parcel.track.codec}")
        # What an edit list hides can only be hidden again ahead of the start, and only in MP4.
        elif not packet.is_discard or (self._edits and (parcel.pts or 0) < 0):
            packet.pts = packet.dts if packet.pts is None else packet.pts
            yield from self._timed(packet)

    def _timed(self, packet: Packet) -> Iterator[Packet]:
        packet.pts = packet.pts or 0
        packet.dts = packet.pts if packet.dts is None else packet.dts
        if self._track.kind == "subtitle" and packet.pts < 0:
            packet.duration = max((packet.duration or 0) + packet.pts, 0)
            packet.pts = packet.dts = 0
        yield packet

    def keep_up(self, picture_time: Fraction) -> Iterator[Packet]:
        yield from ()

    def flush(self) -> Iterator[Packet]:
        yield from ()


class AudioCopy(Copy):
    """Times are counted in samples, which a container's ticks may be too coarse for."""

    def __init__(self, track: Track, edits: bool) -> None:
        super().__init__(track, edits)
        self.time_base = Fraction(1, track.decoder.sample_rate)
        self._start: int | None = None
        self._length = 0

    def _timed(self, packet: Packet) -> Iterator[Packet]:
        tick = fraction(packet.time_base) / self.time_base
        given, usual = (packet.duration or 0) * tick, self._track.decoder.frame_size
        length = usual if abs(given - usual) <= tick else round(given)
        follows = (self._start or 0) + self._length
        start = follows if packet.pts is None else round(packet.pts * tick)
        if self._start is not None:
            start = follows if self._length and abs(start - follows) <= tick else start
            if start < self._start - tick:
                self._lose("it overlaps the part before it")
                return
            start = max(start, self._start + 1)
            yield from self._fill(follows if self._length else start, start)
        self._start, self._length = start, length
        packet.pts = packet.dts = start
        packet.duration, packet.time_base = length, self.time_base
        yield packet

    def _fill(self, start: int, end: int) -> Iterator[Packet]:
        """Most players, and MOV itself, would close a gap, and so put the rest out of step."""
        gap = (end - start) * self.time_base
        if _GAP_SECONDS[0] < gap < _GAP_SECONDS[1] and (found := silence_for(self._track)):
            data, samples = found
            for time in range(start, end - samples // 2, samples):
                packet = packet_of(data)
                packet.pts = packet.dts = time
                packet.duration, packet.time_base = samples, self.time_base
                packet.is_keyframe = True
                yield packet


class Text(Copy):
    """Text subtitles, in the form that the container takes."""

    def __init__(self, track: Track, output: Output, encoder: str) -> None:
        super().__init__(track, False)
        stream: Any = output.add_stream(encoder)
        track.decoder.open(strict=False)
        self.stream, self._encoder = stream, stream.codec_context
        self._encoder.subtitle_header = track.decoder.subtitle_header
        self._encoder.time_base = self.stream.time_base = _MILLISECONDS

    def carry(self, parcel: TrackPacket) -> Iterator[Packet]:
        packet = parcel.packet
        try:
            text = self._track.decoder.decode2(packet)
            if not text:
                return
            encoded = self._encoder.encode_subtitle(text)
        except av.FFmpegError:
            self._lose("it is damaged")
            return
        encoded.time_base, encoded.duration = packet.time_base, packet.duration
        encoded.pts = encoded.dts = packet.pts
        yield from self._timed(encoded)


class Turns(Text):
    """MP4 shows one cue at a time. Cues that overlap are cut up, and shown together."""

    def __init__(self, track: Track, output: Output, encoder: str) -> None:
        super().__init__(track, output, encoder)
        self._cues: list[tuple[Fraction, Fraction, bytes]] = []
        self._done = Fraction(0)

    def _until(self, limit: Fraction) -> Iterator[Packet]:
        edges = {time for cue in self._cues for time in cue[:2] if self._done < time <= limit}
        for edge in sorted(edges):
            shown = [data for start, end, data in self._cues if start <= self._done < end]
            if shown:
                # A cue is its text's length, the text, and its styles, which count from its start.
                text = b"\n".join(data[2 : 2 + int.from_bytes(data[:2])] for data in shown)[:0xFFFF]
                packet = packet_of(shown[0] if len(shown) == 1 else len(text).to_bytes(2) + text)
                packet.pts = packet.dts = round(self._done / _MILLISECONDS)
                packet.duration = round(edge / _MILLISECONDS) - packet.pts
                packet.time_base = _MILLISECONDS
                yield from [packet] * (packet.duration > 0)
            self._done = edge
        self._cues = [cue for cue in self._cues if cue[1] > self._done]

    def carry(self, parcel: TrackPacket) -> Iterator[Packet]:
        for packet in super().carry(parcel):
            cue = TrackPacket(parcel.track, packet)
            start = cue.pts or Fraction(0)
            self._cues.append((start, start + cue.length, bytes(packet)))
            yield from self._until(start)

    def keep_up(self, picture_time: Fraction) -> Iterator[Packet]:
        if self._cues:
            yield from self._until(picture_time - _LATEST_CUE_SECONDS)

    def flush(self) -> Iterator[Packet]:
        yield from self._until(max((cue[1] for cue in self._cues), default=self._done))
