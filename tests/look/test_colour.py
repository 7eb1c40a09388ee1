"""Colour, gradation, and input that is not a proper picture."""

import itertools
import logging

import colour
import numpy as np
import pytest

import rtmap
from rtmap.frames.decode import shown_rgb
from rtmap.operators import OPERATORS

from .. import clips
from ..reference import video

SCENE = clips.scene(50)
RADIANCE = clips.scene(1, 96, 64, stops=2)
every_operator = pytest.mark.parametrize("operator", ["auto", *OPERATORS])


def mapped(frame, operator="auto", **options):
    return clips.codes(rtmap.ToneMapper(operator, "cpu", **options).process(frame))


def test_a_shallow_ramp_is_dithered():
    ramp = np.broadcast_to(np.linspace(20, 22, 1024)[:, None], (64, 1024, 3))
    means = mapped(clips.frame(ramp))[..., 0].reshape(64, -1, 8).mean(axis=(0, 2))
    assert means[-1] > means[0] + 2
    assert abs(np.diff(means)).max() <= 0.35


def test_black_and_grey_stay_neutral_and_highlights_reach_white_without_clipping():
    steps = np.array([0, 1, 10, 100, 203, 400, 1000, 2000, 4000, 10000])
    picture = SCENE.copy()
    picture[:10, :84] = 50  # Chroma is interpolated from beyond the steps.
    picture[:8, :80] = steps.repeat(8)[:, None]
    found = mapped(clips.frame(picture))[:8, :80]
    greys = found[..., 0].reshape(8, -1, 8).mean(axis=(0, 2))
    assert (found[..., 1:] == 128).all()
    assert greys[0] == 16
    assert (np.diff(greys) > 0).all()
    assert 233 <= greys[-1] <= 235


def test_a_bright_scene_with_no_highlights_is_not_dimmed_to_grey():
    snow = clips.scene(203, stops=0.2).max(axis=2, keepdims=True).repeat(3, axis=2)
    assert mapped(clips.frame(snow))[..., 0].mean() > 160


def test_the_same_light_in_hlg_and_in_pq_looks_the_same():
    picture = np.minimum(SCENE, 600)
    picture[40:120, 100:200] = (75, 45, 33)  # Skin.
    pq, hlg = (mapped(clips.frame(picture, transfer)) for transfer in ("pq", "hlg"))
    assert abs(pq - hlg).mean() < 0.35
    assert (pq - hlg)[40:120, 100:200].mean(axis=(0, 1)) == pytest.approx([0] * 3, abs=0.5)


def test_limited_and_full_range_agree():
    """At 10 bits the two roundings of the input are themselves up to an output code apart."""
    for format, share in (("yuv420p12le", 1), ("yuv420p10le", 0.999)):
        limited, full = (mapped(clips.frame(SCENE, "pq", format, full=x)) for x in (False, True))
        assert (abs(limited - full) <= 1).mean() >= share


def hue_degrees(rgb, primaries):
    """The perceived hue, by CAM16, whatever the colour's brightness."""
    to_xyz = 100 * video.to_xyz(primaries)
    xyz = rgb / rgb.max(-1, keepdims=True) @ to_xyz.T
    return colour.XYZ_to_CAM16(xyz, to_xyz.sum(1), 100, 20, discount_illuminant=True).h


def finely_mapped(frame):
    """In 8-bit codes, but without their rounding, which turns a dark colour's hue by degrees."""
    return mapped(frame, pixel_format="yuv420p12le") / 16


def shown_light(codes):
    signal = np.clip(video.from_codes(codes, "bt709", 8), 0, 1)
    low = 1e-6 ** (1 / 2.4)
    return (signal * (1 - low) + low) ** 2.4 - 1e-6


@pytest.mark.parametrize("primaries", ["bt2020", "p3"])
def test_saturated_colours_keep_their_hue_and_gradation(primaries):
    corners = np.array([c for c in itertools.product((0, 1), repeat=3) if 0 < sum(c) < 3])[:, None]
    brighter = corners * np.geomspace(10, 1000, 12)[:, None]
    purer = 100 * (1 - (1 - corners) * np.linspace(0.5, 1, 12)[:, None])
    for patches in (brighter, purer):
        picture = patches.repeat(16, 0).repeat(16, 1)
        frame = clips.frame(picture, primaries=primaries, given=primaries)
        found = finely_mapped(frame).reshape(6, 16, 12, 16, 3)[:, 4:-4, :, 4:-4].mean(axis=(1, 3))
        turn = hue_degrees(shown_light(found), "bt709") - hue_degrees(patches, primaries)
        turn = abs((turn + 180) % 360 - 180).max(axis=1)
        # BT.2020's blue stays near BT.709's, as the next test needs.
        assert turn[0] < (10 if primaries == "bt2020" else 2)
        assert turn[1:].max() < 2
        assert abs(np.diff(found, axis=1)).max(axis=2).min() > 0.25


def test_deep_blue_light_does_not_break_into_patches():
    """A little red takes BT.2020's blue into BT.709, which must not darken it much."""
    ramp = np.zeros((16, 256, 3))
    ramp[..., 0], ramp[..., 2] = np.linspace(0, 6, 256), 60
    luma = finely_mapped(clips.frame(ramp, given="bt2020"))[..., 0].mean(axis=0)
    assert (np.maximum.accumulate(luma) - luma).max() < 14


