"""The default look on graded video: what fits is left alone, and the rest keeps its contrast."""

import numpy as np
import pytest

import rtmap
from rtmap.frames.decode import shown_rgb

from .. import clips
from ..reference import video

SHAPE = (180, 320, 3)


def mapped(nits, given="bt709", **options):
    return rtmap.ToneMapper(backend="cpu", **options).process(clips.frame(nits, given=given))


def grey(*arguments, **options):
    return clips.scene(*arguments, **options).max(axis=2, keepdims=True).repeat(3, axis=2)


def page(nits, inks):
    picture = np.full(SHAPE, float(nits))
    for line, row in enumerate(range(40, 170, 12)):
        for column in range(20, 300, 8):
            picture[row : row + 8, column : column + 4] = np.multiply(inks[line % len(inks)], nits)
    return picture


@pytest.mark.parametrize("nits", [203, 300, 480])
@pytest.mark.parametrize("inks", [[(0, 0, 0)], np.eye(3)], ids=["black", "coloured"])
def test_a_white_page_is_white(nits, inks):
    assert shown_rgb(mapped(page(nits, inks), "bt2020"))[:32].mean() >= 240


@pytest.mark.parametrize("nits", [203, 300])
@pytest.mark.parametrize("window_nits", [600, 2000])
def test_a_page_stays_bright_beside_a_brighter_window(nits, window_nits):
    picture = page(nits, [(0, 0, 0)])
    picture[40:90, 100:150] = window_nits
    luma = clips.luma(mapped(picture))
    assert 185 <= luma[:32].mean() < luma[50:80, 110:140].mean() - 15


@pytest.mark.parametrize("nits", [203, 480])
def test_a_white_title_on_black_is_white(nits):
    picture = nits - page(nits, [(0, 0, 0)])
    assert clips.luma(mapped(picture))[picture[..., 0] > 0].mean() >= 225


@pytest.mark.parametrize("key_nits", [5, 50, 150])
@pytest.mark.parametrize("in_light", [False, True])
@pytest.mark.sample(0, 5)
def test_a_fade_to_white_never_sinks(key_nits, in_light):
    start, white = clips.scene(key_nits, 160, 90).clip(0, 1000), np.full((90, 160, 3), 400.0)
    ends = [clips.codes(clips.frame(picture)) for picture in (start, white)]
    mapper, found = rtmap.ToneMapper(backend="cpu", input_transfer="pq"), []
    for number in range(60):
        share = min(number / 24, 1)
        frame = clips.from_codes(ends[0] + (ends[1] - ends[0]) * share)
        if in_light:
            frame = clips.frame(start + (white - start) * share)
        found.append(clips.luma(mapper.process(frame, number / 12)).mean())
    assert found[-1] >= 225
    assert (np.maximum.accumulate(found) - found).max() < 0.25


@pytest.mark.parametrize(
    "picture",
    [*(clips.scene(nits).clip(0, 203) for nits in (0.5, 3, 30, 150)), page(203, np.eye(3) / 2)],
    ids=["night", "dim", "usual", "bright", "page"],
)
def test_sdr_inside_hdr_comes_back_as_it_was(picture):
    frame = clips.frame(picture, format="yuv444p10le")
    found = rtmap.ToneMapper(backend="cpu", pixel_format="rgb24").process(frame).to_ndarray()
    assert clips.psnr(found, 255 * video.to_signal(picture, "sdr")) >= 32


def test_sdr_inside_hdr_keeps_its_shadows():
    picture = clips.scene(15).clip(0, 203)
    frame = clips.frame(picture, format="yuv444p10le")
    found = rtmap.ToneMapper(backend="cpu", pixel_format="rgb24").process(frame).to_ndarray()
    assert clips.psnr(found, 255 * video.to_signal(picture, "sdr")) >= 45


@pytest.mark.parametrize(("ground_rows", "least"), [(50, 0.7), (0, 0.45)])
def test_a_blue_sky_keeps_its_clouds(ground_rows, least):
    """Its blue is over white, though its luminance is not. With no ground it passes for a page."""
    sky = grey(280, stops=0.25) * (0.5, 0.65, 1)
    sky[180 - ground_rows :] = clips.scene(40)[180 - ground_rows :]
    brightest = sky[:120, :, 2] > np.median(sky[:120, :, 2])
    shown = (shown_rgb(mapped(sky)) / 255)[:120][brightest] ** 2.4
    assert np.log(shown[:, 1]).std() > least * np.log(sky[:120][brightest, 1]).std()


def test_a_small_warm_light_has_gradation_far_over_the_peak():
    picture = clips.scene(30)
    picture[:4, :32] = np.repeat([400, 800, 1600, 3200], 8)[:, None] * (1, 0.55, 0.25)
    steps = clips.luma(mapped(picture))[:2, 4:32:8].mean(axis=0)
    assert np.diff(steps).min() > 1
    assert steps[-1] - steps[0] > 15


@pytest.mark.parametrize("sky_rows", [1, 18, 45])
@pytest.mark.parametrize("stops", [0.05, 0.3])
def test_snow_stays_bright_under_a_brighter_sky(sky_rows, stops):
    picture = grey(260, stops=stops)
    picture[:sky_rows] = 700
    luma = clips.luma(mapped(picture))
    assert 195 <= luma[sky_rows:].mean() < luma[:sky_rows].mean() - 3


