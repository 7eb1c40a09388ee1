"""Records a source in a thread, and offers its frames to the viewer as a feed does.

The recording never waits for the viewer, and starves it of frames before it would fall behind.
"""

import contextlib
import logging
import math
import threading
import time

import av

from ..jobs.job import Job
from ..jobs.lateness import LONGEST_LAG_SECONDS
from ..jobs.run import Run, at_once, mapping
from ..mapper import ToneMapper
from ..media import pyav
from ..media.policy import LivePolicy
from ..media.sinks.pacing import Pacer
from ..media.sources.source import Source
from ..reporting.progress import Progress
from .controls import OPERATOR_NAMES
from .feed import Arrival
from .look_state import LookState
from .newest import Newest

log = logging.getLogger("rtmap")

_BEHIND_SECONDS = LONGEST_LAG_SECONDS / 4
_STARVED_FRAME_SECONDS = 0.5
"""While the recording is behind, the viewer gets one frame in so many seconds."""


class Recorder(contextlib.AbstractContextManager["Recorder"]):
    seekable = False

    def __init__(
        self, job: Job, source: Source, look_state: LookState, progress: Progress | None
    ) -> None:
        self.newest: Newest[Arrival] = Newest()
        self.ended = False
        self.error: Exception | None = None
        self.position = 0.0
        """So many seconds have been recorded."""
        self.frames = 0
        """The count of frames written is set when the recording ends."""
        self._source, self._look_state = source, look_state
        self._policy = policy = LivePolicy(source, job.target)
        self._sink = job.sink(source, policy)
        pacer = Pacer() if policy.paces_preview else None
        self._run = Run(source, at_once(self._process), self._sink, policy, progress, pacer)
        self._offered, self._unoffered = -math.inf, 0
        self._zero: float | None = None
        self._thread = threading.Thread(target=self._record, daemon=True)

    def _map(self, mapper: ToneMapper, frame: av.VideoFrame) -> av.VideoFrame:
        return mapping(mapper, self._sink.geometry, self._look_state.paper)(frame)

    def prepare(self) -> None:
        for name in OPERATOR_NAMES:
            self._map(self._look_state.mapper_for(name), self._source.first)

    def _process(self, frame: av.VideoFrame) -> av.VideoFrame:
        seconds, now, mapper = pyav.seconds(frame), time.monotonic(), self._look_state.mapper
        mapped = self._map(mapper, frame)
        self._zero = seconds if self._zero is None else self._zero
        self.position, self._unoffered = seconds - self._zero, self._unoffered + 1
        behind = self._run.lateness.lag_seconds > _BEHIND_SECONDS
        if not behind or now - self._offered > _STARVED_FRAME_SECONDS:
            self.newest.put(Arrival(frame, now, mapped, mapper._pipeline.last), self._unoffered)
            self._offered, self._unoffered = now, 0
        return mapped

    def _record(self) -> None:
        try:
            self.frames = self._run.to_the_end()
        except Exception as error:
            self.error = error
        self.ended = True

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        """Finishes the recording, and raises if it has failed."""
        self._run.stop()
        seconds = self._policy.finish_seconds
        self._thread.join(seconds and seconds + self._policy.writer_close_seconds + 0.1)
        if self._thread.is_alive():
            log.warning("%s did not take the last frames", self._sink.address.name)
        if self.error:
            raise self.error

    def __exit__(self, *_: object) -> None:
        if self._thread.ident is None:
            self._sink.close()
