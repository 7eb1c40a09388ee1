"""Cuts a long chain of per-pixel work into several short loops, which hand values on in the cache.

A pixel's work is a chain of some 250 cycles, far more than a processor looks ahead. In one loop it
mostly waits for its last result. In short ones, it overlaps the turns. So the chain is recorded
first, as `Later` values, and then traced leg by leg for a few runs at a time.
"""

import itertools
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from operator import itemgetter, methodcaller, or_
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ...pixels.maths import Step
from ...pixels.picture import Bytes
from . import memory, syntax, x86
from .lanes import Lanes, any_negative
from .rows import inner_loop, owners
from .runtime import Device, ti
from .syntax import Expression, operation, variable

_LEG_CYCLES = range(40, 70)
"""Within this, a leg ends where it has least to hand on."""
_UNCUT_CYCLES = 90
"""What is left stays whole up to this. A short leg would cost more than it gains."""
_RUNS = 8
"""That go through a leg at once. What they hand on should stay in the first-level cache."""
_ABREAST = 2
"""Parts that go through a leg together. More would not fit the registers."""
_MOST_HANDED = 64
"""Vectors of one run."""
_SLOTS = 2 * _MOST_HANDED + 2
"""A leg's inputs and results. The two spare ones spread the runs over the cache's sets."""

_CYCLES = {"maximum": 1, "minimum": 1, "bitwise_and": 1, "right_shift": 1, "divide": 12, "sqrt": 15}
_CYCLES |= {"rough_inverse": 7, "rough_inverse_root": 7, "rough_fourth_root": 7}
_CYCLES |= {"share_power": 45, "rough_share_power": 45, "log2": 28, "exp2": 30}
_USUAL_CYCLES = 3
_NEVER = 1 << 30

_numbers = itertools.count()


class Later(NDArrayOperatorsMixin):
    """`Lanes` that depend on the run, and are yet to be traced."""

    def __init__(
        self, function: Callable[..., Any], inputs: Sequence[Any], cycles: int, vectors: int = 0
    ) -> None:
        self.function, self.inputs, self.cycles = function, inputs, cycles
        self.needs = [x for x in inputs if isinstance(x, Later)]
        parts = [len(x.parts) for x in inputs if isinstance(x, Lanes)]
        self.vectors: int = vectors or max([x.vectors for x in self.needs] + parts)
        self.number = next(_numbers)
        self.by_part = isinstance(function, np.ufunc | Step | methodcaller)
        """Whether each part of it depends on that part of its inputs alone."""
        self.items: list[Later] = []
        """If it gives several values. They are taken apart in its own leg."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **_: Any) -> "Later":
        return Later(ufunc, inputs, _CYCLES.get(ufunc.__name__, _USUAL_CYCLES))

    def astype(self, dtype: type) -> "Later":
        return Later(methodcaller("astype", dtype), [self], _USUAL_CYCLES)

    def view(self, dtype: type) -> "Later":
        return Later(methodcaller("view", dtype), [self], 0)

    def amend(self, change: Callable[..., Sequence[Lanes]], values: Sequence["Later"]) -> Any:
        """As `maths.seldom`, with this as the margin."""
        signs = Later(_signs, [self], _USUAL_CYCLES, 1)
        whole = _Amendment(change, [signs, *values], 0)
        whole.items = [Later(itemgetter(i), [whole], 0, x.vectors) for i, x in enumerate(values)]
        return whole.items


class _Amendment(Later):
    """A leg of its own. It changes what is handed on in place, and only for runs that need it."""


def _signs(margin: Lanes) -> Lanes:
    """One part, which is negative in the lanes where any is."""
    return reduce(or_, margin.view(np.int32).split())


def later(function: Callable[..., Any], *inputs: Any, cycles: int, parts: int = 0) -> Any:
    """A function of `Lanes`, as one link of the chain. Given no `Later`, it is called at once.

    `cycles` is about how long its result takes, and `parts` is how many that has, if it is more
    than the inputs have.
    """
    if any(isinstance(x, Later) for x in inputs):
        return Later(function, inputs, cycles, parts)
    return function(*inputs)


def several(
    function: Callable[..., Sequence[Lanes]], given: Any, count: int, cycles: int, parts: int = 0
) -> Sequence[Any]:
    """As `later`, for a function that gives `count` values."""
    if not isinstance(given, Later):
        return function(given)
    whole = Later(function, [given], cycles)
    whole.items = [Later(itemgetter(i), [whole], 0, parts) for i in range(count)]
    return whole.items


def _chain(end: Later) -> list[Later]:
    """All that it depends on, in the order of their recording."""
    links, waiting = {}, [end]
    while waiting:
        link = waiting.pop()
        if link.needs and link.number not in links:
            links[link.number] = link
            waiting += link.needs
    return [links[number] for number in sorted(links)]


def _legs(end: Later) -> list[list[Later]]:
    """The chain is cut at each amendment, and then wherever it is still too long."""
    legs: list[list[Later]] = []
    rest = _chain(end)
    for whole in [link for link in rest if isinstance(link, _Amendment)]:
        needed = {link.number for link in _chain(whole)[:-1]}
        before = [link for link in rest if link.number in needed]
        rest = [link for link in rest if link.number not in needed]
        legs += [*_short_legs(before, _wanted(rest)), [whole]]
        rest = [link for link in rest if not any(link is x for x in (whole, *whole.items))]
    return legs + _short_legs(rest, set())


def _wanted(links: Iterable[Later]) -> set[int]:
    return {need.number for link in links for need in link.needs}


def _short_legs(chain: list[Later], wanted: set[int]) -> list[list[Later]]:
    """Each link comes as late as it can. Times are in cycles before the chain's end."""
    done = {link.number: 0 for link in chain}
    last_needed = dict.fromkeys(wanted, 0)
    for link in reversed(chain):
        done |= {item.number: done[link.number] for item in link.items}
        for need in (need for need in link.needs if need.number in done):
            done[need.number] = max(done[need.number], done[link.number] + link.cycles)
            last_needed[need.number] = min(last_needed.get(need.number, _NEVER), done[link.number])
    values = [link for link in chain if not link.items]
    lives = [(last_needed.get(x.number, 0), done[x.number], x.vectors) for x in values]

    def handed(cut: int, since: int = 0) -> int:
        return sum(vectors for last, first, vectors in lives if since <= last < cut <= first)

    cuts, start, length = [0], 0, max(done.values())
    while length - start > _UNCUT_CYCLES:
        choices = [start + x for x in reversed(_LEG_CYCLES) if handed(start + x) <= _MOST_HANDED]
        start = min(choices, key=lambda x: handed(x, cuts[-1]), default=start + len(_LEG_CYCLES))
        cuts += [start] * bool(choices)
    spans = itertools.pairwise([*cuts, _NEVER])
    legs = [[link for link in chain if low <= done[link.number] < high] for low, high in spans]
    return [leg for leg in reversed(legs) if leg]


