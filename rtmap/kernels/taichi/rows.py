"""Traces the loops of a kernel that works on rows in phases, with line buffers between them.

A CPU thread takes a row through all the phases, so its lines stay in the cache and serve its next
row too. A GPU does each phase for the whole picture, with a thread for each run of each row.
"""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

from . import syntax, x86
from .buffers import Target
from .lanes import Lanes
from .runtime import Device, ti
from .syntax import Expression

Work = TypeVar("Work")

_SPACING = 4
"""Threads' line buffers lie this many sets apart. A core prefetches beyond the end of its own set,
and would otherwise take cache lines from its neighbour."""


class Phase(NamedTuple):
    trace: Callable[..., None]
    """`trace` is called with the row's state, and with a run's index if there are `runs`."""
    runs: Lanes | None = None
    each_run: Callable[[Lanes, Callable[[Any], None], Lanes], None] | None = None
    """On the CPU, `each_run(runs, work, thread)` replaces the plain loop over the runs."""


def line_sets(device: Device, rows: int) -> int:
    return device.threads * _SPACING if device.on_host else rows


def number(given: Any) -> Lanes:
    """Wraps a kernel's integer argument."""
    return Lanes.scalar(syntax.argument(given))


def arrays(*given: Any) -> list[Expression]:
    """Unwraps a kernel's array arguments."""
    return list(map(syntax.argument, given))


@contextlib.contextmanager
def inner_loop(count: Lanes) -> Iterator[Lanes]:
    with syntax.loop(count.only) as counter:
        if rolled := x86.procedure("rolled", 8):
            rolled()
        yield Lanes.scalar(counter)


def each_row(
    target: Target,
    rows: Lanes,
    task_rows: int | None,
    start: Callable[[Lanes, Lanes], Work],
    phases: Sequence[Phase],
) -> None:
    """Traces the phases for every row. `start` makes a row's state from its index and its line set.

    A CPU thread takes `task_rows` at once. With None, the calling thread takes all the rows.
    """
    if not target.on_host:
        for trace, runs, _ in phases:
            with syntax.loop((rows if runs is None else rows * runs).only) as counter:
                index = Lanes.scalar(counter)
                if runs is None:
                    trace(start(index, index))
                else:
                    row = index // runs
                    trace(start(row, row), index - row * runs)
        return
    ti.loop_config(block_dim=task_rows, serialize=task_rows is None)
    with syntax.loop(rows.only) as counter:
        thread = Lanes.scalar(syntax.thread_number() if task_rows else 0) * _SPACING
        work = start(Lanes.scalar(counter), thread)
        for trace, runs, each_run in phases:
            if runs is None:
                trace(work)
            elif each_run:
                each_run(runs, partial(trace, work), thread)
            else:
                with inner_loop(runs) as run:
                    trace(work, run)
