"""Joins finished pieces, without re-encoding, and adds the source's other tracks."""

import heapq
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import av

from ...media.sinks.video_sink import VideoSink
from ...media.sources.source import Packet
from ...media.sources.video import VideoSource
from . import store


def _video(paths: list[Path], depth: int, source: VideoSource) -> Iterator[Packet]:
    """The pieces' packets, with one run of decoding times: the shown times, `depth` places late."""
    step = max(round(1 / (source.rate * source.time_base)), 1)
    waiting = [(source.first.pts or 0) - step * i for i in range(depth, 0, -1)]
    for path in paths:
        for packet in store.packets(path, source.time_base):
            packet.dts = heapq.heappushpop(waiting, packet.pts or 0)
            yield packet


def join(paths: list[Path], depth: int, source: VideoSource, sink: VideoSink) -> None:
    source.restart(decode=False)
    index = source.stream.index
    others = (p for p in source.items() if isinstance(p, av.Packet) and p.stream_index != index)

    def when(entry: tuple[Packet, bool]) -> Fraction:
        return (entry[0].dts or entry[0].pts or 0) * entry[0].time_base

    video = ((packet, True) for packet in _video(paths, depth, source))
    for packet, is_video in heapq.merge(video, ((p, False) for p in others), key=when):
        if is_video:
            sink.write_encoded(packet)
        else:
            sink.write(packet)
    sink.finish()
