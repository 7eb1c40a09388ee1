"""A face keeps its brightness, whatever is beside it and however the shot began."""

from functools import cache

import numpy as np
import pytest

import rtmap
from rtmap.bench.peers import LIBPLACEBO
from rtmap.operators import OPERATORS

from .. import clips, system
from . import shots
from .shots import FACE, RATE, WINDOW, face, room

SHOTS = {
    "black": room() * 0,
    "white": room() * 0 + 400,
    "window": room(window_nits=450),
    "sun": shots.sunlit(),
}


def luma_of(picture, operator="auto"):
    return clips.luma(rtmap.ToneMapper(operator, "cpu").process(clips.frame(picture)))


@pytest.mark.parametrize("operator", ["auto", "storm", "dawn", "hdrace"])
@pytest.mark.parametrize("stops", [0.2, 1])
@pytest.mark.sample("auto")
def test_a_window_does_not_dim_the_face(operator, stops):
    before, after = (luma_of(room(window_nits=nits, stops=stops), operator) for nits in (0, 450))
    assert face(after) == pytest.approx(face(before), abs=12)


def test_the_window_keeps_as_much_texture_as_with_libplacebo(vulkan, tmp_path):
    source = clips.write(tmp_path / "in.mkv", [clips.frame(SHOTS["window"])])
    command = ["-init_hw_device", "vulkan", "-i", source, "-vf", LIBPLACEBO, "-c:v", "ffv1"]
    (theirs,) = clips.read(system.ffmpeg(*command, tmp_path / "out.mkv"))
    assert luma_of(SHOTS["window"])[WINDOW].std() >= 0.9 * clips.luma(theirs)[WINDOW].std()


def test_the_room_has_no_halo_beside_the_window():
    picture = SHOTS["window"].copy()
    picture[:, :144] = 12
    assert np.ptp(luma_of(picture)[:, :142].mean(axis=0)) < 1


def test_a_small_face_against_a_cloudy_sky_is_not_darkened_with_it():
    picture = clips.scene(450, stops=0.4)
    picture[120:] = clips.scene(12)[120:]
    picture[40:46, 100:106] = 30
    mapper = rtmap.ToneMapper("flash", "cpu", params={"texture": 0})
    plain = clips.luma(mapper.process(clips.frame(picture)))
    assert (luma_of(picture) - plain)[41:45, 101:105].mean() > -4


@pytest.mark.parametrize(("nits", "stops"), [(203, 0), (260, 0.05), (260, 0.3)])
@pytest.mark.parametrize("rows", [20, 110])
def test_paper_and_snow_sink_little_when_something_brighter_comes_in(nits, stops, rows):
    picture = clips.scene(nits, stops=stops).max(axis=2, keepdims=True).repeat(3, axis=2)
    alone = luma_of(picture)[rows:].mean()
    picture[:rows] = 700
    assert luma_of(picture)[rows:].mean() > alone - 22


def test_a_sunlit_scene_is_brought_down():
    luma = luma_of(clips.scene(200, seed=3))
    assert luma.mean() < 150
    assert (luma >= 233).mean() < 0.02


@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.parametrize("nits", [203, 480])
@pytest.mark.sample("flash")
def test_every_operator_shows_a_page_as_white(operator, nits):
    picture = np.full((180, 320, 3), float(nits))
    picture[40:170:4, 20:300] = 0
    luma = luma_of(picture, operator)
    assert luma[:32].mean() >= 222
    assert luma[40:170:4, 24:296].max() <= 17


@cache
def dissolve(start, end, in_light):
    """Lasts a second, and then holds still for another."""
    shares = np.minimum(np.arange(2 * RATE) / RATE, 1)
    return shots.mixed(SHOTS[start], SHOTS[end], shares, in_light)


@pytest.mark.parametrize(
    ("start", "end", "in_light", "operator"),
    [
        *(("black", "window", False, name) for name in ("auto", *OPERATORS)),
        ("black", "window", True, "auto"),
        ("black", "sun", False, "auto"),
        ("white", "window", False, "auto"),
        ("sun", "window", False, "auto"),
        ("window", "sun", True, "auto"),
    ],
)
@pytest.mark.sample(0, 13)
def test_the_exposure_stops_when_a_fade_or_a_dissolve_does(start, end, in_light, operator, played):
    assert np.ptp(face(played(dissolve(start, end, in_light), operator))[RATE:]) <= 3


@pytest.mark.parametrize("in_light", [False, True])
@pytest.mark.sample(0)
def test_a_sunlit_scene_never_brightens_as_it_fades_to_black(in_light, played):
    frames = dissolve("sun", "black", in_light)
    means = played(frames[:1] * RATE + frames).mean(axis=(1, 2))
    assert (means - np.minimum.accumulate(means)).max() < 0.25


@pytest.mark.parametrize("operator", ["auto", "hdrace"])
@pytest.mark.sample("auto")
def test_the_room_is_as_before_after_lightning(operator, played):
    found = face(played(shots.lightning(), operator))
    assert found[RATE + 7 :] == pytest.approx([found[0]] * RATE, abs=0.5)


@pytest.mark.sample("live")
def test_the_wobble_of_a_camera_hardly_moves_the_curve(played):
    wide = clips.scene(120, 360, seed=4)
    pictures = [wide[:, round(20 + 20 * np.sin(i / 6)) :][:, :320].copy() for i in range(2 * RATE)]
    for picture in pictures:
        picture[FACE] = 10
    assert abs(np.diff(face(played(list(map(clips.frame, pictures)))))).max() < 0.15
