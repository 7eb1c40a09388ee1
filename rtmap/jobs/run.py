"""Moves one source's frames through a mapper into a sink."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

import av

from ..errors import RtmapError
from ..media import pyav
from ..media.policy import LivePolicy
from ..media.sinks.geometry import Geometry
from ..media.sinks.pacing import Pacer
from ..media.sinks.sink import Sink
from ..media.sources.source import Item, Source
from ..media.sources.watch import Watch
from ..media.threads import ReaderThread, WriterThread
from ..reporting.progress import Progress
from .lateness import Lateness

if TYPE_CHECKING:
    from ..mapper import ToneMapper

log = logging.getLogger("rtmap")

MapFrame = Callable[[av.VideoFrame], av.VideoFrame]
MappingStage = Callable[[Iterable[Item]], Iterator[Item]]
"""A stage yields the items in their order, with the frames mapped. It may read ahead."""

_QUEUE_ITEMS, _QUEUE_PIXELS = 4, 3840 * 2160


def queue_depth(source: Source, policy: LivePolicy) -> int:
    """Large frames get short queues, to save memory. The codecs' own threads keep them busy."""
    if policy.drops_late_frames:
        return _QUEUE_ITEMS  # Lateness is judged by the backlog, and a queue of one shows none.
    return min(max(_QUEUE_PIXELS // (source.first.width * source.first.height), 1), _QUEUE_ITEMS)


def mapping(mapper: "ToneMapper", geometry: Geometry, paper: bool) -> MapFrame:
    """Scales down before mapping, to save work. Under `paper`, the operator sees every pixel."""

    def process(frame: av.VideoFrame) -> av.VideoFrame:
        if not paper:
            mapper.size = geometry.mapped_size(frame)
        return mapper.process(frame)

    return process


def at_once(process: MapFrame) -> MappingStage:
    return lambda items: (process(x) if isinstance(x, av.VideoFrame) else x for x in items)


class _Stopped(Exception):
    pass


class Run:
    """Takes over a source and a sink, and closes both. With a `pacer` it runs in real time."""

    def __init__(
        self,
        source: Source,
        stage: MappingStage,
        sink: Sink,
        policy: LivePolicy,
        progress: Progress | None = None,
        pacer: Pacer | None = None,
    ) -> None:
        self._source, self._stage, self._sink, self._progress = source, stage, sink, progress
        self._policy, self._pacer, self._depth = policy, pacer, queue_depth(source, policy)
        self._expected = 1 if sink.takes_one else source.expected_frames
        self._done = self._dropped = 0
        self.lateness, self._watch = Lateness(), Watch.of(source)
        self._stop = threading.Event()
        self._writer: WriterThread[Item] = WriterThread(sink.write, sink.finish, self._depth)
        self._reader: ReaderThread[Item] | None = None

    def stop(self) -> None:
        """Ends the run early, and keeps what is written. Any thread may call it."""
        self._stop.set()
        self._sink.stop()
        if self._pacer:
            self._pacer.stop()

    def _check(self, waited_seconds: float = 0) -> None:
        self._writer.check()
        self._watch(waited_seconds)
        self.lateness.has_waited(waited_seconds)
        if self._stop.is_set():
            raise _Stopped

    def _count(self) -> None:
        self._done += 1
        if self._progress:
            self._progress(self._done, self._expected)

    def _is_late(self, frame: av.VideoFrame, backlog: int) -> bool:
        seconds = pyav.seconds(frame)
        if self._pacer and self._pacer.wait(seconds):
            backlog = 0  # Frames that queue up before their time are no backlog.
        return self.lateness.is_late(time.monotonic(), seconds, backlog)

    def _wanted(self, reader: ReaderThread[Item]) -> Iterator[Item]:
        """Leaves out the frames that are late, and those that the output's rate has no use for."""
        for item in reader:
            self._check()
            if not isinstance(item, av.VideoFrame):
                yield item
            elif self._is_late(item, reader.backlog) and self._policy.drops_late_frames:
                self._dropped += 1
            elif self._sink.wants(item):
                yield item
            else:
                self._count()

    def _pump(self) -> None:
        source = self._source
        self._sink.open()
        self._reader = ReaderThread(source.items(), self._depth, self._check)
        for item in self._stage(self._wanted(self._reader)):
            self._writer.put(item)
            if isinstance(item, av.VideoFrame):
                self._count()
                if self._sink.takes_one:
                    if not source.is_still and source.expected_frames != 1:
                        log.info("only one frame is written; a name like out%04d.png takes all")
                    return

    def _keep(self, complete: bool, stopped: bool = False) -> str:
        """Finishes the output, and says what is in it."""
        if stopped:
            self._sink.stop()
        if not self._writer.finish(self._policy.finish_seconds if stopped else None):
            return f"{self._sink.address.name} had stopped taking frames"
        path = self._sink.publish(complete)
        if self._dropped:
            log.warning("%d frames were dropped to keep up with the source", self._dropped)
        for remark in self._source.remarks():
            log.warning("%s: %s", self._source.address.name, remark)
        return f"{self._written} frames were written" + (f" to {path}" if path else "")

    @property
    def _written(self) -> int:
        return self._done if self._sink.frames is None else self._sink.frames

    def to_the_end(self) -> int:
        """Runs the job, and returns the number of frames written."""
        source = self._source
        try:
            try:
                self._pump()
            except _Stopped:
                if self._done:
                    log.info("%s", self._keep(complete=True, stopped=True))
                return self._written
            except KeyboardInterrupt:
                if self._policy.keeps_output_on_interrupt and self._done:
                    log.info("%s", self._keep(complete=True, stopped=True))
                raise
            loss = None if self._sink.takes_one else source.loss()
            kept = self._keep(complete=loss is None)
            if loss:
                raise RtmapError(f"{source.address.name}: {loss}; {kept}")
        except BrokenPipeError:
            if not self._writer.failed:  # A broken output pipe only means that its reader has left.
                raise
        finally:
            self._close()
        return self._written

    def _close(self) -> None:
        self._sink.stop()
        if self._reader is None:
            self._source.close()
        else:
            self._source.stop()
            self._reader.close(self._policy.reader_close_seconds)
        ended = self._writer.close(self._policy.writer_close_seconds)
        self._sink.close(writer_stuck=not ended)
