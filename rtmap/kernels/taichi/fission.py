"""Splits the per-pixel loop into several short loops (loop fission), to hide its latency.

A pixel's work is a dependency chain of some 250 cycles, far more than a processor looks ahead. One
long loop mostly waits for its last result, whereas the iterations of a short one overlap. So the
work is recorded as a graph, and then traced stage by stage for a few runs at a time.
"""

import itertools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ...pixels.picture import Bytes
from . import memory, schedule, syntax, x86
from .graph import MAX_LIVE_VECTORS, GraphNode, MaskedBranch, Stage, needed_by, stages_of
from .lanes import Lanes, any_negative
from .rows import inner_loop, line_sets
from .runtime import Device, ti
from .syntax import Expression, operation, variable

_GROUP_RUNS = 8
"""This many runs pass a stage together, so that their results fit the first-level cache."""
_INTERLEAVE = 2
"""This many parts of a value are computed together. More would not fit the registers."""
_SLOTS = 2 * MAX_LIVE_VECTORS + 2
"""The slots hold a stage's inputs and results. Two spare ones spread runs over the cache's sets."""


class _StageBuffer:
    """Allocates the memory slots in which values wait between stages."""

    def __init__(self, lanes: int) -> None:
        load, store = x86.procedure("load", lanes), x86.procedure("store", lanes)
        assert load and store
        self._lanes, self._load, self._store = lanes, load, store
        self._free = list(range(_SLOTS))
        self._held: dict[int, tuple[dict[int, int], bool]] = {}

    def put(self, node: GraphNode, part: int, value: Lanes, address: Expression) -> None:
        assert value.width == self._lanes
        slots, _ = self._held.setdefault(node.number, ({}, value.floating))
        if part not in slots:
            slots[part] = self._free.pop(0)
        self._store(value.only, address, variable(slots[part] * 4 * self._lanes))

    def get(self, node: GraphNode, part: int, address: Expression) -> Lanes:
        slots, floating = self._held[node.number]
        found = variable(syntax.vector([0.0 if floating else 0] * self._lanes, floating))
        self._load(found, address, variable(slots[part] * 4 * self._lanes))
        return Lanes([found], self._lanes, floating)

    def trace_branch(self, branch: GraphNode, address: Expression) -> None:
        """Traces a masked branch. Its results take over the slots of its inputs."""
        signs, *values = branch.needs

        def change() -> None:
            for first in range(0, branch.vectors, _INTERLEAVE):
                parts = range(first, min(first + _INTERLEAVE, branch.vectors))
                old = [Lanes.join([self.get(x, i, address) for i in parts]) for x in values]
                for node, new in zip(values, branch.function(*old), strict=True):
                    for i, part in zip(parts, new.split(), strict=True):
                        self.put(node, i, part, address)

        syntax.branch(any_negative(self.get(signs, 0, address)), change, lambda: None)
        for node, item in zip(values, branch.items, strict=True):
            self._held[item.number] = self._held.pop(node.number)

    def keep_only(self, numbers: Iterable[int]) -> None:
        for number in self._held.keys() - set(numbers):
            self._free = sorted([*self._free, *self._held.pop(number)[0].values()])


class _StageTracer:
    def __init__(
        self, stage: Stage, buffer: _StageBuffer, address: Expression, known: dict[int, Lanes]
    ) -> None:
        self._stage, self._buffer, self._address = stage, buffer, address
        self._own = {node.number for node in stage}
        self._wholes: dict[int, Any] = known
        self._parts: dict[tuple[int, int], Lanes] = {}

    def _whole(self, value: Any) -> Any:
        if not isinstance(value, GraphNode):
            return value
        if value.number not in self._wholes:
            if value.by_part or value.number not in self._own:
                found = Lanes.join([self._part(value, i) for i in range(value.vectors)])
            else:
                found = value.function(*map(self._whole, value.inputs))
            self._wholes[value.number] = found
        return self._wholes[value.number]

    def _part(self, value: Any, part: int) -> Any:
        if not isinstance(value, GraphNode):
            return value.split()[part % len(value.parts)] if isinstance(value, Lanes) else value
        key = value.number, part % value.vectors
        if key not in self._parts:
            if value.needs and value.number not in self._own:
                self._parts[key] = self._buffer.get(value, key[1], self._address)
            elif value.by_part:
                self._parts[key] = value.function(*(self._part(x, key[1]) for x in value.inputs))
            else:
                self._parts[key] = self._part(self._whole(value), part)
        return self._parts[key]

    def trace(self, wanted: set[int]) -> None:
        """Traces the stage, and stores the `wanted` nodes, which later stages need."""
        late: set[int] = set()  # These nodes must wait for all the parts of another.
        for node in self._stage:
            inside = [need for need in node.needs if need.number in self._own]
            if any(x.number in late or (x.by_part and not node.by_part) for x in inside):
                late.add(node.number)
        for is_late in (False, True):
            nodes = [node for node in self._stage if (node.number in late) == is_late]
            for first in range(0, max((node.vectors for node in nodes), default=0), _INTERLEAVE):
                for node in nodes:
                    for part in range(first, min(first + _INTERLEAVE, node.vectors)):
                        if node.number in wanted:
                            self._buffer.put(node, part, self._part(node, part), self._address)
                        elif node.by_part:
                            self._part(node, part)
        if not wanted:
            self._whole(self._stage[-1])


def possible(lanes: int) -> bool:
    return x86.procedure("load", lanes) is not None


def slots(device: Device) -> Bytes:
    """Returns the scratch memory that `each_run` needs."""
    size = line_sets(device, 0) * _GROUP_RUNS * _SLOTS * 4 * device.lanes
    return memory.host_scratch(device, "stage buffer", size)


def each_run(
    title: str, lanes: int, start: Expression, runs: Lanes, work: Callable[..., Any], thread: Lanes
) -> None:
    """Traces `work`, which returns its last node, for every run. `start` is where `slots` lies."""
    run, start = GraphNode(int, [], 0, 1), variable(start)
    stages, buffer = stages_of(work(run)), _StageBuffer(lanes)
    schedule.show(title, stages)
    with inner_loop((runs + (_GROUP_RUNS - 1)) // _GROUP_RUNS) as group:
        first = group * _GROUP_RUNS
        count = np.minimum(runs - first, _GROUP_RUNS)
        for i, stage in enumerate(stages):
            wanted = needed_by(itertools.chain(*stages[i + 1 :]))
            with inner_loop(count) as index:
                record = syntax.cast((thread * _GROUP_RUNS + index).only, ti.i64)
                offset = operation("mul", record, _SLOTS * 4 * lanes)
                address = variable(operation("add", start, offset))
                if isinstance(stage[0], MaskedBranch):
                    buffer.trace_branch(stage[0], address)
                else:
                    _StageTracer(stage, buffer, address, {run.number: first + index}).trace(wanted)
            buffer.keep_only(wanted)
