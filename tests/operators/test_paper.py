"""Under `paper`, each operator is the published algorithm."""

from functools import cache

import av
import numpy as np
import pytest

import rtmap
from rtmap.frames.decode import linear_light
from rtmap.kernels.taichi import runtime
from rtmap.media.sources import stills
from rtmap.operators import filters
from rtmap.operators import spiral as fast_spiral
from rtmap.scene import BoxSize

from .. import clips, system
from ..reference.badger import badger
from ..reference.filters import box
from ..reference.hdrace import hdrace
from ..reference.mstm import mstm
from ..reference.naka_rushton import dawn, flash, leap, storm
from ..reference.spiral import illumination, spiral

SCENE = clips.scene(0.3, 161, 97, stops=2)
REFERENCES = {
    "flash": lambda rgb: leap(flash(rgb)),
    "storm": lambda rgb: leap(storm(rgb)),
    "dawn": dawn,
    "mstm": mstm,
    "spiral": spiral,
}


def paper(rgb, operator, **params):
    return rtmap.tonemap(rgb, operator, backend="cpu", paper=True, params=params)


@cache
def load(path):
    return stills.read(path).to_ndarray().astype(float)


@pytest.fixture(params=system.sampled(["rend04*", "*"], "rend04*", rest=system.EXHAUSTIVE))
def radiance_maps(data, request):
    found = {path.name: load(path) for path in sorted(data.glob(f"stills/{request.param}.hdr"))}
    assert found
    return found


@pytest.mark.parametrize(
    ("operator", "params", "reference"),
    [
        *((name, {}, reference) for name, reference in REFERENCES.items()),
        ("flash", {"a": 3, "leap": "off"}, lambda rgb: flash(rgb, 3)),
        ("storm", {"windows": "2,8", "leap": 90}, lambda rgb: leap(storm(rgb, 20, (2, 8)), 90)),
        ("dawn", {"mode": "nonlinear"}, lambda rgb: dawn(rgb, "nonlinear")),
        ("dawn", {"key": "global", "k3": 4}, lambda rgb: dawn(rgb, k3=4, key="global")),
        ("dawn", {"leap": "on"}, lambda rgb: leap(dawn(rgb))),
        ("mstm", {"sigmas": 80}, lambda rgb: mstm(rgb, [80])),
        ("spiral", {"n": 2, "jump": "off"}, lambda rgb: spiral(rgb, n=2, jump=False)),
    ],
)
def test_operators_and_their_settings(operator, params, reference):
    found, expected = paper(SCENE, operator, **params), 255 * reference(SCENE)
    assert abs(found - expected).max() < 1
    assert abs((found - expected).mean()) < 0.15


@pytest.mark.parametrize("operator", REFERENCES)
def test_operators_on_radiance_maps(operator, radiance_maps):
    for name, rgb in radiance_maps.items():
        assert clips.psnr(paper(rgb, operator), 255 * REFERENCES[operator](rgb)) >= 40, name


def test_video_is_in_units_of_diffuse_white():
    frame = clips.frame(SCENE * 203, format="yuv444p12le")
    assert linear_light(frame) == pytest.approx(SCENE, rel=0.03, abs=1e-4)
    found = rtmap.ToneMapper("dawn", "cpu", paper=True, pixel_format="rgb24").process(frame)
    assert isinstance(found, av.VideoFrame)
    assert clips.psnr(found.to_ndarray(), 255 * dawn(SCENE)) >= 45


def test_dawn_reproduces_its_authors_picture(data):
    found = paper(load(data / "stills/Desk_oBA2.hdr"), "dawn", mode="nonlinear", k2=0.5)
    assert clips.psnr(found, clips.picture(data / "expected/dawn_desk.png")) >= 40


def test_full_hdrace_reproduces_its_authors_picture(data):
    found = paper(load(data / "expected/desk_small.pfm"), "hdrace", form="full")
    assert clips.psnr(found, clips.picture(data / "expected/hdrace_desk_small.png")) >= 38


