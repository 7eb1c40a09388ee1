"""Defines an operator, and the plan that it makes for each scene."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..pixels.finish import Divisor, Pixel, Shade, Shader, table_on_host
from ..pixels.maths import TINY, Values, at_least
from ..scene import Floats, Scene
from .parameters import Parameter, Settings

PAPER_GAMMA = 2.2
NO_MAPS = np.zeros((0, 1, 1), np.float32)
NO_TABLE = np.zeros(0, np.int32)
_PROBES = 2000


class Fold(NamedTuple):
    """Lets the look apply exposure and adaptation to a tone V / (V + s) by moving s.

    Folding them into the plan's numbers spares a logarithm and a power at every pixel.
    """

    midpoint: float
    """The midpoint is the operator's own s, for the whole picture."""
    into: Callable[[float, float], "Plan"]
    """`into` makes the plan for another midpoint, with a share (0..1) of its local variation."""
    onto: Callable[[Divisor, float, float], "Plan"]
    """`onto` makes the plan for a curve that was fitted to graded video. It takes a share of the
    local variation, and a share of the contrast that is given back to texture in highlights."""


class Plan(NamedTuple):
    """Holds a per-pixel function, and the data that it needs for one frame."""

    shader: Shader
    numbers: tuple[Any, ...]
    """The shader is passed these nested tuples of floats and integers."""
    maps: Floats = NO_MAPS
    """The maps (maps × rows × columns) cover the active area, and are interpolated per pixel."""
    table: NDArray[np.int32] = NO_TABLE
    display_coded: bool = False
    """A display-coded tone, which only --paper has, is written out without a further gamma."""
    fold: Fold | None = None


class Operator(NamedTuple):
    name: str
    summary: str
    parameters: tuple[Parameter, ...]
    plan: Callable[[Scene, Settings], Plan]
    samples: float = 1.0
    """The operator needs this share of the usual thumbnail's samples."""
    needs_every_pixel: Callable[[Settings], bool] = lambda _: False
    cautious: bool = True
    """A cautious operator's thumbnail omits brightness that subsampled chroma may have added."""


def probes(scene: Scene, maps: Floats, table: NDArray[np.int32] = NO_TABLE) -> Pixel:
    """Returns a few thousand pixels (all under --paper), for running a shader on the host."""
    rows, columns = scene.thumbnail.shape[1:]
    step = 1 if scene.paper else max(int((rows * columns / _PROBES) ** 0.5), 1)
    down, across = (
        (np.arange(0, side, step, dtype=np.float32) + 0.5) / side for side in (rows, columns)
    )
    rgb = scene.thumbnail[:3, ::step, ::step] * np.float32(2**-scene.log_key)
    maps = maps.take((down * maps.shape[1]).astype(int), 1)
    maps = maps.take((across * maps.shape[2]).astype(int), 2)
    value = at_least(rgb.max(axis=0), TINY)
    return Pixel(list(rgb), value, list(maps), across, down[:, None], table_on_host(table))


def shade_for(brightness: Values, grey: Values, value: Values) -> Shade:
    """Returns the largest channel's tone, for a pixel whose `grey` is to be shown at `brightness`.

    Dark colours keep their grey exactly; bright ones give way, so that no channel passes white.
    """
    divisor = brightness * value + ((1 - brightness) * grey + TINY * TINY)
    return Shade(brightness * value / divisor, ratio=(brightness, divisor))
