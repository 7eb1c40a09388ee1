"""HD-RACE (Koščević, Stipetić, Provenzi and others, 2021): three spray terms, blended by level.

The terms depend only on position and on the pixel's value, and vary slowly with position. The
reduced form finds them at the nodes of a coarse grid, for a ladder of values, and every pixel
interpolates in that table.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels.finish import Pixel, Shade
from ..kernels.maths import TINY, Values, clamp, largest, mix, power
from . import filters, leap, spray_patterns
from .base import PAPER_GAMMA, Floats, Operator, Plan, Scene, tone_for
from .parameters import SWITCH, Parameter, Settings, choice, whole

LEVELS = 64
_LADDER_STOPS = (-10.0, 13.0)
"""Around the key, outside --paper."""
_POOL = 2048
_FILTER_RADIUS_PIXELS = 25
_FILTER_WINDOW = 1 / 10
"""Of the shorter side, outside --paper, so that the look does not depend on the resolution."""
_BITS = 10
"""Of each term in the table: all three come with one look-up."""
_TOP = (1 << _BITS) - 1

_FIXED_WEIGHTS = {
    "hd-race": (None, None),
    "hd-rsr": (None, 0.0),
    "rsr": (1.0, 0.0),
    "nr-rsr": (0.0, 0.0),
    "nr-ace": (0.0, 1.0),
}
"""β and γ of each part; None where it comes from the picture."""


class _Bell(NamedTuple):
    """2^(falloff·(l − centre)²) over l = log2 λ, flat beyond the darkest and the brightest."""

    centre: Values
    falloff: Values


class _Numbers(NamedTuple):
    floor: Values
    """Taken from λ before it is compared with the sprays."""
    darkest: Values
    brightest: Values
    bells: tuple[_Bell, _Bell]
    ladder_start: Values = 0.0
    levels_a_stop: Values = 0.0
    last_row: Values = 0.0
    last_column: Values = 0.0
    columns: Values = 0


def _bells(level: Values, numbers: _Numbers) -> list[Values]:
    level = clamp(level, numbers.darkest, numbers.brightest)
    distances = [level - bell.centre for bell in numbers.bells]
    return [np.exp2(d * d * bell.falloff) for d, bell in zip(distances, numbers.bells, strict=True)]


def _split(position: Values, last: Values) -> tuple[Values, Values]:
    position = clamp(position, 0, last - 1e-3)
    index = position.astype(np.int32)
    return index, position - index.astype(np.float32)


def _look_up(pixel: Pixel, level: Values, numbers: _Numbers) -> list[Values]:
    """The three terms, interpolated across, down and along the ladder."""
    rung, up = _split((level - numbers.ladder_start) * numbers.levels_a_stop, LEVELS - 1)
    column, right = _split(pixel.across * numbers.last_column, numbers.last_column)
    row, down = _split(pixel.down * numbers.last_row, numbers.last_row)
    first = (row * numbers.columns + column) * LEVELS + rung

    def terms(index: Values) -> list[Values]:
        word = pixel.table(index)
        return [(word >> _BITS * i & _TOP).astype(np.float32) for i in range(3)]

    def between(low: list[Values], high: list[Values], amount: Values) -> list[Values]:
        return [mix(a, b, amount) for a, b in zip(low, high, strict=True)]

    def in_row(index: Values) -> list[Values]:
        ends = [between(terms(i), terms(i + 1), up) for i in (index, index + LEVELS)]
        return between(ends[0], ends[1], right)

    found = between(in_row(first), in_row(first + numbers.columns * LEVELS), down)
    return [term * (1 / _TOP) for term in found]


def _lightness(pixel: Pixel, numbers: _Numbers, paper: bool) -> tuple[Values, Values]:
    """L, which is display-coded, and λ."""
    grey = np.maximum((pixel.rgb[0] + pixel.rgb[1] + pixel.rgb[2]) * (1 / 3), TINY)
    level = np.log2(grey)
    beta, gamma = (
        pixel.maps[2 * i] * bell + pixel.maps[2 * i + 1]
        for i, bell in enumerate(_bells(level, numbers))
    )
    if paper:
        level = np.log2(np.maximum(grey - numbers.floor, TINY))
    rsr, nr_rsr, nr_ace = pixel.maps[4:] or _look_up(pixel, level, numbers)
    return clamp(mix(mix(nr_rsr, rsr, beta), nr_ace, gamma), 0, 1), grey


def _shade_published(pixel: Pixel, numbers: _Numbers) -> Shade:
    lightness, grey = _lightness(pixel, numbers, True)
    colour = [tone_for(lightness, grey, np.maximum(channel, TINY)) for channel in pixel.rgb]
    colour = [c * np.minimum(x * (1 / TINY), 1) for c, x in zip(colour, pixel.rgb, strict=True)]
    return Shade(largest(colour), colour)


def _shade(pixel: Pixel, numbers: _Numbers) -> Shade:
    lightness, grey = _lightness(pixel, numbers, False)
    return Shade(tone_for(power(lightness, PAPER_GAMMA), grey, pixel.value))


def _weights(scene: Scene, levels: Floats) -> _Numbers:
    """The bells of β and γ."""
    if scene.paper:
        darkest, low, high, brightest = np.percentile(levels, (0, 25, 75, 100)).tolist()
        spread, least = float(levels.std(dtype=np.float64)), 1e-6
    else:
        ranked = np.sort(levels[::2, ::2], None)
        found = ranked[(np.array([0.005, 0.25, 0.75, 0.995]) * ranked.size).astype(int)].tolist()
        darkest, low, high, brightest, spread = (
            scene.history.follow(f"weights {i}", x) for i, x in enumerate([*found, ranked.std()])
        )
        least = 1.0  # Narrower bells would turn a flat picture's noise into blotches.
    sigmas = ((spread + brightest - high) / 2, (spread + low - darkest) / 2)
    beta, gamma = (-0.5 / np.log(2) / max(sigma, least) ** 2 for sigma in sigmas)
    return _Numbers(0.0, darkest, brightest, (_Bell(brightest, beta), _Bell(darkest, gamma)))


def _weight_maps(scene: Scene, levels: Floats, numbers: _Numbers, settings: Settings) -> Floats:
    """Slope and intercept that give the filtered β, then γ, from their bells."""
    side = min(scene.height, scene.width) * _FILTER_WINDOW
    maps = []
    for bell, fixed in zip(_bells(levels, numbers), _FIXED_WEIGHTS[settings["part"]], strict=True):
        moments = scene.shrink(filters.moments(bell, bell))
        if fixed is None and settings["filter"]:
            window = scene.window(2 * _FILTER_RADIUS_PIXELS + 1 if scene.paper else side, moments)
            epsilon = max(float(bell.var(dtype=np.float64)), 1e-6 if scene.paper else 0.01)
            maps.append(filters.guided(moments, window, epsilon))
        else:
            line = np.array([1, 0] if fixed is None else [0, fixed], np.float32)
            maps.append(np.broadcast_to(line[:, None, None], moments[:2].shape))
    return scene.history.follow_map("weights", np.concatenate(maps), 0.02)


def _pack(terms: Floats) -> NDArray[np.int32]:
    codes = (np.clip(terms, 0, 1) * _TOP + 0.5).astype(np.int32)
    return codes[:, :, 0] | codes[:, :, 1] << _BITS | codes[:, :, 2] << 2 * _BITS


def _soften(terms: Floats) -> Floats:
    """Averages each inner node with its neighbours, which takes the sprays' noise out."""
    for axis in (0, 1):
        nodes = np.moveaxis(terms, axis, 0)
        nodes[1:-1] = (nodes[:-2] + nodes[2:]) * np.float32(0.25) + nodes[1:-1] * np.float32(0.5)
    return terms


