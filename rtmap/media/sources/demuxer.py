"""Reads tracks and packets through FFmpeg, from a file, pipe, server or capture device."""

import contextlib
import dataclasses
import errno
import logging
import math
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import cast

import av
from av.stream import Discard, Disposition, Stream

from ...errors import UsageError
from .. import ffmpeg_abi, protocols
from ..address import Address, cause
from ..options import InputOptions
from ..policy import LivePolicy
from ..pyav import Output, fraction, null_muxer
from . import adts, opening, selection
from .connection import Connection
from .rates import REORDERED_FRAMES, is_rate
from .source import DEFAULT_RATE, Packet, Track, TrackPacket

log = logging.getLogger("rtmap")

STALL_SECONDS = 3.0
_RETRY_SECONDS = 0.002
_INTRA_ONLY = ("rawvideo", "wrapped_avframe", "mjpeg")
"""Every frame of these codecs is a keyframe, although a device may not flag it."""
_OTHER_DELIMITERS: dict[str | None, bytes] = {"h264": b"\0\0\1\x46\1", "hevc": b"\0\0\1\x09\xf0"}
"""Each value is the other codec's access unit delimiter, which cannot occur in the key's codec."""
_FORMATS_WITH_DURATION = ("mov", "matroska", "avi", "flv", "mxf")
_TOLERANCE_SECONDS = 0.25


