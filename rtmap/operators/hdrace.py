"""HD-RACE (Koščević, Stipetić, Provenzi and others, 2021) blends three spray terms by level.

The terms depend only on position and on the pixel's value, and vary slowly with position. The
reduced form finds them at the nodes of a coarse grid, for a ladder of values, and every pixel
interpolates in that table. Outside --paper, their blend, the lightness L, is tabulated too.
"""

import math
from functools import lru_cache

import numpy as np

from ..pixels.finish import Pixel, Shade, table_on_host
from ..pixels.maths import TINY, Colour, Values, at_least, clamp, largest, mix, rough_log2
from ..scene import Floats, Scene
from . import filters, leap, spray_patterns
from .base import NO_MAPS, PAPER_GAMMA, Operator, Plan, probes, shade_for
from .filters import Nodes
from .level_table import TableShape, ladder, look_up, pack, soften
from .parameters import SWITCH, Parameter, Settings, choice, whole

_LADDER_STOPS = (-9.0, 11.0)
"""Outside --paper, the ladder spans these stops around the key."""
_RUNGS = ladder(*_LADDER_STOPS)
_FILTER_RADIUS_PIXELS = 25
_FILTER_WINDOW = 1 / 10
"""Outside --paper, the window is this share of the shorter side, so that any size looks alike."""

_FIXED_WEIGHTS = {
    "hd-race": (None, None),
    "hd-rsr": (None, 0.0),
    "rsr": (1.0, 0.0),
    "nr-rsr": (0.0, 0.0),
    "nr-ace": (0.0, 1.0),
}
"""Each part fixes the weights β and γ, or leaves them (None) to come from the picture."""


def _grey(rgb: Colour) -> Values:
    """Returns the paper's intensity, λ."""
    return (rgb[0] + rgb[1] + rgb[2]) * (1 / 3)


def _shade_published(pixel: Pixel, _: tuple[()]) -> Shade:
    """The one map is the lightness L, which is display-coded."""
    grey = np.maximum(_grey(pixel.rgb), TINY)
    colour = [shade_for(pixel.maps[0], grey, channel).tone for channel in pixel.rgb]
    return Shade(largest(colour), colour)


def _shade_full(pixel: Pixel, _: tuple[()]) -> Shade:
    """The one map is the lightness L, as linear light."""
    return shade_for(pixel.maps[0], _grey(pixel.rgb), pixel.value)


def _shade_reduced(pixel: Pixel, shape: TableShape) -> Shade:
    """The table holds the square root of L as linear light."""
    grey = at_least(_grey(pixel.rgb), TINY)
    root = look_up(pixel.table, shape, pixel.down, pixel.across, rough_log2(grey))
    return shade_for(root * root, grey, pixel.value)


