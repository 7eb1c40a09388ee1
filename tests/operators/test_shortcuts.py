"""Tests operators' fast approximations against the full formulas in float64."""

import numpy as np
import pytest

from rtmap.operators import hdrace, level_table, mstm
from rtmap.pixels.finish import table_on_host
from rtmap.pixels.maths import MILD, mild_power


@pytest.mark.parametrize("exponent", np.linspace(MILD, 1, 6))
def test_a_mild_power(exponent):
    x = np.geomspace(0.01, 14, 200)  # Pure blue is 14 times its luminance.
    assert mild_power(x, exponent) == pytest.approx(x**exponent, rel=0.045)


@pytest.mark.parametrize("seed", range(3))
def test_one_power_for_the_mean_of_three(seed):
    levels = np.random.default_rng(seed).uniform(-2, 2, (3, 200, 1))
    slopes = 1.1 * (0.444 + 0.045 * np.log(12 * 2**levels + 0.6034))
    intercepts = slopes * np.log2(12 / (25.83 + 30.82 * (12 * 2**levels) ** 0.6753))
    slope, intercept = mstm._mean_power(slopes, intercepts, levels[0])
    own = levels[0] + np.linspace(-5, 5, 21)
    expected = (2 ** (slopes * own + intercepts)).mean(axis=0)
    assert 2 ** (slope * own + intercept) == pytest.approx(expected, rel=0.035)


def test_the_root_of_hdraces_light():
    lightness = np.linspace(0, 1, 1000)
    assert hdrace._root_of_light(lightness) == pytest.approx(lightness**1.1, abs=4e-4)


def test_a_table_of_levels_against_plain_interpolation():
    generator = np.random.default_rng(0)
    values = generator.random((4, 6, level_table.RUNGS), np.float32)
    down, across = generator.uniform(-0.1, 1.1, (2, 500))
    levels = generator.uniform(-11, 13, 500)
    table, shape = level_table.pack(values, -9, 11)
    found = level_table.look_up(table_on_host(table), shape, down, across, levels)
    weights = [
        [np.interp(places, nodes, one) for one in np.eye(nodes.size)]
        for places, nodes in (
            (down, np.linspace(0, 1, 4)),
            (across, np.linspace(0, 1, 6)),
            (levels, level_table.ladder(-9, 11)),
        )
    ]
    assert found == pytest.approx(np.einsum("yxl,yn,xn,ln->n", values, *weights), abs=2e-3)
