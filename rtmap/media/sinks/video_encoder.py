"""Fits tone-mapped frames to an output, and encodes them."""

import functools
import logging
import math
import struct
from fractions import Fraction

import av
from av.codec.context import Flags
from av.format import Flags as FormatFlags
from av.video.frame import PictureType

from ...errors import RtmapError, UsageError
from .. import ffmpeg_abi
from ..address import cause
from ..options import OutputOptions
from ..policy import LivePolicy
from ..pyav import Output, Packet, fraction, listed, null_muxer
from ..sources.source import Aspect, Captions, Item, Source
from . import captions, metadata, priority
from .constant_rate import RateConverter
from .encoders import VideoEncoding, codec_traits
from .geometry import Geometry, display_matrix

log = logging.getLogger("rtmap")

_FIELD_ORDERS = {"tff": 2, "bff": 3}
_ONE_VIEW, _UNKNOWN_VIEWS = 0, 8
"""These are FFmpeg's AV_STEREO3D_2D and AV_STEREO3D_UNSPEC."""


class VideoEncoder:
    """Encodes one output's video. It belongs to no muxer, so it outlasts a lost connection."""

    def __init__(
        self,
        encoding: VideoEncoding,
        options: OutputOptions,
        source: Source,
        from_start: bool = True,
    ) -> None:
        """`from_start` is false for a cluster's piece that begins later in the video."""
        self._encoding, self._source, self._policy = encoding, source, LivePolicy(source)
        self._durations: dict[int | None, int] = {}
        self._captions: dict[int | None, bytes] = {}
        self._waiting_captions, self.frames = b"", 0
        self._warn = functools.cache(log.warning)  # Each text is given once.
        self._key_period: int | None = None
        subsampled = av.VideoFormat(encoding.pixel_format).chroma_width(2) == 1
        self.geometry = Geometry(
            source.first,
            source.pixel_aspect,
            options.size,
            # Many players ignore an orientation in any other container.
            turn=not encoding.container.quicktime,
            even=subsampled and not encoding.tuning.odd_sides,
            pixel_format=encoding.pixel_format,
        )
        if self.geometry.size != self.geometry.picture_size:
            log.info("%s needs even sides: the last row or column is repeated", encoding.encoder)
        marks_fields = self.geometry.fields and encoding.format != "webm"
        if source.first.interlaced_frame and not marks_fields:
            self._warn("the picture stays interlaced, but this output cannot say so; MP4 can")
        if source.first.rotation % 90 and not encoding.container.quicktime:
            self._warn(f"a turn by {source.first.rotation}° is lost: only MP4 and MOV can hold it")
        if not source.is_still and any(part.is_alpha for part in source.first.format.components):
            self._warn("the picture's alpha is dropped")
        self.rate = options.rate or source.rate
        timing = encoding.container.timing
        constant = bool(options.rate or encoding.tuning.frame_rates) or timing == "constant"
        from_zero = from_start and timing == "constant"
        self._rate_converter = RateConverter(source, self.rate, from_zero) if constant else None
        self.keeps_frames = not constant
        """Each source frame becomes exactly one output frame."""
        self._counted = timing == "counted" and not constant
        self.time_base = 1 / self.rate if constant or self._counted else source.time_base
        first = (source.first.pts or 0) * source.time_base
        self._first_time = round(first * self.rate) / self.rate if constant else first
        self._open(options)

    def _open(self, options: OutputOptions) -> None:
        encoding, geometry, holder = self._encoding, self.geometry, null_muxer()
        settings = encoding.options_for(geometry.size, self.rate)
        width, height = geometry.size
        self._picture = f"{width}×{height} {encoding.pixel_format} at {float(self.rate):.4g} fps"
        self._log_choices(options, settings)
        stream = holder.add_stream(encoding.encoder, self.rate, settings)
        assert isinstance(stream, av.VideoStream)
        self._stream, self._context = stream, (encoder := stream.codec_context)
        self.codec = encoder.codec.canonical_name
        encoder.width, encoder.height = geometry.size
        encoder.pix_fmt, encoder.sample_aspect_ratio = encoding.pixel_format, geometry.pixel_aspect
        encoder.time_base = stream.time_base = self.time_base
        if timescale := encoding.tuning.max_timescale:
            encoder.time_base = self.time_base.limit_denominator(timescale) or 1 / self.rate
        encoder.color_trc = encoder.color_primaries = 1
        encoder.colorspace, encoder.color_range = 1, 1
        if av.VideoFormat(encoding.pixel_format).is_rgb:
            encoder.colorspace, encoder.color_range = 0, 2
        elif encoding.pixel_format.startswith("yuvj"):
            encoder.colorspace, encoder.color_range = 5, 2
        encoder.thread_type = "SLICE" if encoding.low_delay else "AUTO"
        if FormatFlags.global_header in FormatFlags(av.ContainerFormat(encoding.format, "w").flags):
            encoder.flags |= Flags.global_header
        if geometry.fields:
            encoder.flags |= Flags.interlaced_dct | Flags.interlaced_me
            encoder.field_order = _FIELD_ORDERS[geometry.fields]
        if encoding.container.quicktime:
            stream.set_display_matrix(display_matrix(self._source.first))
        try:
            with priority.kept():
                encoder.open()
        except av.FFmpegError as error:
            raise self._refusal(options, error) from error
        for name in encoder.options:
            log.warning("%s has no %s setting; it is ignored", encoding.encoder, name)
        holder.start_encoding()  # The stream now has the encoder's parameters, for others to copy.
        self.packet_time_base = fraction(encoder.time_base)
        self.header = encoder.extradata or b""
        """Packets from two encoders can be joined if this global header is the same."""

    def _log_choices(self, options: OutputOptions, settings: dict[str, str]) -> None:
        encoding = self._encoding
        reason = "--codec names it" if options.codec else f"it is the default for {encoding.format}"
        facts = [f"{encoding.encoder}, as {reason}", self._picture]
        if self._rate_converter:
            facts.append("frames are dropped or repeated to keep that rate")
        if encoding.low_delay:
            facts.append("low delay, as the input or the output is live")
        facts.append(listed(settings))
        log.debug("encoder: %s", "; ".join(facts))

    def _refusal(self, options: OutputOptions, error: Exception) -> RtmapError:
        name, tuning = self._encoding.encoder, self._encoding.tuning
        text = f"the {name} encoder did not start for {self._picture}: {cause(error)}"
        if tuning.kind == "hardware":
            return RtmapError(f"{text} (is its hardware present?)")
        if options.settings:
            given = ", ".join(f"{key}={value}" for key, value in options.settings.items())
            return UsageError(f"{text} (does it take {given}?)")
        if tuning.frame_rates and self.rate not in tuning.frame_rates:
            return RtmapError(f"{text} (it takes only television's rates: give --rate)")
        return RtmapError(text)

    def _display(self) -> dict[str, bytes]:
        display = dict(self._source.display)
        kind = struct.unpack_from("i", display.get("stereo_3d", bytes(4)))[0]
        if kind in (_ONE_VIEW, _UNKNOWN_VIEWS):
            display.pop("stereo_3d", None)
        if kind == _UNKNOWN_VIEWS and not self._source.left_out:
            self._warn("the 3D layout is lost: FFmpeg cannot tell which it is")
        return display

    def add_to(self, output: Output) -> av.VideoStream:
        container, display = self._encoding.container, self._display()
        with ffmpeg_abi.lent(self._stream, display if container.projections else {}) as lent:
            stream = output.add_stream_from_template(self._stream, opaque=True)
        if display and not (lent and container.projections):
            what = "360° projection" if "spherical" in display else "3D layout"
            self._warn(f"the {what} is lost: {self._encoding.format} cannot hold it, as MP4 can")
        stream.codec_context.framerate = self.rate
        traits = codec_traits(self._encoding.encoder)
        if traits.apple_tag and (container.quicktime or self._encoding.format == "hls"):
            stream.codec_context.codec_tag = traits.apple_tag
        elif traits.tag_names_variant:
            stream.codec_context.codec_tag = self._context.codec_tag
        stream.metadata.update(metadata.fresh_tags(self._source.picture_tags))
        if timecode := metadata.timecode(self._source, self.rate):
            stream.metadata["timecode"] = timecode
        return stream

    def wants(self, frame: av.VideoFrame) -> bool:
        return self._rate_converter is None or self._rate_converter.wants(frame)

    def end_at(self, time: Fraction) -> None:
        """Ends the output just before the source frame at `time`, where the next piece begins."""
        if self._rate_converter:
            self._rate_converter.end_at(time)

    def is_due_a_keyframe(self, before: Fraction, time: Fraction) -> bool:
        """Says if the frame at `time` starts a keyframe interval. `before` is the frame before."""
        if self._rate_converter:
            step = self._rate_converter.step(time)
            if step == self._rate_converter.step(before):
                return False
            before, time = (step - 1) / self.rate, step / self.rate
        return self._period(before) != self._period(time)

    def _period(self, time: Fraction) -> int:
        """Numbers the keyframe intervals. A quarter of a frame allows for rounded timestamps."""
        seconds = self._encoding.keyframe_seconds or math.inf
        return math.floor((time - self._first_time + 1 / (4 * self.rate)) / seconds)

    def want_keyframe(self) -> None:
        self._key_period = None

    def encode(self, item: Item | None) -> list[Packet]:
        """Takes a frame, or the next frame's captions or pixel aspect. None flushes the encoder."""
        if isinstance(item, Aspect):
            self.geometry.reshape(item.ratio)
        elif isinstance(item, Captions):
            self._waiting_captions += item.data
        elif item is None or isinstance(item, av.VideoFrame):
            frame = item and self.geometry.fit(item)
            as_it_is = [frame] if frame else []
            frames = self._rate_converter.place(frame) if self._rate_converter else as_it_is
            packets = [packet for one in frames for packet in self._encode(one)]
            return packets if frame else packets + self._finished(self._context.encode(None))
        return []

    def _encode(self, frame: av.VideoFrame) -> list[Packet]:
        time = (frame.pts or 0) * fraction(frame.time_base)
        if self._counted:
            self._count(frame, time)
        if self._encoding.keyframe_seconds:
            period = self._period(time)
            frame.pict_type = PictureType.NONE if period == self._key_period else PictureType.I
            self._key_period = period
        self._durations[frame.pts] = frame.duration
        if self._waiting_captions:
            self._captions[frame.pts], self._waiting_captions = self._waiting_captions, b""
        self.frames += 1
        return self._finished(self._context.encode(frame))

    def _count(self, frame: av.VideoFrame, time: Fraction) -> None:
        off = abs((time - self._first_time) * self.rate - self.frames)
        if off > 2 and self._policy.reports_lost_times:
            self._warn(
                f"the frames' times are lost: {self._encoding.format} has a constant rate, and the "
                "source has not; --rate repeats and drops frames to keep them in step"
            )
        frame.pts, frame.duration, frame.time_base = self.frames, 1, self.time_base

    def _finished(self, packets: list[Packet]) -> list[Packet]:
        for number, packet in enumerate(packets):
            packet.duration = self._durations.pop(packet.pts, packet.duration)
            if self.frames <= self._encoding.tuning.bad_dts_frames:
                packet.dts = packet.pts  # So few frames are never reordered.
            if entries := self._captions.pop(packet.pts, None):
                able = self.codec in captions.CODECS
                if able and (joined := captions.with_captions(packet, entries, self.codec)):
                    packets[number] = joined
                else:
                    self._warn("the closed captions are lost: only h264 and hevc can carry them")
        return packets
