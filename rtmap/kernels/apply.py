"""Runs the only full-size pass, which turns the decoder's planes into the encoder's.

A step of the pass takes a run of sites from each of two rows. Its four pixel vectors (even and odd,
upper and lower) travel together as the four parts of one `Lanes`.

The pass is bound by arithmetic, yet it maps every pixel. Mapping two of each 2×2 block and
interpolating errs by over half a code in more than a quarter of all runs of real footage.
"""

from collections.abc import Hashable, Sequence
from functools import cache, lru_cache, partial
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..pixels import pack, unpack
from ..pixels.finish import Finish, FinishSteps, Pixel, Shader, finish
from ..pixels.maths import COARSE, EXACT, Values, clamp
from ..pixels.picture import Area, Layout, Picture, Siting, runs
from ..pixels.sampling import InputFormat
from . import reading, strips, writing
from .reading import ReadFormat, RowPairReader
from .strips import MapAxis, Strips
from .taichi import arguments, fission, memory, rows, schedule, syntax
from .taichi.buffers import Buffer, LineBuffers, Target
from .taichi.graph import defer, defer_many
from .taichi.lanes import Lanes
from .taichi.launch import Launcher
from .taichi.memory import Canvas, PlaneLocation, Readable
from .taichi.rows import Phase
from .taichi.runtime import Array, Device, ti
from .taichi.syntax import Expression
from .writing import RowPairWriter, WriteFormat

_TASK_PAIRS = 8
_TASK_MAP_ROWS = 4


class Program(NamedTuple):
    """Holds the choices that the pass is compiled for."""

    source: InputFormat
    shader: Shader
    stages: FinishSteps
    smooth_maps: bool
    """Smooth maps have cells of two pixels or more, so a 2×2 block can share their values."""


class FrameArguments(NamedTuple):
    """Holds the values that may change from frame to frame without a new compile."""

    decoding: unpack.UnpackConstants
    scale: float
    """The decoded light is multiplied by `scale`."""
    numbers: tuple[Any, ...]
    look: Finish
    encoding: pack.PackConstants
    area: Area
    maps: NDArray[np.float32]
    """The maps are stacked as maps × rows × columns, and cover `area`."""
    table: NDArray[np.int32]


class _StreamConstants(NamedTuple):
    """Holds the kernel's numbers that rarely change. Each frame's own numbers follow them."""

    table_start: Values
    reading: reading.ReadConstants
    strips: strips.StripConstants
    inputs: tuple[PlaneLocation, ...]
    outputs: tuple[PlaneLocation, ...]
    decoding: unpack.UnpackConstants
    encoding: pack.PackConstants


class _ApplyVariant(NamedTuple):
    target: Target
    program: Program
    reading: ReadFormat
    writing: WriteFormat
    maps: int
    shapes: tuple[Hashable, Hashable]

    @property
    def lines(self) -> int:
        return self.reading.lines + self.writing.lines


class _RowPair:
    """Traces the work on one pair of rows."""

    def __init__(
        self, variant: _ApplyVariant, arrays: Sequence[Expression], pair: Lanes, line_set: Lanes
    ) -> None:
        self.variant, self.pair, target = variant, pair, variant.target
        self.common: _StreamConstants
        self.common, per_frame = arguments.rebuild(arrays[6], *variant.shapes)
        scale, self.numbers, self.look = per_frame
        self.decoding = self.common.decoding.scaled(scale)
        self.words, common = Buffer(arrays[6], target), self.common

        address = partial(target.address, arrays[10])

        def planes(first: int, layout: Layout, places: Sequence[PlaneLocation]) -> list[Any]:
            return [
                (Buffer(arrays[i], target, words.size, start, address=address(i)), stride)
                for i, words, (start, stride) in zip(count(first), layout.words, places)
            ]

        def lines(first: int) -> LineBuffers:
            line = line_set * variant.lines + first
            return LineBuffers(arrays[8], arrays[9], target, line, common.strips.runs, address(8))

        inputs = planes(0, variant.reading.layout, common.inputs)
        self.reader = RowPairReader(variant.reading, common.reading, inputs, lines(0), pair)
        outputs = planes(3, variant.writing.layout, common.outputs)
        spare = lines(variant.reading.lines)
        self.writer = RowPairWriter(
            variant.writing, common.encoding, outputs, spare, pair, common.reading
        )
        buffer = Buffer(arrays[7], target, floating=True, address=address(7))
        self.strips = Strips(variant.maps, variant.program.smooth_maps, common.strips, buffer)

    def stretch(self, run: Lanes) -> None:
        """In this phase, `self.pair` indexes a map row, not a pair of picture rows."""
        self.strips.stretch(self.words, self.pair, run)

    def _table(self, index: Values, size: int) -> Sequence[Values]:
        read = partial(self.words.take_records, size=size, offset=self.common.table_start)
        return defer_many(read, index, size, cycles=25)

    def shade(self, run: Values) -> Any:
        common, program, both = self.common, self.variant.program, self.reader.rows
        source, parts = program.source, self.strips.parts**2
        codes = defer_many(self.reader.codes, run, 3, cycles=18, parts=4)
        rgb, value = unpack.to_light(
            codes, self.decoding, source.layout.rgb, source.transfer, source.paper
        )
        maps = [
            defer(partial(self.strips.read, number, both), run, cycles=12, parts=parts)
            for number in range(self.variant.maps)
        ]
        across = defer(self.strips.across, run, cycles=12, parts=self.strips.parts)
        down = self.strips.down(both)
        rough = self.variant.writing.layout.sample_bytes == 1 and not program.stages.plain
        arithmetic = COARSE if rough else EXACT
        pixel = Pixel(rgb, value, maps, across, down, self._table, arithmetic)
        shade = program.shader(pixel, self.numbers)
        light = finish(shade, pixel, self.look, program.stages, common.encoding.black)
        signal = pack.to_signal(light, common.encoding, rough)
        return defer(self.writer.write, run, *signal, cycles=25)


