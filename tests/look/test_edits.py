"""The curve does not jump in the middle of a dissolve or a camera move."""

import numpy as np

from .. import clips
from . import shots
from .shots import RATE

SHARES = np.clip(np.arange(-12, RATE + 6) / RATE, 0, 1)


def test_a_dissolve_that_starts_like_a_fade_to_black_has_no_jump(played):
    frames = shots.mixed(shots.sunlit(), clips.scene(1.5, seed=7), SHARES, in_light=False)
    assert np.diff(played(frames).mean(axis=(1, 2))).max() < 1.5


def test_the_start_of_a_fast_tilt_is_not_a_cut(played):
    tall = np.vstack([clips.scene(250, seed=3, stops=0.6), clips.scene(0.3, seed=7)])
    frames = [clips.frame(tall[round(180 * share) :][:180]) for share in SHARES]
    assert np.diff(played(frames).mean(axis=(1, 2))).max() < 1.5


def test_without_smoothing_a_fade_holds_nothing(converted):
    frames = shots.mixed(shots.sunlit(), shots.sunlit() * 0, SHARES[12:20], in_light=False)
    assert (converted(frames, smoothing=0)[-1] == converted(frames[-1:], smoothing=0)[0]).all()
