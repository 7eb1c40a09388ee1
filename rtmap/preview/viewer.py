"""Takes the newest frame, maps it as the controls say, and hands it to the window or the page."""

import itertools
import logging
import queue
import time
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import RtmapError
from ..frames.decode import Input
from ..media.options import Size
from ..media.sinks.still_sink import save_picture
from ..media.sources.source import Source
from ..media.sources.watch import Watch
from . import charts, controls, curve
from .feed import Arrival, Feed
from .look_state import LookState
from .newest import Newest
from .painter import Painter
from .recorder import Recorder
from .statistics import Statistics

log = logging.getLogger("rtmap")

_POLL_SECONDS = 0.02
_NOTICE_SECONDS = 3.0
_QUIET_SECONDS = 1.5
_HISTOGRAM_SECONDS = 0.1
_KEY = charts.key()


class View(NamedTuple):
    bgr: NDArray[Any]
    """The picture is upright, with square pixels."""
    number: int
    """Frames are numbered as they arrive, so a gap means that some were dropped."""
    arrived: float


class Viewer:
    """`command`, `fit_into`, `snapshot` and `status` may be called from any thread."""

    def __init__(
        self, source: Source, look_state: LookState, size: Size | None, feed: Feed | Recorder
    ) -> None:
        self.views: Newest[View] = Newest()
        self.statistics = Statistics()
        self._source, self._look_state, self._feed = source, look_state, feed
        self._painter = Painter(source, self._look_state, size)
        self.size = self._room = self._painter.full_size
        """The picture is never shown larger than this size."""
        self._switches = dict.fromkeys(controls.SWITCHES, False) | {"overlay": True}
        self._histogram: charts.Chart | None = None
        self._histogram_due = 0.0
        self._commands: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._snapshots: queue.SimpleQueue[Future[NDArray[Any]]] = queue.SimpleQueue()
        self._notice = ("", 0.0)
        self._last: Arrival | None = None

    def prepare(self) -> None:
        """Compiles every operator now: later, Taichi would hold the GIL and stop the picture."""
        log.info("preparing the operators")
        self._painter.prepare(self._room, operators=isinstance(self._feed, Feed))
        if isinstance(self._feed, Recorder):
            self._feed.prepare()

    def command(self, name: str) -> None:
        self._commands.put(name)

    def fit_into(self, room: Size) -> None:
        """Limits the picture to the size that can be seen, so that no more pixels are mapped."""
        self._room = room
        self.command("redraw")

    def snapshot(self) -> "Future[NDArray[Any]]":
        """Asks for the picture that is shown, as RGB at its full size."""
        self._snapshots.put(wanted := Future[NDArray[Any]]())
        return wanted

    def status(self) -> dict[str, Any]:
        (notice, until), position = self._notice, round(self._feed.position, 2)
        return self._switches | {
            "source": self._source.address.name,
            "operator": self._look_state.operator,
            "backend": self._look_state.mapper.backend,
            "exposure": self._look_state.exposure,
            "fps": round(self.statistics.fps, 1),
            "delay_ms": round(self.statistics.delay_ms, 1),
            "dropped": self.statistics.dropped,
            "position": position if self._feed.seekable else None,
            "recorded": position if isinstance(self._feed, Recorder) else None,
            "notice": notice if time.monotonic() < until else "",
            "charts": [self._histogram] * (self._switches["histogram"] and bool(self._histogram))
            + [_KEY] * self._switches["false_colour"],
        }

    def _tell(self, notice: str, seconds: float = _NOTICE_SECONDS) -> None:
        self._notice = notice, time.monotonic() + seconds

    def _paint(self, arrival: Arrival, room: Size) -> NDArray[Any]:
        return self._painter.paint(
            arrival, room, self._switches["split"], self._switches["false_colour"]
        )

    def _full_rgb(self, arrival: Arrival) -> NDArray[Any]:
        return np.ascontiguousarray(self._paint(arrival, self.size)[..., ::-1])

    def _save(self, arrival: Arrival) -> None:
        paths = (Path(f"rtmap-{number:04d}.png") for number in itertools.count(1))
        path = next(path for path in paths if not path.exists())
        try:
            save_picture(path, self._full_rgb(arrival), overwrite=False)
            self._tell(f"saved {path}")
        except RtmapError as error:
            self._tell(str(error))
        log.info("%s", self._notice[0])

    def _move(self, name: str) -> None:
        if isinstance(self._feed, Recorder):
            self._tell("a recording cannot be paused or wound")
        elif name == "pause":
            self._switches[name] = not self._switches[name]
            self._feed.pause(self._switches[name])
        else:
            self._feed.skip(controls.SEEK_SECONDS * (1 if name == "forward" else -1))

    def _obey(self, name: str) -> None:
        if name in ("pause", "back", "forward"):
            self._move(name)
        elif name in self._switches:
            self._switches[name] = not self._switches[name]
        elif name == "snapshot":
            if self._last:
                self._save(self._last)
        elif name != "redraw":
            self._look_state.obey(name)

    def _show(self, number: int, arrival: Arrival) -> None:
        bgr = self._paint(arrival, self._room)
        due = self._switches["pause"] or time.monotonic() >= self._histogram_due
        if self._switches["histogram"] and due:
            self._histogram_due = time.monotonic() + _HISTOGRAM_SECONDS
            planned = arrival.planned or self._look_state.mapper._pipeline.last
            signal = curve.signal_for(planned, charts.LEVELS_NITS)
            nits = charts.sample_nits(Input.of_frame(arrival.frame, self._look_state.overrides))
            self._histogram = charts.histogram(nits, signal)
        self.views.put(View(bgr, number, arrival.time))

    def run(self, check: Callable[[], None] = lambda: None) -> None:
        """Runs until a video ends, "quit" comes or `check` raises. A still stays on show."""
        feed = self._feed
        watch, number = Watch.of(self._source), 0
        heard = time.monotonic()
        feed.start()
        try:
            while True:
                check()
                changed, ended = False, feed.ended
                while not self._commands.empty():
                    if (name := self._commands.get()) == "quit":
                        return
                    self._obey(name)
                    changed, self._histogram_due = True, 0.0
                if found := feed.newest.after(number, _POLL_SECONDS):
                    number, self._last = found
                elif feed.error:
                    raise feed.error
                elif ended and not (self._source.is_still or self._switches["pause"]):
                    return
                if found or self._switches["pause"]:
                    heard = time.monotonic()
                quiet = time.monotonic() - heard
                if isinstance(feed, Feed):  # A recording has its own watch.
                    watch(quiet)
                if quiet > _QUIET_SECONDS and self._source.address.live and not ended:
                    self._tell(f"no frames for {quiet:.0f} s", 0.5)
                if self._last and (found or changed):
                    self._show(number, self._last)
                while self._last and not self._snapshots.empty():
                    self._snapshots.get().set_result(self._full_rgb(self._last))
        finally:
            feed.close()
