"""Decodes video packets into frames that are tagged, cropped and timestamped."""

import logging
import struct
from collections.abc import Iterator
from fractions import Fraction

import av
from av.codec.context import Flags

from ...colour.signal import merge_tags
from ...errors import RtmapError
from ...frames.pictures import side_data, tags_of
from ..address import cause
from ..filters import Chain, Filters
from ..pyav import fraction
from .camera_log import Declared
from .losses import Losses
from .source import Aspect, Captions, Item, Packet, Track, TrackPacket

log = logging.getLogger("rtmap")

_LEAST_STEP = Fraction(1, 1000)
"""Matroska keeps milliseconds, so frames must be this far apart to stay distinct."""
_PIXEL_RATE_OF_ONE_THREAD = 1920 * 1080 * 31
"""A live source with more pixels per second gets frame threads, which each add a frame of delay."""
_FIRST_FRAME_PACKETS = 300
"""A live source fails if this many packets give no frame."""
_CODECS_WITH_CAPTIONS = ("h264", "hevc", "mpeg2video", "av1")


class VideoDecoder:
    def __init__(
        self,
        time_base: Fraction,
        rate: Fraction,
        live: bool,
        crop: bytes | None,
        camera_log: Declared,
        losses: Losses,
        midway: bool = False,
    ) -> None:
        self.rate, self._camera_log = rate, camera_log
        self._time_base, self._live, self.losses = time_base, live, losses
        self._crop = struct.unpack("<4I", crop) if crop and len(crop) == 16 and any(crop) else None
        self._cropping = Chain(self._crop_filters)
        self._track: Track | None = None
        self._last: tuple[int, int] | None = None
        """These are the previous frame's pts and duration."""
        self._packets_sent = 0
        self._first_key: int | None = None
        # After a seek, the aspect ratio may have changed earlier, so the first frame reports it.
        self._aspect = Fraction(0) if midway else None

    def _begin(self, track: Track) -> None:
        self._track, decoder = track, track.decoder
        self._container_tags = tags_of(decoder)
        heavy = decoder.width * decoder.height * self.rate > _PIXEL_RATE_OF_ONE_THREAD
        decoder.thread_type = "SLICE" if self._live and not heavy else "AUTO"
        if self._live:
            why = "frame threads, to keep up" if heavy else "slice threads, for the least delay"
            log.debug("decoder: the source is live, so %s uses %s", decoder.name, why)
        decoder.flags |= Flags.output_corrupt
        if self._live and not heavy and decoder.name == "libdav1d":
            decoder.options = {"max_frame_delay": "1", **decoder.options}
        if decoder.options:
            try:
                decoder.open()
            except av.FFmpegError as error:
                raise RtmapError(f"the decoder refuses its options: {cause(error)}") from error

    def decode(self, item: TrackPacket) -> Iterator[Item]:
        if item.track is not self._track:
            yield from self.drain()
            self._begin(item.track)
            self._first_key = item.packet.pts
        elif item.after_join:
            yield from self.drain()
            item.track.decoder.flush_buffers()
            self._first_key = item.packet.pts
        self._packets_sent += 1
        if self._live and self._packets_sent > _FIRST_FRAME_PACKETS and not self.losses.frames:
            raise RtmapError("no frame of it could be decoded")
        self.losses.sent(item)
        yield from self._receive(item.packet)

    def drain(self) -> Iterator[Item]:
        # With frame threads, an error can come between the last frames, so draining is retried.
        for _ in range(32 if self._track else 0):
            yield from self._receive(None)

    def _receive(self, packet: Packet | None) -> Iterator[Item]:
        assert self._track is not None
        try:
            frames = self._track.decoder.decode(packet)
        except av.EOFError:
            return
        except av.FFmpegError:
            self.losses.refused(packet)
            return
        for frame in frames:
            timed = None not in (frame.pts, self._first_key)
            if frame.is_corrupt and timed and frame.pts < self._first_key:
                self.losses.pending.discard(frame.pts)
                continue  # This open-GOP frame refers to a frame that was never read.
            self.losses.received(frame)
            self._time(frame)
            deep = frame.format.components[0].bits > 8
            coded = tags_of(frame)
            tags = self._camera_log.over(merged := merge_tags(coded, self._container_tags, deep))
            if self.losses.frames == 1 and tags != coded:
                origin = "the container" if tags == merged else "the camera's log metadata"
                log.debug("colour: the bitstream has %s; %s makes that %s", coded, origin, tags)
            frame.color_trc, frame.color_primaries, frame.colorspace, frame.color_range = tags
            yield from self._metadata(frame, self._track)
            yield self._cropping(frame) if self._crop else frame

    def _metadata(self, frame: av.VideoFrame, track: Track) -> Iterator[Item]:
        if track.codec in _CODECS_WITH_CAPTIONS and (captions := side_data(frame).get("A53_CC")):
            yield Captions(bytes(captions))
        if track.changeable:
            aspect = fraction(track.decoder.sample_aspect_ratio) or Fraction(1)
            if self._aspect not in (None, aspect):
                yield Aspect(aspect)
            self._aspect = aspect

    def _time(self, frame: av.VideoFrame) -> None:
        """A frame without a pts follows the previous one. A pts that does not rise is nudged."""
        base, pts = self._time_base, frame.best_effort_timestamp if frame.pts is None else frame.pts
        if pts is None:
            pts = sum(self._last) if self._last else 0
        elif self._last and pts <= self._last[0]:
            pts = self._last[0] + max(round(_LEAST_STEP / base), 1)
        frame.pts, frame.time_base = pts, base
        if frame.duration < _LEAST_STEP / base:
            frame.duration = max(round(1 / (self.rate * base)), 1)
        self._last = pts, frame.duration

    def _crop_filters(self, frame: av.VideoFrame) -> Filters:
        top, bottom, left, right = self._crop or (0, 0, 0, 0)
        width, height = frame.width - left - right, frame.height - top - bottom
        if min(width, height) < 1:
            return []
        # Cropping only moves pointers, so a copy follows to align the rows again.
        return [("crop", f"{width}:{height}:{left}:{top}:exact=1"), ("copy", None)]
