"""Fits finished frames to an output, and encodes them."""

import logging
import math
import struct
from fractions import Fraction

import av
from av.codec.context import Flags
from av.video.frame import PictureType

from ...errors import RtmapError, UsageError
from .. import ffmpeg_abi
from ..address import cause
from ..options import OutputOptions
from ..pyav import Packet, fraction, stage
from ..sources.source import Aspect, Captions, Item, Source
from . import captions, metadata, priority
from .constant_rate import RateConverter
from .containers import Output
from .encoders import VideoEncoding
from .geometry import Geometry, display_matrix

log = logging.getLogger("rtmap")

_FIELD_ORDERS = {"tff": 2, "bff": 3}
_X265_DELAY_FRAMES = 2
"""In a clip no longer than this, x265 works out decoding times from memory that it never set."""
_MPEG_RATES = (
    *map(Fraction, (24, 25, 30, 50, 60)),
    *(Fraction(n * 1000, 1001) for n in (24, 30, 60)),
)
_ONE_VIEW, _UNKNOWN_VIEWS = 0, 8
"""Two of FFmpeg's types of 3D layout."""


def _wants_global_header(format: str) -> bool:
    flags = av.format.Flags(av.ContainerFormat(format, "w").flags)
    return bool(flags & av.format.Flags.global_header)


