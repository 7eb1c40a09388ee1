"""Converts one piece of a video, on a cluster's worker."""

import contextlib
import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import av

from ...errors import RtmapError
from ...look import LOOK_VERSION
from ...media.address import failure
from ...media.policy import LivePolicy
from ...media.pyav import fraction
from ...media.sinks.atomic import Draft
from ...media.sinks.encoders import VideoEncoding
from ...media.sinks.video_encoder import VideoEncoder
from ...media.sources.source import Aspect, Captions, Item
from ...media.sources.video import VideoSource
from ...media.threads import ReaderThread, WriterThread
from ..job import Job
from ..notes import NoteCollector
from ..run import MappingStage, queue_depth
from . import store
from .cutting import Piece

log = logging.getLogger("rtmap")


def versions() -> tuple[int, int]:
    return LOOK_VERSION, store.FORMAT_VERSION


class WorkOrder(NamedTuple):
    """Holds what all of a job's pieces have in common."""

    job: Job
    encoding: VideoEncoding
    folder: Path
    header: bytes
    """A worker's encoder must give this same extradata, which is the output's."""
    versions: tuple[int, int]


def _prepare(
    order: WorkOrder, stack: contextlib.ExitStack, from_start: bool = True
) -> tuple[VideoSource, VideoEncoder]:
    if order.versions != versions():
        raise RtmapError("a worker has another version of rtmap: install the same on all machines")
    if not order.folder.is_dir():
        raise RtmapError(f"a worker cannot see {order.folder}: all workers must share the storage")
    source = VideoSource(order.job.origin, order.job.reading)
    stack.callback(source.close)
    encoder = VideoEncoder(order.encoding, order.job.writing, source, from_start)
    if encoder.header != order.header:
        raise RtmapError(
            f"a worker's {order.encoding.encoder} is unlike this machine's, so its pieces could "
            f"not be joined: install the same PyAV on all machines (it has {av.__version__})"
        )
    return source, encoder


def objection(order: WorkOrder) -> str | None:
    """Returns the reason why this worker's pieces would be useless, or None."""
    try:
        with NoteCollector(aloud=False), contextlib.ExitStack() as stack:
            _prepare(order, stack)
    except RtmapError as error:
        return str(error)
    return None


class _PieceWriter:
    def __init__(self, stream: BinaryIO, encoder: VideoEncoder, notes: NoteCollector) -> None:
        self._stream, self._encoder, self._notes = stream, encoder, notes
        self._recent: deque[int] = deque(maxlen=store.LONGEST_REORDER)
        self._frames = self._depth = self.damaged = 0
        self._write_head()

    def _write_head(self) -> None:
        self._stream.seek(0)
        summary = store.Summary(self._frames, self.damaged, self._depth, self._encoder.header)
        store.write_head(self._stream, summary)

    def write(self, item: Item | None) -> None:
        self._notes.join()
        for packet in self._encoder.encode(item):
            assert packet.pts is not None
            self._depth = max(self._depth, sum(pts > packet.pts for pts in self._recent))
            self._recent.append(packet.pts)
            self._frames += 1
            store.write_packet(self._stream, packet)

    def finish(self) -> None:
        self.write(None)
        store.write_notes(self._stream, self._notes.heard)
        self._write_head()


class _PieceFeeder:
    """Brings a piece's items to its encoder.

    The frames around the piece go through the mapper too, as its smoothing looks both ways. A piece
    has the captions since the last frame that was used, and lasts until the next that will be.
    """

    def __init__(self, piece: Piece, encoder: VideoEncoder) -> None:
        self._piece, self._encoder = piece, encoder
        self._damaged = self._seen = 0

    def _place(self, frame: av.VideoFrame) -> int:
        """Gives −1 for a frame before the piece, 0 for one in it, and 1 for one after it."""
        start, end = self._piece.start, self._piece.end
        assert frame.pts is not None
        return (end is not None and frame.pts >= end) - (start is not None and frame.pts < start)

    def _wanted(self, items: Iterable[Item]) -> Iterator[Item]:
        for item in items:
            if isinstance(item, Aspect | Captions):
                yield item
            elif isinstance(item, av.VideoFrame):
                assert item.pts is not None
                if self._piece.read_from is not None and item.pts < self._piece.read_from:
                    continue  # In an open GOP, these refer to frames that were not read.
                if not self._place(item):
                    self._damaged, self._seen = self._damaged + item.is_corrupt, self._seen + 1
                if self._encoder.wants(item):
                    yield item

    def run(self, items: Iterable[Item], stage: MappingStage, put: Callable[[Item], None]) -> int:
        """Feeds the piece to `put`, and returns the number of damaged frames."""
        captions = list[Item]()
        for item in stage(self._wanted(items)):
            if isinstance(item, Captions):
                captions.append(item)
            elif not isinstance(item, av.VideoFrame):
                put(item)
            elif (place := self._place(item)) > 0:
                self._encoder.end_at((item.pts or 0) * fraction(item.time_base))
                break
            else:
                for one in () if place else (*captions, item):
                    put(one)
                captions = []
        else:
            for one in captions:
                put(one)
        # At a constant rate, repeats would hide from the count of packets that a frame is lost.
        miscounted = not self._encoder.keeps_frames and self._seen != self._piece.frames
        return self._damaged + miscounted


def convert_piece(order: WorkOrder, piece: Piece, path: Path) -> None:
    if not log.isEnabledFor(logging.INFO):
        log.setLevel(logging.INFO)  # The notes go into the piece.
    try:
        with NoteCollector(aloud=False) as notes, contextlib.ExitStack() as stack:
            source, encoder = _prepare(order, stack, piece.start is None)
            mapper, policy = order.job.mapper(order.encoding), LivePolicy(source, order.job.target)
            stage = order.job.stage(mapper, source, policy, encoder.geometry)
            if piece.read_from is not None:
                source.restart(piece.read_from * source.time_base)
            draft = Draft(path, overwrite=True)
            stack.callback(draft.close)
            depth = queue_depth(source, policy)
            reader = ReaderThread(notes.joined_by_reader(source.items()), depth)
            stack.callback(reader.close)
            with draft.path.open("wb") as stream:
                writer = _PieceWriter(stream, encoder, notes)
                with contextlib.closing(WriterThread(writer.write, writer.finish, depth)) as thread:
                    writer.damaged = _PieceFeeder(piece, encoder).run(reader, stage, thread.put)
                    thread.finish()
            draft.publish()
    except (av.FFmpegError, OSError) as error:
        raise failure("write", path, error) from error
