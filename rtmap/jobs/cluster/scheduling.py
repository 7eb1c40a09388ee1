"""Hands pieces to Dask, which also does a lost worker's pieces again."""

import contextlib
import functools
import logging
import os
import threading
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from ...errors import RtmapError, UsageError
from ...look import DEFAULT_SMOOTHING_SECONDS
from ...media.sinks.encoders import Encoding
from ...media.sinks.video_sink import VideoSink
from ...media.sources.inputs import open_source
from ...media.sources.video import VideoSource
from ..job import Job, Progress
from . import joining, store
from .cutting import Piece, cut
from .worker import convert_piece

try:
    import distributed
except ImportError as error:
    raise RtmapError(
        "--cluster needs Dask: install rtmap with its cluster extra, as in pip install '.[cluster]'"
    ) from error

log = logging.getLogger("rtmap")

_CONNECT_SECONDS = 10
_CORES_A_WORKER = 4
_POLL_SECONDS = 0.5
_PATIENCE_SECONDS = 10
"""With no workers, after which the user is told."""


class Cluster(contextlib.ExitStack):
    """A scheduler and its workers. Nothing is started or contacted until there is work."""

    def __init__(self, address: str, chunk_seconds: Fraction) -> None:
        super().__init__()
        self._address, self._chunk_seconds = address, chunk_seconds
        self._lock = threading.Lock()
        self._client: Any = None

    def _connected(self) -> Any:
        with self._lock:
            if self._client is None:
                try:
                    self._client = self.enter_context(self._connect())
                except ValueError as error:
                    raise UsageError(f"{self._address!r} is not a scheduler's address") from error
                except (OSError, RuntimeError) as error:
                    raise RtmapError(
                        f"cannot reach the Dask scheduler at {self._address}: {error}"
                    ) from error
            return self._client

    def _connect(self) -> Any:
        scheduler = self._address
        if scheduler == "local":
            scheduler = self.enter_context(
                distributed.LocalCluster(
                    host="127.0.0.1",
                    n_workers=max((os.cpu_count() or 1) // _CORES_A_WORKER, 2),
                    threads_per_worker=1,
                    memory_limit=None,
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                    silence_logs=logging.CRITICAL,
                )
            )
        return distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)

    def run(self, job: Job, progress: Progress | None = None) -> int:
        if job.origin.live or job.target.live:
            raise UsageError("a cluster works from a file to a file, not on pipes, cameras or URLs")
        encoding = job.encoding()
        source = open_source(job.origin, job.reading)
        with contextlib.closing(source):
            if (
                not isinstance(source, VideoSource)
                or source.is_still
                or not isinstance(encoding, Encoding)
            ):
                return job.run(progress)  # Stills are too quick to be worth sending anywhere.
            sink = VideoSink(job.target, job.writing, encoding, source)
            try:
                return self._in_pieces(job, encoding, source, sink, progress)
            finally:
                sink.discard()

    def _in_pieces(
        self,
        job: Job,
        encoding: Encoding,
        source: VideoSource,
        sink: VideoSink,
        progress: Progress | None,
    ) -> int:
        smoothing = job.look["smoothing"]
        pieces = cut(
            source,
            self._chunk_seconds,
            DEFAULT_SMOOTHING_SECONDS if smoothing is None else float(smoothing),
        )
        loss = source.loss()
        kept = store.Store(job, pieces)
        kept.prepare()

        def finished(path: Path) -> store.Summary | None:
            found = store.summary(path)
            return found if found and found.header == sink.header else None

        missing = {
            path: piece
            for path, piece in zip(kept.paths, pieces, strict=True)
            if not finished(path)
        }
        if len(missing) < len(pieces):
            log.info("resuming: %d of %d pieces are done", len(pieces) - len(missing), len(pieces))
        if missing:
            self._convert(
                job, encoding, missing, sum(piece.frames or 0 for piece in pieces), progress
            )
        summaries = [found for path in kept.paths if (found := finished(path))]
        if len(summaries) < len(pieces):
            raise RtmapError(
                "the workers' pieces cannot be joined: "
                "they need the same rtmap and PyAV as this machine"
            )
        joining.join(kept.paths, max(found.reorder_depth for found in summaries), source, sink)
        frames, damaged = (
            sum(found.frames for found in summaries),
            sum(found.damaged for found in summaries),
        )
        lost = sum(piece.frames or 0 for piece in pieces) - frames
        losses = [
            loss,
            lost > 0 and f"{lost} of its frames are lost",
            damaged and f"{damaged} of its frames are damaged",
        ]
        loss = "; ".join(part for part in losses if part)
        path = sink.publish(complete=not loss)
        kept.remove()
        if loss:
            raise RtmapError(f"{job.origin.name}: {loss}; {frames} frames were written to {path}")
        return frames

    def _convert(
        self,
        job: Job,
        encoding: Encoding,
        pieces: dict[Path, Piece],
        total: int,
        progress: Progress | None,
    ) -> None:
        client = self._connected()
        job = replace(job, origin=job.origin._replace(name=os.path.abspath(job.origin.name)))
        # As one closure, or Dask would take the dataclasses and tuples in it apart.
        waiting = {
            client.submit(
                functools.partial(convert_piece, job, encoding, piece, path),
                pure=False,
                priority=-number,
            ): piece
            for number, (path, piece) in enumerate(pieces.items())
        }
        idle = 0.0
        try:
            while waiting:
                if progress:
                    progress(
                        total - sum(piece.frames or 0 for piece in waiting.values()), total or None
                    )
                with client.as_current(), contextlib.suppress(TimeoutError):
                    distributed.wait(list(waiting), _POLL_SECONDS, "FIRST_COMPLETED")
                for future in [future for future in waiting if future.done()]:
                    future.result()
                    del waiting[future]
                idle = 0.0 if client.nthreads() else idle + _POLL_SECONDS
                if idle == _PATIENCE_SECONDS:
                    log.warning(
                        "the scheduler at %s has no workers; waiting for some", self._address
                    )
            if progress:
                progress(total, total or None)
        except RtmapError:
            raise
        except Exception as error:
            raise RtmapError(
                f"the cluster failed: {error or type(error).__name__}; "
                "finished pieces are kept, so the same command resumes"
            ) from error
        finally:
            for future in waiting:
                future.release()
