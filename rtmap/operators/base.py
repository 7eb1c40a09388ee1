"""What an operator gives: its tone for one scene."""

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
    """A shortcut for tones of the form V / (V + s), in which exposure and adaptation only move s.

    Folding them into the plan's numbers spares a logarithm and a power at every pixel.
    """

    midpoint: float
    """The operator's own s, for the whole picture."""
    into: Callable[[float, float], "Plan"]
    """Gives the plan with another midpoint, and with a share, 0..1, of its local variation."""
    onto: Callable[[Divisor, float, float], "Plan"]
    """Gives the plan on the curve that was fitted to graded video, with shares of its local
    variation and of the contrast that it can give back to texture in highlights."""


class Plan(NamedTuple):
    """A per-pixel function, and what it needs for one frame."""

    shader: Shader
    numbers: tuple[Any, ...]
    """Passed to the shader: nested tuples of floats and integers."""
    maps: Floats = NO_MAPS
    """Maps × rows × columns, over the active area; interpolated at every pixel."""
    table: NDArray[np.int32] = NO_TABLE
    display_coded: bool = False
    """Under --paper: no power follows."""
    fold: Fold | None = None


class Operator(NamedTuple):
    name: str
    summary: str
    parameters: tuple[Parameter, ...]
    plan: Callable[[Scene, Settings], Plan]
    samples: float = 1.0
    """The share of the usual thumbnail that it needs."""
    needs_every_pixel: Callable[[Settings], bool] = lambda _: False
    cautious: bool = True
    """Whether its samples are dimmed by what may be an artefact of shared chroma."""


def probes(scene: Scene, maps: Floats, table: NDArray[np.int32] = NO_TABLE) -> Pixel:
    """Samples for running a per-pixel function on the host: a few thousand, or all."""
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
    """The largest channel's tone, for a pixel whose `grey` is to be shown at `brightness`.

    Dark colours keep their grey exactly; bright ones give way, so that no channel passes white.
    """
    divisor = brightness * value + ((1 - brightness) * grey + TINY * TINY)
    return Shade(brightness * value / divisor, ratio=(brightness, divisor))
