"""A file's conversion measures the frames that follow the one that it maps."""

import logging
import weakref

import numpy as np
import pytest

import rtmap
from rtmap.jobs import lookahead
from rtmap.pipeline import Pipeline

from .. import clips, system
from . import shots
from .shots import RATE, face, room


def wipe():
    """Goes from sunlight to a room in one second, between two seconds of standing still."""
    start, end, columns = shots.sunlit(), room(window_nits=450), np.arange(320)[:, None]
    frames = [clips.frame(np.where(columns < 320 * i / RATE, end, start)) for i in range(RATE + 1)]
    return frames[:1] * RATE + frames + frames[-1:] * RATE


@pytest.mark.parametrize("operator", ["auto", "hdrace"])
@pytest.mark.sample("auto")
def test_the_curve_does_not_lag(operator, converted):
    frames = wipe()
    ahead, live = (face(converted(frames, operator, lookahead=x)) for x in (None, 0))
    assert np.ptp(ahead[2 * RATE :]) <= 3 < 6 < np.ptp(live[2 * RATE :])


def test_without_it_a_conversion_is_what_a_mapper_gives(converted):
    found, mapper = converted(wipe(), lookahead=0, duration=1.5), rtmap.ToneMapper(backend="cpu")
    expected = [clips.luma(mapper.process(frame, i / RATE)) for i, frame in enumerate(wipe())]
    assert (found == expected[: len(found)]).all()


@pytest.mark.parametrize("operator", ["auto", "hdrace"])
@pytest.mark.sample("auto")
def test_lightning_is_not_taken_for_a_cut(operator, converted):
    ahead, live = (face(converted(shots.lightning(), operator, lookahead=x)) for x in (None, 0))
    assert np.ptp(ahead) < 2 < 8 < np.ptp(live)


@pytest.mark.parametrize("change", ["cut", "light", "flash"])
def test_nothing_moves_before_a_sudden_change(change, converted):
    first = clips.scene(40)
    second = clips.frame(shots.sunlit() if change == "cut" else first * 3)
    after = [second] * 2 + [clips.frame(first) if change == "flash" else second] * 14
    found = converted([clips.frame(first)] * 16 + after)
    assert (found[:16] == found[0]).all()
    assert change != "flash" or (found[18:] == found[0]).all()


def test_a_short_shot_gets_its_own_curve(converted):
    day, night = clips.frame(shots.sunlit()), clips.frame(room())
    found = converted([day] * 16 + [night] * 5 + [day] * 16)
    assert (found[16:21] == converted([night] * 2)[0]).all()


@pytest.mark.parametrize("size", [None, "160x"])
def test_the_frames_that_wait_fit_into_the_memory(size, converted, monkeypatch, caplog):
    """Each is held at the size of the output."""
    planes, held, hold = [], [], Pipeline.hold

    def watched(*arguments):
        frame = hold(*arguments)
        planes.extend(weakref.ref(plane.data) for plane in frame.given.picture.planes)
        held.append(sum(plane().nbytes for plane in planes if plane() is not None))
        return frame

    monkeypatch.setattr(lookahead, "MOST_BYTES", 3_000_000)
    monkeypatch.setattr(Pipeline, "hold", watched)
    frames = [clips.frame(clips.scene(50, seed=1))] * 40
    with caplog.at_level(logging.INFO, "rtmap"):
        found = converted(frames, lookahead=10, smoothing=10, size=size)
    assert len(found) == 40
    assert (found == found[0]).all()
    assert 300_000 < max(held) < (700_000 if size else 3_000_000)
    assert caplog.text.count("look-ahead is shortened") == 1


@pytest.mark.sweep
def test_scaled_frames_keep_their_own_pictures(converted):
    frames = [clips.frame(clips.scene(5 * 3 ** (i % 3), seed=i)) for i in range(30)]
    ahead, live = (converted(frames, size="80x", adaptation=0, lookahead=x) for x in (None, 0))
    assert abs(ahead - live).max() <= 1


@pytest.mark.parametrize("flags", [["--smoothing", 0], ["--operator", "flash", "--paper"]])
def test_it_says_when_it_has_no_effect(flags, clip, rtmap_command):
    printed = rtmap_command("convert", clip, "a.mp4", "-q", "--lookahead", 1, *flags)
    assert "--lookahead has no effect" in printed.err
    assert not rtmap_command("convert", clip, "b.mp4", "-q", *flags).err


def test_more_than_the_smoothing_can_use_is_cut(clip, rtmap_command):
    assert "cut to 0.8 s" in rtmap_command("convert", clip, "a.mp4", "-q", "--lookahead", 5).err


def test_a_pipe_is_not_read_ahead(clip, tmp_path):
    command = [*system.RTMAP, "convert", "-", tmp_path / "a.mp4", "--lookahead", 1]
    assert b"mapped as it comes" in system.run(command, input=clip.read_bytes()).stderr


@pytest.mark.parametrize("value", ["-1", "nan", "soon"])
def test_a_bad_value_is_refused(value, clip, rtmap_command):
    assert (
        "lookahead must be"
        in rtmap_command("convert", clip, "a.mp4", f"--lookahead={value}", status=2).err
    )
