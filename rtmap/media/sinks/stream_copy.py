"""Copies a track's packets without decoding them, or converts text subtitles to another format."""

import logging
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av

from ..pyav import Output, Packet, fraction, packet_of
from ..sources.source import Track, TrackPacket
from .audio_plan import silence_for

log = logging.getLogger("rtmap")

_MILLISECONDS = Fraction(1, 1000)
_GAP_SECONDS = 0.03, 600
"""A gap in copied audio is filled if its length lies between these."""
_LATEST_CUE_SECONDS = 3


class StreamCopy:
    """Passes a track's packets on, and gives timestamps to those that lack them."""

    def __init__(self, track: Track, edit_lists: bool) -> None:
        self._track, self._edit_lists = track, edit_lists
        self._lost = False

    def _lose(self, reason: str) -> None:
        if not self._lost:
            log.warning("a part of %s is left out: %s", self._track, reason)
        self._lost = True

    def carry(self, item: TrackPacket) -> Iterator[Packet]:
        packet = item.packet
        if item.track.codec != self._track.codec:
            self._lose(f"it turns into {item.track.codec}")
        # A packet that an edit list hid is kept only if a new edit list can hide it: before zero.
        elif not packet.is_discard or (self._edit_lists and (item.pts or 0) < 0):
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


class AudioCopy(StreamCopy):
    """Retimes copied audio in samples, because the source's time base may be too coarse."""

    def __init__(self, track: Track, edit_lists: bool) -> None:
        super().__init__(track, edit_lists)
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
        """Fills a gap with silence. Most players, and MOV itself, would close it and lose sync."""
        gap = (end - start) * self.time_base
        if _GAP_SECONDS[0] < gap < _GAP_SECONDS[1] and (found := silence_for(self._track)):
            data, samples = found
            for time in range(start, end - samples // 2, samples):
                packet = packet_of(data)
                packet.pts = packet.dts = time
                packet.duration, packet.time_base = samples, self.time_base
                packet.is_keyframe = True
                yield packet


class SubtitleConverter(StreamCopy):
    def __init__(self, track: Track, output: Output, encoder: str) -> None:
        super().__init__(track, False)
        stream: Any = output.add_stream(encoder)
        track.decoder.open(strict=False)
        self.stream, self._encoder = stream, stream.codec_context
        self._encoder.subtitle_header = track.decoder.subtitle_header
        self._encoder.time_base = self.stream.time_base = _MILLISECONDS

    def carry(self, item: TrackPacket) -> Iterator[Packet]:
        packet = item.packet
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


class MovTextConverter(SubtitleConverter):
    """MP4 shows one cue at a time, so cues that overlap are split, and their texts are merged."""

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

    def carry(self, item: TrackPacket) -> Iterator[Packet]:
        for packet in super().carry(item):
            cue = TrackPacket(item.track, packet)
            start = cue.pts or Fraction(0)
            self._cues.append((start, start + cue.length, bytes(packet)))
            yield from self._until(start)

    def keep_up(self, picture_time: Fraction) -> Iterator[Packet]:
        if self._cues:
            yield from self._until(picture_time - _LATEST_CUE_SECONDS)

    def flush(self) -> Iterator[Packet]:
        yield from self._until(max((cue[1] for cue in self._cues), default=self._done))