@pytest.mark.parametrize("lamp_nits", [1, 1000])
def test_the_shadows_of_a_night_scene_stay_apart(lamp_nits):
    """The least values are one code under the highest seen from libplacebo."""
    night = clips.scene(0.5)
    night[18:28, 40:120] = lamp_nits
    night[100:116, :80] = np.repeat([0, 0.01, 0.03, 0.1, 0.3], 16)[:, None]
    found = clips.luma(mapped(night))[100:116, :80].reshape(16, 5, 16).mean(axis=(0, 2))
    assert found[0] == 16
    assert (found[1:] >= (18, 20, 25, 32)).all()


@pytest.mark.parametrize("key_nits", [2, 50])
@pytest.mark.parametrize("side", [8, 40])
def test_lit_signs_keep_their_colour(key_nits, side):
    """libplacebo's spread between channels is 245 to 255 here."""
    picture = video.convert(clips.scene(key_nits), "bt709", "bt2020")
    for number, colour in enumerate([(1, 1, 0), (0, 1, 0), (0, 1, 1), (1, 0, 0)]):
        picture[60 : 60 + side, 20 + 70 * number :][:, :side] = np.multiply(colour, 600)
    signs = shown_rgb(mapped(picture, "bt2020"))[60 + side // 2, 20 + side // 2 :: 70][:4]
    assert np.ptp(signs, axis=1).min() >= 0.9 * 255
    assert signs[3, 1] < 20
    assert signs[3, 2] < signs[3, 0] / 3


@pytest.mark.parametrize("sky_rows", [20, 60, 100])
def test_a_bright_sky_over_dark_ground_has_no_halo(sky_rows):
    picture = np.full(SHAPE, 4.0)
    picture[:sky_rows] = 700
    rows = clips.luma(mapped(picture)).mean(axis=1)
    assert max(np.ptp(rows[:sky_rows]), np.ptp(rows[sky_rows:])) <= 3


@pytest.mark.parametrize("ground_nits", [40, 80, 150, 260])
@pytest.mark.parametrize("upright", [False, True])
def test_a_small_step_has_no_halo_either(ground_nits, upright):
    picture = np.full(SHAPE, float(ground_nits))
    turned = picture.swapaxes(0, 1) if upright else picture
    turned[:76] = 700
    lines = clips.luma(mapped(picture)).mean(axis=int(not upright))
    assert max(np.ptp(lines[:76]), np.ptp(lines[76:])) <= 3


@pytest.mark.parametrize("ink", np.eye(3))
def test_fine_coloured_text_is_not_taken_for_highlights(ink):
    picture = np.full(SHAPE, 203.0)
    picture[21:170, 1::3] *= ink
    picture[21:170:3] = 203
    assert shown_rgb(mapped(picture))[:16].mean() >= 240


def test_small_lights_on_sunlit_ground_stay_apart_and_do_not_dim_it():
    picture = grey(95, stops=0.3)
    ground = clips.luma(mapped(picture))[60:].mean()
    picture[:8, :48] = np.repeat([230, 330], 24)[:, None]
    luma = clips.luma(mapped(picture))
    dimmer, brighter = luma[:6, :48].reshape(6, 2, 24).mean(axis=(0, 2))
    assert brighter - dimmer > 5
    assert luma[60:].mean() > ground - 3


def played(pictures):
    mapper = rtmap.ToneMapper(backend="cpu")
    return np.array([clips.luma(mapper.process(clips.frame(picture))) for picture in pictures])


def test_a_pan_into_the_sun_ends_without_a_jump():
    wide = np.hstack([grey(nits, 160, 90, stops=0.25) for nits in (3, 300)])
    found = played(wide[:, min(2 * i, 160) :][:, :160] for i in range(110))
    assert abs(np.diff(found[60:, :, -40:].mean(axis=(1, 2)))).max() < 3


def test_a_tilt_across_a_snowy_horizon_has_no_jump():
    tall = np.vstack([np.full((90, 160, 3), 700.0), grey(260, 160, 90, stops=0.1)])
    found = played(tall[90 - rows :][:90] for rows in np.repeat(range(40, 52), 3))
    assert abs(np.diff(found[:, -20:].mean(axis=(1, 2)))).max() < 4


def test_textured_snow_has_no_deep_halo():
    picture = 260 * np.random.default_rng(0).lognormal(0, 0.15, (180, 320, 1)).repeat(3, axis=2)
    picture[:76] = 700
    rows = clips.luma(mapped(picture)).mean(axis=1)
    assert rows[140:].mean() - rows[77:84].mean() < 4


def test_a_wall_that_grows_brighter_is_not_clipped():
    wall = grey(50, 160, 90, stops=0.25)
    assert (played(wall * 16 ** (i / 89) for i in range(90))[-1] >= 230).mean() < 0.25


def test_a_window_in_a_dark_room_keeps_its_texture():
    picture = clips.scene(3)
    picture[20:160, 160:300] = 1000 * np.random.default_rng(0).lognormal(0, 0.3, (140, 140, 1))
    plain, usual = (
        clips.luma(mapped(picture, operator="flash", params=params))
        for params in ({"texture": 0}, {})
    )
    window, room = np.s_[60:120, 200:260], np.s_[:, :150]
    assert usual[window].std() > 2 * plain[window].std()
    assert usual[window].mean() == pytest.approx(plain[window].mean(), abs=10)
    assert abs(usual - plain)[room].mean(axis=0).max() < 1


def test_without_adaptation_the_curve_is_the_same_in_every_scene():
    found = []
    for picture in (clips.scene(0.5), clips.scene(300), page(203, [(0, 0, 0)])):
        picture[:8, :32] = np.repeat([0.3, 20, 203, 1000], 8)[:, None]
        found.append(clips.luma(mapped(picture, adaptation=0))[:4, :28])
    assert np.ptp(found, axis=0).max() <= 1
