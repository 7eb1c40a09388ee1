"""Halves video of 9 to 12 bits, as from 4K to 1080p, with the filter of `scale` in integers.

Each lane holds a pair of 16-bit samples. Neighbouring new samples are one such pair apart, so their
taps are plain vector loads. The kernel needs the instructions of x86.ll.
"""

from collections.abc import Sequence
from functools import cache, lru_cache, partial, reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..pixels import scaling
from ..pixels.maths import clamp
from ..pixels.picture import Picture
from ..pixels.scaling import TAPS, Side, Size
from .taichi import memory, rows, x86
from .taichi.buffers import Buffer, Target
from .taichi.lanes import Lanes, paired
from .taichi.launch import Launcher
from .taichi.rows import Phase
from .taichi.runtime import Array, Device, ti
from .taichi.syntax import Expression

_LANES = 8
"""Wider vectors would only wait for memory."""
READ_SITES = 2 * _LANES
"""Rows are read in runs of this many sites."""
_BITS = 14
"""The weights, and the samples between the two filters, have this many bits."""
_TASK_ROWS = 32
_MARGIN = 2 * _LANES
"""A line buffer has this many spare samples on either side."""


class _HalveHeader(NamedTuple):
    """Names the first words of the kernel's table."""

    stride: Any
    columns: Any
    line_runs: Any
    new_runs: Any
    spare_bits: Any
    """A 16-bit word has this many unused bits above its sample."""
    depth: Any
    shift: Any


