"""The picture stays steady. Codes are measured on a part of it that does not change."""

from functools import cache, lru_cache

import numpy as np
import pytest

import rtmap
from rtmap.operators import OPERATORS
from rtmap.scene.edits import Transition
from rtmap.scene.light import BLACK, active_area
from rtmap.scene.temporal import Smoother

from .. import clips

SCENE = clips.scene(50)
UNCHANGED = np.s_[60:150, 20:200]
every_operator = pytest.mark.parametrize("operator", ["auto", *OPERATORS])


@lru_cache(maxsize=8)
def frame_of(light):
    """Every operator is shown the same ones."""
    return clips.frame(np.frombuffer(light).reshape(SCENE.shape))


def play(pictures, operator="auto", rate=24, **options):
    """Each result's luma. A picture may be light, or a frame."""
    mapper, frames, results = rtmap.ToneMapper(operator, "cpu", **options), {}, []
    for number, picture in enumerate(pictures):
        if isinstance(picture, np.ndarray):
            if id(picture) not in frames:
                frames[id(picture)] = frame_of(picture.tobytes())
            picture = frames[id(picture)]
        results.append(clips.luma(mapper.process(picture, number / rate)))
    return np.array(results)


def levels(pictures, *arguments, **options):
    return np.array([luma[UNCHANGED].mean() for luma in play(pictures, *arguments, **options)])


def with_patch(picture, where, nits, share=1.0):
    picture = picture.copy()
    picture[where] += (nits - picture[where]) * share
    return picture


@every_operator
@pytest.mark.sample("auto")
def test_a_bright_logo_does_not_dim_the_picture(operator):
    fading = [with_patch(SCENE, np.s_[8:20, 280:304], 4000, i / 5) for i in range(6)]
    assert np.ptp(levels(fading + fading[-1:] * 72, operator)) <= 2


@every_operator
@pytest.mark.sample("auto")
def test_subtitles_do_not_pump_a_dark_scene(operator):
    dark = SCENE / 10
    titled = with_patch(dark, np.s_[160:169, 64:256], 203)
    assert np.ptp(levels(([dark] * 24 + [titled] * 24) * 3, operator)) <= 2


@every_operator
@pytest.mark.sample("auto", "hdrace")
def test_a_flickering_lamp_does_not_flicker_the_rest(operator):
    pair = [with_patch(SCENE, np.s_[10:30, 250:270], nits) for nits in (400, 1000)]
    assert abs(np.diff(levels(pair * 24, operator))).max() <= 0.3


@every_operator
@pytest.mark.parametrize(("rows", "columns", "noise"), [(30, 0, 0), (30, 0, 2), (0, 54, 0)])
@pytest.mark.sample("auto", "hdrace")
def test_black_bars_change_nothing_and_stay_black(operator, rows, columns, noise):
    margins = ((rows, rows), (columns, columns))
    bars = np.pad(np.zeros(SCENE.shape[:2], bool), margins, constant_values=True)
    boxed = clips.frame(np.pad(SCENE, (*margins, (0, 0))))
    samples = np.frombuffer(boxed.planes[0], np.uint16).reshape(boxed.height, -1)[:, : boxed.width]
    samples[bars] = 64 + np.random.default_rng(0).integers(-noise, noise + 1, bars.sum())
    (plain,), (found,) = play([SCENE], operator), play([boxed], operator)
    assert found[~bars].mean() == pytest.approx(plain.mean(), abs=2)
    assert set(found[bars]) <= {16, 17}


@every_operator
def test_bars_that_come_without_a_cut_are_not_taken_for_shadows(operator):
    barred = with_patch(with_patch(SCENE, np.s_[:23], 0), np.s_[-23:], 0)
    found = play([SCENE] * 2 + [barred] * 24, operator)[1:, 23:-23]
    settled = play([barred], operator)[0, 23:-23]
    assert found[:, :10].mean((1, 2)).max() < max(found[0, :10].mean(), settled[:10].mean()) + 2
    assert abs(np.diff(found[1:], axis=0)).max() <= 2


def test_edges_that_sink_into_black_are_followed_slowly():
    smoother, levels, areas = Smoother(0.8), np.zeros((20, 20), np.float32), []
    for edge in (BLACK + 1, BLACK - 1):
        levels[:4] = levels[-4:] = edge
        smoother.advance(Transition("steady", None, 1 / 30))
        areas.append(smoother.follow_area(active_area(levels, BLACK), levels, BLACK))
    assert 0 == areas[0][0] < areas[1][0] < 0.02


@cache
def fade(key_nits):
    start, black = clips.codes(clips.frame(SCENE * key_nits / 50)), np.array([64, 512, 512])
    return [clips.from_codes(black + (start - black) * (1 - i / 48)) for i in range(49)]


@every_operator
@pytest.mark.parametrize("key_nits", [5, 50])
@pytest.mark.sample("auto")
def test_a_fade_to_black_goes_down_all_the_way(operator, key_nits):
    frames = fade(key_nits)
    found = levels(frames + frames[-1:] * 3, operator, input_transfer="pq") - 16
    assert np.diff(found).max() <= 0
    assert found[24] <= 0.7 * found[0]
    assert found[-1] == 0