class _Weights:
    """Finds the blend's weights β and γ: bell curves of log2 λ, each through a guided filter.

    The weights are found for every pixel of the `levels`, or for the `nodes` alone.
    """

    def __init__(
        self, scene: Scene, levels: Floats, settings: Settings, nodes: Nodes | None = None
    ) -> None:
        if scene.paper:
            darkest, low, high, brightest = np.percentile(levels, (0, 25, 75, 100)).tolist()
            deviation, least = float(levels.std(dtype=np.float64)), 1e-6
        else:
            ranked = np.sort(levels, None)
            found = [float(ranked[int(rank * ranked.size)]) for rank in (0.005, 0.25, 0.75, 0.995)]
            found.append(math.sqrt(filters.mean_and_variance(ranked)[1]))
            darkest, low, high, brightest, deviation = scene.history.follow_each("weights", found)
            least = 1.0  # Narrower bells would turn a flat picture's noise into blotches.
        sigmas = [max((deviation + gap) / 2, least) for gap in (brightest - high, low - darkest)]
        self._ends = darkest, brightest
        shapes = [(brightest, darkest), [-0.5 / sigma**2 for sigma in sigmas]]
        self._centres, self._curvatures = np.array(shapes, np.float32)[..., None, None]
        shape = levels.shape if nodes is None else (nodes[0].size, nodes[1].size)
        self._lines = np.empty((2, 2, *shape), np.float32)
        """The filter's result is stored as (slope, intercept) × (β, γ) × rows × columns."""
        fixed = _FIXED_WEIGHTS[settings["part"]]
        if settings["filter"] and None in fixed:
            self._filter(scene, self._bells(levels), nodes)
        for i, weight in enumerate(fixed):
            if weight is not None or not settings["filter"]:
                self._lines[0, i], self._lines[1, i] = (1, 0) if weight is None else (0, weight)

    def _filter(self, scene: Scene, bells: Floats, nodes: Nodes | None) -> None:
        side, least = min(scene.height, scene.width) * _FILTER_WINDOW, 0.01
        groups = [slice(2)]
        if scene.paper:  # Filtering β and γ one at a time saves memory.
            side, least, groups = 2 * _FILTER_RADIUS_PIXELS + 1, 1e-6, [slice(1), slice(1, 2)]
        for some in groups:
            moments, window = filters.moments(bells[some]), scene.window(side, bells)
            mean, square = moments.mean((2, 3), np.float64, keepdims=True)
            epsilon = np.maximum(square - mean * mean, least).astype(np.float32)
            self._lines[:, some] = filters.guided(moments, window, epsilon, nodes)

    def _bells(self, levels: Floats) -> Floats:
        offsets = levels.clip(*self._ends) - self._centres
        return np.exp(offsets * offsets * self._curvatures)

    def blend(self, terms: Floats, levels: Floats) -> Floats:
        """Blends RSR, NR-RSR and NR-ACE into L, at every pixel or at the nodes for every rung."""
        bells = self._bells(levels)
        if levels.ndim == 2:
            beta, gamma = self._lines[0] * bells + self._lines[1]
        else:  # A product of matrices applies each node's filter to every rung.
            lines = self._lines.reshape(2, 2, -1).transpose(1, 2, 0)
            weights = lines @ np.hstack([bells, np.ones_like(bells)])
            beta, gamma = weights.reshape(2, *terms.shape[1:])
        rsr, nr_rsr, nr_ace = terms
        return clamp(mix(mix(nr_rsr, rsr, beta), nr_ace, gamma), 0, 1)


@lru_cache(maxsize=4)
def _nodes(shape: tuple[int, ...], grid: int) -> Nodes:
    """Places the grid by the thumbnail's shape, so that black bars do not change its size."""
    counts = (min(round(grid * size / min(shape)), 256) for size in shape)
    rows, columns = (
        np.rint(np.linspace(0, size - 1, count)).astype(np.int32)
        for size, count in zip(shape, counts, strict=True)
    )
    return rows, columns


def _reach(scene: Scene, image: Floats) -> tuple[int, int]:
    return spray_patterns.reach(scene, min(scene.height, scene.width), image)


def _terms(scene: Scene, image: Floats, settings: Settings, rungs: Floats | None) -> Floats:
    """Returns the three terms, at the nodes for the `rungs` or at every pixel for its own value."""
    from ..kernels.sprays import race_terms

    sprays = settings["sprays"] or 15
    pool = spray_patterns.stratified(sprays, settings["points"], _reach(scene, image))
    if rungs is None:
        rows, columns = (np.arange(size, dtype=np.int32) for size in image.shape)
        return np.moveaxis(race_terms(image, rows, columns, pool, sprays, None)[..., 0], -1, 0)
    nodes = _nodes(image.shape, settings["grid"])
    return np.moveaxis(race_terms(image, *nodes, pool, sprays, np.exp2(rungs)), 2, 0)


