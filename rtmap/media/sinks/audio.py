"""Writes an audio track as one unbroken run of samples, whatever happens to its source.

Players ignore the timestamps of audio packets, so a gap or an overlap would put all that follows
out of sync. Gaps are filled with silence here, and overlaps are cut.
"""

import contextlib
import functools
import logging
from collections.abc import Iterator
from fractions import Fraction

import av

from ..pyav import Packet, fraction, packet_of, refilled
from ..sources import adts
from ..sources.source import Track, TrackPacket
from .audio_plan import AudioParameters, silence

log = logging.getLogger("rtmap")

_AT_ONCE_SECONDS = Fraction(6, 100)
_DRIFT_SECONDS, _DRIFT_PACKETS = Fraction(15, 1000), 40
"""An offset below `_AT_ONCE_SECONDS` may be jitter, so it is corrected only once it has lasted."""
_LONGEST_FILL_SECONDS = 60
_LATEST_SECONDS = 5
"""In a live output, audio that is this far behind the video is taken to be absent."""
_FULL_RATE = 44100
_NO_CLIPPING = {"rematrix_maxval": "1"}
_SLIGHT_CUT_SECONDS = Fraction(3, 10)


class AudioWriter:
    """With `copies`, packets are copied until the source's parameters change, and then encoded."""

    def __init__(self, track: Track, parameters: AudioParameters, copies: bool, live: bool) -> None:
        self._label, self._track, self._parameters, self._live = str(track), track, parameters, live
        self._codec, self._copies = track.codec, copies
        self._tick, self._channels = Fraction(1, parameters.rate), parameters.channels
        self._next = Fraction(0) if live else None
        """The audio taken so far ends at this time, in seconds."""
        self._resyncing, self._drifted = True, 0
        self.encoder: av.AudioCodecContext | None = None
        """A track that is encoded from its start uses its stream's encoder, as the header says."""
        self._resampler: tuple[object, av.AudioResampler] | None = None
        self._fifo = av.AudioFifo()
        self._written = self._to_cut = self._delay = 0
        self._earliest: int | None = 0 if live else None
        """No encoded packet may be before this sample."""
        self._silent: tuple[bytes, int] | None = None
        self._longest_cut = self._cut = Fraction(0)
        self._decoded = False
        # Each warning is given once.
        self._warn = functools.cache(lambda text: log.warning("%s: %s", self._label, text))

    def carry(self, item: TrackPacket) -> Iterator[Packet]:
        self._resyncing |= item.after_join or item.track is not self._track
        self._track = item.track
        if item.pts is None and (self._next is None or self._resyncing):
            return  # The packet has no timestamp, and follows nothing known.
        try:
            frames = item.track.decoder.decode(item.packet) if item.track.decoder else []
        except av.FFmpegError:
            if self._decoded and not self._resyncing:  # A recording may start inside a packet.
                self._warn("some of it could not be decoded, and was left out")
            self._resyncing = True
            return
        self._decoded |= bool(frames)
        if self._copies and not all(map(self._matches, frames)):
            log.info("%s changes its form on the way, and is re-encoded from there", self._label)
            self._copies, self._written = False, round((self._next or 0) / self._tick)
            self._earliest = self._written if self._next is not None else None
        if self._copies:
            yield from self._copy(item, sum(frame.samples for frame in frames))
        else:
            for frame in frames:
                yield from self._take(frame)

    def _matches(self, frame: av.AudioFrame) -> bool:
        return (
            (frame.sample_rate, frame.layout.nb_channels) == (self._parameters.rate, self._channels)
            and self._track.codec == self._codec
            and (self._codec != "aac" or frame.samples <= 1024)  # HE-AAC has 2,048 a frame.
        )

    def _offset(self, time: Fraction | None, tolerance: Fraction) -> Fraction:
        """Returns the gap (above zero) or overlap (below) to correct before a packet, or zero."""
        if time is None or self._next is None:
            return Fraction(0)
        offset = time - self._next
        self._drifted = self._drifted + 1 if abs(offset) > max(_DRIFT_SECONDS, tolerance) else 0
        self._resyncing |= (
            abs(offset) > _AT_ONCE_SECONDS + tolerance or self._drifted > _DRIFT_PACKETS
        )
        self._resyncing &= abs(offset) > tolerance
        return offset if self._resyncing else Fraction(0)

    def _count_cut(self, seconds: Fraction) -> None:
        self._cut = self._cut + seconds if seconds and self._next else Fraction(0)
        self._longest_cut = max(self._longest_cut, self._cut)

    def _copy(self, item: TrackPacket, decoded: int) -> Iterator[Packet]:
        usual = self._track.decoder.frame_size if self._codec != "opus" else 0
        samples = max(decoded, usual) or round(item.length / self._tick) or 960
        if self._next is None:
            self._next = round((item.pts or 0) / self._tick) * self._tick
        offset = self._offset(item.pts, samples * self._tick / 2)
        self._count_cut(samples * self._tick if offset < 0 else Fraction(0))
        if offset < 0:
            return
        yield from self._fill(offset)
        packet = item.packet
        if self._codec == "aac" and (header := adts.header_size(packet)):
            packet = refilled(packet, bytes(packet)[header:])
        yield self._timestamped(packet, samples)

    def _timestamped(self, packet: Packet, samples: int) -> Packet:
        start = self._next or Fraction(0)
        packet.pts = packet.dts = round(start / self._tick)
        packet.duration, packet.time_base, packet.is_keyframe = samples, self._tick, True
        self._next = start + samples * self._tick
        return packet

    def _fill(self, seconds: Fraction) -> Iterator[Packet]:
        assert self._next is not None
        if seconds > _LONGEST_FILL_SECONDS and not self._live:
            self._next += seconds
            self._written += round(seconds / self._tick)
        elif seconds > 0 and self._copies:
            self._silent = self._silent or self._parameters.silent_packet()
            data, samples = self._silent
            for _ in range(round(seconds / (samples * self._tick))):
                yield self._timestamped(packet_of(data), samples)
        elif seconds > 0:
            self.encoder = encoder = self.encoder or self._parameters.new_encoder()
            samples = round(seconds / self._tick)
            self._next += samples * self._tick
            for done in range(0, samples, self._parameters.rate):
                yield from self._encode(
                    silence(encoder, min(samples - done, self._parameters.rate))
                )
        if seconds > 0:
            self._resyncing = False

    def _take(self, frame: av.AudioFrame) -> Iterator[Packet]:
        self.encoder = encoder = self.encoder or self._parameters.new_encoder()
        time = None if frame.pts is None else frame.pts * fraction(frame.time_base)
        length = Fraction(frame.samples, frame.sample_rate)
        if self._next is None:
            self._written = round((time or 0) / self._tick)
            self._next = self._written * self._tick
        offset = self._offset(time, Fraction(2, 1000))
        yield from self._fill(offset)
        cut = min(max(-offset, Fraction(0)), length)
        self._count_cut(cut)
        self._to_cut += round(cut / self._tick)
        self._next += length - cut
        kind = frame.format.name, frame.layout.name, frame.sample_rate
        try:
            if self._resampler is None or self._resampler[0] != kind:
                yield from self._resample(None)
                wanted = encoder.format, encoder.layout, encoder.rate
                self._resampler = kind, av.AudioResampler(*wanted, options=_NO_CLIPPING)
                if self._parameters.rate < min(frame.sample_rate, _FULL_RATE):
                    self._warn(f"its {frame.sample_rate} Hz are cut to {self._parameters.rate} Hz")
                if not self._parameters.has_room_for(frame.layout):
                    self._warn(
                        f"its {frame.layout.name} is mixed down to {self._parameters.layout}"
                    )
            frame.pts = None
            yield from self._resample(frame)
        except (av.FFmpegError, ValueError):
            self._warn(
                f"its {frame.layout.name} cannot be mixed to {self._parameters.layout}, and is lost"
            )
            self._resampler = None

    def _resample(self, frame: av.AudioFrame | None) -> Iterator[Packet]:
        for part in self._resampler[1].resample(frame) if self._resampler else ():
            if part is not None:
                part.pts, part.time_base = None, self._tick
                self._fifo.write(part)
        if cut := min(self._to_cut, self._fifo.samples):
            self._fifo.read(cut)
            self._to_cut -= cut
        if self._fifo.samples:
            yield from self._encode(self._fifo.read())

    def _encode(self, frame: av.AudioFrame | None) -> Iterator[Packet]:
        assert self.encoder is not None
        if frame is not None:
            frame.pts, frame.time_base = self._written, self._tick
            self._written += frame.samples
        for packet in self.encoder.encode(frame):
            if self._earliest is not None and packet.pts is not None:
                # An encoder's priming precedes its first sample. AC-3's is a sixth of a packet.
                early = self._earliest - packet.pts
                if 2 * early > (packet.duration or 0):
                    continue
                self._delay = max(self._delay, early)
                packet.pts = packet.dts = packet.pts + self._delay
            yield packet

    def keep_up(self, picture_time: Fraction) -> Iterator[Packet]:
        """Fills in silence when live audio has stopped, or the output's reader would wait."""
        if self._live and self._next is not None and picture_time - self._next > _LATEST_SECONDS:
            yield from self._fill(picture_time - self._next - (_LATEST_SECONDS - 1))
            self._resyncing = True

    def end_at(self, time: Fraction) -> Iterator[Packet]:
        """Pads the audio up to `time`, for a container that ends with its shortest track."""
        if (short := time - (self._next or 0)) < -_SLIGHT_CUT_SECONDS:
            self._warn(f"its last {float(-short):.1f} s are cut, since the picture ends before it")
        yield from self._fill(short + _AT_ONCE_SECONDS)

    def flush(self) -> Iterator[Packet]:
        if self.encoder is not None:
            with contextlib.suppress(av.FFmpegError):
                for frame in self._track.decoder.decode(None) if self._track.decoder else ():
                    yield from self._take(frame)
            if self._written:
                yield from self._resample(None)
                yield from self._encode(None)
        if self._longest_cut > _AT_ONCE_SECONDS:
            say = log.warning if self._longest_cut > _SLIGHT_CUT_SECONDS else log.info
            say(
                "%s overlaps itself: up to %.2f s at a time are cut", self._label, self._longest_cut
            )
