"""Estimates the illumination of a log image, by the diffusion of iterative Retinex.

A loop has four visits, one to each of the neighbours that lie `shift` pixels away. A visit pulls a
pixel's light up towards its neighbour's, unless an edge lies between them.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..pixels.maths import Values, mix
from .taichi import memory, rows, runtime
from .taichi.buffers import Buffer, Target
from .taichi.lanes import Lanes
from .taichi.launch import Launcher, set_block_dim
from .taichi.runtime import Array, Device, ti

Floats = NDArray[np.float32]

_DIRECTIONS = ((0, 1), (1, 0), (0, -1), (-1, 0))
"""A loop visits the neighbours in the order right, down, left, up."""
_LEAST_EXPONENT = -40.0
"""With far lower exponents, weights would become denormal and slow the processor."""
_MARGIN_LEVEL = -1e4


@Launcher
@ti.kernel
def _exact_loop(  # type: ignore[no-untyped-def]
    image: Array, light: Array, rows: int, columns: int, shift: int, falloff: float
):
    # This is `_visit` for --paper: it has the exact exponential, and it tests the borders because a
    # margin could triple a full-size picture. Each visit reads one half of `light`, and writes the
    # other.
    for visit in ti.static(range(4)):
        ti.static(set_block_dim(2048))
        for row, column in ti.ndrange(rows, columns):
            here, old = row * columns + column, visit % 2 * rows * columns
            y, x = row + _DIRECTIONS[visit][0] * shift, column + _DIRECTIONS[visit][1] * shift
            value = light[old + here]
            if 0 <= y < rows and 0 <= x < columns:
                there = y * columns + x
                weight = 0.5 * ti.exp(-falloff * (image[there] - image[here]) ** 2)
                value += weight * (ti.max(image[here], light[old + there]) - value)
            light[rows * columns - old + here] = value


def _visit(
    here: Values, there: Values, light_here: Values, light_there: Values, falloff: Values
) -> Values:
    """Returns a pixel's new light, from the image and the old light at it and at its neighbour."""
    change = there - here
    weight = np.exp2(np.maximum(change * change * falloff - 1, _LEAST_EXPONENT))
    return mix(light_here, np.maximum(here, light_there), weight)


@cache
def _small_kernel(target: Target) -> Launcher:
    def trace(arrays: list[Any], counts: list[Any]) -> None:
        image, light, result, numbers = (
            Buffer(array, target, floating=i < 3) for i, array in enumerate(rows.arrays(*arrays))
        )
        height, row_visits, runs = map(rows.number, counts)

        def start(row_visit: Lanes, _: Lanes) -> tuple[Lanes, ...]:
            visit = row_visit // height
            falloff, first, stride, size = (numbers.word(k) for k in range(4))
            row, step = first + (row_visit - visit * height) * stride, numbers.word(visit + 4)
            old = (visit & 1) * size
            return falloff.view(np.float32), row, step, old, size - old

        def visit(work: tuple[Lanes, ...], run: Lanes) -> None:
            falloff, row, step, old, new = work
            place = row + run * target.lanes
            here = image.run(place)
            lights = light.run(old + place), light.run(old + place + step)
            value = _visit(here, image.run(place + step), *lights, falloff)
            result.store((new + place) >> target.lanes.bit_length() - 1, value)

        rows.each_row(target, row_visits, None, start, [rows.Phase(visit, runs)])

    Runs: Any = target.store_annotation(4, floating=True)

    @ti.kernel
    def diffuse(  # type: ignore[no-untyped-def]
        image: Array, light: Array, result: Runs, numbers: Array, height: int, count: int, runs: int
    ):
        ti.static(trace([image, light, result, numbers], [height, count, runs]))

    return Launcher(diffuse)


def _diffuse_small(device: Device, image: Floats, shifts: list[int], falloff: float) -> Floats:
    """Diffuses on one host thread, in a margin so dark that no weight reaches across to it."""
    (height, width), margin, lanes = image.shape, max(map(abs, shifts)), device.lanes
    runs = -(-width // lanes)
    stride = (runs - (-margin // lanes)) * lanes
    size, first = (height + 2 * margin) * stride, margin * stride
    planes = memory.host_scratch(device, "diffused", 12 * size).view(np.float32).reshape(3, size)
    planes.fill(_MARGIN_LEVEL)
    inside = planes.reshape(3, -1, stride)[:, margin:-margin, :width]
    inside[:2] = image
    steps = [shift * (down * stride + across) for shift in shifts for down, across in _DIRECTIONS]
    log2_falloff = np.float32(-falloff / math.log(2))
    if device.on_host:
        numbers = np.array([log2_falloff.view(np.int32), first, stride, size, *steps], np.int32)
        light = planes[1:].reshape(-1)
        arrays = planes[0], light, light.reshape(-1, lanes), numbers
        _small_kernel(Target.of(device))(device, *arrays, height, height * len(steps), runs)
    else:  # NumPy spares a round trip to the GPU in the middle of every frame.
        here = planes[:2, first:-first]
        for step in steps:
            there = planes[:2, first + step : size - first + step]
            here[1] = _visit(here[0], there[0], here[1], there[1], log2_falloff)
    return inside[1].copy()


def illumination(image: Floats, shifts: list[int], sigma: float, small: bool) -> Floats:
    """Returns the upper envelope of a log image. A loop with a negative shift starts on the left.

    A `small` image is diffused on the host, in less time than a launch for each loop would take.
    """
    image, falloff, device = np.ascontiguousarray(image), 0.5 / sigma**2, runtime.current()
    if small and shifts:
        return _diffuse_small(device, image, shifts, falloff)
    light = np.stack([image, image])
    for shift in shifts:
        _exact_loop(device, image.reshape(-1), light.reshape(-1), *image.shape, int(shift), falloff)
    return light[0]
