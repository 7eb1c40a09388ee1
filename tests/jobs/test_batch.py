"""A tree of folders."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import pytest

from rtmap.jobs.batch import output_names

from .. import clips, system
from ..media import photos

STILL = b"Pf\n2 2\n-1\n" + b"\0\0\x80\x3f" * 4


def listing(folder):
    return {str(p.relative_to(folder)) for p in Path(folder).rglob("*") if p.is_file()}


def test_a_tree_is_mirrored_past_bad_files_and_done_only_once(clip, rtmap_command):
    Path("in/trip/day 2").mkdir(parents=True)
    for name in ("a.mkv", "a.MOV", "trip/day 2/b.mkv", "._a.mkv"):
        shutil.copy(clip, f"in/{name}")
    clips.write("in/sdr.mkv", clips.pan(2, transfer="sdr", format="yuv420p"))
    Path("in/trip/c.pfm").write_bytes(STILL)
    Path("in/trip/bad.mp4").write_bytes(b"no video")
    Path("in/notes.txt").write_text("not for rtmap")

    message = rtmap_command("convert", "in", "out", status=1).err
    assert "4 converted, 0 done before, 1 SDR and left alone, 1 failed" in message
    assert "bad.mp4" in message
    assert listing("out") == {"a.mkv.mp4", "a.MOV.mp4", "trip/day 2/b.mp4", "trip/c.png"}
    assert len(clips.read("out/trip/day 2/b.mp4")) == 25

    Path("in/trip/bad.mp4").unlink()
    Path("out/a.mkv.mp4").write_bytes(b"left alone")
    assert "0 converted, 4 done before" in rtmap_command("convert", "in", "out").err
    assert Path("out/a.mkv.mp4").read_bytes() == b"left alone"
    assert "4 converted" in rtmap_command("convert", "in", "out", "-y").err


@pytest.mark.sweep
def test_every_file_is_accounted_for(clip, rtmap_command):
    Path("in/.cache").mkdir(parents=True)
    Path("elsewhere").mkdir()
    Path("in/link").symlink_to("../elsewhere")
    os.mkfifo("in/pipe")
    for name in ("unnamed", ".secret.mkv", "._a.mkv"):
        shutil.copy(clip, f"in/{name}")
    for name in ("a.DNG", "b.srt", "a.xmp", "notes.txt", ".cache/index"):
        Path("in", name).write_text("anything")
    Path("in/gain.jpg").write_bytes(photos.jpeg_with_gain_map())
    Path("in/plain.jpg").write_bytes(imagecodecs.jpeg8_encode(photos.SDR))
    Path("in/game.png").write_bytes(imagecodecs.png_encode(photos.SDR))
    Path("in/game.jxr").write_bytes(imagecodecs.jpegxr_encode(np.ones((16, 17, 3), "f2")))
    said = rtmap_command("convert", "in", "out").err
    for line in (
        "1 converted, 0 done before, 3 SDR and left alone, 0 failed, 10 of other kinds left alone",
        "2 SDR: game.png, plain.jpg",
        "own SDR version already: gain.jpg",
        "3 media of a kind that a folder run does not take: a.DNG, b.srt, unnamed",
        "1 links to folders, not followed: link",
        "1 hidden media: .secret.mkv",
        "2 hidden",
        "3 not media",
    ):
        assert f"{line}\n" in said
    assert listing("out") == {"game.jxr.png"}
    assert len(rtmap_command("convert", "in", "out", "-q").err.splitlines()) == 2


@pytest.mark.sweep
def test_the_writing_options_reach_each_video(clip, rtmap_command):
    Path("in").mkdir()
    audio = ["-f", "lavfi", "-i", "sine=d=1", "-map", "0", "-map", "1", "-map", "1", "-c:v", "copy"]
    languages = ["-metadata:s:a:0", "language=eng", "-metadata:s:a:1", "language=ita"]
    system.ffmpeg("-i", clip, *audio, *languages, "-c:a", "flac", "in/both.mkv")
    shutil.copy(clip, "in/silent.mkv")
    Path("in/still.pfm").write_bytes(STILL)
    flags = ["--audio", "ita", "--audio-codec", "opus", "--subtitles", "none", "--rate", 10]
    flags += ["--keyframes", 0.5, "--bitrate", "200k", "--encoder-option", "bf=0"]
    said = rtmap_command("convert", "in", "out", *flags, status=1).err
    assert "silent.mkv: the source has no audio track 'ita'" in said
    assert listing("out") == {"both.mp4", "still.png"}
    rtmap_command("convert", "in/both.mkv", "alone.mp4", *flags)
    assert clips.packets("out/both.mp4", "audio") == clips.packets("alone.mp4", "audio")
    frames = clips.read("out/both.mp4")
    assert [frame.time for frame in frames] == pytest.approx(np.arange(10) / 10)
    assert [frame.pict_type for frame in frames] == [1, 2, 2, 2, 2] * 2  # I and P.
    said = rtmap_command("convert", "in", "raw", "--format", "y4m", "-q").err
    assert f"warning: {Path('in/both.mkv')}: audio track 1" in said


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["out", "--format", "hls"], "cannot become HLS"),
        (["out", "--format", "v4l2"], "must be one too"),
        (["-"], "must be one too"),
        (["udp://127.0.0.1:9"], "must be one too"),
        (["out", "--encoder-option", "nonsense=1"], "no option"),
        (["out", "--codec", "prores", "--bitrate", "6M"], "no bit rate"),
        (["out", "--audio-codec", "nonsense"], "nonsense"),
    ],
)
def test_what_no_file_could_do_is_refused_at_once(arguments, reason, rtmap_command):
    Path("in").mkdir()
    assert reason in rtmap_command("convert", "in", *arguments, status=2).err
    assert os.listdir() == ["in"]


@pytest.mark.sweep
def test_an_animation_becomes_a_video(clip, rtmap_command):
    Path("in").mkdir()
    system.ffmpeg("-i", clip, "-frames:v", 5, "-cpu-used", 8, "in/a.avif")
    system.ffmpeg("-i", clip, "-frames:v", 5, "-f", "apng", "in/b.png")
    system.ffmpeg("-i", clip, "-frames:v", 1, "in/c.png")
    rtmap_command("convert", "in", "out")
    found = {name: len(clips.read(f"out/{name}")) for name in listing("out")}
    assert found == {"a.avif.mp4": 5, "b.png.mp4": 5, "c.png": 1}
    assert "3 done before" in rtmap_command("convert", "in", "out").err


def test_a_damaged_file_never_counts_as_done(clip, rtmap_command):
    Path("in").mkdir()
    Path("in/a.mkv").write_bytes(clip.read_bytes()[: clip.stat().st_size // 2])
    for _ in range(2):
        assert "1 failed" in rtmap_command("convert", "in", "out", status=1).err
        assert listing("out") == {"a.partial.mp4"}


@pytest.mark.sweep
def test_the_output_may_lie_inside_the_input_but_not_be_it(clip, rtmap_command):
    shutil.copy(clip, "a.mkv")
    assert "must not be" in rtmap_command("convert", ".", ".", status=2).err
    for _ in range(2):
        assert "0 SDR" in rtmap_command("convert", ".", "sdr").err
    assert listing(".") == {"a.mkv", "sdr/a.mp4"}


def test_no_two_inputs_share_one_output():
    names = [
        "a.mov",
        "A.MOV",
        "a.mp4",
        "a.mov.mp4",
        "a.mov.mkv",
        "\u00e9.mov",
        "e\u0301.mov",
        "b.ts",
    ]
    found = output_names([Path(name) for name in names], ".mp4")
    folded = {str(path).lower().replace("e\u0301", "\u00e9") for path in found.values()}
    assert len(folded) == len(names)
    assert found[Path("b.ts")] == Path("b.mp4")
    twins = output_names([Path("a.jpg"), Path("a.heic"), Path("b.jxl")], ".mp4")
    assert list(map(str, twins.values())) == ["a.jpg.png", "a.png", "b.png"]


@pytest.mark.sweep
def test_outputs_have_their_sources_time_of_change(clip, rtmap_command):
    Path("in").mkdir()
    Path("in/whole.mkv").write_bytes(clip.read_bytes())
    Path("in/cut.mkv").write_bytes(clip.read_bytes()[: clip.stat().st_size // 2])
    Path("in/still.pfm").write_bytes(STILL)
    times = {path.stem: 10**18 + 10**15 * i for i, path in enumerate(Path("in").iterdir())}
    for path in Path("in").iterdir():
        os.utime(path, ns=(0, times[path.stem]))
    rtmap_command("convert", "in", "out", status=1)
    found = {path.name.partition(".")[0]: path.stat().st_mtime_ns for path in Path("out").iterdir()}
    assert found == times


UNGUARDED_SCRIPT = """
import logging, os, signal, sys
import psutil, rtmap

