"""Reads TIFF and BigTIFF through the libtiff in imagecodecs.

The decoder allocates whatever the header asks for before it reads any data, so the header is
checked here first.
"""

import math
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from ...colour.matrices import PRIMARIES, rgb_to_xyz
from ...errors import RtmapError
from ...frames.pictures import check_size
from .. import exif
from ..exif import Directory, number
from .photos.header import damaged, library

MAGICS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")

_WIDTH, _HEIGHT, _BITS, _COMPRESSION, _PHOTOMETRIC = 256, 257, 258, 259, 262
_STRIP_OFFSETS, _SAMPLES, _STRIP_ROWS, _STRIP_BYTES, _PLANAR = 273, 277, 278, 279, 284
_TILE_WIDTH, _TILE_HEIGHT, _TILE_OFFSETS, _TILE_BYTES = 322, 323, 324, 325
_SAMPLE_FORMAT, _IMAGE_DEPTH = 339, 32997
_UNCOMPRESSED = _UNSIGNED = _INTERLEAVED = 1
_GREY, _RGB, _YCBCR, _LAB, _LOG_LUV = 1, 2, 6, 8, 32845
_INTEGER_TYPES = (1, 3, 4, 6, 8, 9, 13, 16, 17, 18)
_MOST_SAMPLES, _MOST_BITS = 4, 64
_SPARE_TILE_PIXELS = 2048 * 2048
"""Writers use one tile size for all pictures, so a tile may be larger than a small picture."""
_BEST_RATIOS = {_UNCOMPRESSED: 1, 5: 4096, 8: 1032, 32946: 1032, 32773: 64}
"""These are the highest possible ratios of no compression, LZW, both Deflates, and PackBits."""
_BEST_OTHER_RATIO = 1 << 16


def _integer_fields(data: bytes) -> Directory:
    return {tag: one for tag, one in exif.directory(data).items() if one.type in _INTEGER_TYPES}


def _block_size(fields: Directory, width: int, height: int) -> tuple[int, int]:
    rows = min(number(fields, _STRIP_ROWS) or height, height)
    across, down = number(fields, _TILE_WIDTH, width), number(fields, _TILE_HEIGHT, rows)
    if across * down > max(4 * width * height, _SPARE_TILE_PIXELS):
        raise RtmapError(f"its tiles are too large: {across}×{down}, for {width}×{height} pixels")
    if not across * down:
        raise damaged("TIFF")
    return across, down


def _is_interleaved(fields: Directory) -> bool:
    return number(fields, _PLANAR, _INTERLEAVED) == _INTERLEAVED


def _least_pixel_bytes(fields: Directory) -> float:
    """Returns the least bytes per pixel that a tile or strip holds before compression."""
    samples, bits = number(fields, _SAMPLES, 1), number(fields, _BITS, 1)
    if samples > _MOST_SAMPLES or bits > _MOST_BITS:
        raise RtmapError(
            f"its pixels are too large: {samples} samples of {bits} bits, "
            f"where {_MOST_SAMPLES} of {_MOST_BITS} are the most"
        )
    together = _is_interleaved(fields) and number(fields, _PHOTOMETRIC) != _YCBCR
    return (samples if together else 1) * bits / 8


def check_header(data: bytes) -> None:
    """Refuses a picture that is too large, or that the file is too short to hold."""
    fields = _integer_fields(data)
    if _WIDTH not in fields or _HEIGHT not in fields or number(fields, _IMAGE_DEPTH) > 1:
        raise damaged("TIFF")
    width, height = number(fields, _WIDTH), number(fields, _HEIGHT)
    check_size(width, height)
    pixel_bytes, (across, down) = _least_pixel_bytes(fields), _block_size(fields, width, height)
    blocks = math.ceil(width / across) * math.ceil(height / down)
    absent = exif.Field.of(exif.LONG)
    offsets = fields.get(_TILE_OFFSETS, fields.get(_STRIP_OFFSETS, absent)).words
    if len(offsets) < blocks:
        raise damaged("TIFF")
    stored = len(data) - offsets[:blocks].astype(float)
    counts = fields.get(_TILE_BYTES, fields.get(_STRIP_BYTES, absent)).words
    compression = number(fields, _COMPRESSION, _UNCOMPRESSED)
    # libtiff recomputes byte counts that are missing, or wrong for uncompressed data.
    if compression != _UNCOMPRESSED and len(counts) >= blocks and counts.any():
        stored = np.where(counts[:blocks] <= stored, counts[:blocks], 0.0).astype(float)
    needed = np.full(blocks, across * down * pixel_bytes)
    needed[-1] *= (height % down or down) / down  # The last strip has only the rows that are left.
    if (stored * _BEST_RATIOS.get(compression, _BEST_OTHER_RATIO) < np.floor(needed)).any():
        raise damaged("TIFF")


def _decode(data: bytes, fields: Directory) -> NDArray[Any]:
    decode = library("imagecodecs", "TIFF").tiff_decode
    bits, samples = number(fields, _BITS, 1), number(fields, _SAMPLES, 1)
    photometric = number(fields, _PHOTOMETRIC, _RGB)
    # libtiff's RGBA interface passes over damage, so the stored samples are always decoded first.
    image = np.atleast_3d(decode(data))
    if samples > 1 and not _is_interleaved(fields) and len(image) == samples:
        image = np.moveaxis(image, 0, -1)
    if photometric == _LOG_LUV:
        return image @ np.linalg.inv(rgb_to_xyz(PRIMARIES["bt709"])).T.astype(np.float32)
    unsigned = number(fields, _SAMPLE_FORMAT, _UNSIGNED) == _UNSIGNED
    plain = (bits, samples, photometric) in ((8, 1, _GREY), (8, 3, _RGB))
    if photometric == _LAB or (unsigned and bits <= 8 and not (plain and _is_interleaved(fields))):
        return decode(data, asrgb=True)  # libtiff converts palettes, bilevel, CMYK and Lab.
    spare_bits = 8 * image.itemsize - bits
    return image << spare_bits if spare_bits and image.dtype.kind == "u" else image


def read(data: bytes) -> NDArray[Any]:
    """Returns the first picture upright, as height × width × RGB or grey, without alpha."""
    check_header(data)
    fields = _integer_fields(data)
    if (orientation := number(fields, exif.ORIENTATION, 1)) != 1:
        # libtiff applies the tag only in part, and only to some formats, so it gets a reset copy.
        data = cast(bytes, bytearray(data))
        _integer_fields(data)[exif.ORIENTATION].words[0] = 1
    try:
        image = _decode(data, fields)
    except (RuntimeError, ValueError, IndexError) as error:
        raise damaged("TIFF") from error
    image = image.swapaxes(0, 1) if orientation in (5, 6, 7, 8) else image
    down, across = (-1 if orientation in flips else 1 for flips in ((3, 4, 7, 8), (2, 3, 6, 7)))
    return image[::down, ::across, : 3 if image.shape[2] > 2 else 1]