class VideoEncoder:
    """An output's video. It lives apart from any container, so it outlasts a connection."""

    def __init__(
        self,
        encoding: VideoEncoding,
        writing: OutputOptions,
        source: Source,
        from_start: bool = True,
    ) -> None:
        """Without `from_start`, it makes a later part of the video."""
        self._encoding, self._source = encoding, source
        self._durations: dict[int | None, int] = {}
        self._captions: dict[int | None, bytes] = {}
        self._waiting_captions, self.frames, self._warned = b"", 0, set[str]()
        self._key_period: int | None = None
        self.geometry = Geometry(
            source.first,
            source.pixel_aspect,
            writing.size,
            # Many players ignore an orientation in any other container.
            turn=not encoding.container.quicktime,
            even=encoding.needs_even_sides,
            pixel_format=encoding.pixel_format,
        )
        if self.geometry.size != self.geometry.picture_size:
            log.info("%s needs even sides: the last row or column is repeated", encoding.encoder)
        if source.first.interlaced_frame and (
            not self.geometry.fields or encoding.format == "webm"
        ):
            self._warn("the picture stays interlaced, but this output cannot say so; MP4 can")
        if source.first.rotation % 90 and not encoding.container.quicktime:
            self._warn(f"a turn by {source.first.rotation}° is lost: only MP4 and MOV can hold it")
        if not source.is_still and any(part.is_alpha for part in source.first.format.components):
            self._warn("the picture's alpha is dropped")
        self.rate = writing.rate or source.rate
        self._begins = (source.first.pts or 0) * source.time_base
        steady = bool(writing.rate) or encoding.is_steady
        from_zero = from_start and encoding.container.timing == "steady"
        self._rate_converter = RateConverter(source, self.rate, from_zero) if steady else None
        self._counted = encoding.container.timing == "counted" and not steady
        self.time_base = 1 / self.rate if steady or self._counted else source.time_base
        self._open(writing)

    def _open(self, writing: OutputOptions) -> None:
        encoding, geometry, shelf = self._encoding, self.geometry, stage()
        options = encoding.options_for(geometry.size, self.rate)
        stream = shelf.add_stream(encoding.encoder, self.rate, options)
        assert isinstance(stream, av.VideoStream)
        self._stream, self._context = stream, (encoder := stream.codec_context)
        self.codec = encoder.codec.canonical_name
        encoder.width, encoder.height = geometry.size
        encoder.pix_fmt, encoder.sample_aspect_ratio = encoding.pixel_format, geometry.pixel_aspect
        encoder.time_base = stream.time_base = self.time_base
        if encoding.encoder == "mpeg4":
            encoder.time_base = self.time_base.limit_denominator(60000) or 1 / self.rate
        encoder.color_trc = encoder.color_primaries = 1
        encoder.colorspace, encoder.color_range = 1, 1
        if av.VideoFormat(encoding.pixel_format).is_rgb:
            encoder.colorspace, encoder.color_range = 0, 2
        elif encoding.pixel_format.startswith("yuvj"):
            encoder.colorspace, encoder.color_range = 5, 2
        encoder.thread_type = "SLICE" if encoding.low_delay else "AUTO"
        if _wants_global_header(encoding.format):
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
            raise self._refusal(writing, error) from error
        for name in encoder.options:
            log.warning("%s has no %s setting; it is ignored", encoding.encoder, name)
        shelf.start_encoding()  # The stream now has the encoder's parameters, for others to copy.

    def _refusal(self, writing: OutputOptions, error: Exception) -> RtmapError:
        name, (width, height) = self._encoding.encoder, self.geometry.size
        text = (
            f"the {name} encoder did not start for {width}×{height} "
            f"{self._encoding.pixel_format} at {float(self.rate):.4g} fps: {cause(error)}"
        )
        if "_" in name and not name.startswith("prores"):
            return RtmapError(f"{text} (is its hardware present?)")
        if writing.settings:
            given = ", ".join(f"{key}={value}" for key, value in writing.settings.items())
            return UsageError(f"{text} (does it take {given}?)")
        if name in ("mpeg1video", "mpeg2video") and self.rate not in _MPEG_RATES:
            return RtmapError(f"{text} (it takes only television's rates: give --rate)")
        return RtmapError(text)

    @property
    def header(self) -> bytes:
        """The global header. Packets from encoders with the same one can be joined."""
        return self._context.extradata or b""

    def _display(self) -> dict[str, bytes]:
        display = dict(self._source.display)
        kind = struct.unpack_from("i", display.get("stereo_3d", bytes(4)))[0]
        if kind in (_ONE_VIEW, _UNKNOWN_VIEWS):
            display.pop("stereo_3d", None)
        if kind == _UNKNOWN_VIEWS and not self._source.left_out:
            self._warn("the 3D layout is lost: FFmpeg cannot tell which it is")
        return display

    def add_to(self, output: Output) -> av.VideoStream:
        """A stream for its packets."""
        container, display = self._encoding.container, self._display()
        with ffmpeg_abi.lent(self._stream, display if container.projections else {}) as lent:
            stream = output.add_stream_from_template(self._stream, opaque=True)
        if display and not (lent and container.projections):
            what = "360° projection" if "spherical" in display else "3D layout"
            self._warn(f"the {what} is lost: {self._encoding.format} cannot hold it, as MP4 can")
        stream.codec_context.framerate = self.rate
        if self.codec == "hevc" and (container.quicktime or self._encoding.format == "hls"):
            stream.codec_context.codec_tag = "hvc1"  # Apple's players take no other.
        elif self.codec in ("prores", "rawvideo", "utvideo"):  # Their tags name the variant.
            stream.codec_context.codec_tag = self._context.codec_tag
        stream.metadata.update(metadata.fresh_tags(self._source.picture_tags))
        if timecode := metadata.timecode(self._source, self.rate):
            stream.metadata["timecode"] = timecode
        return stream

    def _warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            log.warning("%s", text)

    def wants(self, frame: av.VideoFrame) -> bool:
        """Whether a source's frame would be used. It is to be asked of each, in order."""
        return self._rate_converter is None or self._rate_converter.wants(frame)

    @property
    def keeps_frames(self) -> bool:
        """Whether each of the source's frames becomes one frame of the output."""
        return self._rate_converter is None

    @property
    def packet_time_base(self) -> Fraction:
        return fraction(self._context.time_base)

    def end_at(self, time: Fraction) -> None:
        """Another encoder takes over, with the source's frame of this time."""
        if self._rate_converter:
            self._rate_converter.end_at(time)

    def is_due_a_keyframe(self, before: Fraction, time: Fraction) -> bool:
        """Whether a source's frame is the first of an interval, given the time of the last."""
        if self._rate_converter:
            step = self._rate_converter.step(time)
            if step == self._rate_converter.step(before):
                return False
            before, time = (step - 1) / self.rate, step / self.rate
        return self._period(before) != self._period(time)

    def _period(self, time: Fraction) -> int:
        """A quarter of a frame allows for rounded times."""
        seconds = self._encoding.keyframe_seconds or math.inf
        return math.floor((time - self._first_time + 1 / (4 * self.rate)) / seconds)

    def want_keyframe(self) -> None:
        self._key_period = None

    def encode(self, item: Item | None) -> list[Packet]:
        """Takes a mapped frame, or what goes with the next. None gives what is still held back."""
        if isinstance(item, Aspect):
            self.geometry.reshape(item.ratio)
        elif isinstance(item, Captions):
            self._waiting_captions += item.data
        elif item is None or isinstance(item, av.VideoFrame):
            frame = item and self.geometry.fit(item)
            frames = (
                self._rate_converter.place(frame)
                if self._rate_converter
                else [frame]
                if frame
                else []
            )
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

    @property
    def _first_time(self) -> Fraction:
        first = self._begins
        return round(first * self.rate) / self.rate if self._rate_converter else first

    def _count(self, frame: av.VideoFrame, time: Fraction) -> None:
        off = abs((time - self._first_time) * self.rate - self.frames)
        if off > 2 and not self._source.live:
            self._warn(
                f"the frames' times are lost: {self._encoding.format} has a constant rate, and the "
                "source has not; --rate repeats and drops frames to keep them in step"
            )
        frame.pts, frame.duration, frame.time_base = self.frames, 1, self.time_base

    def _finished(self, packets: list[Packet]) -> list[Packet]:
        for number, packet in enumerate(packets):
            packet.duration = self._durations.pop(packet.pts, packet.duration)
            if self._encoding.encoder == "libx265" and self.frames <= _X265_DELAY_FRAMES:
                packet.dts = packet.pts  # So few frames are never reordered.
            if entries := self._captions.pop(packet.pts, None):
                able = self.codec in captions.CODECS
                if able and (joined := captions.with_captions(packet, entries, self.codec)):
                    packets[number] = joined
                else:
                    self._warn("the closed captions are lost: only h264 and hevc can carry them")
        return packets
