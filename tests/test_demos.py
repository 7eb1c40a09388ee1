"""The programs in demos/ run."""

import re
import subprocess
import sys

import pytest

from . import clips, screen, system


def demo(name, *arguments):
    return [sys.executable, system.ROOT / "demos" / f"{name}.py", *arguments]


@pytest.mark.sweep
def test_camera(display, tmp_path):
    source = clips.write(tmp_path / "in.mkv", clips.pan(5, transfer="sdr", format="yuv420p"))
    done = system.run(demo("camera", source), env=screen.environment(display), text=True)
    assert done.stdout == "5 frames\n"


@pytest.mark.sweep
def test_all_operators(display, tmp_path):
    options = {"env": screen.environment(display), "stdout": subprocess.PIPE, "text": True}
    with system.running(demo("all_operators"), **options) as process:
        window = screen.window(display, "move the lamp")

        def tile():
            return screen.photograph(display, window, tmp_path / "window.png")[:250, :384]

        system.until(lambda: tile().shape[1] == 384 and tile()[150:200, 90:150].mean() > 150)
        screen.xdotool(display, "mousemove", "--window", window, 300, 170)
        system.until(lambda: tile()[150:200, 270:330].mean() > 150)
        screen.press(display, window, "q")
        assert "the lamp ended at [30" in process.communicate()[0]


@pytest.mark.sweep
def test_smoothing(display):
    done = system.run(demo("smoothing", 30), env=screen.environment(display), text=True)
    off, on = map(float, re.findall(r"\d+\.\d", done.stdout))
    assert off > 3 * on


def test_own_loop(clip, tmp_path):
    system.run(demo("own_loop", clip, tmp_path / "out.mp4"))
    assert clips.times(tmp_path / "out.mp4") == clips.times(clip)
