"""Carries a photograph's ICC profile, EXIF data and gain-map flag in `frame.opaque`."""

import logging
from dataclasses import dataclass
from functools import cache
from typing import Any

import av
import numpy as np
from av.video.reformatter import Interpolation
from numpy.typing import NDArray

from ..colour import icc
from ..colour.matrices import PRIMARIES, convert_primaries
from ..colour.signal import PRIMARIES_CODES, TRANSFER_CODES, UNSPECIFIED, Tags
from ..colour.transfer import light_to_srgb
from . import pictures

log = logging.getLogger("rtmap")

SRGB_TRANSFER = 13
UNREAD_PROFILE = "its ICC profile is damaged or of a kind that is not read, so colours may be off"
_GAIN_MAP = "its gain map is left out: the picture under it is the maker's own SDR version"
_ROWS = 64
"""Converting this many rows at a time keeps them in the CPU's cache."""


@cache
def _srgb_codes() -> NDArray[np.uint16]:
    return np.rint(65535 * light_to_srgb(np.linspace(0, 1, 65536))).astype(np.uint16)


@dataclass
class Photo:
    profile: icc.Profile | None = None
    exif: bytes = b""
    """The EXIF block starts at its TIFF header."""
    gain_map: bool = False
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    _in_srgb: av.VideoFrame | None = None

    @classmethod
    def of(cls, frame: av.VideoFrame) -> "Photo | None":
        return frame.opaque if isinstance(frame.opaque, Photo) else None

    def take_profile(self, data: bytes) -> None:
        self.profile = icc.parse(data) if data else None
        if data and not self.profile:
            self.warnings += (UNREAD_PROFILE,)

    def warn(self, name: object) -> None:
        for warning in self.warnings:
            log.warning("%s: %s", name, warning)

    def tags(self, given: Tags) -> Tags:
        """Returns the file's colour tags, amended by its ICC profile or gain map."""
        if self.profile:
            return self.profile.over(given)
        if self.gain_map and given.transfer == UNSPECIFIED:
            return given._replace(transfer=SRGB_TRANSFER)
        return given

    def attach(self, frame: av.VideoFrame, given: Tags) -> None:
        frame.color_trc, frame.color_primaries, *_ = tags = self.tags(given)
        if TRANSFER_CODES.get(tags.transfer, "sdr") != "sdr":
            self.profile = None
            self.warnings = tuple(text for text in self.warnings if text != UNREAD_PROFILE)
        elif self.gain_map:
            self.notes += (_GAIN_MAP,)
        if not self.profile and tags.transfer == SRGB_TRANSFER:
            self.profile = icc.like_srgb(PRIMARIES[PRIMARIES_CODES.get(tags.primaries, "bt709")])
        frame.opaque = self

    def in_srgb(self, frame: av.VideoFrame) -> av.VideoFrame | None:
        """Converts an SDR picture to sRGB and clips its gamut, as a colour-managed viewer does.

        The result is None if the picture needs no conversion.
        """
        profile = self.profile
        if not (profile and profile.primaries and profile.curves) or profile.is_srgb:
            return None
        kept = self._in_srgb
        if kept is None or (kept.width, kept.height) != (frame.width, frame.height):
            careful = Interpolation.BICUBIC | Interpolation.ACCURATE_RND
            codes: NDArray[Any] = frame.to_ndarray(
                format="rgb48le" if frame.format.components[0].bits > 8 else "rgb24",
                interpolation=careful | Interpolation.FULL_CHR_H_INT,
            )
            signal = np.linspace(0, 1, 1 << 8 * codes.itemsize)
            tables = [curve(signal).astype(np.float32) for curve in profile.curves]
            matrix = np.float32(65535 * convert_primaries(profile.primaries, PRIMARIES["bt709"]))
            result = pictures.new_frame(frame, "rgb48le")
            shown = result.to_ndarray()
            for top in range(0, frame.height, _ROWS):
                rows = codes[top : top + _ROWS]
                light = [table.take(rows[..., i]) for i, table in enumerate(tables)]
                for i, (r, g, b) in enumerate(np.reshape(matrix, (3, 3))):
                    mixed = np.clip(r * light[0] + g * light[1] + b * light[2] + 0.5, 0, 65535)
                    shown[top : top + _ROWS, :, i] = _srgb_codes().take(mixed.astype(np.uint16))
            self._in_srgb = result
        return self._in_srgb
