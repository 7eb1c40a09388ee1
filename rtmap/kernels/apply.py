"""The one full-size pass: the decoder's planes in, the encoder's planes out.

A step of the pass takes a run of sites from each of two rows. Its four pixel vectors (even and
odd, upper and lower) travel together as the four parts of one `Lanes`.
"""

from collections.abc import Hashable, Sequence
from functools import cache, lru_cache, partial
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..pixels import pack, unpack
from ..pixels.finish import Finish, Pixel, Shader, Stages, finish
from ..pixels.maths import COARSE, EXACT, Values, clamp
from ..pixels.picture import Layout, Picture, Siting, runs
from ..pixels.sampling import InputFormat
from . import reading, strips, writing
from .reading import Reader, ReadFormat
from .strips import Axis, Strips
from .taichi import arguments, fission, memory, rows, syntax
from .taichi.buffers import Buffer, Lines, Target
from .taichi.chain import later, several
from .taichi.lanes import Lanes
from .taichi.launch import Launcher
from .taichi.memory import Canvas, Place, Readable
from .taichi.rows import Phase
from .taichi.runtime import Array, Device, ti
from .taichi.syntax import Expression
from .writing import RowPairWriter, WriteFormat

_TASK_PAIRS = 8
_TASK_MAP_ROWS = 4

Area = tuple[float, float, float, float]
"""Top, left, bottom and right of what the maps cover, as shares of the picture."""


class Program(NamedTuple):
    """What the pass must know when it is compiled."""

    source: InputFormat
    shader: Shader
    stages: Stages
    smooth_maps: bool
    """Whether map cells span two pixels or more, so that a site's four pixels can share values."""


class FrameArguments(NamedTuple):
    """What changes from frame to frame."""

    decoding: unpack.UnpackConstants
    scale: float
    """A factor on the decoded light."""
    numbers: tuple[Any, ...]
    look: Finish
    encoding: pack.PackConstants
    area: Area
    maps: NDArray[np.float32]
    """Maps × rows × columns."""
    table: NDArray[np.int32]


class _Frame(NamedTuple):
    """The kernel's numbers that seldom change. A job's scale, numbers and look follow them."""

    table_start: Values
    reading: reading.Numbers
    strips: strips.Numbers
    inputs: tuple[Place, ...]
    outputs: tuple[Place, ...]
    decoding: unpack.UnpackConstants
    encoding: pack.PackConstants


class _Variant(NamedTuple):
    target: Target
    program: Program
    reading: ReadFormat
    writing: WriteFormat
    maps: int
    shapes: tuple[Hashable, Hashable]

    @property
    def lines(self) -> int:
        return self.reading.lines + self.writing.lines


