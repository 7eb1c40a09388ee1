"""Describes one conversion, and sets up its source, mapper and sink."""

import contextlib
import logging
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import UsageError
from ..look.options import DEFAULT_LOOKAHEAD_SECONDS, MapperOptions
from ..media.address import Address, Name, is_numbered, members
from ..media.options import InputOptions, OutputOptions
from ..media.policy import LivePolicy
from ..media.sinks import atomic, muxers
from ..media.sinks.device_sink import DeviceEncoding, DeviceSink
from ..media.sinks.encoders import VideoEncoding
from ..media.sinks.geometry import Geometry
from ..media.sinks.sink import Sink
from ..media.sinks.still_sink import StillEncoding, StillSink
from ..media.sinks.video_sink import VideoSink
from ..media.sources.inputs import open_source
from ..media.sources.source import Source
from ..media.sources.watch import Watch
from ..media.threads import in_background
from ..reporting.progress import Progress
from .lookahead import Lookahead
from .run import MappingStage, Run, at_once, mapping

if TYPE_CHECKING:
    from ..mapper import ToneMapper

log = logging.getLogger("rtmap")

AnyEncoding = VideoEncoding | StillEncoding | DeviceEncoding


def start_opening(address: Address, reading: InputOptions) -> Callable[[], Source]:
    """Opens an input in a thread, and returns a function that waits for it."""
    return in_background(lambda: open_source(address, reading), Watch.opening(address, reading))


@dataclass(frozen=True)
class Job:
    origin: Address
    target: Address
    reading: InputOptions
    writing: OutputOptions
    look: MapperOptions

    def encoding(self, policy: LivePolicy | None = None) -> AnyEncoding:
        """Chooses the encoding, and refuses an output that must not be written."""
        origin, target, writing = self.origin, self.target, self.writing
        policy = policy or LivePolicy(origin, target)
        encoding = (
            DeviceEncoding.choose(target, writing)
            or StillEncoding.choose(target, writing)
            or VideoEncoding.choose(target, writing, policy.low_delay)
        )
        _check_target(origin, target, writing.overwrite, encoding)
        return encoding

    def mapper(self, encoding: AnyEncoding) -> "ToneMapper":
        from ..mapper import ToneMapper  # This import loads Taichi.

        return ToneMapper._of(self.look, encoding.mapped_format)

    def sink(self, source: Source, policy: LivePolicy) -> Sink:
        encoding = self.encoding(policy)
        if isinstance(encoding, DeviceEncoding):
            return DeviceSink(self.target, self.writing, encoding, source, policy)
        if isinstance(encoding, StillEncoding):
            return StillSink(self.target, self.writing, encoding, source)
        return VideoSink(
            self.target, self.writing, encoding, source, policy, self.reading.reconnect
        )

    def stage(
        self,
        mapper: "ToneMapper",
        source: Source,
        policy: LivePolicy,
        geometry: Geometry,
        single: bool = False,
    ) -> MappingStage:
        """Sets up the mapping. A `single` frame gets look-ahead only if the user asks for it."""
        asked, look = self.reading.lookahead, self.look
        seconds = (0 if single else DEFAULT_LOOKAHEAD_SECONDS) if asked is None else float(asked)
        obstacles = {
            "a live source or a pipe is mapped as it comes": not policy.looks_ahead,
            "a still has one frame": source.is_still,
            "without smoothing each frame is mapped alone": not look.smoothing_seconds,
        }
        obstacle = next((text for text, holds in obstacles.items() if holds), None)
        if obstacle and asked:
            log.warning("--lookahead has no effect: %s", obstacle)
        log.debug("look-ahead: %s", f"none, as {obstacle}" if obstacle else f"{seconds:g} s")
        if obstacle or not seconds:
            return at_once(mapping(mapper, geometry, look.paper))
        useful = max(look.smoothing_seconds, DEFAULT_LOOKAHEAD_SECONDS)
        if seconds > useful:
            log.warning("--lookahead is cut to %g s, as --smoothing reaches no further", useful)
        return Lookahead(mapper, geometry, min(seconds, useful))

    def run(self, progress: Progress | None = None) -> int:
        encoding = self.encoding()
        opened = start_opening(self.origin, self.reading)  # The source opens while Taichi loads.
        mapper = self.mapper(encoding)
        with contextlib.ExitStack() as stack:
            source = opened()
            stack.callback(source.close)
            policy = LivePolicy(source, self.target)
            sink = self.sink(source, policy)
            stack.callback(sink.close)
            stage = self.stage(mapper, source, policy, sink.geometry, sink.takes_one)
            if policy.warms_up:
                mapping(mapper, sink.geometry, self.look.paper)(source.first)
                mapper.reset()
            stack.pop_all()
        return Run(source, stage, sink, policy, progress).to_the_end()


def _check_target(origin: Address, target: Address, overwrite: bool, encoding: AnyEncoding) -> None:
    if target.scheme == "pipe" and os.isatty(int(target.url.partition(":")[2])):
        raise UsageError("standard output is a terminal: pipe it somewhere, or name a file")
    if target.live:
        return
    inputs: list[Name] = [origin.name]
    if origin.kind == "sequence":
        inputs = list(members(origin.name).values())
    elif origin.url == "pipe:0":
        inputs = ["/dev/stdin"]
    atomic.check_target(target.name, overwrite, *inputs)
    others: list[Path] = []
    if isinstance(encoding, StillEncoding) and is_numbered(target.name):
        others = list(members(target.name).values())
    elif isinstance(encoding, VideoEncoding) and encoding.format == "hls":
        others = muxers.segments(target.name)
    known = {os.path.realpath(path) for path in inputs}
    for path in others:
        atomic.check_target(path, overwrite, *known & {os.path.realpath(path)})
