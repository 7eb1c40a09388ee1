"""The kernel of iterative Retinex: one loop over a pixel's four axis neighbours."""

import numpy as np
from numpy.typing import NDArray

from .runtime import Array, ti

_DIRECTIONS = ((0, 1), (1, 0), (0, -1), (-1, 0))
"""Right, down, left, up."""


@ti.kernel
def _loop(  # type: ignore[no-untyped-def]
    image: Array, light: Array, rows: int, columns: int, shift: int, falloff: float
):
    # `light` holds two pictures; each visit reads one and writes the other.
    for visit in ti.static(range(4)):
        ti.loop_config(block_dim=2048)
        for row, column in ti.ndrange(rows, columns):
            here, old = row * columns + column, visit % 2 * rows * columns
            y, x = row + _DIRECTIONS[visit][0] * shift, column + _DIRECTIONS[visit][1] * shift
            value = light[old + here]
            if 0 <= y < rows and 0 <= x < columns:
                there = y * columns + x
                weight = 0.5 * ti.exp(-falloff * (image[there] - image[here]) ** 2)
                value += weight * (ti.max(image[here], light[old + there]) - value)
            light[rows * columns - old + here] = value


def illumination(
    image: NDArray[np.float32], shifts: list[int], sigma: float
) -> NDArray[np.float32]:
    """The upper envelope of a log image. A loop with a negative shift starts on the left."""
    image = np.ascontiguousarray(image)
    light = np.stack([image, image])
    for shift in shifts:
        _loop(image.reshape(-1), light.reshape(-1), *image.shape, shift, 0.5 / sigma**2)
    result: NDArray[np.float32] = light[0]
    return result