def _plan(scene: Scene, settings: Settings) -> Plan:
    from ..kernels.sprays import race_terms

    grey = (scene.rgb[0] + scene.rgb[1] + scene.rgb[2]) / np.float32(3)
    if scene.paper:
        levels = np.log2(np.maximum(grey, _least(grey)))
        numbers = _weights(scene, levels)._replace(floor=float(grey.min()))
        image = grey - grey.min()
    else:
        levels = scene.robust(np.log2(np.maximum(grey, TINY)))
        numbers = _weights(scene, levels)
        image = scene.shrink(np.exp2(np.clip(levels, _LADDER_STOPS[0] + 2, _LADDER_STOPS[1] - 2)))
    maps = _weight_maps(scene, levels, numbers, settings)
    shader = _shade_published if scene.paper else _shade

    full, side = _is_full(settings), min(scene.height, scene.width)
    sprays = settings["sprays"] or (15 if full or scene.paper else 4)
    reach = spray_patterns.reach(scene, side, image)
    if full or scene.paper:
        pool = spray_patterns.random(_POOL, settings["points"], reach)
    else:
        # With the same sprays at every node, their error moves with the picture in a pan.
        pool = spray_patterns.even(sprays, settings["points"], reach)
    if full:
        rows, columns = (np.arange(size, dtype=np.int32) for size in image.shape)
        terms = race_terms(image, rows, columns, pool, sprays, None)
        maps = np.concatenate([maps, np.moveaxis(terms[..., 0], -1, 0)])
        return Plan(shader, numbers, maps, display_coded=scene.paper)

    start, stop = _LADDER_STOPS
    if scene.paper:
        start = max(float(np.log2(_least(image))), float(np.median(levels)) - 16) - 1
        stop = max(float(np.log2(image.max() + TINY)), start + 1)
    ladder = np.exp2(np.linspace(start, stop, LEVELS, dtype=np.float32))
    # The grid's shape follows the thumbnail's, which does not change when black bars do.
    counts = (min(round(settings["grid"] * size / min(image.shape)), 256) for size in image.shape)
    rows, columns = (
        np.rint(np.linspace(0, size - 1, count)).astype(np.int32)
        for size, count in zip(image.shape, counts, strict=True)
    )
    terms = _soften(race_terms(image, rows, columns, pool, sprays, ladder))
    numbers = numbers._replace(
        ladder_start=start,
        levels_a_stop=(LEVELS - 1) / (stop - start),
        last_row=rows.size - 1.0,
        last_column=columns.size - 1.0,
        columns=columns.size,
    )
    table = _pack(scene.history.follow_map("terms", terms, 0.03))
    return Plan(shader, numbers, maps, table, display_coded=scene.paper)


def _least(image: Floats) -> float:
    """The smallest value above zero."""
    return float(np.min(image, where=image > 0, initial=image.max() + TINY))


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
        Parameter("grid", whole(2, 64), "16", "nodes along the shorter side, if reduced", "24"),
        Parameter("filter", SWITCH, "on", "the guided filter on the blend's weights"),
        leap.parameter(),
    ),
    _plan,
    needs_every_pixel=_is_full,
)