class _Pair:
    """Traces the work on one pair of rows."""

    def __init__(
        self, variant: _Variant, arrays: Sequence[Expression], pair: Lanes, owner: Lanes
    ) -> None:
        self.variant, self.pair, target = variant, pair, variant.target
        self.frame: _Frame
        self.frame, (scale, self.numbers, self.look) = arguments.rebuild(arrays[6], *variant.shapes)
        self.decoding = self.frame.decoding.scaled(scale)
        self.words, frame = Buffer(arrays[6], target), self.frame

        address = partial(target.address, arrays[10])

        def planes(first: int, layout: Layout, places: Sequence[Place]) -> list[Any]:
            return [
                (Buffer(arrays[i], target, words.size, start, address=address(i)), stride)
                for i, words, (start, stride) in zip(count(first), layout.words, places)
            ]

        def lines(first: int) -> Lines:
            line = owner * variant.lines + first
            return Lines(arrays[8], arrays[9], target, line, frame.strips.runs, address(8))

        inputs = planes(0, variant.reading.layout, frame.inputs)
        self.reader = Reader(variant.reading, frame.reading, inputs, lines(0), pair)
        outputs, spare = (
            planes(3, variant.writing.layout, frame.outputs),
            lines(variant.reading.lines),
        )
        self.writer = RowPairWriter(
            variant.writing, frame.encoding, outputs, spare, pair, frame.reading
        )
        buffer = Buffer(arrays[7], target, floating=True, address=address(7))
        self.strips = Strips(variant.maps, variant.program.smooth_maps, frame.strips, buffer)

    def stretch(self, run: Lanes) -> None:
        """Here the pair's number is that of a row of the maps."""
        self.strips.stretch(self.words, self.pair, run)

    def _table(self, index: Values, size: int) -> Sequence[Values]:
        read = partial(self.words.take_records, size=size, offset=self.frame.table_start)
        return several(read, index, size, cycles=25)

    def shade(self, run: Values) -> Any:
        frame, program, both = self.frame, self.variant.program, self.reader.rows
        source, parts = program.source, self.strips.parts**2
        codes = several(self.reader.codes, run, 3, cycles=18, parts=4)
        rgb, value = unpack.to_light(
            codes, self.decoding, source.layout.rgb, source.transfer, source.paper
        )
        maps = [
            later(partial(self.strips.read, number, both), run, cycles=12, parts=parts)
            for number in range(self.variant.maps)
        ]
        across = later(self.strips.across, run, cycles=12, parts=self.strips.parts)
        down = self.strips.down(both)
        rough = self.variant.writing.layout.sample_bytes == 1 and not program.stages.plain
        arithmetic = COARSE if rough else EXACT
        pixel = Pixel(rgb, value, maps, across, down, self._table, arithmetic)
        shade = program.shader(pixel, self.numbers)
        light = finish(shade, pixel, self.look, program.stages, frame.encoding.black)
        return later(
            self.writer.write, run, *pack.to_signal(light, frame.encoding, rough), cycles=25
        )


