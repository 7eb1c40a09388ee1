"""Holds one frame's light, measured and smoothed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..pixels.maths import TINY, at_least, log2
from ..pixels.picture import Area
from ..pixels.sampling import Thumbnail
from .edits import Event
from .light import WHOLE, Floats
from .percentiles import Percentiles
from .temporal import Smoother


class BoxSize(NamedTuple):
    rows: int
    columns: int
    exact: bool = False
    """An exact box filter takes its sums in float64."""


@dataclass(frozen=True)
class Scene:
    """Gives an operator the statistics of one frame.

    Its images are in units of this frame's key, and per-pixel functions get light in units of the
    smoothed key. So a plan is independent of the input's unit, and follows a change of brightness
    smoothly. The thumbnail, the keys and the percentiles are in the input's unit.
    """

    thumbnail: Thumbnail
    height: float
    """The thumbnail, the height and the width are those of the active area."""
    width: float
    history: Smoother
    """The history smooths what an operator derives from the scene."""
    paper: bool = True
    """Under --paper, the thumbnail is the whole picture, unmeasured and in its own unit."""
    coarse: bool = False
    """Coarse maps have half the thumbnail's rows and columns."""
    area: Area = WHOLE
    event: Event = "start"
    log_key: float = 0.0
    smoothed_log_key: float = 0.0
    percentiles: Percentiles | None = None
    """Only graded video has percentiles. They are not smoothed."""
    ranked: Floats | None = None
    """The log2 of each sample that is not black ascends here, in the input's unit."""
    curve: Sequence[float] = ()
    """The curve has the smoothed results of the meter's `fit`."""

    @cached_property
    def rgb(self) -> Floats:
        return self.thumbnail[:3] * np.float32(2**-self.log_key)

    def levels_of(self, weights: tuple[float, ...]) -> Floats:
        """Returns log2 of a weighted sum of R, G and B."""
        scaled = np.array(weights, np.float32) * np.float32(2**-self.log_key)
        return log2(at_least(np.einsum("c,cyx->yx", scaled, self.thumbnail[:3]), TINY))

    def percentile(self, percent: float) -> float:
        """Returns a percentile of log2 max(R, G, B). There are none under --paper."""
        assert self.ranked is not None
        return float(self.ranked[round(percent / 100 * (self.ranked.size - 1))]) - self.log_key

    def robust(self, logs: Floats) -> Floats:
        """Limits log2 values, so that hot pixels, small logos and dead blacks count little."""
        return logs.clip(self.percentile(1) - 1, self.percentile(99) + 1)

    @cached_property
    def log_value(self) -> Floats:
        """Returns log2 max(R, G, B)."""
        if self.paper:
            return np.log2(np.maximum(self.rgb.max(axis=0), 1e-9))
        return self.robust(self.thumbnail[3] - np.float32(self.log_key))

    def shrink(self, image: Floats) -> Floats:
        """Reduces an image from the thumbnail's size to the maps'."""
        if not self.coarse:
            return image
        rows = image[..., 0::2, :] + image[..., 1::2, :]
        return (rows[..., 0::2] + rows[..., 1::2]) * np.float32(0.25)

    def window(self, side_pixels: float, like: Floats) -> BoxSize:
        """Sizes a square window for an image that covers the active area."""
        if self.paper:
            side = max(int(side_pixels), 1)
            return BoxSize(side, side, exact=True)
        rows, columns = like.shape[-2:]
        cells = (side_pixels * rows / self.height, side_pixels * columns / self.width)
        return BoxSize(int(cells[0]) | 1, int(cells[1]) | 1)