class Demuxer(Connection):
    def __init__(self, address: Address, options: InputOptions, timeout: float | None) -> None:
        super().__init__()
        self._address, self._options = address, options
        self._sought, self._whole_packets, self._end = False, Counter[int](), 0.0
        self._start = math.inf
        self._silence = STALL_SECONDS if address.protocol.raw else protocols.CONNECT_SECONDS
        """A socket may be silent this long. A server that must start a camera gets longer."""
        self._container, self._stream = opening.open_video(address, options, timeout, self._silence)
        try:
            self._describe()
            self._pass_on_settings()
        except BaseException:
            self.close()
            raise
        if not self.is_still:  # A numbered sequence opens a still for every frame.
            self._log_choices()

    def _log_choices(self) -> None:
        """Options are logged by name only, because a value may be a password."""
        address, decoder, videos = self._address, self.video.decoder, self._container.streams.video
        why = "as named" if address.format else "found by probing"
        rank = f"the best of {len(videos)} by default flag, HDR and size"
        track = f"{self.video}, {rank if len(videos) > 1 else 'the only video'}"
        names = ", ".join(self._options.settings or ()) or "none"
        text = "demuxer: %s for %s, %s; %s; input options: %s"
        log.debug(text, self.format, address.name, why, track, names)
        device = self._options.hwaccel or "the CPU, as no --hwaccel was given"
        codec = self.video.codec
        log.debug("decoder: %s, FFmpeg's default for %s, on %s", decoder.name, codec, device)

    def _pass_on_settings(self) -> None:
        decoder, networked = self.video.decoder, self._address.kind == "url"
        for name, value in (self._options.settings or {}).items():
            if ffmpeg_abi.takes_option(self._container, name, networked):
                continue
            known = decoder.supported_options
            if name not in {option.name for option in (*known.generic, *known.private)}:
                raise UsageError(f"nothing in {self._address.name} takes the option {name!r}")
            decoder.options = {**decoder.options, name: value}

    def _describe(self) -> None:
        container, stream, address = self._container, self._stream, self._address
        self.format = name = container.format.name.partition(",")[0]
        self.seconds = container.duration / av.time_base if container.duration else None
        self.begins = Fraction(container.start_time or 0, av.time_base)
        self.segmented = selection.has_variants(container)
        finite = address.protocol.web and (self.seconds if self.segmented else container.size)
        self.stored = address.kind == "file" or bool(finite)
        discontinuous = container.format.flags & cast(int, av.format.Flags.ts_discont.value)
        self.may_jump = bool(discontinuous) or (address.kind == "url" and not self.stored)
        pictures = name.endswith("_pipe") or name in ("image2", "jpeg_mpf")
        self.is_still = self.stored and (pictures or (stream.frames == 1 and not self.seconds))
        self.listed_frames = stream.frames
        guessed, average = fraction(stream.guessed_rate), fraction(stream.average_rate)
        # With a variable frame rate, FFmpeg's guess comes from the shortest frame interval.
        self.rates = (average,) if average and guessed > 2 * average else (guessed, average)
        self.time_base = fraction(stream.time_base) or Fraction(1, 90000)
        self.pixel_aspect = fraction(stream.sample_aspect_ratio) or Fraction(1)
        self.tags, self.chapters = dict(container.metadata), container.chapters()
        self.side_data = ffmpeg_abi.side_data(stream, "frame_cropping", "spherical", "stereo_3d")
        if stream.disposition & Disposition.multilayer:
            self.left_out = ["the picture's second view"]
        self._list_tracks()

    def _list_tracks(self) -> None:
        container, templates = self._container, null_muxer()
        foreign = selection.foreign_streams(container, self._stream)
        self.video = self._track(self._stream, templates)
        self._tracks, listed = {self.video.number: self.video}, []
        for stream in container.streams:
            if stream is self._stream:
                continue
            track = self._track(stream, templates)
            track.foreign = stream.index in foreign
            if isinstance(stream, av.VideoStream) and selection.is_cover(stream):
                track.kind = "cover"
            unused = track.foreign or track.kind == "video"
            if not (unused and self.segmented):
                listed.append(track)
            if not unused:
                self._tracks[stream.index] = track
            elif self.format not in _FORMATS_WITH_DURATION:  # Any track may set their duration.
                stream.discard = Discard.all
        self.tracks = listed

    def _track(self, stream: Stream, templates: Output) -> Track:
        decoder = stream.codec_context
        codec = decoder.codec.canonical_name if decoder else None
        if stream.type == "data":
            tag = ffmpeg_abi.codec_tag(stream)
            codec = tag.decode() if tag.isalnum() else getattr(stream, "name", None)
        template = None
        if stream.type == "attachment" or (decoder and stream is not self._stream):
            template = templates.add_stream_from_template(stream, opaque=True)
        changeable = self.may_jump or LivePolicy(self._address).tracks_may_change
        return Track(
            *(stream.index, stream.type, codec, decoder, template),
            *(dict(stream.metadata), stream.disposition, changeable),
        )

    def _demux(self) -> Iterator[Packet]:
        last = time.monotonic()
        while True:
            try:
                for packet in self._container.demux():
                    yield packet
                    last = time.monotonic()
                return
            except GeneratorExit:  # When Python exits, `av` may be gone already.
                raise
            except av.BlockingIOError:  # A device has no frame yet.
                if time.monotonic() - last > protocols.CONNECT_SECONDS:
                    raise TimeoutError("it has stopped sending frames") from None
                time.sleep(_RETRY_SECONDS)
            except av.FFmpegError as error:
                raise opening.or_timeout(self._address, error, last, self._silence) from None

    def _follow_codec(self, stream: Stream, known: dict[int, int]) -> None:
        codec = ffmpeg_abi.codec_id(stream)
        if known.setdefault(stream.index, codec) != codec:
            known[stream.index], name = codec, ffmpeg_abi.codec_name(codec)
            with contextlib.suppress(ValueError):
                old, decoder = self._tracks[stream.index], av.CodecContext.create(name, "r")
                self._tracks[stream.index] = dataclasses.replace(old, codec=name, decoder=decoder)

    def _turns_into_another_codec(self, packet: Packet, known: dict[int, int]) -> bool:
        """Detects a change of video codec, after which FFmpeg keeps the old codec's parser."""
        if self.format != "mpegts":
            return False
        codec, foreign = ffmpeg_abi.codec_id(packet.stream), _OTHER_DELIMITERS.get(self.video.codec)
        changed = known.setdefault(packet.stream_index, codec) != codec
        return changed or bool(foreign and foreign in bytes(packet))

    def _read(self) -> Iterator[TrackPacket]:
        address, container, codecs = self._address, self._container, dict[int, int]()
        timers, last_pos = defaultdict[int, adts.AdtsTimestamper](adts.AdtsTimestamper), 0
        try:
            for packet in self._demux():
                if packet.pts is not None:
                    end = (packet.pts + (packet.duration or 0)) * fraction(packet.time_base)
                    self._end = max(self._end, float(end))
                    self._start = min(self._start, float(packet.pts * fraction(packet.time_base)))
                if not packet.size or packet.stream_index not in self._tracks:
                    continue
                if packet.stream is self._stream and self._turns_into_another_codec(packet, codecs):
                    self.error = "its video turns into another codec; convert the parts one by one"
                    return
                if self.may_jump and packet.stream is not self._stream:
                    self._follow_codec(packet.stream, codecs)
                self._whole_packets[packet.stream_index] += not packet.is_corrupt
                if self.format == "mpegts" and packet.stream is self._stream and packet.pos:
                    if packet.pos < last_pos:  # FFmpeg held this frame back when the PID changed.
                        log.warning("%s: a frame at a join is lost", address.name)
                        continue
                    last_pos = packet.pos
                track = self._tracks[packet.stream_index]
                if track.kind == "cover":
                    track.content = track.content or bytes(packet)
                elif track.codec == "aac" and self.format in ("mpegts", "hls"):
                    timers[track.number].place(packet)
                elif track.codec in _INTRA_ONLY:
                    packet.is_keyframe = True
                yield TrackPacket(track, packet)
        except GeneratorExit:  # When Python exits, `av` may be gone already.
            raise
        except (av.FFmpegError, OSError) as error:
            self.hung_up = error.errno == errno.EIO and address.protocol.web and not self.stored
            self.error = None if self.hung_up else cause(error) + opening.hint(address, error)
        late = 0 if self.segmented else ffmpeg_abi.stream_count(container) - len(container.streams)
        if late:
            log.warning("%s: %d tracks that began on the way are left out", address.name, late)

    def look_ahead(self, frames: int = 1) -> list[TrackPacket]:
        """FFmpeg gives RTSP's first frame no pts, so it is put one frame before the next."""
        found = super().look_ahead(frames)
        if self.format == "rtsp" and found and found[0].pts is None:
            reordered = self._stream.codec_context.has_b_frames
            found = super().look_ahead(max(frames, 2 + REORDERED_FRAMES if reordered else 2))
            if times := [item.pts for item in found if item.pts is not None]:
                step = 1 / next(filter(is_rate, self.rates), DEFAULT_RATE)
                found[0].packet.pts = round((min(times) - step) / self.time_base)
        return found

    def seek(self, seconds: Fraction) -> None:
        # Without a seek, reading on reaches the same time.
        with contextlib.suppress(av.FFmpegError):
            self._container.seek(math.floor(seconds / self.time_base), stream=self._stream)
            self._sought = True

    def missing(self, jumped: bool) -> str | None:
        if self.format == "hls" and self.seconds and not jumped:
            # Only some releases of FFmpeg begin a playlist at its first segment that is there.
            start = float(self.begins) if self._sought else self._start
            short = self.seconds - (self._end - min(start, self._end))
            is_short = short > 2 * _TOLERANCE_SECONDS
            return f"{short:.1f} s of its segments are missing" if is_short else None
        if self.format not in _FORMATS_WITH_DURATION or not self.seconds:
            return None
        listed = len(self._stream.index_entries) if self.format == "mov" and not self._sought else 0
        if (lacking := listed - self._whole_packets[self._stream.index]) > 0:
            return f"{lacking} of its {listed} frames are missing"
        for audio in self._container.streams.audio if listed else ():
            if self._whole_packets[audio.index] < len(audio.index_entries):
                return f"parts of audio track {audio.index} are missing"
        short = self.seconds - self._end
        if not listed and short > _TOLERANCE_SECONDS + 2 / (self.rates[0] or 25):
            return f"the last {short:.1f} s of {self.seconds:.1f} s are missing"
        return None

    @property
    def is_spent(self) -> bool:
        return bool(self.seconds) and self._end >= (self.seconds or 0) - _TOLERANCE_SECONDS

    def close(self) -> None:
        self._container.close()
