"""Records per-pixel work as a dataflow graph, and cuts the graph into stages for `fission`."""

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
"""A stage's latency lies in this range. The cut goes where the fewest vectors are live."""
_UNCUT_CYCLES = 90
"""A remainder of up to this latency is not cut, since a short stage costs more than it gains."""
MAX_LIVE_VECTORS = 64
"""A stage hands at most this many vectors per run to the next."""

_CYCLES = {"maximum": 1, "minimum": 1, "bitwise_and": 1, "right_shift": 1, "divide": 12, "sqrt": 15}
_CYCLES |= {"rough_inverse": 7, "rough_inverse_root": 7, "rough_fourth_root": 7, "rough_log2": 18}
_CYCLES |= {"share_power": 45, "rough_share_power": 45, "log2": 28, "exp2": 30}
_USUAL_CYCLES = 3
_NEVER = 1 << 30

_numbers = itertools.count()


class GraphNode(NDArrayOperatorsMixin):
    """Stands for `Lanes` that vary from run to run. An operation on it records another node."""

    def __init__(
        self, function: Callable[..., Any], inputs: Sequence[Any], cycles: int, vectors: int = 0
    ) -> None:
        self.function, self.inputs, self.cycles = function, inputs, cycles
        self.needs = [x for x in inputs if isinstance(x, GraphNode)]
        parts = [len(x.parts) for x in inputs if isinstance(x, Lanes)]
        self.vectors: int = vectors or max([x.vectors for x in self.needs] + parts)
        self.number = next(_numbers)
        self.by_part = isinstance(function, np.ufunc | Intrinsic | methodcaller)
        """An elementwise node's parts each depend only on the same part of its inputs."""
        self.items: list[GraphNode] = []
        """A function with several results has a node for each, in the function's own stage."""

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
        """Records `maths.masked_branch`, with this node as the margin."""
        signs = GraphNode(_signs, [self], _USUAL_CYCLES, 1)
        return MaskedBranch(change, [signs, *values], 0).unpack([x.vectors for x in values])


class MaskedBranch(GraphNode):
    """Forms a stage of its own, which changes its inputs in place, only in runs that need it."""


Stage = list[GraphNode]


def _signs(margin: Lanes) -> Lanes:
    """Merges the margin's parts into one, which is negative in the lanes where any of them is."""
    return reduce(or_, margin.view(np.int32).split())


def defer(function: Callable[..., Any], *inputs: Any, cycles: int, parts: int = 0) -> Any:
    """Records a function of `Lanes` as one node, or calls it at once if no input is a node.

    `cycles` estimates its latency. `parts` counts its result's parts, if the inputs have fewer.
    """
    if any(isinstance(x, GraphNode) for x in inputs):
        return GraphNode(function, inputs, cycles, parts)
    return function(*inputs)


def defer_many(
    function: Callable[..., Sequence[Lanes]], given: Any, count: int, cycles: int, parts: int = 0
) -> Sequence[Any]:
    """Works like `defer`, for a function that has `count` results."""
    if not isinstance(given, GraphNode):
        return function(given)
    return GraphNode(function, [given], cycles).unpack([parts] * count)


def _dependencies(end: GraphNode) -> list[GraphNode]:
    """Returns a node and all the nodes that it depends on, in the order of their recording."""
    nodes, waiting = {}, [end]
    while waiting:
        node = waiting.pop()
        if node.needs and node.number not in nodes:
            nodes[node.number] = node
            waiting += node.needs
    return [nodes[number] for number in sorted(nodes)]


def stages_of(end: GraphNode) -> list[Stage]:
    """Cuts the graph at each masked branch, and then wherever a stage is still too long."""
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
    """Cuts nodes into stages, each node as late as possible. Times count cycles before the end."""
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
        ends = (start + cycles for cycles in reversed(_STAGE_CYCLES))
        choices = [end for end in ends if live(end) <= MAX_LIVE_VECTORS]
        start = min(choices, key=lambda x: live(x, cuts[-1]), default=start + len(_STAGE_CYCLES))
        cuts += [start] * bool(choices)
    spans = itertools.pairwise([*cuts, _NEVER])
    stages = [[node for node in nodes if low <= done[node.number] < high] for low, high in spans]
    return [stage for stage in reversed(stages) if stage]
