"""Tabulates a function of position and level on a coarse grid, to interpolate at every pixel.

The table's evenly spaced log2 levels are the *rungs* of a *ladder*. Look-ups are slow, so all that
a pixel needs lies in four adjacent words: the upper and the lower side of its cell, at its own rung
and at the next. A word holds the values at both ends of a side.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..pixels.finish import Table
from ..pixels.maths import Values, clamp, pair_dot
from ..scene import Floats

RUNGS = 48
_TOP = 0x7FFF


class TableShape(NamedTuple):
    start: Values
    """The lowest rung lies at this log2 level."""
    rungs_per_stop: Values
    last_row: Values
    last_column: Values
    row_words: Values


def ladder(start: float, stop: float) -> Floats:
    return np.linspace(start, stop, RUNGS, dtype=np.float32)


def soften(values: Floats, edges: bool = False) -> Floats:
    """Averages each inner node with its neighbours, in place, which takes sampling noise out.

    With `edges`, the outer nodes are averaged too; they would otherwise shimmer most in a pan.
    """
    for nodes in (values, values.swapaxes(0, 1)):
        pairs = nodes[:-1] + nodes[1:]
        np.multiply(pairs[:-1] + pairs[1:], np.float32(0.25), out=nodes[1:-1])
        if edges:
            nodes[0], nodes[-1] = nodes[0] / 2 + pairs[0] / 4, nodes[-1] / 2 + pairs[-1] / 4
    return values


def pack(values: Floats, start: float, stop: float) -> tuple[NDArray[np.int32], TableShape]:
    """Packs rows × columns × RUNGS values in 0..1. The outer nodes lie on the picture's edges."""
    rows, columns, _ = values.shape
    whole = (values * np.float32(_TOP) + np.float32(0.5)).astype(np.int32)
    sides, words = whole[:, :-1] | whole[:, 1:] << 16, (rows - 1, columns - 1, RUNGS, 2)
    table = np.empty(words, np.int32)
    table[..., 0], table[..., 1] = sides[:-1], sides[1:]
    rungs_per_stop = (RUNGS - 1) / (stop - start)
    return table, TableShape(start, rungs_per_stop, rows - 1.0, columns - 1.0, table[0].size)


def _split(position: Values, last: Values) -> tuple[Values, Values]:
    position = clamp(position, 0, last - 1e-3)
    index = position.astype(np.int32)
    return index, position - index.astype(np.float32)


def look_up(table: Table, shape: TableShape, down: Values, across: Values, level: Values) -> Values:
    rung, up = _split(level * shape.rungs_per_stop - shape.start * shape.rungs_per_stop, RUNGS - 1)
    column, right = _split(across * shape.last_column, shape.last_column)
    row, lower = _split(down * shape.last_row, shape.last_row)
    words = table(row * shape.row_words + column * (2 * RUNGS) + rung * 2, 4)
    weights = [
        ((1 - right) * side).astype(np.int32) | (right * side).astype(np.int32) << 16
        for side in ((1 - lower) * _TOP, lower * _TOP)
    ]
    own, above = (
        pair_dot(words[i], weights[0]) + pair_dot(words[i + 1], weights[1]) for i in (0, 2)
    )
    return ((above - own).astype(np.float32) * up + own.astype(np.float32)) * _TOP**-2
