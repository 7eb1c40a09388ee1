"""Pieces on a real Dask scheduler, with worker processes on this machine."""

import hashlib
import json
import os
import shutil
import struct
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import av
import distributed
import numpy as np
import psutil
import pytest

import rtmap
from rtmap.frames.pictures import side_data
from rtmap.jobs.cluster import coordinator, scheduling, store
from rtmap.media.sinks.encoders import VideoEncoding
from rtmap.media.sinks.video_encoder import VideoEncoder

from .. import clips, system
from ..media.closed_captions import captioned, captions

LOSSLESS = {"codec": "ffv1", "chunk": 2, "smoothing": 0.3}
FRAMES = 100


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Each worker has two threads and, as after installing, no compiled kernel."""
    with distributed.LocalCluster(
        host="127.0.0.1",
        n_workers=2,
        threads_per_worker=2,
        env={"RTMAP_CACHE": str(tmp_path_factory.mktemp("cache"))},
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as running:
        yield running


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    """The film has open GOPs, a variable rate, changing light, a cut, audio and subtitles."""
    folder, scenes = tmp_path_factory.mktemp("film"), [clips.scene(30, 128, 72, s) for s in (0, 1)]
    frames = [clips.frame(scenes[i > 58] * 2 ** (1.5 * np.sin(i / 5))) for i in range(FRAMES)]
    # A join counts its first decoding times back at the nominal rate, and MPEG-TS starts at them.
    steps = [40] * 3 + np.random.default_rng(0).choice([40, 80, 180], FRAMES - 3).tolist()
    times = np.cumsum(steps).tolist()
    gops = "log-level=none:open-gop=1:keyint=6:min-keyint=6:bframes=3:b-adapt=0:scenecut=0"
    options = {"preset": "ultrafast", "x265-params": gops}
    picture = clips.write(folder / "picture.mkv", frames, "libx265", 25, times, options)
    (folder / "text.srt").write_text("1\n00:00:03,000 --> 00:00:07,500\nAcross a join\n")
    audio = ["-f", "lavfi", "-i", "sine=d=10"]
    inputs = ["-i", picture, *audio, "-i", folder / "text.srt"]
    return system.ffmpeg(*inputs, "-c:v", "copy", "-c:a", "aac", folder / "film.mkv")


def assert_same(joined, source, codes=0.5, **options):
    single = joined.with_stem("single")
    options.pop("chunk")
    rtmap.convert(source, single, **options)
    assert clips.times(joined) == clips.times(single)
    means = [[clips.luma(frame).mean() for frame in clips.read(path)] for path in (joined, single)]
    assert means[0] == pytest.approx(means[1], abs=codes)
    for kind in ("audio", "subtitles"):
        assert clips.packets(joined, kind) == clips.packets(single, kind)
    assert not list(joined.parent.glob(".*"))


@pytest.mark.parametrize(
    ("name", "options", "codes"),
    [
        ("out.mkv", LOSSLESS, 0.5),
        ("out.mkv", LOSSLESS | {"operator": "storm", "smoothing": None}, 0.5),
        ("out.mkv", LOSSLESS | {"start": 1.3, "duration": 7, "size": "64x"}, 0.5),
        ("out.mp4", {"chunk": 1, "crf": 8}, 1),
        ("out.mp4", {"chunk": 3, "codec": "hevc"}, 1),
    ],
)
@pytest.mark.sample(0, 3)
def test_pieces_join_into_the_single_pass(name, options, codes, cluster, film, tmp_path):
    reports = []
    where = {"cluster": cluster.scheduler_address, "progress": lambda *done: reports.append(done)}
    frames = rtmap.convert(film, tmp_path / name, **where, **options)
    assert reports[-1] == (frames, frames)
    assert_same(tmp_path / name, film, codes, **options)


def described(path):
    """Lists the times of all frames and of the keyframes, as an independent FFmpeg sees them."""
    listing = system.run(
        [*system.FFMPEG, "-i", path, "-map", "0:v", "-c", "copy", "-f", "framecrc", "-"], text=True
    )
    rows = [line.split(",") for line in listing.stdout.splitlines() if line[0] != "#"]
    return sorted(int(row[2]) for row in rows), [int(row[2]) for row in rows if "F=" not in row[-1]]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("out.mp4", {"rate": 50, "keyframes": 0.7, "bitrate": "400k", "audio_codec": "opus"}),
        ("out.mkv", {"rate": 7, "codec": "ffv1", "start": 1.3, "audio": "none", "subtitles": 2}),
        ("out.mkv", {"rate": 0.3, "codec": "ffv1", "subtitles": "none"}),
        ("out.mp4", {"keyframes": 1.3, "encoder_option": {"bf": 0}, "crf": 10}),
        ("out.avi", {"codec": "mpeg4"}),
        # Its clock starts as early as frames are reordered, so that is not left to the encoder.
        ("out.m3u8", {"crf": 10, "encoder_option": {"b_strategy": 0}}),
        ("out.y4m", {}),
    ],
)
@pytest.mark.sample(0, 5)
def test_the_writing_options_act_as_in_one_process(name, options, cluster, film, tmp_path):
    options = options | {"duration": 7, "smoothing": 0.1}
    joined, single = tmp_path / name, (tmp_path / name).with_stem("single")
    frames = rtmap.convert(film, joined, cluster=cluster.scheduler_address, chunk=1, **options)
    assert frames == rtmap.convert(film, single, **options)
    assert described(joined)[0] == described(single)[0]
    if "keyframes" in options or name == "out.m3u8":
        assert described(joined)[1] == described(single)[1]
    pairs = zip(clips.read(joined), clips.read(single), strict=True)
    assert max(abs(clips.luma(a).mean() - clips.luma(b).mean()) for a, b in pairs) < 1
    with av.open(joined) as one, av.open(single) as other:
        kinds = [[(s.type, s.codec_context.name) for s in c.streams] for c in (one, other)]
    assert kinds[0] == kinds[1]
    if any(kind == "audio" for kind, _ in kinds[0]):
        assert clips.packets(joined, "audio") == clips.packets(single, "audio")
    if "bitrate" in options:
        assert 250e3 < 8 * sum(len(data) for _, data in clips.packets(joined, "video")) / 7 < 450e3


@pytest.mark.parametrize("flags", [[], ["--rate", 10]])
@pytest.mark.sample(0)
def test_captions_cross_the_joins(flags, cluster, rtmap_command):
    source, found = captioned("in.ts"), []
    for where in ([], ["--cluster", cluster.scheduler_address, "--chunk", 0.2]):
        rtmap_command("convert", source, "out.mp4", "-y", "--keyframes", 0.2, *flags, *where)
        found.append(
            [bytes(side_data(frame).get("A53_CC", b"")) for frame in clips.read("out.mp4")]
        )
    assert found[0] == found[1]
    assert "HELLO" in captions("out.mp4")


@pytest.mark.sweep
def test_a_change_of_pixel_shape_holds_in_later_pieces(cluster, rtmap_command):
    white = ["-f", "lavfi", "-i", "color=white:128x72:10:d=3", "-c:v", "libx264", "-g", 5, "-bf", 0]
    first = system.ffmpeg(*white, "-t", 1, "a.ts")
    narrow = ["-vf", "setsar=1/2", "-output_ts_offset", 1, "-mpegts_flags", "initial_discontinuity"]
    Path("in.ts").write_bytes(
        first.read_bytes() + system.ffmpeg(*white, *narrow, "b.ts").read_bytes()
    )
    where = ["--cluster", cluster.scheduler_address, "--chunk", 1, "--smoothing", 0]
    rtmap_command("convert", "in.ts", "out.mkv", *where)
    assert [clips.luma(f)[36, 4] > 200 for f in clips.read("out.mkv")] == [True] * 10 + [False] * 30


def test_a_track_that_is_not_there_is_refused_before_the_work(film, rtmap_command):
    nobody = ["--cluster", f"tcp://127.0.0.1:{system.free_port()}"]
    said = rtmap_command("convert", film, "a.mp4", "--audio", "ita", *nobody, status=2).err
    assert "no audio track 'ita'" in said
    assert not os.listdir()


def test_a_killed_worker_changes_nothing(cluster, film, tmp_path):
    killed = []

    def kill_one(done, total):
        if 0 < done < total and not killed:
            system.until(lambda: list(tmp_path.glob(".*.pieces/.*.part")))
            killed.append(cluster.workers[0].pid)
            psutil.Process(killed[0]).kill()

    where = {"cluster": cluster.scheduler_address, "progress": kill_one}
    assert rtmap.convert(film, tmp_path / "out.mkv", **where, **LOSSLESS) == FRAMES
    assert killed
    assert_same(tmp_path / "out.mkv", film, **LOSSLESS)


def stop_before_the_join(source, output, cluster, **options):
    def interrupt(done, total):
        if done == total:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        rtmap.convert(
            source, output, cluster=cluster.scheduler_address, progress=interrupt, **options
        )
    assert not output.exists()
    return sorted(output.parent.glob(".*.pieces/*.piece"))


def assert_resumes(source, output, cluster, caplog, kept, again, total, **options):
    with caplog.at_level("INFO", "rtmap"):
        rtmap.convert(source, output, cluster=cluster.scheduler_address, **options)
    said = [message.partition(" are ")[0] for message in caplog.messages if "pieces" in message]
    expected = [f"{again} finished pieces"] * bool(again)
    assert said == expected + [f"resuming: {kept} of {total} pieces"] * bool(kept)
    assert_same(output, source, **options)


@pytest.mark.parametrize("change", ["nothing", "settings", "source", "piece", "look", "encoder"])
@pytest.mark.sample(1, 3)
def test_resuming(change, cluster, film, tmp_path, caplog):
    source, output = shutil.copy(film, tmp_path / "in.mkv"), tmp_path / "out.mkv"
    options = LOSSLESS | {"chunk": 2, "duration": 5}
    pieces = stop_before_the_join(source, output, cluster, **options)
    total, data = len(pieces), pieces[0].read_bytes()
    if change == "settings":
        options["exposure"] = 1
    elif change == "source":
        os.utime(source, (1, 1))
    elif change == "piece":
        pieces[0].write_bytes(data[:-1])
    elif change == "look":
        for path in pieces:
            path.rename(path.with_name(path.name.replace("-look", "-look9")))
    elif change == "encoder":
        pieces[0].write_bytes(data[:28] + bytes([data[28] ^ 1]) + data[29:])
    outcomes = {"nothing": (total, 0), "piece": (total - 1, 0), "encoder": (total - 1, 1)}
    kept, again = outcomes.get(change, (0, total))
    assert total > 1
    assert_resumes(source, output, cluster, caplog, kept, again, total, **options)


@pytest.mark.parametrize(("paper", "same_clock"), [(False, True), (True, True), (True, False)])
@pytest.mark.sample(1)
def test_a_job_stopped_under_format_1_finishes_whole(
    paper, same_clock, cluster, film, tmp_path, caplog, monkeypatch
):
    plans, cut = [], coordinator.cut
    monkeypatch.setattr(coordinator, "cut", lambda *given: plans.append(cut(*given)) or plans[-1])
    look = {"operator": "flash", "paper": paper, "exposure": 0.0, "params": {}}
    output, options = tmp_path / "out.mkv", {"codec": "ffv1", "chunk": 4, **look}
    paths = stop_before_the_join(film, output, cluster, **options)
    source = [str(film.resolve()), film.stat().st_size, film.stat().st_mtime_ns]
    for number, (path, piece) in enumerate(zip(paths, plans[0].pieces, strict=True)):
        text = json.dumps([source, {"codec": "ffv1", **look}, piece], sort_keys=True)
        name = f"{number:05d}-{hashlib.sha256(text.encode()).hexdigest()[:16]}.piece"
        notes = sum(3 + len(note.encode()) for _, note in store.summary(path).notes)
        data = bytearray(b"RTMAPPCE\1\0\0\0" + path.read_bytes()[12 : -1 - notes])
        data[28 + len(store.summary(path).header)] ^= not same_clock  # The first packet's time.
        path.with_name(name).write_bytes(data)
        path.unlink()
    total = len(paths)
    kept = total if same_clock and paper else 0  # Without `paper`, they have an older look.
    assert_resumes(film, output, cluster, caplog, kept, total - kept, total, **options)


def cut_short(data):
    return data[: len(data) * 2 // 3]


def overwritten(data):
    middle = len(data) // 2
    return data[:middle] + bytes(range(256)) * 6 + data[middle + 1536 :]


@pytest.mark.parametrize(
    ("name", "harm", "rate"),
    [
        ("a.mkv", cut_short, []),
        ("a.mp4", cut_short, []),
        ("a.mp4", overwritten, []),
        ("a.ts", overwritten, []),
        ("a.mp4", overwritten, ["--rate", 10]),
    ],
)
@pytest.mark.sample(0, 2)
def test_a_damaged_file_ends_as_it_does_alone(name, harm, rate, cluster, film, rtmap_command):
    flags = ["-movflags", "faststart"] * name.endswith("mp4")
    whole = system.ffmpeg("-i", film, "-an", "-sn", "-c", "copy", *flags, name)
    whole.write_bytes(harm(whole.read_bytes()))
    ends = []
    for where in ([], ["--cluster", cluster.scheduler_address, "--chunk", 2]):
        Path("out.mkv").write_bytes(b"an older result")
        said = rtmap_command("convert", name, "out.mkv", "-yq", *rate, *where, status=1).err
        ends.append((said, clips.times("out.partial.mkv")))
        Path("out.partial.mkv").unlink()
        assert sorted(os.listdir()) == [name, "out.mkv"]
    assert ends[0] == ends[1]


@pytest.mark.sweep
def test_the_notes_are_those_of_one_process(cluster, tmp_path, caplog):
    frames = clips.pan(8, 65, 33)
    for frame in frames:
        frame.color_trc = frame.color_primaries = 2
    source, said = clips.write(tmp_path / "in.mkv", frames, rate=2, options={"g": "1"}), []
    for where in ({}, {"cluster": cluster.scheduler_address, "chunk": 1}):
        caplog.clear()
        with caplog.at_level("INFO", "rtmap"):
            rtmap.convert(source, tmp_path / "out.mp4", overwrite=True, **where)
        said.append(sorted((r.levelno, r.message) for r in caplog.records if r.name == "rtmap"))
    assert any("assuming SDR" in text for _, text in said[0])
    assert said[0] == said[1]


def test_an_unlike_encoder_is_found_before_the_work(cluster, film, tmp_path, monkeypatch):
    header = property(lambda _: b"another release's", lambda *_: None)
    monkeypatch.setattr(VideoEncoder, "header", header, raising=False)
    monkeypatch.setattr(distributed.Client, "submit", lambda *_, **__: pytest.fail("work began"))
    with pytest.raises(rtmap.RtmapError, match="a worker's libx265 is unlike this machine's"):
        rtmap.convert(film, tmp_path / "out.mp4", cluster=cluster.scheduler_address, codec="hevc")


@pytest.mark.sweep
def test_hevc_from_unlike_processors_joins(cluster, film, tmp_path, monkeypatch):
    """This machine's x265 is told that it has no vector instructions and one core."""
    options_for = VideoEncoding.options_for

    def plain(self, *size):
        options = options_for(self, *size)
        options["x265-params"] += ":asm=0:pools=1"
        return options

    monkeypatch.setattr(VideoEncoding, "options_for", plain)
    where = {"cluster": cluster.scheduler_address, "chunk": 1, "duration": 3}
    frames = rtmap.convert(film, tmp_path / "out.mp4", codec="hevc", **where)
    assert len(clips.read(tmp_path / "out.mp4")) == frames > 20


