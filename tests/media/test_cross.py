"""Generated sources, crossed with the containers and encoders that rtmap writes.

Each cell is right, or is refused before any work. CROSS_CELLS=2000 widens the sweep.
"""

import os
import random
import re
from pathlib import Path

import numpy as np
import pytest

from rtmap import cli

from .. import beacon
from ..system import ffmpeg

SOUNDS = {
    "mkv": "aac ac3 eac3 flac libopus libmp3lame mp2 pcm_s16le pcm_s24le truehd dca alac wavpack",
    "mp4": "aac ac3 eac3 flac libopus libmp3lame alac",
    "mov": "aac ac3 pcm_s16le pcm_s24be pcm_f32le alac",
    "ts": "aac ac3 eac3 mp2 libmp3lame libopus dca s302m",
    "m2ts": "ac3 pcm_bluray",
    "flv": "aac",
    "nut": "aac pcm_s16le flac",
}
SUBTITLES = {"mkv": ["srt", "ass", "webvtt"], "mp4": ["mov_text"], "mov": ["mov_text"]}
RATES = ["24", "25", "30000/1001", "60", "24000/1001"]
OUTPUTS = ["mp4", "mov", "mkv", "webm", "ts", "flv", "avi", "nut", "m4v", "m3u8", "mxf", "m2ts"]
CODECS = [None] * 6 + ["hevc", "av1", "vp9", "prores", "ffv1", "mpeg4", "mpeg2video", "mjpeg"]
CODECS += ["libvpx", "utvideo"]
HOLD_LANGUAGES = ("mp4", "mov", "mkv", "webm", "ts", "m4v", "nut")


def cell(seed):
    pick = random.Random(seed).choice
    ending = pick(list(SOUNDS))
    return (
        *(ending, pick(SOUNDS[ending].split()), pick(["mono", "stereo", "5.1"])),
        *(pick([None, *SUBTITLES.get(ending, [])]), pick(RATES), pick(OUTPUTS), pick(CODECS)),
    )


CELLS = [
    pytest.param(
        cell(seed),
        marks=[pytest.mark.sweep] * (seed >= 3) + [pytest.mark.every_python] * (seed < 8),
    )
    for seed in sorted({*range(int(os.environ.get("CROSS_CELLS", "48"))), 144})  # AC-3 in AVI.
]


def source_for(ending, sound, layout, subtitles, rate):
    layout = "stereo" if sound in ("mp2", "libmp3lame", "s302m") else layout
    flags = ["-f", "lavfi", "-i", beacon.picture(2, rate, "256x144")]
    flags += ["-f", "lavfi", "-i", beacon.sound(2, 48000, layout)]
    if subtitles:
        Path("text.srt").write_text("1\n00:00:01,000 --> 00:00:01,500\nCiao\n")
        flags += ["-i", "text.srt", "-c:s", subtitles, "-metadata:s:s", "language=ita"]
        flags += ["-disposition:s", "forced"]
    flags += [*beacon.H264, "-c:a", sound, "-strict", -2, "-metadata:s:a", "language=swe"]
    return ffmpeg(*flags, *["-video_track_timescale", 600] * (ending == "mov"), f"in.{ending}")


@pytest.mark.parametrize("cell", CELLS, ids=lambda cell: "-".join(map(str, cell)))
def test_a_cell(cell, capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    *kind, ending, codec = cell
    source, output = source_for(*kind), f"out.{ending}"
    before = set(tmp_path.iterdir())
    flags = ["--progress", "json", *["--codec", codec] * bool(codec)]
    status = cli.main(["convert", str(source), output, *flags])
    messages = capfd.readouterr().err
    if status:
        assert "cannot hold" in messages
        assert '"frames"' not in messages
        assert set(tmp_path.iterdir()) == before
        return
    given, found = beacon.judge(source), beacon.judge(output)
    found.assert_in_step(2, 0.04 + np.abs(given.offsets()).max())
    if ending in (
        "avi",
        "mxf",
    ):  # These store no timestamps: a late first frame is shown until it is due.
        assert 0 <= len(found.times) - len(given.times) <= 3
    else:
        assert found.times - found.times[0] == pytest.approx(
            given.times - given.times[0], abs=0.002
        )
        assert found.offsets() == pytest.approx(given.offsets(), abs=0.012)
    assert found.sound_end - found.times[0] == pytest.approx(2, abs=0.1)
    if "(swe)" in given.listing and ending in HOLD_LANGUAGES:
        assert re.search(r"\((swe|sve)\): Audio", found.listing)
    if kind[3] and not re.search("warning.*subtitle track.*dropped", messages):
        assert re.search(r"\(ita\): Subtitle", found.listing)
        assert ending in ("mov", "nut") or ("(forced)" in found.listing) == (
            "(forced)" in given.listing
        )
        text = ffmpeg("-i", output, "-map", "0:s", "out.srt").read_text()
        assert re.search(r"00:00:0(1,0|0,9)\d\d --> 00:00:01,[45]\d\d\n.*Ciao", text)
    else:
        assert bool(kind[3]) == ("warning" in messages)