class _HalveRow:
    """Traces the work on one new row of a plane, which holds one component or two (as in P010)."""

    def __init__(
        self,
        target: Target,
        components: int,
        msb_aligned: bool,
        arrays: Sequence[Expression],
        row: Lanes,
        line_set: Lanes,
    ) -> None:
        self.row, self.msb_aligned, sizes = row, msb_aligned, [4] * 5 + [2] * components
        self.old, table, self.line_runs, self.line_samples, self.line_taps, *self.new = (
            Buffer(arrays[i], target, size, address=target.address(arrays[7], i))
            for i, size in enumerate(sizes)
        )
        head = len(_HalveHeader._fields)
        self.numbers = numbers = _HalveHeader(*(table.word(i) for i in range(head)))
        self.across_weights = [table.word(head + k) for k in range(TAPS // 2)]
        record = self.row * (2 * TAPS) + (head + TAPS // 2)
        self.starts = [table.word(record + k) * numbers.stride for k in range(TAPS)]
        self.weights = [table.word(record + TAPS + k) for k in range(TAPS)]
        self.origins = [
            (line_set * components + i) * numbers.line_runs + 1 for i in range(components)
        ]
        """Each component's line buffer starts at its origin, which counts runs."""

    def _terms(self, pairs: list[Lanes], symmetric: bool) -> list[Lanes]:
        """Weights the vertical taps. With `symmetric` weights, two taps share a multiply."""
        spare, weights = self.numbers.spare_bits, self.weights
        if symmetric:
            both = zip(pairs[:4], pairs[:3:-1], strict=True)
            pairs = [paired("mean", a, b) if self.msb_aligned else a + b for a, b in both]
            spare, weights = spare - 1, [weight * 2 for weight in weights[:4]]
        pairs = pairs if self.msb_aligned else [pair << spare for pair in pairs]
        return [paired("scale", *both) for both in zip(pairs, weights, strict=True)]

    def _column(self, first: Lanes, symmetric: bool) -> Lanes:
        pairs = [self.old.run((start, first)) for start in self.starts]
        terms = self._terms(pairs, symmetric)
        plus, minus = reduce(add, terms[2:6]), reduce(add, terms[:2] + terms[6:])

        def extreme(name: str) -> Any:
            found = reduce(lambda a, b: paired(name, a, b), pairs[scaling.NEAREST])
            if self.msb_aligned:
                return paired("scale", found, 0x10001 << _BITS)
            return found << self.numbers.spare_bits - (16 - _BITS)

        # In this order, neither half of a word borrows from the other.
        return paired("min", paired("max", plus, extreme("min") + minus) - minus, extreme("max"))

    def down(self, run: Lanes, symmetric: bool = False) -> None:
        count = len(self.new)
        lines = [self._column((run * count + i) * _LANES, symmetric) for i in range(count)]
        if count == 2:
            words = Lanes.join(lines).items()
            even, odd = Lanes.of(words[0::2]), Lanes.of(words[1::2])
            lines = [(even & 0xFFFF) | (odd << 16), (even >> 16) | (odd & -0x10000)]
        for origin, line in zip(self.origins, lines, strict=True):
            self.line_runs.store((origin, run), line)

    def extend(self) -> None:
        for origin in self.origins:
            self.line_samples.extend(origin * _MARGIN, self.numbers.columns, TAPS // 2 + 1)

    def _prefetch(self, run: Lanes) -> None:
        """Prefetches the two source rows that the next new row adds, while there is other work."""
        for ahead in (1, 2):
            row = self.starts[-1] + self.numbers.stride * ahead
            self.old.prefetch((row, run * (_LANES * len(self.new))))

    def across(self, run: Lanes) -> None:
        numbers = self.numbers
        self._prefetch(run)
        for origin, new in zip(self.origins, self.new, strict=True):
            # These words start one sample late, so the first tap is the lower half of one.
            pairs = [self.line_taps.run((origin * _LANES, run * _LANES, k - 2)) for k in range(4)]
            terms = [paired("dot", *both) for both in zip(pairs, self.across_weights, strict=True)]
            low, high = (paired(name, pairs[1], pairs[2]) for name in ("min", "max"))
            low, high = np.minimum(low & 0xFFFF, low >> 16), np.maximum(high & 0xFFFF, high >> 16)
            value = clamp(((terms[0] + terms[1]) + (terms[2] + terms[3])) >> _BITS, low, high)
            dropped = _BITS - numbers.depth
            code = (value + (1 << (dropped - 1))) >> dropped
            new.store((self.row * numbers.new_runs, run), code << numbers.shift)


def _trace(
    target: Target, components: int, msb_aligned: bool, given: list[Any], counts: list[Any]
) -> None:
    count, runs, symmetric = map(rows.number, counts)
    phases = [
        Phase(partial(_HalveRow.down, symmetric=True), runs * symmetric),
        Phase(_HalveRow.down, runs * (1 - symmetric)),
        Phase(_HalveRow.extend),
        Phase(_HalveRow.across, runs),
    ]
    start = partial(_HalveRow, target, components, msb_aligned, rows.arrays(*given))
    rows.each_row(target, count, _TASK_ROWS, start, phases)


@cache
def _kernel(target: Target, components: int, msb_aligned: bool) -> Launcher:
    New: Any = target.store_annotation(2)
    Runs: Any = target.store_annotation(4)

    @ti.kernel
    def halve(  # type: ignore[no-untyped-def]
        old: Array, table: Array, line_runs: Runs, samples: Array, taps: Array, a: New, b: New,
        addresses: Array, count: int, runs: int, symmetric: int,
    ):  # fmt: skip
        arrays = ti.static([old, table, line_runs, samples, taps, a, b, addresses])
        ti.static(_trace(target, components, msb_aligned, arrays, [count, runs, symmetric]))

    return Launcher(halve)


def _fixed_point(weights: NDArray[np.float32]) -> NDArray[np.int32]:
    """Rounds weights to integers so that each row's sum stays exact."""
    sums = np.rint(weights.cumsum(axis=1, dtype=np.float64) * (1 << _BITS)).astype(np.int32)
    return np.diff(sums, axis=1, prepend=0)


@lru_cache(maxsize=16)
def _table(numbers: tuple[int, ...], down: Side, across: Side) -> NDArray[np.int32]:
    places, weights = scaling.taps(down)
    records = np.hstack([scaling.inside(places, down), abs(_fixed_point(weights)) * 0x10001])
    pairs = _fixed_point(scaling.taps(across)[1])[0].astype(np.int16).view(np.int32)
    return np.concatenate([numbers, pairs, records], axis=None, dtype=np.int32)


@lru_cache(maxsize=16)
def _symmetric(down: Side) -> int:
    """Returns 1 if every new row lies midway between two old ones, or else 0."""
    weights = _fixed_point(scaling.taps(down)[1])
    return int((weights == weights[:, ::-1]).all())


def supports(picture: Picture, size: Size) -> bool:
    return (
        (picture.width, picture.height) == (2 * size[0], 2 * size[1])
        and 8 < picture.depth <= 12
        and len(picture.planes) > 1
        and x86.procedure("pair_dot", _LANES) is not None
    )


def halve(device: Device, old: Picture, new: Picture) -> None:
    """Halves `old`, which must be readable in runs of READ_SITES, into a planar, padded `new`."""
    for plane, source in enumerate(old.planes):
        inside = [(c.offset, i) for i, c in enumerate(old.layout.components) if c.plane == plane]
        results = [new.planes[number] for _, number in sorted(inside)]
        down, across = scaling.sides(old, new, inside[0][1])
        runs = -(-across.new_samples // _LANES)
        numbers = (
            *(source.stride // 4, across.samples, runs + 2, results[0].stride // (2 * _LANES)),
            *(16 - old.depth - old.shift, old.depth, old.shift),
        )
        words = rows.line_sets(device, down.new_samples) * len(results) * (runs + 2) * _LANES
        lines = memory.host_scratch(device, f"halved lines {plane}", 4 * words)
        arrays = [
            source.words(4),
            _table(numbers, down, across),
            lines.view(np.int32).reshape(-1, _LANES),
            lines.view(np.uint16),
            lines[2:-2].view(np.int32),
            *(results[i].words(2).reshape(-1, _LANES) for i in (0, -1)),
        ]
        kernel = _kernel(Target.of(device)._replace(lanes=_LANES), len(results), old.shift > 0)
        kernel(device, *arrays, memory.addresses(arrays), down.new_samples, runs, _symmetric(down))
