"""Cuts a long chain of per-pixel work into several short loops, which hand values on in the cache.

A pixel's work is a chain of some 250 cycles, far more than a processor looks ahead. In one loop it
mostly waits for its last result. In short ones, it overlaps the turns. So the chain is recorded
first, as `GraphNode` values, and then traced leg by leg for a few runs at a time.
"""

import itertools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ...pixels.picture import Bytes
from . import memory, syntax, x86
from .chain import MOST_HANDED, Amendment, GraphNode, legs_of, needed_by
from .lanes import Lanes, any_negative
from .rows import inner_loop, owners
from .runtime import Device, ti
from .syntax import Expression, operation, variable

_RUNS = 8
"""That go through a leg at once. What they hand on should stay in the first-level cache."""
_ABREAST = 2
"""Parts that go through a leg together. More would not fit the registers."""
_SLOTS = 2 * MOST_HANDED + 2
"""A leg's inputs and results. The two spare ones spread the runs over the cache's sets."""


class _Handover:
    """The slots in which values wait between legs."""

    def __init__(self, lanes: int) -> None:
        load, store = x86.procedure("load", lanes), x86.procedure("store", lanes)
        assert load and store
        self._lanes, self._load, self._store = lanes, load, store
        self._free = list(range(_SLOTS))
        self._held: dict[int, tuple[dict[int, int], bool]] = {}

    def put(self, link: GraphNode, part: int, value: Lanes, address: Expression) -> None:
        assert value.width == self._lanes
        slots, _ = self._held.setdefault(link.number, ({}, value.floating))
        if part not in slots:
            slots[part] = self._free.pop(0)
        self._store(value.only, address, variable(slots[part] * 4 * self._lanes))

    def get(self, link: GraphNode, part: int, address: Expression) -> Lanes:
        slots, floating = self._held[link.number]
        found = variable(syntax.vector([0.0 if floating else 0] * self._lanes, floating))
        self._load(found, address, variable(slots[part] * 4 * self._lanes))
        return Lanes([found], self._lanes, floating)

    def amend(self, whole: GraphNode, address: Expression) -> None:
        """Afterwards, the slots of its inputs hold its items."""
        signs, *values = whole.needs

        def change() -> None:
            for first in range(0, whole.vectors, _ABREAST):
                parts = range(first, min(first + _ABREAST, whole.vectors))
                old = [Lanes.join([self.get(x, i, address) for i in parts]) for x in values]
                for link, new in zip(values, whole.function(*old), strict=True):
                    for i, part in zip(parts, new.split(), strict=True):
                        self.put(link, i, part, address)

        syntax.branch(any_negative(self.get(signs, 0, address)), change, lambda: None)
        for link, item in zip(values, whole.items, strict=True):
            self._held[item.number] = self._held.pop(link.number)

    def keep_only(self, numbers: Iterable[int]) -> None:
        for number in self._held.keys() - set(numbers):
            self._free = sorted([*self._free, *self._held.pop(number)[0].values()])


class _Turn:
    """Traces one run's way through one leg."""

    def __init__(
        self, leg: list[GraphNode], handover: _Handover, place: Expression, known: dict[int, Lanes]
    ) -> None:
        self._leg, self._handover, self._place = leg, handover, place
        self._own = {link.number for link in leg}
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
                self._parts[key] = self._handover.get(value, key[1], self._place)
            elif value.by_part:
                self._parts[key] = value.function(*(self._part(x, key[1]) for x in value.inputs))
            else:
                self._parts[key] = self._part(self._whole(value), part)
        return self._parts[key]

    def trace(self, wanted: set[int]) -> None:
        """`wanted` has the numbers of the links that later legs need."""
        late: set[int] = set()  # What waits for all parts of something.
        for link in self._leg:
            inside = [need for need in link.needs if need.number in self._own]
            if any(x.number in late or (x.by_part and not link.by_part) for x in inside):
                late.add(link.number)
        for stage in (False, True):
            links = [link for link in self._leg if (link.number in late) == stage]
            for first in range(0, max((link.vectors for link in links), default=0), _ABREAST):
                for link in links:
                    for part in range(first, min(first + _ABREAST, link.vectors)):
                        if link.number in wanted:
                            self._handover.put(link, part, self._part(link, part), self._place)
                        elif link.by_part:
                            self._part(link, part)
        if not wanted:
            self._whole(self._leg[-1])


def possible(lanes: int) -> bool:
    return x86.procedure("load", lanes) is not None


def slots(device: Device) -> Bytes:
    """The memory that `each_run` needs."""
    size = owners(device, 0) * _RUNS * _SLOTS * 4 * device.lanes
    return memory.host_scratch(device, "handed on", size)


def each_run(
    lanes: int, start: Expression, runs: Lanes, work: Callable[[Any], GraphNode], thread: Lanes
) -> None:
    """Traces `work`, which gives its last link, for every run. `start` is the `slots`."""
    run, start = GraphNode(int, [], 0, 1), variable(start)
    legs, handover = legs_of(work(run)), _Handover(lanes)
    with inner_loop((runs + (_RUNS - 1)) // _RUNS) as group:
        first = group * _RUNS
        count = np.minimum(runs - first, _RUNS)
        for i, leg in enumerate(legs):
            wanted = needed_by(itertools.chain(*legs[i + 1 :]))
            with inner_loop(count) as turn:
                offset = syntax.cast((thread * _RUNS + turn).only, ti.i64)
                place = variable(
                    operation("add", start, operation("mul", offset, _SLOTS * 4 * lanes))
                )
                if isinstance(leg[0], Amendment):
                    handover.amend(leg[0], place)
                else:
                    _Turn(leg, handover, place, {run.number: first + turn}).trace(wanted)
            handover.keep_only(wanted)
