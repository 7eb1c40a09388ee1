"""The grey pictures that the measures compare."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..colour.matrices import LUMA_WEIGHTS
from ..colour.transfer import Floats
from ..errors import UsageError


def checked_pair(hdr: NDArray[Any], sdr: NDArray[Any]) -> tuple[Floats, Floats]:
    """Both as float64, with anything negative or not finite set to zero."""
    if np.shape(hdr) != np.shape(sdr) or np.shape(hdr)[2:] != (3,):
        raise UsageError(
            f"both pictures must be height × width × 3, not {np.shape(hdr)} and {np.shape(sdr)}"
        )
    light = np.nan_to_num(np.asarray(hdr, np.float64), posinf=0, neginf=0)
    return np.maximum(light, 0), np.asarray(sdr, np.float64)


def grey(rgb: Floats) -> Floats:
    return np.einsum("...c,c", rgb, LUMA_WEIGHTS["bt709"])


def blocks(image: Floats, side: int) -> Floats:
    """Rows × columns of whole square blocks × their pixels."""
    rows, columns = image.shape[0] // side, image.shape[1] // side
    tiles = image[: rows * side, : columns * side].reshape(rows, side, columns, side)
    return tiles.swapaxes(1, 2).reshape(rows, columns, -1)
