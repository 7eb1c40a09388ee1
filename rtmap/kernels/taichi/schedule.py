"""Prints how a kernel's per-pixel graph is cut into stages, if RTMAP_PRINT_SCHEDULE is set.

Kernels are traced at every start, so their schedules are printed even if their code is cached.
"""

import itertools
import os
import sys
from collections.abc import Iterator, Sequence
from functools import partial
from operator import itemgetter, methodcaller
from typing import Any

from .graph import GraphNode, MaskedBranch, Stage, needed_by
from .lanes import Lanes


def name_of(function: Any) -> str:
    if isinstance(function, partial):
        return name_of(function.func)
    if isinstance(function, methodcaller):  # Only its repr has the method's name.
        return repr(function).split("'")[1]
    return getattr(function, "__name__", "function")


def _lines(stages: Sequence[Stage]) -> Iterator[str]:
    values: list[GraphNode] = []

    def label(x: Any) -> str:
        if isinstance(x, GraphNode):
            return f"v{[value.number for value in values].index(x.number)}" if x.needs else "run"
        return "uniform" if isinstance(x, Lanes) else f"{x:g}"

    for i, stage in enumerate(stages, 1):
        yield f"stage {i}" + " (masked branch)" * isinstance(stage[0], MaskedBranch)
        for node in (node for node in stage if not isinstance(node.function, itemgetter)):
            values += (results := node.items or [node])
            left, right = (", ".join(map(label, some)) for some in (results, node.inputs))
            yield f"  {left} = {name_of(node.function)}({right})"
        wanted = needed_by(itertools.chain(*stages[i:]))
        if live := [value for value in values if value.number in wanted]:
            yield f"  hands on {sum(x.vectors for x in live)} vectors: {' '.join(map(label, live))}"


def show(title: str, stages: Sequence[Stage] = ()) -> None:
    if os.environ.get("RTMAP_PRINT_SCHEDULE") and sys.stderr:
        lines = _lines(stages) if stages else ["one loop: stages need the instructions of x86.ll"]
        print(f"schedule of {title}", *lines, sep="\n", file=sys.stderr)