def test_skin_keeps_its_hue_at_every_level():
    patches = np.array([[1, 0.6, 0.44]]) * np.geomspace(5, 600, 8)[:, None]
    found = finely_mapped(clips.frame(patches[None].repeat(16, 0).repeat(16, 1)))
    light = shown_light(found.reshape(16, 8, 16, 3).mean(axis=(0, 2)))
    assert hue_degrees(light, "bt709") == pytest.approx(hue_degrees(patches, "bt709"), abs=2)


@every_operator
@pytest.mark.sample("auto")
def test_the_corners_of_the_ycbcr_cube_give_legal_codes(operator):
    corners = np.array(list(itertools.product((0, 1023), repeat=3)), float)
    frame = clips.from_codes(corners[None].repeat(16, 0).repeat(16, 1))
    found = mapped(frame, operator, input_transfer="pq")
    assert found.min() >= 16
    assert (found.max(axis=(0, 1)) <= (235, 240, 240)).all()
    assert found[:, 64:, 0].mean() > found[:, :64, 0].mean() + 50


@every_operator
@pytest.mark.parametrize("value", [0, -1, np.nan, -np.inf])
@pytest.mark.sample("auto")
def test_no_light_is_black(operator, value):
    assert not rtmap.tonemap(np.full((9, 16, 3), value, float), operator, backend="cpu").any()


@every_operator
@pytest.mark.parametrize("value", [1e-8, 1, 1e12])
@pytest.mark.sample("auto")
def test_a_constant_picture_is_an_even_mid_grey(operator, value):
    found = rtmap.tonemap(np.full((32, 48, 3), value, float), operator, backend="cpu")
    assert np.ptp(found) <= 1
    assert 90 < found.mean() < 140


@every_operator
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, -5, 1e38])
@pytest.mark.sample("auto", "flash")
def test_a_bad_pixel_does_not_spread_nor_last(operator, value):
    rgb = clips.scene(1, stops=2)
    spoiled = rgb.copy()
    spoiled[90, 160] = value
    mapper = rtmap.ToneMapper(operator, "cpu")
    before, during, after = (mapper.process(x).astype(int) for x in (rgb, spoiled, rgb))
    assert during[90, 160].min() >= 250 if value > 0 else during[90, 160].max() == 0
    during[90, 160] = before[90, 160]
    assert abs(during - before).max() <= 3
    assert abs(after - before).max() <= 1


@every_operator
@pytest.mark.parametrize("factor", [1000, 0.001])
def test_the_unit_of_a_radiance_map_does_not_matter(operator, factor):
    usual, scaled = (rtmap.tonemap(RADIANCE * k, operator, backend="cpu") for k in (1, factor))
    assert abs(usual.astype(int) - scaled).max() <= 1


@pytest.mark.parametrize("tagged", [True, False])
def test_sdr_passes_through_with_a_note(tagged, caplog):
    frame = clips.frame(clips.scene(20, 640, 600).clip(0, 160), "sdr", "yuv420p")
    if not tagged:
        frame.color_trc = frame.color_primaries = frame.colorspace = 2
    with caplog.at_level(logging.INFO, "rtmap"):
        found = mapped(frame)
    assert abs(found - clips.codes(frame)).max() <= 1
    assert abs(found - clips.codes(frame)).mean() < 0.01
    assert "passes through" in caplog.text
    assert ("assuming SDR" in caplog.text) != tagged


def test_naming_an_operator_lifts_dim_sdr_but_not_the_noise_of_a_dark_room():
    dim = clips.frame(clips.scene(2), "sdr", "yuv420p")
    assert mapped(dim, "storm")[..., 0].mean() > clips.luma(dim).mean() + 30
    noise = np.random.default_rng(0).normal((20, 128, 128), (2, 1, 1), (180, 320, 3))
    dark = mapped(clips.from_codes(noise, "yuv420p"), "storm")[..., 0]
    assert dark.mean() < 32
    assert dark.std() < 6


def test_badger_balances_white():
    cast = RADIANCE.mean(axis=2, keepdims=True) * (1, 0.6, 0.3)
    kept, balanced = (
        rtmap.tonemap(cast, "badger", backend="cpu", params={"balance": on}).mean(axis=(0, 1))
        for on in (False, True)
    )
    assert np.ptp(kept) > 30
    assert np.ptp(balanced) < 2


@every_operator
@pytest.mark.parametrize("primaries", ["bt2020", "p3"])
@pytest.mark.sample("auto")
def test_deep_red_stays_red_and_green_stays_green(operator, primaries):
    picture = video.convert(clips.scene(20), "bt709", primaries)
    picture[40:80, 40:80], picture[40:80, 120:160] = (100, 0, 0), (0, 100, 0)
    frame = clips.frame(picture, primaries=primaries, given=primaries)
    red, green = shown_rgb(rtmap.ToneMapper(operator, "cpu").process(frame))[60, [60, 140]]
    assert red[2] <= 0.2 * red[0]
    assert green[2] <= 0.5 * green[1]


@pytest.mark.parametrize("operator", ["auto", "storm", "hdrace"])
@pytest.mark.parametrize("side", [8, 20, 44])
def test_fire_has_a_hot_core(operator, side):
    picture = clips.scene(0.5)
    for i in range(6):
        picture[60 : 60 + side, 10 + 50 * i :][:, :side] = np.multiply((1, 0.3, 0.04), 125 * 2**i)
    shown = shown_rgb(rtmap.ToneMapper(operator, "cpu").process(clips.frame(picture)))
    steps = shown[60 + side // 2, 10 + side // 2 :: 50][:6].mean(axis=1)
    assert np.diff(steps).min() >= (5 if operator == "auto" else 1)
    assert steps[-1] >= 200
