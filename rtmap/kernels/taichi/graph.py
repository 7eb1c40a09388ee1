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

_STAGE_CYCLES = range(40, 70)
"""Within this, a leg ends where it has least to hand on."""
_UNCUT_CYCLES = 90
"""What is left stays whole up to this. A short leg would cost more than it gains."""
MAX_LIVE_VECTORS = 64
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

    def unpack(self, vectors: Sequence[int]) -> list["GraphNode"]:
        """Gives each of the function's results a node of its own, with that many vectors."""
        self.items = [GraphNode(itemgetter(i), [self], 0, n) for i, n in enumerate(vectors)]
        return self.items

    def masked_branch(self, change: Callable[..., Any], values: Sequence["GraphNode"]) -> Any:
        """As `maths.seldom`, with this as the margin."""
        signs = GraphNode(_signs, [self], _USUAL_CYCLES, 1)
        return MaskedBranch(change, [signs, *values], 0).unpack([x.vectors for x in values])


class MaskedBranch(GraphNode):
    """A leg of its own. It changes what is handed on in place, and only for runs that need it."""


Stage = list[GraphNode]


def _signs(margin: Lanes) -> Lanes:
    """One part, which is negative in the lanes where any is."""
    return reduce(or_, margin.view(np.int32).split())


def defer(function: Callable[..., Any], *inputs: Any, cycles: int, parts: int = 0) -> Any:
    """A function of `Lanes`, as one link of the chain. Given no `GraphNode`, it is called at once.

    `cycles` is about how long its result takes, and `parts` is how many that has, if it is more
    than the inputs have.
    """
    if any(isinstance(x, GraphNode) for x in inputs):
        return GraphNode(function, inputs, cycles, parts)
    return function(*inputs)


def defer_many(
    function: Callable[..., Sequence[Lanes]], given: Any, count: int, cycles: int, parts: int = 0
) -> Sequence[Any]:
    """As `later`, for a function that gives `count` values."""
    if not isinstance(given, GraphNode):
        return function(given)
    return GraphNode(function, [given], cycles).unpack([parts] * count)


def _dependencies(end: GraphNode) -> list[GraphNode]:
    """All that it depends on, in the order of their recording."""
    nodes, waiting = {}, [end]
    while waiting:
        node = waiting.pop()
        if node.needs and node.number not in nodes:
            nodes[node.number] = node
            waiting += node.needs
    return [nodes[number] for number in sorted(nodes)]


def stages_of(end: GraphNode) -> list[Stage]:
    """The chain is cut at each amendment, and then wherever it is still too long."""
    stages: list[Stage] = []
    rest = _dependencies(end)
    for branch in [node for node in rest if isinstance(node, MaskedBranch)]:
        needed = {node.number for node in _dependencies(branch)[:-1]}
        before = [node for node in rest if node.number in needed]
        rest = [node for node in rest if node.number not in needed]
        stages += [*_short_stages(before, needed_by(rest)), [branch]]
        rest = [node for node in rest if not any(node is x for x in (branch, *branch.items))]
    return stages + _short_stages(rest, set())


def needed_by(nodes: Iterable[GraphNode]) -> set[int]:
    return {need.number for node in nodes for need in node.needs}


def _short_stages(nodes: list[GraphNode], wanted: set[int]) -> list[Stage]:
    """Each link comes as late as it can. Times are in cycles before the chain's end."""
    done = {node.number: 0 for node in nodes}
    last_needed = dict.fromkeys(wanted, 0)
    for node in reversed(nodes):
        done |= {item.number: done[node.number] for item in node.items}
        for need in (need for need in node.needs if need.number in done):
            done[need.number] = max(done[need.number], done[node.number] + node.cycles)
            last_needed[need.number] = min(last_needed.get(need.number, _NEVER), done[node.number])
    values = [node for node in nodes if not node.items]
    lives = [(last_needed.get(x.number, 0), done[x.number], x.vectors) for x in values]

    def live(cut: int, since: int = 0) -> int:
        return sum(vectors for last, first, vectors in lives if since <= last < cut <= first)

    cuts, start, length = [0], 0, max(done.values())
    while length - start > _UNCUT_CYCLES:
        choices = [
            start + x for x in reversed(_STAGE_CYCLES) if live(start + x) <= MAX_LIVE_VECTORS
        ]
        start = min(choices, key=lambda x: live(x, cuts[-1]), default=start + len(_STAGE_CYCLES))
        cuts += [start] * bool(choices)
    spans = itertools.pairwise([*cuts, _NEVER])
    stages = [[node for node in nodes if low <= done[node.number] < high] for low, high in spans]
    return [stage for stage in reversed(stages) if stage]
