"""Writes a sound track as one unbroken line of samples, whatever happens to its source.

Players pay no heed to the times of sound packets, so a gap or an overlap would put all that follows
out of step. Gaps are filled with silence here, and overlaps are cut.
"""

import contextlib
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
"""A smaller slip may be jitter, and is mended only when it has lasted."""
_LONGEST_FILL_SECONDS = 60
_LATEST_SECONDS = 5
"""In a live output, sound that is this far behind the picture is taken to be absent."""
_FULL_RATE = 44100
_NO_CLIPPING = {"rematrix_maxval": "1"}
"""When channels are mixed down."""
_SLIGHT_CUT_SECONDS = Fraction(3, 10)


class AudioWriter:
    """If it `copies`, packets go through as they are until the source's form changes."""

    def __init__(self, track: Track, form: AudioParameters, copies: bool, live: bool) -> None:
        self._label, self._track, self._form, self._live = str(track), track, form, live
        self._codec, self._copies = track.codec, copies
        self._tick, self._channels = Fraction(1, form.rate), form.channels
        self._next = Fraction(0) if live else None
        """The time at which what has been taken so far ends."""
        self._mending, self._drifted = True, 0
        self._encoder: av.AudioCodecContext | None = None
        self._resampler: tuple[object, av.AudioResampler] | None = None
        self._fifo = av.AudioFifo()
        self._written = self._to_cut = self._delay = 0
        self._earliest: int | None = 0 if live else None
        """No encoded packet may be before this sample."""
        self._silent: tuple[bytes, int] | None = None
        self._longest_cut = self._cut = Fraction(0)
        self._decoded, self._warned = False, set[str]()

    def use(self, encoder: av.AudioCodecContext) -> None:
        """The encoder that the output's header describes."""
        self._encoder = encoder

    def _warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            log.warning("%s: %s", self._label, text)

    def carry(self, parcel: TrackPacket) -> Iterator[Packet]:
        self._mending |= parcel.after_join or parcel.track is not self._track
        self._track = parcel.track
        if parcel.pts is None and (self._next is None or self._mending):
            return  # There is no telling where it belongs.
        try:
            frames = parcel.track.decoder.decode(parcel.packet) if parcel.track.decoder else []
        except av.FFmpegError:
            if self._decoded and not self._mending:  # A recording may start inside a packet.
                self._warn("some of it could not be decoded, and was left out")
            self._mending = True
            return
        self._decoded |= bool(frames)
        if self._copies and not all(map(self._has_the_form, frames)):
            log.info("%s changes its form on the way, and is re-encoded from there", self._label)
            self._copies, self._written = False, round((self._next or 0) / self._tick)
            self._earliest = self._written if self._next is not None else None
        if self._copies:
            yield from self._copy(parcel, sum(frame.samples for frame in frames))
        else:
            for frame in frames:
                yield from self._take(frame)

    def _has_the_form(self, frame: av.AudioFrame) -> bool:
        same = frame.sample_rate == self._form.rate and frame.layout.nb_channels == self._channels
        return (
            same
            and self._track.codec == self._codec
            and (self._codec != "aac" or frame.samples <= 1024)
        )

    def _slip(self, time: Fraction | None, grain: Fraction) -> Fraction:
        """How much later than the line a packet is, if that is to be mended now."""
        if time is None or self._next is None:
            return Fraction(0)
        slip = time - self._next
        self._drifted = self._drifted + 1 if abs(slip) > max(_DRIFT_SECONDS, grain) else 0
        self._mending |= abs(slip) > _AT_ONCE_SECONDS + grain or self._drifted > _DRIFT_PACKETS
        self._mending &= abs(slip) > grain
        return slip if self._mending else Fraction(0)

    def _count_cut(self, seconds: Fraction) -> None:
        self._cut = self._cut + seconds if seconds and self._next else Fraction(0)
        self._longest_cut = max(self._longest_cut, self._cut)

    def _copy(self, parcel: TrackPacket, decoded: int) -> Iterator[Packet]:
        usual = self._track.decoder.frame_size if self._codec != "opus" else 0
        samples = max(decoded, usual) or round(parcel.length / self._tick) or 960
        if self._next is None:
            self._next = round((parcel.pts or 0) / self._tick) * self._tick
        slip = self._slip(parcel.pts, samples * self._tick / 2)
        self._count_cut(samples * self._tick if slip < 0 else Fraction(0))
        if slip < 0:
            return
        yield from self._fill(slip)
        packet = parcel.packet
        if self._codec == "aac" and (header := adts.header_size(packet)):
            packet = refilled(packet, bytes(packet)[header:])
        yield self._stamped(packet, samples)

    def _stamped(self, packet: Packet, samples: int) -> Packet:
        start = self._next or Fraction(0)
        packet.pts = packet.dts = round(start / self._tick)
        packet.duration, packet.time_base, packet.is_keyframe = samples, self._tick, True
        self._next = start + samples * self._tick
        return packet

    def _fill(self, seconds: Fraction) -> Iterator[Packet]:
        assert self._next is not None
        if seconds > _LONGEST_FILL_SECONDS and not self._live:
            self._next, self._written = (
                self._next + seconds,
                self._written + round(seconds / self._tick),
            )
        elif seconds > 0 and self._copies:
            self._silent = self._silent or self._form.silent_packet()
            data, samples = self._silent
            for _ in range(round(seconds / (samples * self._tick))):
                yield self._stamped(packet_of(data), samples)
        elif seconds > 0:
            self._encoder = encoder = self._encoder or self._form.new_encoder()
            samples = round(seconds / self._tick)
            self._next += samples * self._tick
            for done in range(0, samples, self._form.rate):
                yield from self._encode(silence(encoder, min(samples - done, self._form.rate)))
        if seconds > 0:
            self._mending = False

    def _take(self, frame: av.AudioFrame) -> Iterator[Packet]:
        self._encoder = encoder = self._encoder or self._form.new_encoder()
        time = None if frame.pts is None else frame.pts * fraction(frame.time_base)
        length = Fraction(frame.samples, frame.sample_rate)
        if self._next is None:
            self._written = round((time or 0) / self._tick)
            self._next = self._written * self._tick
        slip = self._slip(time, Fraction(2, 1000))
        yield from self._fill(slip)
        cut = min(max(-slip, Fraction(0)), length)
        self._count_cut(cut)
        self._to_cut += round(cut / self._tick)
        self._next += length - cut
        kind = frame.format.name, frame.layout.name, frame.sample_rate
        try:
            if self._resampler is None or self._resampler[0] != kind:
                yield from self._resample(None)
                form = encoder.format, encoder.layout, encoder.rate
                self._resampler = kind, av.AudioResampler(*form, options=_NO_CLIPPING)
                if self._form.rate < min(frame.sample_rate, _FULL_RATE):
                    self._warn(f"its {frame.sample_rate} Hz are cut to {self._form.rate} Hz")
                if not self._form.has_room_for(frame.layout):
                    self._warn(f"its {frame.layout.name} is mixed down to {self._form.layout}")
            frame.pts = None
            yield from self._resample(frame)
        except (av.FFmpegError, ValueError):
            self._warn(
                f"its {frame.layout.name} cannot be mixed to {self._form.layout}, and is lost"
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
        assert self._encoder is not None
        if frame is not None:
            frame.pts, frame.time_base = self._written, self._tick
            self._written += frame.samples
        for packet in self._encoder.encode(frame):
            if self._earliest is not None and packet.pts is not None:
                # An encoder's run-up lies before its first sample. AC-3's is a sixth of a packet.
                early = self._earliest - packet.pts
                if 2 * early > (packet.duration or 0):
                    continue
                self._delay = max(self._delay, early)
                packet.pts = packet.dts = packet.pts + self._delay
            yield packet

    def keep_up(self, picture_time: Fraction) -> Iterator[Packet]:
        """A live output's reader would wait for sound that has stopped."""
        if self._live and self._next is not None and picture_time - self._next > _LATEST_SECONDS:
            yield from self._fill(picture_time - self._next - (_LATEST_SECONDS - 1))
            self._mending = True

    def end_at(self, time: Fraction) -> Iterator[Packet]:
        """For a container whose tracks all end with its shortest."""
        if (short := time - (self._next or 0)) < -_SLIGHT_CUT_SECONDS:
            self._warn(f"its last {float(-short):.1f} s are cut, since the picture ends before it")
        yield from self._fill(short + _AT_ONCE_SECONDS)

    def flush(self) -> Iterator[Packet]:
        if self._encoder is not None:
            with contextlib.suppress(av.FFmpegError):
                for frame in self._track.decoder.decode(None) if self._track.decoder else ():
                    yield from self._take(frame)
            if self._written:
                yield from self._resample(None)
                yield from self._encode(None)
        if self._longest_cut > _AT_ONCE_SECONDS:
            level = logging.WARNING if self._longest_cut > _SLIGHT_CUT_SECONDS else logging.INFO
            seconds = float(self._longest_cut)
            log.log(
                level, "%s overlaps itself: up to %.2f s at a time are cut", self._label, seconds
            )
