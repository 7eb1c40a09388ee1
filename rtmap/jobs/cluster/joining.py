"""Joins finished pieces, without re-encoding, and adds the source's other tracks."""

import heapq
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

from ...media.pyav import fraction
from ...media.sinks.video_encoder import VideoEncoder
from ...media.sinks.video_sink import VideoSink
from ...media.sources.source import Packet, TrackPacket
from ...media.sources.video import VideoSource
from . import store


def _video(paths: list[Path], depth: int, encoder: VideoEncoder) -> Iterator[Packet]:
    """Yields the pieces' packets with one rising DTS: the sorted PTS, delayed by `depth` frames."""
    tick = encoder.packet_time_base
    step, waiting = max(round(1 / (encoder.rate * tick)), 1), None
    for path in paths:
        for packet in store.packets(path, tick):
            if waiting is None:
                waiting = [(packet.pts or 0) - step * i for i in range(depth, 0, -1)]
            packet.dts = heapq.heappushpop(waiting, packet.pts or 0)
            yield packet


def join(paths: list[Path], depth: int, source: VideoSource, sink: VideoSink) -> None:
    def when(entry: Packet | TrackPacket) -> Fraction:
        packet = entry.packet if isinstance(entry, TrackPacket) else entry
        return (packet.dts or packet.pts or 0) * fraction(packet.time_base)

    entries: list[Iterator[Packet | TrackPacket]] = [
        _video(paths, depth, sink.encoder),
        source.other_packets(),
    ]
    sink.open()
    for entry in heapq.merge(*entries, key=when):
        if isinstance(entry, TrackPacket):
            sink.write(entry)
        else:
            sink.write_encoded(entry)
    sink.finish()
