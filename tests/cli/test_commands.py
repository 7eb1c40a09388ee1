"""probe, compare, demo and bench, and the quality measures behind them."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

import rtmap
from rtmap import compare
from rtmap.bench import timing
from rtmap.demo import showcase
from rtmap.frames.pictures import side_data
from rtmap.operators import OPERATORS
from rtmap.quality import flicker, fsitm, tmqi

from .. import clips, released

RGB = clips.scene(1, 200, 180, stops=2)


def test_probe(clip, rtmap_command):
    report = json.loads(rtmap_command("probe", clip, "--json").out)
    expected = {"width": 128, "frames": 25, "transfer": "pq", "primaries": "bt2020", "assumed": []}
    assert report.items() >= expected.items()
    assert report["light"]["key"] == pytest.approx(50, rel=0.2)
    assert "PQ, bt2020 primaries" in rtmap_command("probe", clip).out


def test_probe_plots_cuts_but_not_flashes(opencv, rtmap_command):
    one, other = (clips.scene(50, 128, 72, seed) for seed in (0, 1))
    shots = [one] * 10 + [one * 20] + [one] * 9 + [other / 10] * 10
    source = clips.write("in.mkv", [clips.frame(picture) for picture in shots])
    report = json.loads(rtmap_command("probe", source, "--json", "--plot", "plot.png").out)
    assert report["cuts"] == [0.8]
    red = (clips.picture("plot.png")[60:470] == (235, 90, 80)).all(axis=2).mean(axis=0)
    assert np.flatnonzero(red > 0.8) == pytest.approx(80 + 1090 * 20 / 29, abs=2)


def test_compare_with_one_operator(opencv, clip, rtmap_command, monkeypatch):
    monkeypatch.setattr(compare, "OPERATORS", ["flash"])
    rows = json.loads(rtmap_command("compare", clip, "sheet.png", "--json").out)
    released.assert_keys_kept("compare", rows)
    assert [row["operator"] for row in rows] == ["no mapping", "auto", "flash"]
    assert clips.picture("sheet.png").shape[1] >= 3 * 400


@pytest.mark.sweep
def test_compare(opencv, clip, rtmap_command):
    rows = json.loads(rtmap_command("compare", clip, "sheet.png", "--json").out)
    released.assert_keys_kept("compare", rows)
    assert [row["operator"] for row in rows] == ["no mapping", "auto", *OPERATORS]
    assert all(0.6 < row["tmqi"] <= 1 and 0.6 < row["fsitm"] <= 1 and row["ms"] for row in rows)
    assert clips.picture("sheet.png").shape[1] >= 3 * 400
    assert "exists" in rtmap_command("compare", clip, "sheet.png", status=1).err


def test_a_small_demo(rtmap_command, monkeypatch):
    monkeypatch.setattr(showcase, "FRAMES", 4)
    monkeypatch.setattr(showcase, "_SIZE", (320, 180))
    monkeypatch.setattr(showcase, "_TRACED_HEIGHT", 180)
    rtmap_command("demo")
    assert [frame.color_trc for frame in clips.read("rtmap-demo/hdr10.mp4")] == [16] * 4
    assert [frame.color_trc for frame in clips.read("rtmap-demo/sdr.mp4")] == [1] * 4
    assert clips.picture("rtmap-demo/before-after.png").shape[1] >= 2 * 320


@pytest.mark.sweep
def test_demo(rtmap_command):
    printed = rtmap_command("demo")
    hdr, sdr, picture = (
        Path("rtmap-demo", n) for n in ("hdr10.mp4", "sdr.mp4", "before-after.png")
    )
    assert all(str(path) in printed.err for path in (hdr, sdr, picture))
    source, result = clips.read(hdr), clips.read(sdr)
    assert (source[0].color_trc, source[0].color_primaries) == (16, 9)
    assert "MASTERING_DISPLAY_METADATA" in side_data(source[0])
    assert len(source) == len(result) > 100
    before, after = np.array_split(clips.picture(picture), 2, axis=1)
    assert (before == 255).mean() > 10 * (after == 255).mean()


def test_a_quick_bench_without_peers(rtmap_command, monkeypatch):
    monkeypatch.setattr(timing, "make_frames", lambda *_: clips.pan(2))
    flags = ["--quick", "--no-peers", "--frames", 3, "--operator", "flash", "--json"]
    mapped, _copied = json.loads(rtmap_command("bench", *flags).out)["results"]
    assert mapped["name"] == "flash"
    assert mapped["p99_ms"] > 0


@pytest.mark.sweep
def test_bench_reports_every_figure(rtmap_command, monkeypatch):
    make_frames, run = timing.make_frames, subprocess.run

    def run_small(command, **options):
        return run([*command, "--size", "64x36"] if "bench" in command else command, **options)

    monkeypatch.setattr(timing, "make_frames", lambda _, kind: make_frames((320, 180), kind))
    monkeypatch.setattr(subprocess, "run", run_small)
    flags = ["--size", "320x180", "--frames", 3, "--operator", "flash", "--json"]
    report = json.loads(rtmap_command("bench", *flags).out)
    released.assert_keys_kept("bench", report)
    rows = {row["name"]: row for row in report["results"]}
    peer = rows["FFmpeg zscale chain"]
    assert len(rows) == 4
    assert rows["flash"]["times_zscale"] == pytest.approx(peer["ms"] / rows["flash"]["ms"])
    assert rows["flash"]["p99_ms"] > 0


def test_the_measures_prefer_a_faithful_picture():
    good = rtmap.tonemap(RGB, "flash")
    clipped = np.uint8(255 * RGB.clip(0, 1) ** (1 / 2.2))
    assert tmqi(RGB, good).quality > tmqi(RGB, clipped).quality > tmqi(RGB, good[::-1]).quality
    assert fsitm(RGB, good) > fsitm(RGB, clipped) > fsitm(RGB, good[::-1])
    assert fsitm(RGB, good[::-1]) == pytest.approx(0.5, abs=0.05)
    with pytest.raises(rtmap.UsageError):
        tmqi(RGB, good[1:])


def test_flicker_is_change_that_the_input_does_not_explain():
    shown = rtmap.tonemap(RGB, "flash").astype(float)
    assert flicker([(RGB, shown)] * 4) == 0
    assert flicker([(RGB, shown * gain) for gain in (1, 1.02) * 2]) == pytest.approx(2, abs=0.1)
    assert flicker([(RGB * gain, shown * gain**0.4) for gain in (1, 1.5, 1, 1.5)]) == 0