def _ladder_terms(scene: Scene, levels: Floats, settings: Settings, nodes: Nodes) -> Floats:
    """Returns the three terms at the nodes for every rung, outside --paper."""
    from ..kernels.binned_sprays import race_terms

    # Every node has the same sprays, so that their error moves with the picture in a pan.
    pool = spray_patterns.even(settings["sprays"] or 4, settings["points"], _reach(scene, levels))
    return race_terms(levels, *nodes, pool, _RUNGS).transpose(2, 0, 1, 3)


def _least_positive(image: Floats) -> float:
    return float(np.min(image, where=image > 0, initial=image.max() + TINY))


def _plan_published(scene: Scene, settings: Settings) -> Plan:
    grey = _grey(list(scene.rgb))
    levels, image = np.log2(np.maximum(grey, _least_positive(grey))), grey - grey.min()
    if _is_full(settings):
        terms = _terms(scene, image, settings, None)
    else:
        start = max(math.log2(_least_positive(image)), float(np.median(levels)) - 16) - 1
        stop = max(math.log2(image.max() + TINY), start + 1)
        rungs = ladder(start, stop)
        rungs[0] = -math.inf  # The darkest pixels are at zero, and in a flat picture all are.
        pixel, own = probes(scene, NO_MAPS), np.log2(np.maximum(image, 2**start))
        tables = [pack(soften(x), start, stop) for x in _terms(scene, image, settings, rungs)]
        place = pixel.down, pixel.across, own
        terms = np.array([look_up(table_on_host(table), shape, *place) for table, shape in tables])
    lightness = _Weights(scene, levels, settings).blend(terms, levels)
    return Plan(_shade_published, (), lightness[None].astype(np.float32), display_coded=True)


def _root_of_light(lightness: Values) -> Values:
    """Approximates L^1.1 within 0.0004 by square roots, which are far faster than a power."""
    return lightness * (np.sqrt(np.sqrt(np.sqrt(lightness))) * 0.81 + 0.19)


def _plan(scene: Scene, settings: Settings) -> Plan:
    if scene.paper:
        return _plan_published(scene, settings)
    start, stop = _LADDER_STOPS
    levels = scene.shrink(scene.robust(scene.levels_of((1 / 3,) * 3)))
    inside = levels.clip(start + 2, stop - 2)
    if _is_full(settings):
        terms = _terms(scene, np.exp2(inside), settings, None)
        lightness = _Weights(scene, levels, settings).blend(terms, levels)
        lightness = scene.history.follow_map("light", lightness[None], 0.01)
        return Plan(_shade_full, (), lightness**PAPER_GAMMA)
    nodes = _nodes(levels.shape, settings["grid"])
    terms = _ladder_terms(scene, inside, settings, nodes)
    lightness = soften(_Weights(scene, levels, settings, nodes).blend(terms, _RUNGS), edges=True)
    lightness = scene.history.follow_map("light", lightness, 0.03)
    table, shape = pack(_root_of_light(lightness), start, stop)
    return Plan(_shade_reduced, shape, table=table)


def _is_full(settings: Settings) -> bool:
    return bool(settings["form"] == "full")


OPERATOR = Operator(
    "hdrace",
    "spray Retinex with strong local contrast in shadows and highlights",
    (
        Parameter("form", choice("reduced", "full"), "reduced", "full has sprays at every pixel"),
        Parameter("part", choice(*_FIXED_WEIGHTS), "hd-race", "the whole blend, or a part alone"),
        Parameter("sprays", whole(0, 64), "0", "sprays to average; 0 is 4, or 15 if full or paper"),
        Parameter("points", whole(8, 2000), "250", "points in a spray"),
        # A coarser grid strays from the full form: 12 loses 1.6 dB of PSNR against it.
        Parameter("grid", whole(2, 64), "16", "nodes along the shorter side, if reduced", "24"),
        Parameter("filter", SWITCH, "on", "the guided filter on the blend's weights"),
        leap.parameter(),
    ),
    _plan,
    needs_every_pixel=_is_full,
    samples=0.6,
    cautious=False,
)
