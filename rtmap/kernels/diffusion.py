"""The kernel of iterative Retinex: one loop over a pixel's four axis neighbours."""

import math
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..pixels.maths import Values, mix
from .taichi import memory, rows, runtime
from .taichi.buffers import Buffer, Target
from .taichi.lanes import Lanes
from .taichi.launch import Launcher, turns_a_task
from .taichi.runtime import Array, Device, ti

Floats = NDArray[np.float32]

_DIRECTIONS = ((0, 1), (1, 0), (0, -1), (-1, 0))
"""Right, down, left, up."""
_LEAST_EXPONENT = -40.0
"""Far below this, weights become so small that they slow the processor."""
_MARGIN_LEVEL = -1e4


@Launcher
@ti.kernel
def _loop(  # type: ignore[no-untyped-def]
    image: Array, light: Array, rows: int, columns: int, shift: int, falloff: float
):
    # `light` holds two pictures; each visit reads one and writes the other.
    for visit in ti.static(range(4)):
        ti.static(turns_a_task(2048))
        for row, column in ti.ndrange(rows, columns):
            here, old = row * columns + column, visit % 2 * rows * columns
            y, x = row + _DIRECTIONS[visit][0] * shift, column + _DIRECTIONS[visit][1] * shift
            value = light[old + here]
            if 0 <= y < rows and 0 <= x < columns:
                there = y * columns + x
                weight = 0.5 * ti.exp(-falloff * (image[there] - image[here]) ** 2)
                value += weight * (ti.max(image[here], light[old + there]) - value)
            light[rows * columns - old + here] = value


@lru_cache(maxsize=32)
def _halves(size: int, columns: int, across: int) -> Floats:
    """A half for each pixel, or zero if the one so far to its right would be in the next row."""
    return (np.arange(size) % columns + across < columns) * np.float32(0.5)


def _in_numpy(image: Floats, shifts: list[int], falloff: float) -> Floats:
    """On the flattened image, where every step is one pass over adjacent floats."""
    flat, columns = image.reshape(-1), image.shape[1]
    light = flat.copy()
    for shift in shifts:
        size, links = abs(shift), []
        for step in (size, size * columns):
            weight = np.square(flat[step:] - flat[:-step]) * np.float32(-falloff)
            np.exp(np.maximum(weight, np.float32(_LEAST_EXPONENT), out=weight), out=weight)
            weight *= _halves(flat.size, columns, size if step == size else 0)[:-step]
            links.append((slice(-step), slice(step, None), weight))
        for forwards in (shift > 0, shift < 0):
            for first, second, weight in links:
                here, there = (first, second) if forwards else (second, first)
                change = np.maximum(flat[here], light[there])
                change -= light[here]
                change *= weight
                light[here] += change
    return light.reshape(image.shape)


@cache
def _small_kernel(target: Target) -> Launcher:
    def trace(arrays: list[Any], counts: list[Any]) -> None:
        image, light, result, numbers = (
            Buffer(array, target, floating=i < 3) for i, array in enumerate(rows.arrays(*arrays))
        )
        height, turns, runs = map(rows.number, counts)

        def start(turn: Lanes, _: Lanes) -> tuple[Lanes, ...]:
            visit = turn // height
            falloff, first, stride, size = (numbers.word(k) for k in range(4))
            row, step = first + (turn - visit * height) * stride, numbers.word(visit + 4)
            old = (visit & 1) * size
            return falloff.view(np.float32), row, step, old, size - old

        def visit(work: tuple[Lanes, ...], run: Lanes) -> None:
            falloff, row, step, old, new = work
            place = row + run * target.lanes
            here: Values = image.run(place)
            value = light.run(old + place)
            there: Values = light.run(old + place + step)
            change = image.run(place + step) - here
            weight = np.exp2(np.maximum(change * change * falloff - 1, _LEAST_EXPONENT))
            value = mix(value, np.maximum(here, there), weight)
            result.store((new + place) >> target.lanes.bit_length() - 1, value)

        rows.sweep(target, turns, None, start, [rows.Phase(visit, runs)])

    Runs: Any = target.store_annotation(4, floating=True)

    @ti.kernel
    def diffuse(  # type: ignore[no-untyped-def]
        image: Array, light: Array, result: Runs, numbers: Array, height: int, turns: int, runs: int
    ):
        ti.static(trace([image, light, result, numbers], [height, turns, runs]))

    return Launcher(diffuse)


def _in_one_launch(device: Device, image: Floats, shifts: list[int], falloff: float) -> Floats:
    """On one thread. The image lies in a margin so dark that no weight reaches across to it."""
    (height, width), margin, lanes = image.shape, max(map(abs, shifts)), device.lanes
    runs = -(-width // lanes)
    stride = (runs - (-margin // lanes)) * lanes
    size, first = (height + 2 * margin) * stride, margin * stride
    planes = memory.host_scratch(device, "diffused", 12 * size).view(np.float32).reshape(3, size)
    planes.fill(_MARGIN_LEVEL)
    inside = planes.reshape(3, -1, stride)[:, margin:-margin, :width]
    inside[:2] = image
    steps = [shift * (down * stride + across) for shift in shifts for down, across in _DIRECTIONS]
    bits = np.float32(-falloff / math.log(2)).view(np.int32)
    numbers, light = np.array([bits, first, stride, size, *steps], np.int32), planes[1:].reshape(-1)
    arrays = planes[0], light, light.reshape(-1, lanes), numbers
    _small_kernel(Target.of(device))(device, *arrays, height, height * len(steps), runs)
    return inside[1].copy()


def illumination(image: Floats, shifts: list[int], sigma: float, small: bool) -> Floats:
    """The upper envelope of a log image. A loop with a negative shift starts on the left.

    A `small` image is done on the host, in less time than the kernel's many launches would take.
    """
    image, falloff = np.ascontiguousarray(image), 0.5 / sigma**2
    device = runtime.current()
    if small and shifts and device.on_host:
        return _in_one_launch(device, image, shifts, falloff)
    if small:
        return _in_numpy(image, shifts, falloff)
    light = np.stack([image, image])
    for shift in shifts:
        _loop(device, image.reshape(-1), light.reshape(-1), *image.shape, int(shift), falloff)
    result: Floats = light[0]
    return result
