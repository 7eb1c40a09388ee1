"""Encodes video, and writes it with the source's other tracks."""

import contextlib
import logging
from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path

import av

from ..address import Address, file_url
from ..options import OutputOptions
from ..policy import LivePolicy
from ..pyav import Packet, fraction, listed
from ..sources.source import Item, Source, TrackPacket
from . import containers, metadata, muxers
from .atomic import Draft
from .encoders import VideoEncoding, misfit
from .network import NetworkMuxer
from .sink import Sink
from .tracks import Tracks
from .video_encoder import VideoEncoder

log = logging.getLogger("rtmap")


class VideoSink(Sink):
    _muxer: muxers.Muxer

    def __init__(
        self,
        address: Address,
        options: OutputOptions,
        encoding: VideoEncoding,
        source: Source,
        policy: LivePolicy,
        reconnect_seconds: float | None = None,
    ) -> None:
        super().__init__(address, options)
        format, self._is_playlist = encoding.format, encoding.format == "hls"
        log.debug("muxer: %s, as %s", format, encoding.format_reason)
        self.encoder = encoder = VideoEncoder(encoding, options, source)
        self.geometry, self._video_end = encoder.geometry, Fraction(0)
        if not containers.holds(format, encoder.add_to):
            raise misfit(format, encoder.codec)
        with self._explained():
            settings = muxers.muxer_options(address, encoding, source, policy)
            log.debug("muxer options: %s", listed(settings))
            if address.kind == "url":
                self._muxer = NetworkMuxer(address, format, settings, policy, reconnect_seconds)
            elif address.kind == "pipe":
                self._muxer = muxers.PipeMuxer(address, format, settings)
            elif self._is_playlist:
                self._muxer = muxers.HlsMuxer(address, settings)
            else:
                self.drafts.append(Draft(address.name, options.overwrite))
                self._muxer = muxers.Muxer(file_url(self.drafts[0].path), format, settings)
        try:
            with self._explained():
                output = self._muxer.container
                self._stream = encoder.add_to(output)
                self._tracks = Tracks(output, format, options, source, policy)
                metadata.carry(source, output, format, policy)
                self._muxer.prepare()
                self._mux(self._tracks.covers)
        except BaseException:
            self.close()
            raise

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (av.FFmpegError, OSError) as error:
            if isinstance(error, BrokenPipeError) and self.address.kind == "pipe":
                raise
            raise self.address.failure("write", error) from error

    def _mux(self, packets: Iterable[Packet]) -> None:
        for packet in packets:
            self._muxer.mux(packet)

    def _mux_video(self, packets: Iterable[Packet]) -> None:
        for packet in packets:
            end = ((packet.pts or 0) + (packet.duration or 0)) * fraction(packet.time_base)
            packet.stream, self._video_end = self._stream, max(self._video_end, end)
            self._muxer.mux(packet)

    def open(self) -> None:
        with self._explained():
            self._muxer.open()

    def wants(self, frame: av.VideoFrame) -> bool:
        return self.encoder.wants(frame)

    def write(self, item: Item) -> None:
        with self._explained():
            if isinstance(item, TrackPacket):
                self._mux(self._tracks.carry(item))
                return
            if isinstance(item, av.VideoFrame):
                if self._muxer.wants_keyframe():
                    self.encoder.want_keyframe()
                self._mux(self._tracks.keep_up((item.pts or 0) * fraction(item.time_base)))
            self._mux_video(self.encoder.encode(item))

    @property
    def frames(self) -> int:
        return self.encoder.frames

    def write_encoded(self, packet: Packet) -> None:
        """Takes a video packet from another encoder with the same settings."""
        with self._explained():
            self._mux(self._tracks.keep_up((packet.dts or 0) * fraction(packet.time_base)))
            self._mux_video([packet])

    def stop(self) -> None:
        self._muxer.stop()

    def finish(self) -> None:
        with self._explained():
            self._mux_video(self.encoder.encode(None))
            self._mux(self._tracks.flush(self._video_end))
            self._muxer.finish()

    def publish(self, complete: bool = True) -> Path | None:
        path = super().publish(complete)
        return Path(self.address.name) if self._is_playlist and not self.address.live else path

    def close(self, writer_stuck: bool = False) -> None:
        # Killing the sender's process is safe from any thread, and frees a stuck writer.
        if not writer_stuck or isinstance(self._muxer, NetworkMuxer):
            self._muxer.close()
        super().close()
