"""False colour, the histogram and its curve, against pictures of known light."""

import numpy as np
import pytest

import rtmap
from rtmap.frames.decode import Input
from rtmap.preview import charts, curve
from rtmap.preview.bands import BANDS, colour_of
from rtmap.preview.controls import OPERATOR_NAMES
from rtmap.preview.false_colour import FalseColour

from .. import clips

BT2020_LUMINANCE = np.array([0.2627, 0.6780, 0.0593])


def patches(colours, **options):
    picture = np.array([colours], float).repeat(16, 0).repeat(16, 1)
    return clips.frame(picture, given="bt2020", **options)


def painted(frame):
    return FalseColour(pixel_format="rgb24").process(frame).to_ndarray()[8, 8::16]


@pytest.mark.parametrize(("transfer", "peak"), [("pq", 10000), ("hlg", 1000)])
@pytest.mark.sample("pq")
def test_each_side_of_each_edge_has_its_colour(transfer, peak):
    edges = [i for i, band in enumerate(BANDS) if 0 < band.from_nits < peak]
    greys = [[BANDS[i].from_nits * factor] * 3 for i in edges for factor in (0.95, 1.05)]
    expected = [BANDS[i + step].rgb for i in edges for step in (-1, 0)]
    assert painted(patches(greys, transfer=transfer)) == pytest.approx(np.array(expected), abs=1)


def test_colours_beyond_bt709_count_by_their_luminance():
    frame = patches(np.diag(26 / BT2020_LUMINANCE))
    assert painted(frame) == pytest.approx(np.array([colour_of(26)] * 3), abs=1)
    assert np.median(charts.sample_nits(Input.of_frame(frame))) == pytest.approx(26, rel=0.02)


def test_the_bars_stand_at_the_light():
    nits = charts.sample_nits(Input.of_frame(patches([[3] * 3] * 4 + [[600] * 3])))
    shapes = charts.histogram(nits, np.zeros((3, charts.LEVELS_NITS.size))).shapes
    grid = [shape.points[0][0] for shape in shapes if shape.kind == "line"][:7]
    bars = np.array([shape.points for shape in shapes if shape.kind == "area"])
    assert np.interp(bars[..., 0].mean(1), grid, range(-2, 5)) == pytest.approx(
        np.log10([3, 600]), abs=0.04
    )
    tall, short = np.ptp(bars[..., 1], axis=1)
    assert tall == pytest.approx(2 * short, rel=0.02)
    figures = [float(word) for word in shapes[0].text.split()[1::3]]
    assert figures == pytest.approx([3, 600], rel=0.02)


@pytest.mark.parametrize(
    ("look", "transfer"),
    [
        *(({"operator": name}, "pq") for name in OPERATOR_NAMES),
        ({"exposure": 1.5}, "hlg"),
        ({"operator": "flash", "paper": True}, "pq"),
        ({"exposure": -1}, "sdr"),
    ],
    ids=str,
)
@pytest.mark.sample(0, 1)
def test_the_curve_is_what_the_picture_got(look, transfer):
    nits = clips.scene(15 if transfer == "sdr" else 50).max(axis=2)
    mapper = rtmap.ToneMapper(**look, pixel_format="rgb24")
    for light in (nits * 0.7, nits):  # So that the smoothed key is not the frame's own.
        frame = clips.frame(np.dstack([light] * 3), transfer)
        shown = mapper.process(frame).to_ndarray()[..., 1]
    levels = np.percentile(nits, (5, 25, 50, 75, 95)).astype(np.float32)
    got = [np.median(shown[abs(nits / level - 1) < 0.02]) for level in levels]
    low, middle, high = 255 * curve.signal_for(mapper._pipeline.last, levels)
    assert (abs(middle - got) <= 2 + (high - low) / 4).all(), (middle, got)


@pytest.mark.parametrize("name", OPERATOR_NAMES)
@pytest.mark.sample("auto")
def test_a_tiny_black_picture_has_a_chart(name):
    mapper, frame = rtmap.ToneMapper(name, pixel_format="rgb24"), clips.frame(np.zeros((2, 2, 3)))
    mapper.process(frame)
    signal = curve.signal_for(mapper._pipeline.last, charts.LEVELS_NITS)
    shapes = charts.histogram(charts.sample_nits(Input.of_frame(frame)), signal).shapes
    assert shapes[0].text == "median 0 nits, peak 0 nits"
    assert all(np.isfinite(shape.points).all() for shape in shapes)
