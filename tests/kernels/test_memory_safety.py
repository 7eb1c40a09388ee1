"""No size, stride, alignment or content crashes a kernel."""

import os
import sys
from subprocess import DEVNULL

import numpy as np
import pytest

import rtmap
from rtmap.operators import OPERATORS

from .. import clips, system
from . import awkward_frames

PROGRAM = [sys.executable, "-m", awkward_frames.__name__]
FORMATS = [
    "flash,yuv420p10le,yuv420p",
    "flash,p010le,nv12",
    "flash,yuyv422,bgr24",
    "flash,yuv444p12le,yuv422p10le",
    "flash,rgb24,yuv444p",
    "flash,gbrpf32le,rgb48le",
]
SWEEP = pytest.mark.sweep


@pytest.mark.parametrize(
    ("lanes", "cases"),
    [
        ("4", ["storm,yuv420p10le,yuv420p"]),
        pytest.param("4", FORMATS, marks=SWEEP),
        pytest.param(
            "4", ["hdrace,yuv420p10le,yuv420p", "badger,yuv420p10le,yuv420p"], marks=SWEEP
        ),
        pytest.param("16", FORMATS[:1], marks=SWEEP),
    ],
)
def test_with_bounds_checks(lanes, cases):
    settings = {"RTMAP_CHECK_BOUNDS": "1", "RTMAP_LANES": lanes}
    # With its checks on, Taichi also prints a line whenever the dither's hash wraps, as it should.
    system.run([*PROGRAM, *cases], env=os.environ | settings, cwd=system.ROOT, stdout=DEVNULL)


@pytest.mark.parametrize("cases", [FORMATS[:2], FORMATS[2:]])
@pytest.mark.sweep
def test_with_the_code_that_users_run(cases):
    system.run([*PROGRAM, *cases], cwd=system.ROOT)


@pytest.mark.parametrize("operator", ["auto", *OPERATORS])
@pytest.mark.parametrize("paper", [False, True])
@pytest.mark.sample("auto")
def test_any_bits_in_any_array(operator, paper):
    random = np.random.default_rng(1)
    mapper = rtmap.ToneMapper(operator, "cpu", paper=paper and operator != "auto")
    for height, width in ((1, 1), (1, 70), (70, 1), (2, 2), (33, 65)):
        bits = random.integers(0, 2**32, (height, width * 2, 3), np.uint32).view(np.float32)
        for rgb in (bits[::-1, ::2], np.zeros((height, width, 3)), np.ones((height, width, 3))):
            assert mapper.process(rgb).shape == (height, width, 3)


@pytest.mark.parametrize(("width", "height"), [(65, 33), (270, 480), (2, 2), (1, 1), (3, 1)])
def test_the_last_row_and_column_are_right(width, height):
    grey = clips.scene(50, width + 1, height + 1).mean(axis=2, keepdims=True).repeat(3, axis=2)
    mapper = rtmap.ToneMapper(backend="cpu", adaptation=0)
    whole, part = (mapper.process(clips.frame(x)) for x in (grey, grey[:height, :width]))
    assert abs(clips.codes(part) - clips.codes(whole)[:height, :width]).max() <= 1
