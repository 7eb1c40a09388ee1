"""Records per-pixel work as a chain of `GraphNode` values, and cuts it into legs for `relay`."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from operator import itemgetter, methodcaller, or_
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ...pixels.maths import Intrinsic
from .lanes import Lanes

_LEG_CYCLES = range(40, 70)
"""Within this, a leg ends where it has least to hand on."""
_UNCUT_CYCLES = 90
"""What is left stays whole up to this. A short leg would cost more than it gains."""
MOST_HANDED = 64
"""Vectors of one run, from a leg to the next."""

_CYCLES = {"maximum": 1, "minimum": 1, "bitwise_and": 1, "right_shift": 1, "divide": 12, "sqrt": 15}
_CYCLES |= {"rough_inverse": 7, "rough_inverse_root": 7, "rough_fourth_root": 7, "rough_log2": 18}
_CYCLES |= {"share_power": 45, "rough_share_power": 45, "log2": 28, "exp2": 30}
_USUAL_CYCLES = 3
_NEVER = 1 << 30

_numbers = itertools.count()


class GraphNode(NDArrayOperatorsMixin):
    """`Lanes` that depend on the run, and are yet to be traced."""

    def __init__(
        self, function: Callable[..., Any], inputs: Sequence[Any], cycles: int, vectors: int = 0
    ) -> None:
        self.function, self.inputs, self.cycles = function, inputs, cycles
        self.needs = [x for x in inputs if isinstance(x, GraphNode)]
        parts = [len(x.parts) for x in inputs if isinstance(x, Lanes)]
        self.vectors: int = vectors or max([x.vectors for x in self.needs] + parts)
        self.number = next(_numbers)
        self.by_part = isinstance(function, np.ufunc | Intrinsic | methodcaller)
        """Whether each part of it depends on that part of its inputs alone."""
        self.items: list[GraphNode] = []
        """If it gives several values. They are taken apart in its own leg."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **_: Any) -> "GraphNode":
        return GraphNode(ufunc, inputs, _CYCLES.get(ufunc.__name__, _USUAL_CYCLES))

    def astype(self, dtype: type) -> "GraphNode":
        return GraphNode(methodcaller("astype", dtype), [self], _USUAL_CYCLES)

    def view(self, dtype: type) -> "GraphNode":
        return GraphNode(methodcaller("view", dtype), [self], 0)

    def amend(self, change: Callable[..., Sequence[Lanes]], values: Sequence["GraphNode"]) -> Any:
        """As `maths.seldom`, with this as the margin."""
        signs = GraphNode(_signs, [self], _USUAL_CYCLES, 1)
        whole = Amendment(change, [signs, *values], 0)
        whole.items = [
            GraphNode(itemgetter(i), [whole], 0, x.vectors) for i, x in enumerate(values)
        ]
        return whole.items


class Amendment(GraphNode):
    """A leg of its own. It changes what is handed on in place, and only for runs that need it."""


def _signs(margin: Lanes) -> Lanes:
    """One part, which is negative in the lanes where any is."""
    return reduce(or_, margin.view(np.int32).split())


def later(function: Callable[..., Any], *inputs: Any, cycles: int, parts: int = 0) -> Any:
    """A function of `Lanes`, as one link of the chain. Given no `GraphNode`, it is called at once.

    `cycles` is about how long its result takes, and `parts` is how many that has, if it is more
    than the inputs have.
    """
    if any(isinstance(x, GraphNode) for x in inputs):
        return GraphNode(function, inputs, cycles, parts)
    return function(*inputs)


def several(
    function: Callable[..., Sequence[Lanes]], given: Any, count: int, cycles: int, parts: int = 0
) -> Sequence[Any]:
    """As `later`, for a function that gives `count` values."""
    if not isinstance(given, GraphNode):
        return function(given)
    whole = GraphNode(function, [given], cycles)
    whole.items = [GraphNode(itemgetter(i), [whole], 0, parts) for i in range(count)]
    return whole.items


def _chain(end: GraphNode) -> list[GraphNode]:
    """All that it depends on, in the order of their recording."""
    links, waiting = {}, [end]
    while waiting:
        link = waiting.pop()
        if link.needs and link.number not in links:
            links[link.number] = link
            waiting += link.needs
    return [links[number] for number in sorted(links)]


def legs_of(end: GraphNode) -> list[list[GraphNode]]:
    """The chain is cut at each amendment, and then wherever it is still too long."""
    legs: list[list[GraphNode]] = []
    rest = _chain(end)
    for whole in [link for link in rest if isinstance(link, Amendment)]:
        needed = {link.number for link in _chain(whole)[:-1]}
        before = [link for link in rest if link.number in needed]
        rest = [link for link in rest if link.number not in needed]
        legs += [*_short_legs(before, needed_by(rest)), [whole]]
        rest = [link for link in rest if not any(link is x for x in (whole, *whole.items))]
    return legs + _short_legs(rest, set())


def needed_by(links: Iterable[GraphNode]) -> set[int]:
    return {need.number for link in links for need in link.needs}


def _short_legs(chain: list[GraphNode], wanted: set[int]) -> list[list[GraphNode]]:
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
        choices = [start + x for x in reversed(_LEG_CYCLES) if handed(start + x) <= MOST_HANDED]
        start = min(choices, key=lambda x: handed(x, cuts[-1]), default=start + len(_LEG_CYCLES))
        cuts += [start] * bool(choices)
    spans = itertools.pairwise([*cuts, _NEVER])
    legs = [[link for link in chain if low <= done[link.number] < high] for low, high in spans]
    return [leg for leg in reversed(legs) if leg]