def _trace(variant: _Variant, arrays: list[Any], counts: list[Any]) -> None:
    target, (map_rows, pairs, run_count) = variant.target, map(rows.number, counts)
    start = partial(_Pair, variant, arrays := rows.arrays(*arrays))
    if variant.maps:
        rows.sweep(target, map_rows, _TASK_MAP_ROWS, start, [Phase(_Pair.stretch, run_count)])
    phases = [Phase(_Pair.shade, run_count)]
    if fission.possible(target.lanes):
        each_run = partial(fission.each_run, target.lanes, syntax.element(arrays[10], 9))
        phases = [Phase(_Pair.shade, run_count, each_run)]
    if variant.reading.lines:
        phases.insert(0, Phase(lambda pair, run: pair.reader.fill_lines(run), run_count))
        phases.insert(1, Phase(lambda pair: pair.reader.extend_lines()))
    if variant.writing.noise_lines:
        period = clamp(run_count, 1, writing.DITHER_PERIOD // (2 * target.lanes))
        phases.insert(0, Phase(lambda pair, run: pair.writer.fill_noise(run), period))
    if variant.writing.left_sited:
        phases.append(Phase(lambda pair: pair.writer.extend_lines()))
        phases.append(Phase(lambda pair, run: pair.writer.write_chroma(run), run_count))
    rows.sweep(target, pairs, _TASK_PAIRS, start, phases)


@cache
def _kernel(variant: _Variant) -> Launcher:
    target, sizes = variant.target, [words.size for words in variant.writing.layout.words]
    A: Any = target.store_annotation(sizes[0])
    B: Any = target.store_annotation(sizes[-1])
    Runs: Any = target.store_annotation(4, floating=True)

    @ti.kernel
    def apply(  # type: ignore[no-untyped-def]
        a: Array, b: Array, c: Array, x: A, y: B, z: B, numbers: Array, strips: Runs,
        line_runs: Runs, lines: Array, addresses: Array, map_rows: int, pairs: int, runs: int,
    ):  # fmt: skip
        arrays = ti.static([a, b, c, x, y, z, numbers, strips, line_runs, lines, addresses])
        ti.static(_trace(variant, arrays, [map_rows, pairs, runs]))

    return Launcher(apply)


def _ends(
    program: Program, siting: Siting, result: Layout, reshaped: bool, on_host: bool
) -> tuple[ReadFormat, WriteFormat]:
    (layout, transfer, paper, _), plain = program.source, program.stages.plain
    given, made = layout.components[1], result.components[1]
    alike = (given.half_width, given.half_height) == (made.half_width, made.half_height)
    # What passes through, with its chroma in the right place, is not softened by two filters.
    sited = not (paper or (plain and alike and siting == Siting()))
    deband = transfer == "pq" and not (paper or layout.rgb or reshaped)
    return (
        ReadFormat(layout, deband, siting.across if sited and given.half_width else None),
        WriteFormat(result, not plain, sited and made.half_width, on_host),
    )


class _Stream(NamedTuple):
    """What most frames of a stream have in common."""

    target: Target
    program: Program
    picture: Any
    """A `Picture` without its planes."""
    result: Layout
    inputs: tuple[Place, ...]
    outputs: tuple[Place, ...]
    tables_start: int
    decoding: unpack.UnpackConstants
    encoding: pack.PackConstants
    area: Area
    maps_shape: tuple[int, ...]
    job_shape: Hashable


@lru_cache(maxsize=8)
def _prepared(stream: _Stream) -> tuple[NDArray[np.int32], Launcher, int]:
    """The words of its `_Frame`, its kernel, and how many lines that needs."""
    target, program, picture, result = stream[:4]
    (top, left, bottom, right), (maps, map_rows, map_columns) = stream.area, stream.maps_shape
    down = Axis.of(picture.height, top, bottom, map_rows)
    across = Axis.of(picture.width, left, right, map_columns)
    frame = _Frame(
        stream.tables_start + maps * map_rows * map_columns,
        reading.Numbers.of(picture, stream.decoding.centre),
        strips.Numbers(stream.tables_start, runs(picture.width, target.lanes), down, across),
        stream.inputs,
        stream.outputs,
        stream.decoding,
        stream.encoding,
    )
    words, shape = arguments.flatten(frame)
    ends = _ends(program, picture.siting, result, bool(stream.decoding.curves), target.on_host)
    variant = _Variant(target, program, *ends, maps, (shape, stream.job_shape))
    return words, _kernel(variant), variant.lines


def apply(
    device: Device, given: Readable, result: Picture, program: Program, job: FrameArguments
) -> None:
    """Draws the given picture into `result`."""
    picture, canvas = given.picture, Canvas(device, result)
    words, shape = arguments.flatten((job.scale, job.numbers, job.look))
    stream = _Stream(
        Target.of(device),
        program,
        picture._replace(planes=()),
        result.layout,
        given.places,
        canvas.places,
        given.tables_start,
        job.decoding,
        job.encoding,
        job.area,
        job.maps.shape,
        shape,
    )
    common, kernel, lines = _prepared(stream)
    tables = [job.maps.reshape(-1).view(np.int32), job.table.reshape(-1)]
    *inputs, numbers = given.send([common, words], tables)
    maps, map_rows, _ = job.maps.shape
    pairs, row_runs = (picture.height + 1) // 2, runs(picture.width, device.lanes)
    strip_runs = max(maps * map_rows * row_runs * 2, 1)
    arrays = [
        *inputs,
        *canvas.arrays,
        numbers,
        memory.scratch(device, "strips", strip_runs * device.lanes, np.float32),
        *memory.lines(device, "lines", rows.owners(device, pairs) * lines, row_runs),
    ]
    # A GPU has no addresses, and reads none.
    addresses = (
        memory.addresses([*arrays[:9], fission.slots(device)]) if device.on_host else numbers
    )
    kernel(device, *arrays, addresses, map_rows, pairs, row_runs)
    canvas.deliver()
