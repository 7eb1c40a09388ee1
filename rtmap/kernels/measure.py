"""The kernel that reduces a picture to its thumbnail."""

from collections.abc import Callable, Hashable
from functools import cache
from typing import Any

import numpy as np

from . import arguments, memory, sampling
from .lanes import Expression, Lanes
from .memory import Bound, Buffer, Target
from .runtime import Array, Device, ti
from .sampling import Lattice, Source, Thumbnail
from .unpack import Decoding


@cache
def _kernel(target: Target, source: Source, shape: Hashable) -> Callable[..., None]:
    def trace(arrays: list[Expression], row_number: Expression, run_number: Expression) -> None:
        *inputs, numbers, thumbnail = arrays
        lattice, decoding, places, runs = arguments.rebuild(numbers, shape)
        planes = [
            (Buffer(array, target, words.size, place.start).take, place.stride)
            for array, words, place in zip(inputs, source.layout.words, places, strict=False)
        ]
        row, run = Lanes.integer(row_number), Lanes.integer(run_number)
        column = run * target.lanes + Lanes.ramp(target.lanes)
        for i, values in enumerate(sampling.sample(source, planes, lattice, decoding, row, column)):
            place = (lattice.rows * i + row) * runs + run
            Buffer(thumbnail, target).store(place, values.view(np.int32))

    Output: Any = target.store_annotation(4)

    @ti.kernel
    def measure(  # type: ignore[no-untyped-def]
        a: Array, b: Array, c: Array, numbers: Array, thumbnail: Output, rows: int, runs: int
    ):
        # On the CPU, waking the other threads would take longer than the work.
        ti.loop_config(serialize=ti.static(target.on_host))
        for row, run in ti.ndrange(rows, runs):
            ti.static(trace([a, b, c, numbers, thumbnail], row, run))

    kernel: Callable[..., None] = measure
    return kernel


def measure(
    device: Device, picture: Bound, source: Source, lattice: Lattice, decoding: Decoding
) -> Thumbnail:
    """The thumbnail. It lasts until the next one is made."""
    runs = -(-lattice.columns // device.lanes)
    numbers, shape = arguments.flatten((lattice, decoding, picture.places, runs))
    buffer = memory.scratch(device, "thumbnail", 4 * lattice.rows * runs * device.lanes)
    _kernel(Target.of(device), source, shape)(*picture.arrays, numbers, buffer, lattice.rows, runs)
    values = memory.fetch(device, buffer).view(np.float32)
    return values.reshape(4, lattice.rows, -1)[:, :, : lattice.columns]
