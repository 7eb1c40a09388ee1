"""Tests the filters of small maps, which are matrices, against plain float64."""

import numpy as np
import pytest

from rtmap.operators import filters
from rtmap.scene import BoxSize

from ..reference import filters as plain


@pytest.mark.parametrize("shape", [(1, 1), (5, 9), (66, 160), (40, 170)])
def test_against_plain_sums(shape):
    image = np.random.default_rng(0).normal(0, 3, shape).astype(np.float32)
    for side in (1, 4, 7, 61):
        found = filters.box(np.stack([image, -image]), BoxSize(side, side), 2)
        assert abs(found[1] + plain.box(image, side)[::2, ::2]).max() < 1e-5
    found = filters.boxes(image, (BoxSize(3, 3), BoxSize(61, 61)))
    assert abs(found - [plain.box(image, side) for side in (3, 61)]).max() < 1e-5
    for sigma in (0.8, 30):
        (found,) = filters.gaussians(image, [(sigma / 2**0.5,) * 2], coarse=True)
        assert abs(found - plain.gaussian(image, sigma)).max() < 1e-4


@pytest.mark.parametrize("shape", [(5, 9), (52, 92), (40, 170)])
def test_a_guided_filter_at_nodes_alone(shape):
    moments = filters.moments(np.random.default_rng(0).random(shape, np.float32))
    nodes = np.int32([0, 2, shape[0] - 1]), np.int32([0, 7, shape[1] - 1])
    whole = filters.guided(moments, BoxSize(5, 3, exact=True), 0.05)
    found = filters.guided(moments, BoxSize(5, 3), 0.05, nodes)
    assert found == pytest.approx(whole[:, nodes[0]][..., nodes[1]], abs=1e-5)
