"""Takes each frame of one stream through five steps: scale, measure, smooth, plan and apply."""

import logging
from collections.abc import Callable, Sequence
from typing import NamedTuple

from .colour.signal import Signal
from .frames.decode import Input
from .kernels import apply, measure, scale
from .kernels.taichi import memory, runtime
from .look import Look, MapperOptions
from .look.look import Rendering
from .look.styles import SDR, style_of
from .pixels import pack
from .pixels.picture import Bytes, Picture
from .pixels.sampling import InputFormat, Lattice, Thumbnail
from .scene import Scene
from .scene.light import WHOLE
from .scene.meter import Measurement, Meter

log = logging.getLogger("rtmap")


class MeasuredFrame(NamedTuple):
    """Holds a frame that has been scaled and measured, and waits to be mapped."""

    given: Input
    look: Look
    meter: Meter
    measurement: Measurement | None
    """A frame that passes through has no measurement."""


class Pipeline:
    def __init__(self, options: MapperOptions) -> None:
        self.options = options
        self.backend = runtime.resolve(options.backend)
        self.said: set[str] = set()
        self._stream: tuple[Signal, Look, Meter] | None = None
        self.last: tuple[Scene | None, Rendering] | None = None
        """The last frame was mapped with these. The next thumbnail overwrites the scene's own."""

    def reset(self) -> None:
        self._stream = None

    def _look_for(self, signal: Signal) -> Look:
        look = Look(self.options, style_of(signal))
        if look.passes_through:
            self.say("the input is SDR, so it passes through; name an operator to enhance it")
        return look

    def say(self, *notes: str) -> None:
        for note in notes:
            if note not in self.said:
                self.said.add(note)
                log.info("%s", note)

    def _stream_of(self, given: Input) -> tuple[Look, Meter]:
        self.say(*given.notes)
        if self._stream is None or self._stream[0] != given.signal:
            given.log_colour()
            look = self._look_for(given.signal)
            log.debug("look: %s", look)
            self._stream = given.signal, look, look.meter(given.signal)
        return self._stream[1:]

    def map(self, given: Input, time: float | None, result: Picture) -> None:
        look, meter = self._stream_of(given)
        with runtime.session(self.backend) as device:
            picture = scale.scale(device, given.picture, (result.width, result.height))
            readable, scene = memory.Readable(device, picture), None
            if not look.passes_through:
                scene = meter.read(picture, self._thumbnail(readable, given, look), time)
            self._apply(readable, given, look, scene, result)

    def hold(
        self,
        given: Input,
        time: float | None,
        size: tuple[int, int],
        allocate: Callable[[int], Bytes],
    ) -> MeasuredFrame:
        """Measures a frame for `map_measured`. `allocate` provides memory for a scaled picture."""
        look, meter = self._stream_of(given)
        with runtime.session(self.backend) as device:
            picture, measurement = scale.scale(device, given.picture, size, allocate), None
            if not look.passes_through:
                thumbnail = self._thumbnail(memory.Readable(device, picture), given, look)
                measurement = meter.measure(picture, thumbnail.copy(), time)
        return MeasuredFrame(given._replace(picture=picture), look, meter, measurement)

    def map_measured(
        self,
        frame: MeasuredFrame,
        ahead: Sequence[Measurement],
        reach_seconds: float,
        result: Picture,
    ) -> None:
        given, look, meter, measurement = frame
        scene = meter.smooth(measurement, ahead, reach_seconds) if measurement else None
        self.map_as(given, look, scene, result)

    def map_as(self, given: Input, look: Look, scene: Scene | None, result: Picture) -> None:
        """Maps a picture as `look` maps `scene`, without scaling or measuring the picture."""
        with runtime.session(self.backend) as device:
            self._apply(memory.Readable(device, given.picture), given, look, scene, result)

    def _source(self, readable: memory.Readable, given: Input, look: Look) -> InputFormat:
        return given._replace(picture=readable.picture).source(self.options.paper, look.cautious)

    def _thumbnail(self, readable: memory.Readable, given: Input, look: Look) -> Thumbnail:
        source = self._source(readable, given, look)
        lattice = Lattice.over(readable.picture, look.samples)
        return measure.measure(runtime.current(), readable, source, lattice, given.decoding)

    def _apply(
        self,
        readable: memory.Readable,
        given: Input,
        look: Look,
        scene: Scene | None,
        result: Picture,
    ) -> None:
        self.last = scene, look.plan(scene) if scene else look.unchanged
        area, factor = (scene.area, 2**-scene.smoothed_log_key) if scene else (WHOLE, 1.0)
        plan, finish, stages, display = self.last[1]
        source = self._source(readable, given, look)
        program = apply.Program(source, plan.shader, stages, look.samples is not None)
        encoding = pack.encoding(display, result.depth, result.layout.rgb)
        job = apply.FrameArguments(
            given.decoding, factor, plan.numbers, finish, encoding, area, plan.maps, plan.table
        )
        apply.apply(runtime.current(), readable, result, program, job)


class ClippingPipeline(Pipeline):
    """Clips light above diffuse white, in place of tone mapping."""

    def _look_for(self, signal: Signal) -> Look:
        return Look(self.options, SDR)
