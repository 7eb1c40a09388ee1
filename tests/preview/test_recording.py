"""preview --record, and live sources in the preview."""

import functools
import json
import re
import shutil
import signal
import sys
import threading
import time
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from subprocess import PIPE

import av
import numpy as np
import psutil
import pytest

import rtmap
from rtmap.media.address import input_address
from rtmap.media.options import InputOptions
from rtmap.media.sources.inputs import open_source
from rtmap.preview.feed import Feed
from rtmap.preview.painter import Painter
from rtmap.preview.viewer import Viewer

from .. import clips, screen, system
from ..system import RTMAP, until

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
CAMERA = ["testsrc2=size=128x72:rate=25,format=yuv420p10le,realtime", "--input-format", "lavfi"]
CAMERA += ["--input-transfer", "pq"]


def has_no_gap(frames):
    return np.diff([frame.time for frame in frames]) == pytest.approx(1 / 25, abs=0.002)


def test_a_file_is_recorded_as_convert_would_write_it(clip, rtmap_command):
    source = system.ffmpeg("-i", clip, "-f", "lavfi", "-i", "sine=d=1", "-c:v", "copy", "in.mkv")
    flags = ["--codec", "ffv1", "--size", "64x", "--operator", "storm", "--progress", "json"]
    rtmap_command("convert", source, "plain.mkv", *flags, "--lookahead", 0)
    printed = rtmap_command("preview", source, "--http", 0, "--record", "out.mkv", *flags).err
    assert json.loads(printed.splitlines()[-1]) == {"type": "done", "frames": 25}
    recorded, plain = ([*map(clips.codes, clips.read(n))] for n in ("out.mkv", "plain.mkv"))
    assert np.array_equal(recorded, plain)
    with av.open("out.mkv") as container:
        assert sum(f.samples for f in container.decode(audio=0)) == pytest.approx(44100, rel=0.05)


def test_a_slow_viewer_costs_a_camera_no_frame(rtmap_command, monkeypatch):
    paint = Painter.paint
    monkeypatch.setattr(Painter, "paint", lambda *given: time.sleep(0.7) or paint(*given))
    printed = rtmap_command("preview", *CAMERA, "--duration", 2, "--http", 0, "--record", "a.mp4")
    assert int(re.search(r"(\d+) frames shown", printed.err)[1]) < 10
    assert "warning" not in printed.err
    assert len(frames := clips.read("a.mp4")) == 50
    assert has_no_gap(frames)


def test_the_look_is_recorded_and_the_aids_are_not(clip, rtmap_command, monkeypatch):
    run = Viewer.run

    def with_keys_pressed(viewer):
        for name in ("hdrace", "brighter", "false_colour", "histogram", "split", "pause"):
            viewer._obey(name)
        run(viewer)
        assert [chart.name for chart in viewer.status()["charts"]] == ["histogram", "key"]

    monkeypatch.setattr(Viewer, "run", with_keys_pressed)
    rtmap_command("preview", clip, "--http", 0, "--record", "out.mkv", "--codec", "ffv1")
    expected = map(rtmap.ToneMapper("hdrace", exposure=0.25).process, clips.read(clip))
    for one, other in zip(clips.read("out.mkv"), expected, strict=True):
        assert np.array_equal(clips.codes(one), clips.codes(other))


@posix
@pytest.mark.sweep
def test_a_frozen_window_and_then_quit(display, tmp_path):
    frame = clips.frame(clips.scene(60, 640, 360))
    short = clips.write(tmp_path / "short.mp4", [frame] * 25, "libx264")
    source = system.ffmpeg("-stream_loop", 200, "-i", short, "-c", "copy", tmp_path / "long.mp4")
    command = [*RTMAP, "preview", source, "--record", tmp_path / "out.mp4", "--progress", "json"]
    with system.running(command, env=screen.environment(display), stderr=PIPE) as process:
        counts = (e["frames"] for e in map(json.loads, process.stderr) if "frames" in e)
        window = screen.window(display, "rtmap: long.mp4")
        expected = rtmap.ToneMapper(pixel_format="rgb24").process(clips.read(short)[0]).to_ndarray()
        shot = functools.partial(screen.photograph, display, window, tmp_path / "window.png")
        until(lambda: clips.psnr(shot()[30:], expected[30:]) > 35)
        (child,) = psutil.Process(process.pid).children()
        child.suspend()
        try:
            frozen_at = next(counts)
            assert any(count > frozen_at + 75 for count in counts)
        finally:
            child.resume()
        screen.press(display, window, "q")
        *_, written = counts
        assert process.wait() == 0
    assert 75 < len(frames := clips.read(tmp_path / "out.mp4")) == written < 5000
    assert has_no_gap(frames)


@posix
@pytest.mark.sweep
def test_a_stream_to_a_pipe_until_ctrl_c(tmp_path):
    command = [*RTMAP, "preview", *CAMERA, "--http", 0, "--record", "-"]
    with system.running(command, stdout=PIPE, stderr=PIPE, bufsize=0) as process:
        data = b""
        while len(data) < 30_000:
            data += process.stdout.read(4096) or pytest.fail(process.stderr.read())
        process.send_signal(signal.SIGINT)
        rest, messages = process.communicate()
    assert process.returncode == 130
    (tmp_path / "out.ts").write_bytes(data + rest)
    assert f"{len(clips.read(tmp_path / 'out.ts'))} frames were written" in messages.decode()


def test_what_cannot_be_recorded_is_refused(clip, rtmap_command, tmp_path):
    def refusal(*flags, status):
        return rtmap_command("preview", clip, "--http", 0, *flags, status=status).err

    assert "--crf needs --record" in refusal("--crf", 20, status=2)
    assert "--loop" in refusal("--loop", "--record", "a.mp4", status=2)
    assert "nowhere" in refusal("--record", "nowhere/a.mp4", status=1)
    shutil.copy(clip, "old.mkv")
    assert "exists" in refusal("--record", "old.mkv", status=1)
    assert [path.name for path in tmp_path.iterdir()] == ["old.mkv"]


def test_a_live_playlist_is_not_shown_in_bursts(clip, tmp_path):
    hls = ["-g", 25, "-hls_time", 1, "-hls_flags", "omit_endlist", tmp_path / "live.m3u8"]
    system.ffmpeg("-stream_loop", 2, "-i", clip, "-c:v", "libx264", *hls)
    handler = functools.partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        address = input_address(f"http://127.0.0.1:{server.server_port}/live.m3u8")
        feed = Feed(open_source(address, InputOptions()), loop=False)
        started = time.monotonic()
        feed.start()
        number, arrival = feed.newest.after(25, 60)
        feed.close()
        server.shutdown()
    assert arrival.time - started > (number - 2) / 25
