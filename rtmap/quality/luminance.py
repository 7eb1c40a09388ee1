"""Checks and prepares the pictures that the measures compare."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..colour.matrices import LUMA_WEIGHTS
from ..colour.transfer import Floats
from ..errors import UsageError
from ..options import array_of


def white_code(dtype: np.dtype[Any], largest: float) -> float:
    """Returns white's value in an SDR picture. Filters may have overshot it by up to a half."""
    if dtype.kind in "bf" and largest <= 1.5:
        return 1
    if largest <= 255 * 1.5:
        return 255
    if dtype == np.uint16 and largest >= 1 << 12:  # A darker picture may have 10 or 12 bits.
        return 65535
    raise UsageError(
        f"sdr holds {dtype} up to {largest:g}, so its white is unknown: give it as floats in 0..1"
    )


def checked_pair(hdr: NDArray[Any], sdr: NDArray[Any]) -> tuple[Floats, Floats]:
    """Works like `unscaled_pair`, but scales the SDR picture to 8-bit codes."""
    light, shown = unscaled_pair(hdr, sdr)
    return light, shown * (255 / white_code(np.asarray(sdr).dtype, shown.max()))


def unscaled_pair(hdr: NDArray[Any], sdr: NDArray[Any]) -> tuple[Floats, Floats]:
    """Returns both pictures as float64, with light that is negative or not finite set to zero."""
    hdr, sdr = array_of("hdr", hdr), array_of("sdr", sdr)
    if np.shape(hdr) != np.shape(sdr) or np.shape(hdr)[2:] != (3,) or not hdr.size:
        raise UsageError(
            f"both pictures must be height × width × 3, not {np.shape(hdr)} and {np.shape(sdr)}"
        )
    if not np.isfinite(sdr).all():
        raise UsageError("sdr holds NaN or infinity")
    light = np.nan_to_num(np.asarray(hdr, np.float64), posinf=0, neginf=0)
    return np.maximum(light, 0), np.asarray(sdr, np.float64)


def grey(rgb: Floats) -> Floats:
    return np.einsum("...c,c", rgb, LUMA_WEIGHTS["bt709"])


def blocks(image: Floats, side: int) -> Floats:
    """Cuts an image into whole square blocks, as rows × columns × each block's pixels."""
    rows, columns = image.shape[0] // side, image.shape[1] // side
    tiles = image[: rows * side, : columns * side].reshape(rows, side, columns, side)
    return tiles.swapaxes(1, 2).reshape(rows, columns, -1)
