"""Bit rate, keyframes, rate, the encoder's own options, and the choice of tracks."""

import contextlib
import os
import re
import sys
from fractions import Fraction

import av
import numpy as np
import pytest

import rtmap
from rtmap.media.options import OutputOptions
from rtmap.media.sinks import tuning

from .. import beacon, clips
from ..beacon import judge, listing, make
from ..system import ffmpeg


@pytest.fixture(scope="module")
def busy(tmp_path_factory):
    noisy = f"testsrc2=s=256x144:d=6,noise=alls=40:allf=t,format=yuv420p10le,{beacon.PQ}"
    return ffmpeg(
        "-f", "lavfi", "-i", noisy, *beacon.H264, tmp_path_factory.mktemp("busy") / "in.mkv"
    )


@pytest.fixture(scope="module")
def tracks(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tracks")
    (folder / "a.srt").write_text("1\n00:00:00,100 --> 00:00:00,500\nHi\n")
    flags = ["-i", make(folder / "a.mkv", 1), "-i", folder / "a.srt", "-map", "0:v"]
    for number, language in enumerate(("eng", "ger", "ita", "fre", "ita"), 1):
        flags += [
            "-map",
            "0:a" if number < 4 else 1,
            f"-metadata:s:{number}",
            f"language={language}",
        ]
    return ffmpeg(*flags, "-c", "copy", folder / "in.mkv")


@pytest.mark.parametrize("codec", ["h264", "hevc", "av1", "vp9"])
@pytest.mark.sample("h264")
@pytest.mark.every_python
def test_bit_rate_and_keyframes(codec, busy, rtmap_command):
    flags = ["--bitrate", "600k", "--keyframes", 1.5, "--codec", codec, "--preset", "ultrafast"]
    assert "warning" not in rtmap_command("convert", busy, "out.mp4", *flags).err
    with av.open("out.mp4") as container:
        packets = [
            (p.size, float(p.pts * p.time_base), p.is_keyframe) for p in container.demux() if p.size
        ]
    assert 450 <= sum(size for size, *_ in packets) * 8 / 6000 <= 690
    assert [time for _, time, key in packets if key] == pytest.approx([0, 1.52, 3, 4.52])


@pytest.mark.parametrize(("given", "wanted"), [(60, "30"), (24, "60"), (50, "30000/1001")])
@pytest.mark.sample(0)
@pytest.mark.every_python
def test_a_constant_rate(given, wanted, rtmap_command):
    rtmap_command(
        "convert", make("in.mkv", 3, rate=given, video=beacon.H264), "out.mp4", "--rate", wanted
    )
    found, rate = judge("out.mp4"), float(Fraction(wanted))
    assert found.times == pytest.approx(np.arange(round(3 * rate)) / rate, abs=1e-4)
    found.assert_in_step(3)


def test_a_constant_rate_fills_the_gaps_of_a_variable_one(rtmap_command):
    source = clips.write("in.mkv", clips.pan(4), milliseconds=[0, 10, 400, 1000])
    rtmap_command("convert", source, "out.mkv", "--rate", 10, "--codec", "ffv1")
    lumas = [clips.luma(frame) for frame in clips.read("out.mkv")]
    assert [i for i in range(1, len(lumas)) if (lumas[i] != lumas[i - 1]).any()] == [4, 10]


def test_encoder_options_are_applied(clip, rtmap_command):
    options = ["--encoder-option", "profile=baseline", "--encoder-option", "x264-params=keyint=5"]
    rtmap_command("convert", clip, "out.mp4", *options)
    assert "Baseline" in listing("out.mp4")
    assert sum(frame.key_frame for frame in clips.read("out.mp4")) == 5


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--audio ita,1 --subtitles none", ["ita A", "eng A"]),
        ("--audio none --subtitles fra", ["fre S"]),
        ("--audio de --subtitles 5", ["ger A", "ita S"]),
    ],
)
def test_tracks_are_chosen(flags, expected, tracks, rtmap_command):
    assert "warning" not in rtmap_command("convert", tracks, "out.mkv", *flags.split()).err
    assert [
        " ".join(one) for one in re.findall(r"\((\w+)\): ([AS])", listing("out.mkv"))
    ] == expected