@pytest.mark.sweep
def test_full_hdrace_and_its_parts_are_as_close_as_two_seeds():
    rgb = SCENE[:40, :56]
    first, second = hdrace(rgb, seed=1), hdrace(rgb, seed=2)
    for part, expected in first.items():
        found = paper(rgb, "hdrace", form="full", part=part)
        ceiling = clips.psnr(255 * expected, 255 * second[part])
        assert clips.psnr(found, 255 * expected) >= min(ceiling - 1.5, 50), part


@pytest.mark.sweep
@pytest.mark.exhaustive
def test_reduced_hdrace_is_close_to_the_full_form(radiance_maps):
    for name, rgb in radiance_maps.items():
        small = clips.shrunk(rgb, 480)
        assert clips.psnr(paper(small, "hdrace"), paper(small, "hdrace", form="full")) >= 34, name


@pytest.mark.parametrize("part", ["hd-race", "nr-ace", "rsr"])
def test_both_forms_of_hdrace_agree_on_a_flat_picture(part):
    flat = np.full((18, 32, 3), 0.5, np.float32)
    reduced, full = (paper(flat, "hdrace", part=part, form=form) for form in ("reduced", "full"))
    assert abs(reduced - full.astype(int)).max() <= 1


def assert_badger_is_as_close_as_two_seeds(rgb, balance):
    first, second = (np.rint(255 * badger(rgb, seed, balance)) for seed in (1, 2))
    found = paper(rgb, "badger", balance=balance)
    assert clips.psnr(found, first) >= clips.psnr(first, second) - 3


@pytest.mark.parametrize("balance", [False, True])
def test_badger(balance):
    assert_badger_is_as_close_as_two_seeds(SCENE, balance)


def test_badger_on_radiance_maps(radiance_maps):
    for rgb in radiance_maps.values():
        assert_badger_is_as_close_as_two_seeds(clips.shrunk(rgb, 480), False)


@pytest.mark.parametrize("small", [False, True])
def test_the_jumping_spiral_is_more_symmetric_than_the_plain_one(small):
    logs = np.zeros((128, 128))
    logs[48:80, 48:80] = 2

    def asymmetry(jump):
        with runtime.session("cpu"):
            settings = {"n": 2, "sigma": 1.5, "jump": jump}
            light = fast_spiral.illumination(np.float32(logs / np.log(2)), settings, small)
        light = light * np.log(2)
        assert light == pytest.approx(illumination(logs, **settings), abs=1e-4)
        return abs(light - light[::-1, ::-1]).mean()

    assert asymmetry(True) < asymmetry(False)


@pytest.mark.parametrize("shape", [(37, 61), (64, 2), (2, 2), (16, 32)])
@pytest.mark.parametrize("on_host", [True, False])
def test_the_small_illumination_at_its_borders(shape, on_host, monkeypatch):
    logs = np.random.default_rng(0).normal(0, 1.5, shape)
    settings = {"n": 2, "sigma": 1.5, "jump": True}
    with runtime.session("cpu") as device, monkeypatch.context() as patch:
        patch.setattr(device, "on_host", on_host)  # A GPU backend diffuses in NumPy.
        light = fast_spiral.illumination(np.float32(logs / np.log(2)), settings, small=True)
    assert light * np.log(2) == pytest.approx(illumination(logs, **settings), abs=2e-4)


@pytest.mark.parametrize("shape", [(41, 57), (9, 14), (170, 45)])
@pytest.mark.parametrize("side", [1, 3, 4, 5, 7])
def test_each_way_to_a_box_filter(shape, side):
    images = np.random.default_rng(0).random((2, *shape), np.float32)
    expected = np.array([box(image.astype(float), side) for image in images])
    assert filters.box(images, BoxSize(side, side)) == pytest.approx(expected, abs=1e-5)