class _Handover:
    """The slots in which values wait between legs."""

    def __init__(self, lanes: int) -> None:
        load, store = x86.procedure("load", lanes), x86.procedure("store", lanes)
        assert load and store
        self._lanes, self._load, self._store = lanes, load, store
        self._free = list(range(_SLOTS))
        self._held: dict[int, tuple[dict[int, int], bool]] = {}

    def put(self, link: Later, part: int, value: Lanes, address: Expression) -> None:
        assert value.width == self._lanes
        slots, _ = self._held.setdefault(link.number, ({}, value.floating))
        if part not in slots:
            slots[part] = self._free.pop(0)
        self._store(value.only, address, variable(slots[part] * 4 * self._lanes))

    def get(self, link: Later, part: int, address: Expression) -> Lanes:
        slots, floating = self._held[link.number]
        found = variable(syntax.vector([0.0 if floating else 0] * self._lanes, floating))
        self._load(found, address, variable(slots[part] * 4 * self._lanes))
        return Lanes([found], self._lanes, floating)

    def amend(self, whole: Later, address: Expression) -> None:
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
        self, leg: list[Later], handover: _Handover, place: Expression, known: dict[int, Lanes]
    ) -> None:
        self._leg, self._handover, self._place = leg, handover, place
        self._own = {link.number for link in leg}
        self._wholes: dict[int, Any] = known
        self._parts: dict[tuple[int, int], Lanes] = {}

    def _whole(self, value: Any) -> Any:
        if not isinstance(value, Later):
            return value
        if value.number not in self._wholes:
            if value.by_part or value.number not in self._own:
                found = Lanes.join([self._part(value, i) for i in range(value.vectors)])
            else:
                found = value.function(*map(self._whole, value.inputs))
            self._wholes[value.number] = found
        return self._wholes[value.number]

    def _part(self, value: Any, part: int) -> Any:
        if not isinstance(value, Later):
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
    lanes: int, start: Expression, runs: Lanes, work: Callable[[Any], Later], thread: Lanes
) -> None:
    """Traces `work`, which gives its last link, for every run. `start` is the `slots`."""
    run, start = Later(int, [], 0, 1), variable(start)
    legs, handover = _legs(work(run)), _Handover(lanes)
    with inner_loop((runs + (_RUNS - 1)) // _RUNS) as group:
        first = group * _RUNS
        count = np.minimum(runs - first, _RUNS)
        for i, leg in enumerate(legs):
            wanted = _wanted(itertools.chain(*legs[i + 1 :]))
            with inner_loop(count) as turn:
                offset = syntax.cast((thread * _RUNS + turn).only, ti.i64)
                place = variable(
                    operation("add", start, operation("mul", offset, _SLOTS * 4 * lanes))
                )
                if isinstance(leg[0], _Amendment):
                    handover.amend(leg[0], place)
                else:
                    _Turn(leg, handover, place, {run.number: first + turn}).trace(wanted)
            handover.keep_only(wanted)