@pytest.mark.parametrize("codec", ["opus", "ac3", "flac", "mp3"])
@pytest.mark.sample(0)
@pytest.mark.every_python
def test_the_sound_codec_is_chosen(codec, rtmap_command):
    rtmap_command("convert", make("in.mkv", 2, audio=(44100,)), "out.mkv", "--audio-codec", codec)
    assert f"Audio: {codec}" in listing("out.mkv")
    judge("out.mkv").assert_in_step(2, 0.005)


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        ("out.mp4 --audio jpn", 2, "it has audio track 1 (aac, eng), audio track 2 (aac, ger)"),
        ("out.mp4 --subtitles 9", 2, "subtitle track 4 (subrip, fre)"),
        ("out.mp4 --audio ,", 2, "all, none, or like"),
        ("out.mp4 --audio-codec h264", 2, "no sound encoder"),
        ("out.webm --audio-codec aac", 1, "cannot hold aac sound"),
        ("out.webm --audio-codec copy", 1, "cannot be copied"),
        ("out.mp4 --bitrate 6M --crf 20", 2, "not both"),
        ("out.mp4 --bitrate 600", 2, "such as 600k"),
        ("out.mov --bitrate 6M --codec prores", 2, "takes no bit rate"),
        ("out.png --bitrate 6M", 2, "--bitrate cannot apply"),
        ("out.mp4 --keyframes 0", 2, "above zero"),
        ("out.mp4 --reconnect soon", 2, "seconds or inf"),
        ("out.mp4 --encoder-option nonsense=1", 2, "no option 'nonsense'"),
        ("out.mp4 --encoder-option x264-params=nonsense=1", 2, "nonsense"),
        ("out.mp4 --encoder-option profile=nonsense", 2, "profile=nonsense"),
        ("out.m3u8 --codec vp9", 1, "cannot hold vp9"),
    ],
)
def test_what_cannot_work_is_refused_before_any_work(
    flags, status, cause, tracks, rtmap_command, tmp_path
):
    assert cause in rtmap_command("convert", tracks, *flags.split(), status=status).err
    assert not list(tmp_path.iterdir())


def test_a_sequence_says_why_it_takes_no_rate(clip, rtmap_command):
    printed = rtmap_command("convert", clip, "out%04d.png", "--rate", 10, status=2).err
    assert "--rate cannot apply: it is only for video files and streams" in printed


@pytest.mark.parametrize("codec", ["h264", "hevc", "av1"])
@pytest.mark.parametrize("maker", ["nvenc", "qsv", "amf"])
def test_hardware_encoders_have_the_options_that_they_are_given(codec, maker):
    """These encoders cannot run here, but they list their options and each one's named values."""
    if (name := f"{codec}_{maker}") not in av.codecs_available:
        pytest.skip(f"this FFmpeg has no {name}")
    known = av.CodecContext.create(name, "w").supported_options
    options = {option.name: option for option in (*known.generic, *known.private)}
    for writing in (OutputOptions(), OutputOptions(bitrate=10**6, preset="slow")):
        for key, value in tuning.settings(name, writing, True, True).items():
            assert value.isdecimal() or value in [choice.name for choice in options[key].choices]
            assert key in options


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's list of threads")
def test_the_av1_encoder_takes_no_real_time_priority(clip, tmp_path):
    """SVT-AV1 takes that priority only as root. Checking `svtav1-params` opens it a second time."""
    usual, seen = os.sched_getscheduler(0), set()

    def look(*_):
        for thread in os.listdir("/proc/self/task"):
            with contextlib.suppress(ProcessLookupError):
                seen.add(os.sched_getscheduler(int(thread)))

    settings = {"svtav1-params": "tune=1"}
    rtmap.convert(clip, tmp_path / "out.mkv", codec="av1", progress=look, encoder_option=settings)
    look()
    assert usual in seen
    assert not seen & {os.SCHED_FIFO, os.SCHED_RR}
