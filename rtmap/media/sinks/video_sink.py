"""Encodes video, and writes it with the source's other tracks."""

import contextlib
from collections.abc import Iterator

import av

from ..address import Address, failure, file_url
from ..options import Writing
from ..pyav import ANY_TAGS
from ..sources.source import Item, Packet, Source
from . import tracks
from .atomic import Draft
from .encoders import MOV_FORMATS, Encoding
from .sink import Sink
from .video_encoder import VideoEncoder

_SEND_TIMEOUT_MICROSECONDS = 10_000_000


def _muxer_options(address: Address, format: str, source: Source) -> dict[str, str]:
    options: dict[str, str] = {}
    if address.live:
        options |= {"flush_packets": "1", "max_interleave_delta": "100000"}
        options["rw_timeout"] = str(_SEND_TIMEOUT_MICROSECONDS)
    if address.scheme == "udp" and "pkt_size" not in address.url:
        options["pkt_size"] = "1316"  # Seven MPEG-TS packets.
    if "mpegts" in format and address.live:
        options["omit_video_pes_length"] = "0"  # So that a reader need not wait for the next frame.
    if format in MOV_FORMATS:
        flags = "frag_keyframe+delay_moov+default_base_moof" if address.live else "faststart"
        tags = source.container.metadata if source.container else {}
        if any(key.startswith("com.") for key in tags):
            flags += "+use_metadata_tags"  # A phone's place, date and model.
        options["movflags"] = flags
    return options


class VideoSink(Sink):
    def __init__(
        self, address: Address, writing: Writing, encoding: Encoding, source: Source
    ) -> None:
        super().__init__(writing)
        self._address = address
        if not address.live:
            self.drafts.append(Draft(address.name, writing.overwrite))
        self._output = av.open(
            file_url(self.drafts[0].path) if self.drafts else address.url,
            "w",
            encoding.format,
            container_options=_muxer_options(address, encoding.format, source),
            **ANY_TAGS,
        )
        try:
            with self._explained():
                self._encoder = VideoEncoder(self._output, encoding, writing, source)
                self._tracks = tracks.add_tracks(self._output, source)
                tracks.add_chapters(self._output, source)
                if source.container:
                    self._output.metadata.update(tracks.fresh_tags(source.container.metadata))
        except BaseException:
            self.discard()
            raise

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (av.FFmpegError, OSError) as error:
            if isinstance(error, BrokenPipeError) and self._address.kind == "pipe":
                raise
            raise failure("write", self._address.name, error) from error

    def write(self, item: Item) -> None:
        with self._explained():
            if isinstance(item, av.VideoFrame):
                self._output.mux(self._encoder.encode(item))
            elif track := self._tracks.get(item.stream_index):
                self._output.mux(list(track.carry(item)))

    @property
    def header(self) -> bytes:
        return self._encoder.header

    def write_encoded(self, packet: Packet) -> None:
        """Takes a video packet from another encoder with the same settings."""
        packet.stream = self._encoder.stream
        with self._explained():
            self._output.mux(packet)

    def finish(self) -> None:
        with self._explained():
            self._output.mux(self._encoder.encode(None))
            for track in self._tracks.values():
                self._output.mux(list(track.flush()))
            self._output.close()

    def discard(self) -> None:
        with contextlib.suppress(av.FFmpegError, OSError):
            self._output.close()
        super().discard()
