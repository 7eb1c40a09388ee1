"""The loops of a kernel that works on rows in several phases, with lines of scratch between them.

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
"""Only one set of lines in so many is used. A core fetches beyond the end of its own, and would
take a neighbour's from it."""


class Phase(NamedTuple):
    trace: Callable[..., None]
    """Takes the row's work, and a run if there are `runs`."""
    runs: Lanes | None = None
    each_run: Callable[[Lanes, Callable[[Any], None], Lanes], None] | None = None
    """On the CPU, in place of a plain loop. It is given the runs, their work, and the thread."""


def line_sets(device: Device, rows: int) -> int:
    """How many sets of lines are needed."""
    return device.threads * _SPACING if device.on_host else rows


def number(given: Any) -> Lanes:
    """A kernel's integer argument."""
    return Lanes.scalar(syntax.argument(given))


def arrays(*given: Any) -> list[Expression]:
    """A kernel's array arguments."""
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
    """`start` gives the work on a row, from its number and from that of its lines' owner.

    A CPU thread takes `task_rows` at once. With None, the calling thread takes them all.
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