def _trace(variant: _ApplyVariant, arrays: list[Any], counts: list[Any]) -> None:
    target, (map_rows, pairs, run_count) = variant.target, map(rows.number, counts)
    start = partial(_RowPair, variant, arrays := rows.arrays(*arrays))
    if variant.maps:
        rows.each_row(target, map_rows, _TASK_MAP_ROWS, start, [Phase(_RowPair.stretch, run_count)])
    shader, each_run = schedule.name_of(variant.program.shader), None
    title = f"{shader} on {variant.program.source.transfer}, {target.lanes} lanes"
    if fission.possible(target.lanes):
        each_run = partial(fission.each_run, title, target.lanes, syntax.element(arrays[10], 9))
    else:
        schedule.show(title)
    phases = [Phase(_RowPair.shade, run_count, each_run)]
    if variant.reading.lines:
        phases.insert(0, Phase(lambda pair, run: pair.reader.fill_lines(run), run_count))
        phases.insert(1, Phase(lambda pair: pair.reader.extend_lines()))
    if variant.writing.noise_lines:
        period = clamp(run_count, 1, writing.DITHER_PERIOD // (2 * target.lanes))
        phases.insert(0, Phase(lambda pair, run: pair.writer.fill_noise(run), period))
    if variant.writing.left_sited:
        phases.append(Phase(lambda pair: pair.writer.extend_lines()))
        phases.append(Phase(lambda pair, run: pair.writer.write_chroma(run), run_count))
    rows.each_row(target, pairs, _TASK_PAIRS, start, phases)


@cache
def _kernel(variant: _ApplyVariant) -> Launcher:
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


def _formats(
    program: Program, siting: Siting, result: Layout, reshaped: bool, on_host: bool
) -> tuple[ReadFormat, WriteFormat]:
    (layout, transfer, paper, _), plain = program.source, program.stages.plain
    given, made = layout.components[1], result.components[1]
    alike = (given.half_width, given.half_height) == (made.half_width, made.half_height)
    # SDR that passes through with its chroma in the right place must not be filtered twice.
    sited = not (paper or (plain and alike and siting == Siting()))
    deband = transfer == "pq" and not (paper or layout.rgb or reshaped)
    return (
        ReadFormat(layout, deband, siting.across if sited and given.half_width else None),
        WriteFormat(result, not plain, sited and made.half_width, on_host),
    )


class _StreamKey(NamedTuple):
    """Holds all that most frames of a stream have in common, as the key of `_prepared`."""

    target: Target
    program: Program
    picture: Any
    """The picture's planes are left out, so that it can be hashed."""
    result: Layout
    inputs: tuple[PlaneLocation, ...]
    outputs: tuple[PlaneLocation, ...]
    tables_start: int
    decoding: unpack.UnpackConstants
    encoding: pack.PackConstants
    area: Area
    maps_shape: tuple[int, ...]
    job_shape: Hashable


@lru_cache(maxsize=8)
def _prepared(stream: _StreamKey) -> tuple[NDArray[np.int32], Launcher, int]:
    """Returns a stream's flattened constants, its kernel, and its count of line buffers."""
    target, program, picture, result = stream[:4]
    (top, left, bottom, right), (maps, map_rows, map_columns) = stream.area, stream.maps_shape
    down = MapAxis.of(picture.height, top, bottom, map_rows)
    across = MapAxis.of(picture.width, left, right, map_columns)
    common = _StreamConstants(
        stream.tables_start + maps * map_rows * map_columns,
        reading.ReadConstants.of(picture, stream.decoding.centre),
        strips.StripConstants(stream.tables_start, runs(picture.width, target.lanes), down, across),
        stream.inputs,
        stream.outputs,
        stream.decoding,
        stream.encoding,
    )
    words, shape = arguments.flatten(common)
    reshaped = bool(stream.decoding.curves)
    formats = _formats(program, picture.siting, result, reshaped, target.on_host)
    variant = _ApplyVariant(target, program, *formats, maps, (shape, stream.job_shape))
    return words, _kernel(variant), variant.lines


def apply(
    device: Device, given: Readable, result: Picture, program: Program, job: FrameArguments
) -> None:
    picture, canvas = given.picture, Canvas(device, result)
    words, shape = arguments.flatten((job.scale, job.numbers, job.look))
    stream = _StreamKey(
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
        *memory.lines(device, "lines", rows.line_sets(device, pairs) * lines, row_runs),
    ]
    # A GPU kernel reads no addresses, so any array can stand in for them.
    addresses = (
        memory.addresses([*arrays[:9], fission.slots(device)]) if device.on_host else numbers
    )
    kernel(device, *arrays, addresses, map_rows, pairs, row_runs)
    canvas.deliver()