@pytest.mark.sweep
def test_a_scheduler_that_dies_costs_one_line(film, tmp_path):
    address = f"tcp://127.0.0.1:{system.free_port()}"
    serve = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--host", address]
    serve += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command = [*system.RTMAP, "convert", film, tmp_path / "out.mkv", "--cluster", address, "-q"]
    with system.running(serve, stderr=subprocess.DEVNULL) as scheduler:
        system.until(system.listens(scheduler, address))
        with (
            system.running(command, stderr=subprocess.PIPE, text=True) as run,
            distributed.Client(address, set_as_default=False) as client,
        ):
            system.until(
                lambda: client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))
            )
            client.close()
            scheduler.kill()
            lines = run.stderr.readlines()
            assert run.wait() == 1
    assert len(lines) == 1, lines
    assert f"the scheduler at {address} was lost" in lines[0]


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs Linux's affinity")
def test_a_local_cluster_counts_only_the_cores_that_it_may_use(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(allowed)])
    try:
        assert scheduling.local_workers() == 1
    finally:
        os.sched_setaffinity(0, allowed)


def test_pieces_of_format_1_stay_readable(tmp_path):
    body = (
        struct.pack("<IIII", 1, 0, 2, 3) + b"hdr" + struct.pack("<qq?I", 40, 20, True, 4) + b"data"
    )
    (path := tmp_path / "a.piece").write_bytes(b"RTMAPPCE\1\0\0\0" + body)
    assert store.summary(path) == (1, 0, 2, b"hdr", ())
    (packet,) = store.packets(path, Fraction(1, 1000))
    assert (packet.pts, packet.duration, packet.is_keyframe, bytes(packet)) == (
        40,
        20,
        True,
        b"data",
    )
    path.write_bytes(b"RTMAPPCE\x63\0\0\0" + body)
    with pytest.raises(rtmap.RtmapError, match="newer rtmap"):
        store.summary(path)