@every_operator
@pytest.mark.parametrize("seed", [0, 1])
def test_a_cut_settles_at_once(operator, seed):
    dark = clips.scene(5, seed=seed)
    found = levels([SCENE] * 6 + [dark] * 2, operator)
    assert found[7] == pytest.approx(levels([dark], operator)[0], abs=2)


@every_operator
def test_night_stays_night(operator):
    lamps = np.s_[20:26, 40:300:40]
    night = clips.scene(0.5)
    for column in range(40, 300, 40):
        night[18:28, column - 4 : column + 4] = 1000
    (luma,) = play([night], operator)
    assert luma.mean() <= 70
    assert luma[lamps].min() >= 200


@every_operator
@pytest.mark.sample("auto")
def test_smoothing_runs_in_seconds_not_frames(operator):
    brighter = SCENE * 4
    slow, fast = (
        levels([SCENE] + [brighter] * rate, operator, rate)[rate // 4 :: rate // 4]
        for rate in (24, 60)
    )
    assert slow == pytest.approx(fast, abs=1)
    assert slow[0] > slow[-1] + 2


@every_operator
@pytest.mark.parametrize("gain", [2.5, 20])
def test_a_flash_leaves_no_trace(operator, gain):
    found = levels([SCENE] * 4 + [SCENE * gain] + [SCENE] * 3, operator)
    assert found[4] > found[3] + 3
    assert found[5:] == pytest.approx([found[3]] * 3, abs=0.05)


@every_operator
def test_a_still_scene_gives_identical_frames(operator):
    found = play([SCENE] * 4, operator)
    assert (found == found[0]).all()


@cache
def slow_pan(nits):
    wide = clips.codes(clips.frame(clips.scene(nits, 700, 360)))
    return [clips.from_codes(wide[:, 2 * i : 2 * i + 640]) for i in range(16)]


@pytest.mark.parametrize(("operator", "nits"), [("auto", 200), *((x, 50) for x in OPERATORS)])
@pytest.mark.sample("auto", "hdrace")
def test_a_slow_pan_does_not_shimmer(operator, nits):
    found = play(slow_pan(nits), operator, input_transfer="pq")
    change = np.array([found[i + 1, :, :-2] - found[i, :, 2:] for i in range(15)])
    blocks = change[:, :, :632].reshape(15, 45, 8, 79, 8).mean(axis=(2, 4))
    assert blocks.std() < 0.25
    assert abs(blocks).max() < 1.5


@cache
def moving_light():
    ground, places = clips.scene(10, stops=0.7), range(20, 260, 20)
    return [clips.frame(with_patch(ground, np.s_[70:110, x : x + 40], 1000)) for x in places]


@every_operator
def test_a_moving_light_leaves_no_trail(operator):
    frames = moving_light()
    smoothed, alone = play(frames, operator)[-1], play(frames[-1:], operator)[0]
    assert abs((smoothed - alone)[70:110, 20:220].mean(axis=0)).max() <= 4


@pytest.mark.parametrize("operator", OPERATORS)
def test_a_black_frame_is_not_lifted(operator):
    mapper = rtmap.ToneMapper(operator, "cpu", exposure=4, adaptation=1)
    assert clips.luma(mapper.process(clips.frame(np.zeros((72, 128, 3))))).max() <= 17


def test_no_smoothing_follows_at_once():
    found = levels([SCENE, SCENE * 3], smoothing=0)
    assert found[1] == levels([SCENE * 3])[0]


def test_reset_forgets_earlier_frames():
    mapper, frame = rtmap.ToneMapper(backend="cpu"), clips.frame(SCENE * 3)
    mapper.process(clips.frame(SCENE))
    mapper.reset()
    assert (clips.luma(mapper.process(frame)) == play([frame])[0]).all()


@every_operator
def test_exposure_and_adaptation(operator):
    darker, usual, brighter = (levels([SCENE], operator, exposure=e)[0] for e in (-1, 0, 1))
    assert darker + 10 < usual < brighter - 10
    none, half, full = (
        levels([SCENE], operator, adaptation=a)[0] - levels([SCENE / 4], operator, adaptation=a)[0]
        for a in (0, 0.5, 1)
    )
    assert none > half + 5 > full + 10
    assert abs(full) < 8


def test_what_is_measured_now_and_then_is_never_far_behind():
    def readings(seconds, levels, start=0):
        smoother, found = Smoother(seconds), []
        for i, level in enumerate(levels, start):
            smoother.advance(Transition("steady", (i + 0.5) / 60, 1 / 60))
            found.append(smoother.now_and_then("x", level, lambda i=i: i))
        return found

    assert readings(0.8, [0] * 14) == [0] * 6 + [6] * 6 + [12] * 2
    assert readings(0.8, [0] * 10, start=4) == [4] * 2 + [6] * 6 + [12] * 2
    assert readings(0.8, [0, 0.02, 0.04, 0.06, 1, 1]) == [0, 0, 2, 2, 4, 4]
    assert readings(0, [0] * 3) == [0, 1, 2]
