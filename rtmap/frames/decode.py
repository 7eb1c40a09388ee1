"""Interprets a frame's samples, and converts frames to linear light or RGB without Taichi."""

import logging
from typing import Any, NamedTuple

import av
import numpy as np
from av.video.reformatter import Interpolation
from numpy.typing import NDArray

from ..colour import dolby, icc
from ..colour.signal import (
    DOLBY_VISION,
    MATRIX_CODES,
    PRIMARIES_CODES,
    RANGE_CODES,
    TRANSFER_CODES,
    Overrides,
    Signal,
    Tags,
    interpret,
)
from ..pixels import unpack
from ..pixels.picture import Picture
from ..pixels.sampling import InputFormat, Lattice, Thumbnail, thumbnail_on_host
from . import pictures
from .photo import Photo

log = logging.getLogger("rtmap")

AS_TAGGED = Overrides()
_CODES = (TRANSFER_CODES, PRIMARIES_CODES, MATRIX_CODES, RANGE_CODES)
"""These tables are in the order of the fields of `Signal` and `Tags`."""


class Input(NamedTuple):
    picture: Picture
    signal: Signal
    decoding: unpack.UnpackConstants
    notes: tuple[str, ...] = ()
    """Each note tells the user of something that had to be assumed."""
    tags: Tags = Tags()
    overrides: Overrides = AS_TAGGED

    @classmethod
    def of_array(cls, array: NDArray[Any], overrides: Overrides, order: str = "rgb") -> "Input":
        picture = pictures.from_array(array, order)
        signal, _ = interpret(
            Tags(), overrides, rgb=True, floating=picture.layout.floating, height=0
        )
        return cls(picture, signal, unpack.decoding(signal, picture.depth, 0), overrides=overrides)

    @classmethod
    def of_frame(cls, frame: av.VideoFrame, overrides: Overrides = AS_TAGGED) -> "Input":
        photo = Photo.of(frame)
        if photo and overrides in (AS_TAGGED, Overrides("sdr")):
            frame = photo.in_srgb(frame) or frame
        picture, tags = pictures.from_frame(frame), pictures.tags_of(frame)
        untagged = tags.transfer not in TRANSFER_CODES
        extra = pictures.side_data(frame) if picture.depth > 8 or untagged else {}
        if untagged and (profile := icc.parse(bytes(extra.get("ICC_PROFILE", b"")))):
            tags = profile.over(tags)
        if picture.depth <= 8:
            extra = {}
        if "DOVI_METADATA" in extra and (reshaping := _reshaping(extra["DOVI_METADATA"], tags)):
            decoding = unpack.dolby_decoding(reshaping, picture.depth + picture.shift)
            return cls(picture, DOLBY_VISION, decoding)
        if not tags.range and frame.format.name.startswith("yuvj"):
            tags = tags._replace(range=2)
        signal, notes = interpret(
            tags,
            overrides,
            rgb=picture.layout.rgb,
            floating=picture.layout.floating,
            height=frame.height,
            mastered="MASTERING_DISPLAY_METADATA" in extra or "CONTENT_LIGHT_LEVEL" in extra,
        )
        if photo and signal.transfer == "sdr":
            notes += photo.notes
        decoding = unpack.decoding(signal, picture.depth, picture.shift)
        return cls(picture, signal, decoding, notes, tags, overrides)

    def log_colour(self) -> None:
        """Logs the signal, and the tag or override behind each of its parts."""
        if self.signal == DOLBY_VISION:
            log.debug("colour: Dolby Vision profile 5, by each frame's RPU")
            return
        parts, rows = [], zip(Signal._fields, self.signal, self.tags, _CODES, strict=True)
        for name, value, code, known in rows:
            why = f"tag {code}" if code in known else f"assumed; tag {code}"
            if getattr(self.overrides, name, None):
                why = f"--input-{name}"
            parts.append(f"{name} {value} ({'the pixel format' if value == 'rgb' else why})")
        log.debug("colour: %s", ", ".join(parts))

    def source(self, paper: bool, cautious: bool) -> InputFormat:
        return InputFormat(self.picture.layout, self.signal.transfer, paper, cautious and not paper)

    def thumbnail(self, samples: int | None, paper: bool = False) -> Thumbnail:
        lattice = Lattice.over(self.picture, samples)
        source = self.source(paper, cautious=samples is not None)
        return thumbnail_on_host(self.picture, source, lattice, self.decoding)


def _reshaping(metadata: Any, tags: Tags) -> dolby.Reshaping | None:
    try:
        return dolby.parse(bytes(metadata))
    except dolby.UnknownLayout:
        if tags.transfer in TRANSFER_CODES and tags.matrix == 9:
            return None  # The base layer is valid without the RPU.
        raise


def linear_light(frame: av.VideoFrame, overrides: Overrides = AS_TAGGED) -> NDArray[np.float32]:
    """Returns height × width × BT.709 RGB, clipped at zero. For video, 1 is diffuse white."""
    return np.moveaxis(Input.of_frame(frame, overrides).thumbnail(None, paper=True)[:3], 0, -1)


def shown_rgb(frame: av.VideoFrame) -> NDArray[Any]:
    """Converts an SDR frame to height × width × uint8 RGB."""
    careful = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
    return frame.to_ndarray(format="rgb24", interpolation=careful)
