"""Reduces a picture to its thumbnail.

The picture starts on the host, so it is measured there: by a kernel on the CPU backend, and by the
same code in NumPy for a GPU, which spares a round trip in the middle of every frame.
"""

from collections.abc import Hashable
from functools import cache, lru_cache
from typing import Any

import numpy as np

from ..pixels import sampling
from ..pixels.sampling import InputFormat, Lattice, Thumbnail
from ..pixels.unpack import UnpackConstants
from .taichi import arguments, memory, rows
from .taichi.buffers import Buffer, Target
from .taichi.lanes import Lanes
from .taichi.launch import Launcher
from .taichi.memory import Readable
from .taichi.runtime import Array, Device, ti

_TASK_ROWS = 8
_flattened = lru_cache(maxsize=4)(arguments.flatten)
"""A stream's numbers rarely change, so their flattened form is cached."""


@cache
def _kernel(target: Target, source: InputFormat, shape: Hashable) -> Launcher:
    def trace(arrays: list[Any], row_count: Any, run_count: Any) -> None:
        *inputs, numbers, thumbnail = rows.arrays(*arrays)

        def start(row: Lanes, _: Lanes) -> tuple[Lanes, Any]:
            return row, arguments.rebuild(numbers, shape)[0]

        def sample(work: tuple[Lanes, Any], run: Lanes) -> None:
            row, (lattice, decoding, places, runs) = work
            planes = [
                (Buffer(array, target, words.size).take, place.stride)
                for array, words, place in zip(inputs, source.layout.words, places, strict=False)
            ]
            column = run * target.lanes + Lanes.of(range(target.lanes))
            found = sampling.sample(source, planes, lattice, decoding, row, column)
            for i, values in enumerate(found):
                Buffer(thumbnail, target).store((lattice.rows * i + row) * runs + run, values)

        phases = [rows.Phase(sample, rows.number(run_count))]
        rows.each_row(target, rows.number(row_count), _TASK_ROWS, start, phases)

    Output: Any = target.store_annotation(4, floating=True)

    @ti.kernel
    def measure(  # type: ignore[no-untyped-def]
        a: Array, b: Array, c: Array, numbers: Array, thumbnail: Output, count: int, runs: int
    ):
        ti.static(trace([a, b, c, numbers, thumbnail], count, runs))

    return Launcher(measure)


def measure(
    device: Device,
    given: Readable,
    source: InputFormat,
    lattice: Lattice,
    decoding: UnpackConstants,
) -> Thumbnail:
    """Returns the picture's thumbnail, which the next call overwrites."""
    if not device.on_host:
        return sampling.thumbnail_on_host(given.picture, source, lattice, decoding)
    runs = -(-lattice.columns // device.lanes)
    numbers, shape = _flattened((lattice, decoding, given.places, runs))
    lines = source.thumbnail_planes * lattice.rows
    buffer = memory.scratch(device, "thumbnail", lines * runs * device.lanes, np.float32)
    kernel = _kernel(Target.of(device), source, shape)
    kernel(device, *given.arrays, numbers, buffer, lattice.rows, runs)
    return buffer.reshape(-1, lattice.rows, runs * device.lanes)[:, :, : lattice.columns]
