"""One stream's frames, each through four steps: measure, smooth, plan and apply."""

import logging

from .colour.signal import Signal
from .frames.decode import Input
from .kernels import apply, measure, scale
from .kernels.taichi import memory, runtime
from .look import SDR, Choices, Look, style_of
from .look.look import Rendering
from .pixels import pack
from .pixels.picture import Picture
from .pixels.sampling import Lattice
from .scene import Scene
from .scene.light import WHOLE
from .scene.meter import Meter

log = logging.getLogger("rtmap")


class Pipeline:
    def __init__(self, choices: Choices, backend: str) -> None:
        self._choices = choices
        self.backend = runtime.resolve(backend)
        self.said: set[str] = set()
        self._stream: tuple[Signal, Look, Meter] | None = None
        self.last: tuple[Scene | None, Rendering] | None = None
        """How the last frame was mapped. The scene lasts until the next thumbnail is made."""

    def reset(self) -> None:
        self._stream = None

    def _look_for(self, signal: Signal) -> Look:
        look = Look(self._choices, style_of(signal))
        if look.passes_through:
            self._say("the input is SDR, so it passes through; name an operator to enhance it")
        return look

    def _say(self, *notes: str) -> None:
        for note in notes:
            if note not in self.said:
                self.said.add(note)
                log.info("%s", note)

    def map(self, given: Input, time: float | None, result: Picture) -> None:
        picture, signal, decoding, notes = given
        self._say(*notes)
        if self._stream is None or self._stream[0] != signal:
            look = self._look_for(signal)
            self._stream = signal, look, look.meter(signal)
        _, look, meter = self._stream
        with runtime.session(self.backend) as device:
            picture = scale.scale(device, picture, (result.width, result.height))
            source = given._replace(picture=picture).source(self._choices.paper, look.cautious)
            readable = memory.Readable(device, picture)
            self.last, area, factor = (None, look.unchanged), WHOLE, 1.0
            if not look.passes_through:
                lattice = Lattice.over(picture, look.samples)
                thumbnail = measure.measure(device, readable, source, lattice, decoding)
                scene = meter.read(picture, thumbnail, time)
                self.last, area = (scene, look.plan(scene)), scene.area
                factor = 2**-scene.smoothed_log_key
            plan, finish, stages, display = self.last[1]
            program = apply.Program(source, plan.shader, stages, look.samples is not None)
            encoding = pack.encoding(display, result.depth, result.layout.rgb)
            job = apply.Job(
                decoding, factor, plan.numbers, finish, encoding, area, plan.maps, plan.table
            )
            apply.apply(device, readable, result, program, job)


class ClippingPipeline(Pipeline):
    """No tone mapping: light above diffuse white is clipped."""

    def _look_for(self, signal: Signal) -> Look:
        return Look(self._choices, SDR)