@pytest.mark.sweep
def test_a_local_cluster_converts_a_folder_and_uses_only_loopback(film, tmp_path):
    (tmp_path / "in").mkdir()
    for name in ("a.mkv", "b.mkv"):
        (tmp_path / "in" / name).write_bytes(film.read_bytes())
    (tmp_path / "sitecustomize.py").write_text(system.LOG_ADDRESSES)
    command = [*system.RTMAP, "convert", "in", "out", "--cluster", "local", "--chunk", 5]
    paths = os.pathsep.join([str(tmp_path), str(system.ROOT)])
    fresh = os.environ | {"PYTHONPATH": paths, "RTMAP_CACHE": str(tmp_path / "cache")}
    done = system.run(command, cwd=tmp_path, env=fresh, text=True)
    assert "Traceback" not in done.stderr
    assert not done.stdout
    assert [len(clips.read(path)) for path in (tmp_path / "out").iterdir()] == [FRAMES] * 2
    assert set((tmp_path / "addresses").read_text().split()) == {"127.0.0.1"}


def test_what_a_cluster_cannot_do(clip, rtmap_command, monkeypatch):
    monkeypatch.setattr("rtmap.jobs.cluster.scheduling._CONNECT_SECONDS", 0.5)
    nobody = f"tcp://127.0.0.1:{system.free_port()}"
    assert (
        "cannot reach" in rtmap_command("convert", clip, "a.mp4", "--cluster", nobody, status=1).err
    )
    assert not Path("a.mp4").exists()
    assert (
        "file to a file"
        in rtmap_command("convert", "-", "a.mp4", "--cluster", nobody, status=2).err
    )
    monkeypatch.delitem(sys.modules, "rtmap.jobs.cluster.scheduling")
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert (
        "cluster extra"
        in rtmap_command("convert", clip, "a.mp4", "--cluster", "local", status=1).err
    )