print("started")
logging.basicConfig(level=logging.INFO, stream=sys.stdout, format="%(message)s")
helpers = []

def progress(done, expected):
    (helper,) = psutil.Process().children()
    if done == 1:
        helpers.append(helper.pid)
    if len(helpers) == 2 and done == 10:
        os.kill(helper.pid, signal.SIGSEGV)

try:
    rtmap.convert("in", "out", progress=progress)
except rtmap.RtmapError as error:
    print(error)
print([helpers.index(pid) for pid in helpers], psutil.Process().children())
"""


@pytest.mark.sweep
def test_a_file_that_kills_its_process_costs_only_that_file(clip, tmp_path):
    (tmp_path / "in").mkdir()
    for name in "abc":
        shutil.copy(clip, tmp_path / f"in/{name}.mkv")
    clips.write(tmp_path / "in/d.mkv", [clips.frame(clips.scene(50, 65, 33))])
    (tmp_path / "script.py").write_text(UNGUARDED_SCRIPT)
    said = system.run([sys.executable, "script.py"], cwd=tmp_path, text=True).stdout
    assert said.count("started") == 1
    assert "3 converted, 0 done before, 0 SDR and left alone, 1 failed" in said
    assert "b.mkv: the process that was converting it was killed by SIG" in said
    assert "needs even sides" in said
    assert said.endswith("[0, 0, 2, 2] []\n")  # One process before the crash, and one after.
    assert listing(tmp_path / "out") == {"a.mp4", "c.mp4", "d.mp4"}


STOPPED_SCRIPT = """
import signal, sys, time
import psutil, rtmap

signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell's & would have it ignored.

def progress(done, expected):
    if done == expected:
        print(psutil.Process().children()[0].pid, flush=True)
        time.sleep(100)

try:
    rtmap.convert("in", "out", progress=progress)
except KeyboardInterrupt:
    sys.exit(130)
"""


@pytest.mark.parametrize("how", ["Ctrl-C", "caller killed"])
@pytest.mark.sample("Ctrl-C")
def test_a_stopped_run_leaves_no_process_and_no_file(how, clip, tmp_path):
    (tmp_path / "in").mkdir()
    shutil.copy(clip, tmp_path / "in/a.mkv")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    command = [sys.executable, "-c", STOPPED_SCRIPT]
    with system.running(command, cwd=tmp_path, process_group=0, **pipes) as run:
        assert int(run.stdout.readline())
        assert listing(tmp_path / "out")
        if how == "Ctrl-C":
            os.killpg(run.pid, signal.SIGINT)
            assert run.wait() == 130
        else:
            run.kill()
        assert not run.stderr.read()  # It ends when both processes have.
    assert not listing(tmp_path / "out")
