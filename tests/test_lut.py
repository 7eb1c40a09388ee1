"""Tables, applied by an independent FFmpeg and held against a conversion."""

from pathlib import Path

import numpy as np
import pytest

from . import clips, system
from .colour.log_clips import SCENE, log_frame

NITS = clips.scene(40, 128, 72).clip(0, 900)


def through_lut3d(clip, table="look.cube"):
    system.ffmpeg("-i", clip, "-vf", f"format=gbrp16le,lut3d={table},format=rgb24", "looked.png")
    return clips.picture("looked.png")


def converted(rtmap_command, clip, *flags):
    rtmap_command("convert", clip, "converted.png", "-y", *flags)
    return clips.picture("converted.png")


@pytest.mark.parametrize(
    ("transfer", "flags"),
    [("pq", []), ("hlg", ["--exposure", 1]), ("pq", ["--operator", "flash", "--set", "a=20"])],
)
@pytest.mark.sample(0)
def test_the_fixed_curve(transfer, flags, rtmap_command):
    clip = clips.write("in.mkv", [clips.frame(NITS, transfer, "yuv444p10le")])
    rtmap_command("lut", "look.cube", "--input-transfer", transfer, *flags)
    expected = converted(rtmap_command, clip, "--adaptation", 0, *flags)
    assert clips.psnr(through_lut3d(clip), expected) > 38


@pytest.mark.parametrize("name", ["s-log3", "apple-log"])
@pytest.mark.parametrize("levels", ["full", "limited"])
@pytest.mark.sample("s-log3")
def test_log_in_either_range(name, levels, rtmap_command):
    clip = clips.write("in.mkv", [log_frame(SCENE, name, levels == "full")])
    rtmap_command("lut", "look.cube", "--input-transfer", name, "--input-range", levels)
    expected = converted(rtmap_command, clip, "--adaptation", 0, "--input-transfer", name)
    assert clips.psnr(through_lut3d(clip), expected) > 38


@pytest.mark.parametrize("flags", [[], ["--operator", "flash", "--paper"]])
@pytest.mark.sample(0)
def test_a_curve_fitted_to_a_clip(flags, rtmap_command):
    """Nothing in the scene is over white, for which the fixed curve keeps room."""
    light = np.pad(NITS.clip(0, 100) * 2, ((12, 12), (0, 0), (0, 0))) if not flags else NITS / 12
    clip = clips.write("in.mkv", [clips.frame(light, format="yuv444p10le")])
    rtmap_command("lut", "look.cube", "--from", clip, "--size", 65, *flags)
    rtmap_command("lut", "fixed.cube", "--input-transfer", "pq")
    expected = converted(rtmap_command, clip, *flags)
    fitted, fixed = (
        clips.psnr(through_lut3d(clip, f"{n}.cube"), expected) for n in ("look", "fixed")
    )
    assert fitted > 38 > fixed + 5


def test_all_of_a_clip_counts(rtmap_command):
    greys = []
    for keys in ([1], [1, 8], [8]):
        clips.write("in.mkv", [clips.frame(NITS * key / 2) for key in keys])
        rtmap_command("lut", "look.cube", "--from", "in.mkv", "--size", 3, "-y")
        greys.append(np.loadtxt("look.cube", skiprows=2)[13, 1])
    assert greys[0] > greys[1] > greys[2]


def test_the_number_of_frames_does_not_count(rtmap_command):
    frame, tables = clips.frame(clips.scene(40)), []
    for count in (1, 10, 24):
        clips.write("in.mkv", [frame] * count)
        rtmap_command("lut", "look.cube", "--from", "in.mkv", "--size", 5, "-y")
        tables.append(np.loadtxt("look.cube", skiprows=2))
    assert np.ptp(tables, axis=0).max() < 0.002


def test_a_parameter_is_taken_as_flashs(rtmap_command):
    for name, flags in (("a.cube", []), ("b.cube", ["--set", "texture=0"])):
        rtmap_command("lut", name, "--input-transfer", "pq", "--size", 5, *flags)
    assert Path("a.cube").read_text() == Path("b.cube").read_text()


def test_the_file(rtmap_command):
    rtmap_command("lut", "look.cube", "--input-transfer", "sdr", "--size", 2)
    title, size, *rows = Path("look.cube").read_text().splitlines()
    assert (title[:7], size) == ('TITLE "', "LUT_3D_SIZE 2")
    corners = [(r, g, b) for b, g, r in np.ndindex(2, 2, 2)]
    assert np.loadtxt(rows) == pytest.approx(np.array(corners), abs=0.003)
    assert "exists" in rtmap_command("lut", "look.cube", "--input-transfer", "pq", status=1).err


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        *(
            (["--operator", name], f"{name} is a local operator")
            for name in ("storm", "dawn", "hdrace", "badger", "mstm", "spiral")
        ),
        (["--operator", "flash", "--set", "texture=0.2", "--adaptation", 1], "texture depends"),
        (["--adaptation", 0.5], "give --from"),
        (["--operator", "flash", "--paper"], "give --from"),
        (["--input-transfer", "linear"], "no top"),
        (["--size", 1], "size must be"),
    ],
)
def test_what_a_table_cannot_hold(flags, reason, rtmap_command):
    assert reason in rtmap_command("lut", "a.cube", "--input-transfer", "pq", *flags, status=2).err
    assert not Path("a.cube").exists()


def test_an_operator_whose_plan_runs_kernels_is_refused_in_a_new_process():
    flags = ["--input-transfer", "pq", "--operator", "hdrace"]
    assert b"local operator" in system.run([*system.RTMAP, "lut", "a.cube", *flags], 2).stderr


def test_it_must_be_told_its_input_and_its_format(rtmap_command):
    assert "--input-transfer" in rtmap_command("lut", "a.cube", status=2).err
    assert ".cube" in rtmap_command("lut", "a.mp4", "--input-transfer", "pq", status=2).err
