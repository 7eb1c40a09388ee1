"""What a frame's samples mean, and frames as arrays of light or RGB. None of it needs Taichi."""

from typing import Any, NamedTuple

import av
import numpy as np
from av.video.reformatter import Interpolation
from numpy.typing import NDArray

from ..colour import dolby, icc
from ..colour.signal import DOLBY_VISION, TRANSFER_CODES, Overrides, Signal, Tags, interpret
from ..pixels import unpack
from ..pixels.picture import Picture
from ..pixels.sampling import InputFormat, Lattice, Thumbnail, thumbnail_on_host
from . import pictures
from .photo import Photo

AS_TAGGED = Overrides()


class Input(NamedTuple):
    picture: Picture
    signal: Signal
    decoding: unpack.UnpackConstants
    notes: tuple[str, ...] = ()
    """What had to be assumed."""

    @classmethod
    def of_array(cls, array: NDArray[Any], overrides: Overrides, order: str = "rgb") -> "Input":
        picture = pictures.from_array(array, order)
        signal, _ = interpret(
            Tags(), overrides, rgb=True, floating=picture.layout.floating, height=0
        )
        return cls(picture, signal, unpack.decoding(signal, picture.depth, 0))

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
            return cls(
                picture,
                DOLBY_VISION,
                unpack.dolby_decoding(reshaping, picture.depth + picture.shift),
            )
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
        return cls(picture, signal, unpack.decoding(signal, picture.depth, picture.shift), notes)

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
            return None  # The base layer stands on its own.
        raise


def linear_light(frame: av.VideoFrame, overrides: Overrides = AS_TAGGED) -> NDArray[np.float32]:
    """Height × width × BT.709 RGB, clipped at zero. Video is in units of diffuse white."""
    return np.moveaxis(Input.of_frame(frame, overrides).thumbnail(None, paper=True)[:3], 0, -1)


def shown_rgb(frame: av.VideoFrame) -> NDArray[Any]:
    """An SDR frame as height × width × uint8 RGB."""
    careful = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
    return frame.to_ndarray(format="rgb24", interpolation=careful)
