"""Reads the stills that FFmpeg cannot, and adds the metadata that FFmpeg skips to the others."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray

from ...colour.matrices import PRIMARIES, XYZ, Chromaticities, convert_primaries, usable
from ...colour.signal import merge_tags
from ...errors import RtmapError
from ...frames.photo import Photo
from ...frames.pictures import check_size, side_data, tags_of
from .. import exif
from ..address import failure
from . import boxes, pfm, radiance, tiff
from .photos import heif, jpeg, jpeg_xl, jpeg_xr, png, webp
from .photos.header import Header, frame_of

_NEAR_BT709 = 0.02
"""Primaries this close to BT.709's count as BT.709; Radiance's own defaults are among them."""
_LARGEST_METADATA = 1 << 26
"""Metadata is sought only this many bytes into a file, which may be a long MJPEG stream."""


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[bytes]:
    """Yields the file's magic bytes, and adds the file's name to errors in the block."""
    try:
        with np.errstate(all="ignore"):
            with path.open("rb") as stream:
                magic = stream.read(12)
            if not magic:
                raise RtmapError("it is empty")
            yield magic
    except (OSError, RtmapError, av.FFmpegError) as error:
        raise failure("read", path, error) from error


def _light(path: Path, magic: bytes) -> tuple[NDArray[Any], Chromaticities | None] | None:
    if magic.startswith(b"#?"):
        return radiance.read(path.read_bytes())
    if magic[:2] in (b"PF", b"Pf") and magic[2:3].isspace():
        return pfm.read(path.read_bytes()), None
    if magic.startswith(b"v/1\1"):
        from . import exr

        return exr.read(path)
    return None


def _to_bt709(rgb: NDArray[Any], primaries: Chromaticities | None) -> NDArray[Any]:
    target = PRIMARIES["bt709"]
    if not primaries or not usable(primaries):
        return rgb
    if np.abs(np.subtract(primaries[:6], target[:6])).max() < _NEAR_BT709:
        return rgb
    # XYZ values are absolute and imply no white point, so they get no chromatic adaptation.
    adapt = not np.allclose(primaries, XYZ, atol=1e-3)
    rgb = np.broadcast_to(rgb, (*rgb.shape[:2], 3))
    return np.einsum("ij,...j", convert_primaries(primaries, target, adapt).astype(np.float32), rgb)


def _tiff_header(data: bytes) -> Header:
    photo = Photo(exif=exif.Exif.read(data).block())
    photo.take_profile(exif.content(exif.directory(data), exif.ICC_PROFILE))
    return Header(photo, decode=lambda: tiff.read(data), may_hold_more=True)


def _header(path: Path, magic: bytes) -> Header | None:
    if magic.startswith((jpeg.MAGIC, png.MAGIC)):
        with path.open("rb") as stream:
            data = stream.read(min(path.stat().st_size, _LARGEST_METADATA))
        return (jpeg if magic.startswith(jpeg.MAGIC) else png).header(data)
    if webp.is_webp(magic):
        return webp.header(path.read_bytes())
    if magic.startswith(tiff.MAGICS):
        return _tiff_header(path.read_bytes())
    if magic.startswith(jpeg_xl.MAGICS):
        return jpeg_xl.header(path.read_bytes())
    if magic.startswith(jpeg_xr.MAGIC):
        return jpeg_xr.header(path.read_bytes())
    if magic[4:8] == b"ftyp":
        with boxes.mapped(path) as mapped:
            if heif.is_heif(boxes.Box.file(mapped)):
                return heif.header(mapped[:])
    return None


def header(path: Path) -> Header | None:
    with _reading(path) as magic:
        return _header(path, magic)


def read(path: Path) -> av.VideoFrame | None:
    """Decodes a still, or returns None for a format that is left to FFmpeg."""
    with _reading(path) as magic:
        if light := _light(path, magic):
            return frame_of(_to_bt709(*light))
        if not ((found := _header(path, magic)) and found.decode):
            return None
        pixels, photo, tags = found.decode(), found.photo, found.tags
        check_size(pixels.shape[1], pixels.shape[0])
        if pixels.dtype.kind != "u" and photo.profile and photo.profile.transfer == "sdr":
            # Floats are linear, whatever curve the profile has.
            if not (gamut := photo.profile.gamut):
                pixels = _to_bt709(np.atleast_3d(pixels)[..., :3], photo.profile.primaries)
            tags, photo.profile = tags.naming("linear", gamut or "bt709"), None
        photo.attach(frame := frame_of(pixels), tags)
        photo.warn(path)
        return frame


def complete(frame: av.VideoFrame, path: Path) -> None:
    """Attaches the file's colour profile and EXIF data to a still that FFmpeg has decoded."""
    if (found := header(path)) is None:
        found = Header(Photo())
        found.photo.take_profile(bytes(side_data(frame).get("ICC_PROFILE", b"")))
    found.photo.attach(frame, merge_tags(tags_of(frame), found.tags, deep=True))
    found.photo.warn(path)
