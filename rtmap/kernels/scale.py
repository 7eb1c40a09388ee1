"""Scales a picture before it is measured and mapped, so that their work follows the new size.

Each new row is filtered vertically into a line buffer of floats, and then horizontally.
"""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..pixels import scaling, unpack
from ..pixels.picture import Bytes, Component, Layout, Picture, padded, padded_size
from ..pixels.scaling import TAPS, Side, Size
from . import halve
from .taichi import memory, rows
from .taichi.buffers import Buffer, LineBuffers, Target
from .taichi.lanes import Lanes
from .taichi.launch import Launcher
from .taichi.rows import Phase
from .taichi.runtime import Array, Device, ti
from .taichi.syntax import Expression

_TASK_ROWS = 16


class _ScaleVariant(NamedTuple):
    target: Target
    sample_bytes: int
    word_bytes: int
    word_step: int
    """The component's samples lie this many words apart."""


class _ScaleHeader(NamedTuple):
    """Names the first words of the kernel's table."""

    first_word: Any
    bit: Any
    stride: Any
    columns: Any
    runs: Any
    new_runs: Any
    across_start: Any


class _ScaleRow:
    def __init__(
        self, variant: _ScaleVariant, arrays: Sequence[Expression], row: Lanes, line_set: Lanes
    ) -> None:
        self.variant, self.lanes, self.row = variant, variant.target.lanes, row
        self.layout = Layout(variant.sample_bytes, (Component(0, 0, 1),) * 3)
        sizes = (variant.word_bytes, 4, variant.sample_bytes)
        self.old, self.table, self.new = (
            Buffer(array, variant.target, size) for array, size in zip(arrays, sizes, strict=False)
        )
        head = len(_ScaleHeader._fields)
        self.numbers = numbers = _ScaleHeader(*(self.table.word(i) for i in range(head)))
        record = self.row * (2 * TAPS) + head
        self.starts = [
            self.table.word(record + k) * numbers.stride + numbers.first_word for k in range(TAPS)
        ]
        self.weights = [self.table.word(record + TAPS + k).view(np.float32) for k in range(TAPS)]
        self.lines = LineBuffers(arrays[3], arrays[4], variant.target, line_set, numbers.runs)

    def down(self, run: Lanes) -> None:
        step = self.variant.word_step
        words = [self.old.run(start + run * (self.lanes * step), step) for start in self.starts]
        bit = self.numbers.bit if self.variant.word_bytes > self.variant.sample_bytes else 0
        samples = [unpack.sample(self.layout, word, bit, keep_infinity=False) for word in words]
        self.lines.store(0, run, scaling.filtered(samples, self.weights))

    def extend(self) -> None:
        self.lines.extend(0, self.numbers.columns, TAPS // 2 + 1)

    def across(self, run: Lanes) -> None:
        record = run * ((TAPS + 1) * self.lanes) + self.numbers.across_start
        firsts, *weights = (self.table.run(record + k * self.lanes) for k in range(TAPS + 1))
        samples = self.lines.floats.take_records(firsts, TAPS, self.lines.origin(0))
        values = scaling.filtered(samples, [weight.view(np.float32) for weight in weights])
        words = values.view(np.int32) if self.layout.floating else (values + 0.5).astype(np.int32)
        self.new.store(self.row * self.numbers.new_runs + run, words)


def _trace(variant: _ScaleVariant, arrays: list[Any], counts: list[Any]) -> None:
    count, runs, new_runs = map(rows.number, counts)
    phases = Phase(_ScaleRow.down, runs), Phase(_ScaleRow.extend), Phase(_ScaleRow.across, new_runs)
    start = partial(_ScaleRow, variant, rows.arrays(*arrays))
    rows.each_row(variant.target, count, _TASK_ROWS, start, phases)


@cache
def _kernel(variant: _ScaleVariant) -> Launcher:
    New: Any = variant.target.store_annotation(variant.sample_bytes)
    Runs: Any = variant.target.store_annotation(4, floating=True)

    @ti.kernel
    def scale(  # type: ignore[no-untyped-def]
        old: Array, table: Array, new: New, line_runs: Runs, lines: Array,
        count: int, runs: int, new_runs: int,
    ):  # fmt: skip
        ti.static(_trace(variant, [old, table, new, line_runs, lines], [count, runs, new_runs]))

    return Launcher(scale)


@lru_cache(maxsize=32)
def _table(numbers: _ScaleHeader, down: Side, across: Side, lanes: int) -> NDArray[np.int32]:
    """Lays out the header, each new row's vertical taps, and each run's horizontal taps."""
    places, weights = scaling.taps(down)
    records = np.hstack([scaling.inside(places, down), weights.view(np.int32)])
    places, weights = scaling.taps(across)
    columns = np.hstack([places[:, :1], weights.view(np.int32)])
    columns = columns.take(range(numbers.new_runs * lanes), 0, mode="clip")
    runs = columns.reshape(-1, lanes, TAPS + 1).swapaxes(1, 2)
    return np.concatenate([numbers, records, runs], axis=None, dtype=np.int32)


@cache
def _planar(layout: Layout) -> Layout:
    a, b, c = (
        old._replace(plane=plane, offset=0, step=1) for plane, old in enumerate(layout.components)
    )
    return Layout(layout.sample_bytes, (a, b, c), layout.rgb)


def _component(device: Device, old: Picture, new: Picture, number: int) -> None:
    component, size, lanes = old.layout.components[number], old.layout.sample_bytes, device.lanes
    source, result = old.planes[component.plane], new.planes[number]
    down, across = scaling.sides(old, new, number)
    step_bytes = component.step * size
    word_bytes = min(step_bytes & -step_bytes, 4)
    word, byte = divmod(component.offset * size, word_bytes)
    runs, new_runs = -(-across.samples // lanes), result.stride // (size * lanes)
    numbers = _ScaleHeader(
        word,
        8 * byte,
        source.stride // word_bytes,
        across.samples,
        runs,
        new_runs,
        len(_ScaleHeader._fields) + down.new_samples * 2 * TAPS,
    )
    _kernel(_ScaleVariant(Target.of(device), size, word_bytes, step_bytes // word_bytes))(
        device,
        source.words(word_bytes if device.on_host else 4),
        _table(numbers, down, across, lanes),
        result.words(size).reshape(-1, lanes) if device.on_host else result.words(4),
        *memory.lines(device, f"lines {number}", rows.line_sets(device, down.new_samples), runs),
        down.new_samples,
        runs,
        new_runs,
    )


def scale(
    device: Device, picture: Picture, size: Size, allocate: Callable[[int], Bytes] | None = None
) -> Picture:
    """Scales a picture's code values. Without `allocate`, the next call overwrites the result."""
    sizes = scaling.reductions((picture.width, picture.height), size)
    for step, (width, height) in enumerate(sizes):
        old = picture
        new = old._replace(width=width, height=height, layout=_planar(old.layout))
        if allocate and (width, height) == size:
            picture = padded(new, device.lanes, allocate(padded_size(new, device.lanes)))
        else:
            picture = memory.scratch_picture(device, f"scaled {step % 2}", new)
        if halve.supports(old, (width, height)):
            halve.halve(device, memory.whole_runs(device, old, halve.READ_SITES, 4), picture)
            continue
        old = memory.whole_runs(device, old, device.lanes)
        for number in range(3):
            _component(device, old, picture, number)
    return picture
