"""Runs one job in pieces: cuts it, has the missing pieces made, checks them and joins them."""

import contextlib
import logging
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

from ...colour.logs import LOG_CURVES
from ...colour.signal import TRANSFER_CODES
from ...errors import RtmapError, UsageError
from ...frames.pictures import side_data
from ...media.policy import LivePolicy
from ...media.sinks.encoders import VideoEncoding
from ...media.sinks.video_sink import VideoSink
from ...media.sources.inputs import open_source
from ...media.sources.video import VideoSource
from ...reporting.progress import Progress
from ..job import Job
from ..notes import NoteCollector
from . import joining, store
from .cutting import CutList, Piece, cut
from .worker import WorkOrder, versions

log = logging.getLogger("rtmap")

Workers = Callable[[WorkOrder, dict[Path, Piece], Callable[[Path], None]], None]
"""The workers make the pieces, and call back with the path of each finished one."""


def run(job: Job, chunk_seconds: Fraction, workers: Workers, progress: Progress | None) -> int:
    if job.origin.live or job.target.live:
        raise UsageError("a cluster works from a file to a file, not on pipes, cameras or URLs")
    encoding = job.encoding()
    notes = NoteCollector(aloud=True)
    with notes, contextlib.closing(open_source(job.origin, job.reading)) as source:
        if source.is_still or not (
            isinstance(source, VideoSource) and isinstance(encoding, VideoEncoding)
        ):
            return job.run(progress)  # Stills are too quick to be worth sending anywhere.
        if encoding.container.timing == "counted" or not encoding.tuning.joinable:
            log.info("%s is not made in pieces, so this process converts it", encoding.format)
            return job.run(progress)
        sink = VideoSink(job.target, job.writing, encoding, source, LivePolicy(source, job.target))
        with contextlib.closing(sink):
            return _ClusterJob(job, encoding, source, sink, workers, progress).run(chunk_seconds)


def _reads_as_it_did(source: VideoSource) -> bool:
    """Returns False for a crop, a log curve or captions, which format 1's releases overlooked."""
    is_log = TRANSFER_CODES.get(source.first.color_trc) in LOG_CURVES
    return not (source.is_cropped or is_log or "A53_CC" in side_data(source.first))


@dataclass
class _ClusterJob:
    job: Job
    encoding: VideoEncoding
    source: VideoSource
    sink: VideoSink
    workers: Workers
    progress: Progress | None

    def run(self, chunk_seconds: Fraction) -> int:
        job, source, encoder = self.job, self.source, self.sink.encoder
        plan = cut(
            source,
            chunk_seconds,
            job.look.smoothing_seconds,
            # A piece begins with a keyframe, so it must begin where one was asked for.
            encoder.is_due_a_keyframe if self.encoding.keyframe_seconds else None,
        )
        kept, made = self._make(plan)
        frames, loss = sum(piece.frames for piece in made), None
        miscounted = encoder.keeps_frames and frames != plan.packets
        if plan.looks_damaged or miscounted or any(piece.damaged for piece in made):
            # Damage decodes differently from different starting points, so one whole pass decides.
            source.restart()
            decodable, loss = sum(1 for _ in source.frames()), source.loss()
            if len(made) > 1 and (frames != decodable if encoder.keeps_frames else loss):
                log.info("its pieces do not decode as the whole does, so it is done as one piece")
                kept.remove()
                kept, made = self._make(CutList.whole(decodable, True))
                frames = made[0].frames
        joining.join(kept.paths, max(piece.reorder_depth for piece in made), source, self.sink)
        path = self.sink.publish(complete=not loss)
        kept.remove()
        for remark in source.remarks():
            log.warning("%s: %s", job.origin.name, remark)
        if loss:
            raise RtmapError(f"{job.origin.name}: {loss}; {frames} frames were written to {path}")
        return frames

    def _make(self, plan: CutList) -> tuple[store.Store, list[store.Summary]]:
        job, encoder, made = self.job, self.sink.encoder, dict[Path, store.Summary]()
        takes_older = encoder.keeps_frames and _reads_as_it_did(self.source)
        kept, header = store.Store(job, plan, encoder.packet_time_base, takes_older), encoder.header
        kept.prepare()
        pieces = dict(zip(kept.paths, plan.pieces, strict=True))

        def take(path: Path) -> None:
            if (found := store.summary(path)) and found.header == header:
                made[path] = found
                for level, text in found.notes:
                    log.log(level, "%s", text)

        def report(path: Path | None = None) -> None:
            if path:
                take(path)
            if self.progress:
                self.progress(sum(pieces[one].frames or 0 for one in made), plan.packets or None)

        for path in pieces:
            take(path)
        if unlike := [path for path in pieces.keys() - made.keys() if store.summary(path)]:
            log.info("%d finished pieces are made again: the encoder has changed", len(unlike))
        if made:
            log.info("resuming: %d of %d pieces are done", len(made), len(pieces))
        report()
        if missing := {path: piece for path, piece in pieces.items() if path not in made}:
            job = replace(job, origin=job.origin._replace(name=os.path.abspath(job.origin.name)))
            self.workers(
                WorkOrder(job, self.encoding, kept.folder, header, versions()), missing, report
            )
        for path in pieces.keys() - made.keys():
            take(path)  # A network share may be slow to show a new file.
            if path not in made:
                raise RtmapError(f"a worker finished {path}, but it is not whole on this machine")
        return kept, [made[path] for path in pieces]
