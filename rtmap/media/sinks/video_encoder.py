"""Fits finished frames to an output, and encodes them."""

import io
import logging

import av
from av.codec.context import Flags

from ...errors import RtmapError
from ..address import cause
from ..options import Writing
from ..sources.source import Packet, Source
from . import tracks
from .encoders import MOV_FORMATS, Encoding
from .geometry import Geometry, display_matrix

log = logging.getLogger("rtmap")

_LIVE_KEYFRAME_SECONDS = 1
_FIELD_ORDERS = {"tff": 2, "bff": 3}
_X265_DELAY_FRAMES = 2
"""In a clip no longer than this, x265 works out decoding times from memory that it never set."""


class VideoEncoder:
    """The video stream of an output."""

    def __init__(
        self,
        output: av.container.OutputContainer,
        encoding: Encoding,
        writing: Writing,
        source: Source,
    ) -> None:
        self._durations: dict[int | None, int] = {}
        self._is_x265, self._frames = encoding.encoder == "libx265", 0
        self._geometry = geometry = Geometry(
            source.first,
            source.pixel_aspect,
            writing.size,
            # Many players ignore an orientation in any other container.
            turn=encoding.format not in MOV_FORMATS,
            even=encoding.needs_even_sides,
            pixel_format=encoding.pixel_format,
        )
        if geometry.size != geometry.picture_size:
            log.info("%s needs even sides: the last row or column is repeated", encoding.encoder)
        stream = output.add_stream(
            encoding.encoder, source.rate, encoding.options_for(geometry.size)
        )
        assert isinstance(stream, av.VideoStream)
        encoder = stream.codec_context
        encoder.width, encoder.height = geometry.size
        encoder.pix_fmt, encoder.sample_aspect_ratio = encoding.pixel_format, geometry.pixel_aspect
        encoder.time_base = stream.time_base = source.time_base
        if encoding.encoder == "mpeg4":
            encoder.time_base = source.time_base.limit_denominator(60000) or 1 / source.rate
        encoder.color_trc = encoder.color_primaries = 1
        encoder.colorspace, encoder.color_range = 1, 1
        if av.VideoFormat(encoding.pixel_format).is_rgb:
            encoder.colorspace, encoder.color_range = 0, 2
        elif encoding.pixel_format.startswith("yuvj"):
            encoder.colorspace, encoder.color_range = 5, 2
        encoder.thread_type = "SLICE" if encoding.low_delay else "AUTO"
        if encoding.low_delay:
            encoder.gop_size = max(round(source.rate * _LIVE_KEYFRAME_SECONDS), 1)
        if geometry.fields:
            encoder.flags |= Flags.interlaced_dct | Flags.interlaced_me
            encoder.field_order = _FIELD_ORDERS[geometry.fields]
        if encoding.format in MOV_FORMATS:
            stream.set_display_matrix(display_matrix(source.first))
            if encoder.codec.canonical_name == "hevc":
                encoder.codec_tag = "hvc1"  # Apple's players take no other.
        if source.stream:
            stream.metadata.update(tracks.fresh_tags(source.stream.metadata))
        try:
            encoder.open()
        except av.FFmpegError as error:
            hint = "" if encoding.encoder.startswith("lib") else " (is its hardware present?)"
            raise RtmapError(
                f"the {encoding.encoder} encoder did not start for "
                f"{encoder.width}×{encoder.height} {encoding.pixel_format}: {cause(error)}{hint}"
            ) from error
        for name in encoder.options:
            log.warning("%s has no %s setting; it is ignored", encoding.encoder, name)
        self.stream = stream

    @classmethod
    def alone(cls, encoding: Encoding, writing: Writing, source: Source) -> "VideoEncoder":
        """One whose packets are to go into a container somewhere else."""
        return cls(av.open(io.BytesIO(), "w", encoding.format), encoding, writing, source)

    @property
    def header(self) -> bytes:
        """The global header. Packets from encoders with the same one can be joined."""
        return self.stream.codec_context.extradata or b""

    def encode(self, frame: av.VideoFrame | None) -> list[Packet]:
        """None gives what is still held back."""
        if frame is not None:
            self._durations[frame.pts] = frame.duration
            self._frames += 1
            frame = self._geometry.fit(frame)
        packets = self.stream.encode(frame)
        for packet in packets:
            packet.duration = self._durations.pop(packet.pts, packet.duration)
            if self._is_x265 and self._frames <= _X265_DELAY_FRAMES:
                packet.dts = packet.pts  # So few frames are never reordered.
        return packets
