"""Streams and playlists that rtmap writes."""

import contextlib
import os
import signal
import socket
import threading
import time
from pathlib import Path
from subprocess import PIPE

import av
import numpy as np
import pytest

import rtmap
from rtmap.media import protocols
from rtmap.media.sinks import playout

from .. import beacon, clips, system
from ..system import RTMAP
from . import counterparts


@pytest.mark.sweep
@pytest.mark.every_python
def test_a_file_goes_out_in_real_time_and_outlives_its_server(server, signal_clip, tmp_path):
    url = server.url("rtmp", "live/out")
    server.stop()
    command = [*RTMAP, "convert", signal_clip, url, "--reconnect", 60]
    with system.running(command, stderr=PIPE, text=True) as process:
        system.read_until(process.stderr, "connection refused; waiting for it")
        for name in ("before.nut", "after.nut"):
            server.start()
            server.wait_for("live/out")
            began = time.monotonic()
            with counterparts.recording(url, tmp_path / name, "-t", 3) as reader:
                assert reader.wait() == 0
            assert time.monotonic() - began > 2.5  # A slow machine only makes it longer.
            server.stop()
            system.read_until(process.stderr, "trying to reconnect")
            found = beacon.judge(tmp_path / name)
            found.assert_sdr()
            found.assert_in_step(1)
        process.send_signal(signal.SIGINT)
        assert process.wait(10) == 130


def test_a_server_that_stays_away_is_given_up(server, signal_clip):
    threading.Thread(target=lambda: server.wait_for("a") or server.stop()).start()
    with pytest.raises(rtmap.RtmapError, match=r"gave up after waiting 0\.5 s"):
        rtmap.convert(signal_clip, server.url("rtsp", "a"), reconnect=0.5)


@pytest.mark.sweep
@pytest.mark.every_python
def test_tls_is_written_and_read(signal_clip, tmp_path, rtmap_command, monkeypatch):
    keys = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-subj", "/CN=test"]
    keys += ["-addext", "subjectAltName=IP:127.0.0.1"]
    files = ["-keyout", "server.key", "-out", "server.crt"]
    system.run([system.program("openssl"), "req", "-x509", *keys, *files])
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "server.crt"))
    rtsps, rtmps = (f"127.0.0.1:{system.free_port()}" for _ in range(2))
    secure = f"rtspEncryption: optional\nrtspsAddress: {rtsps}\n"
    secure += f"rtmpEncryption: optional\nrtmpsAddress: {rtmps}\n"
    with (
        counterparts.Server(tmp_path, secure) as server,
        system.running([*RTMAP, "convert", signal_clip, f"rtsps://{rtsps}/a"]),
    ):
        server.wait_for("a")
        rtmap_command("convert", f"rtsps://{rtsps}/a", "out.mp4", "--duration", 1)
        rtmap_command("convert", "out.mp4", f"rtmps://{rtmps}/live/b")
    assert len(beacon.judge("out.mp4").times) > 15
    beacon.make("in.m3u8", 2, "-hls_time", 1, "-hls_playlist_type", "vod", video=beacon.H264)
    files = counterparts.files_in(tmp_path)
    with counterparts.web(files, ("server.crt", "server.key")) as (url, _):
        assert rtmap.convert(f"{url}/in0.ts", "fetched.mp4") == 25
        if hint := protocols.segments_hint():
            assert hint in rtmap_command("convert", f"{url}/in.m3u8", "a.mp4", status=1).err


@pytest.mark.parametrize("stuck", ["reading", "writing", "an unopened FIFO", "an unread FIFO"])
@pytest.mark.sample(0, 3)
def test_a_signal_ends_it_wherever_it_is_stuck(stuck, signal_clip, tmp_path):
    """The limit is far below any of rtmap's own, so it is the signal that ends it."""
    os.mkfifo(fifo := tmp_path / "fifo")
    with socket.create_server(("127.0.0.1", 0)) as silent, contextlib.ExitStack() as stack:
        url = f"rtsp://127.0.0.1:{silent.getsockname()[1]}/a"
        pair = {"reading": (url, tmp_path / "a.mp4"), "writing": (signal_clip, url)}.get(stuck)
        flags = ["--reconnect", "inf", "--progress", "json"] + ["--format", "rawvideo"] * (not pair)
        if stuck == "an unread FIFO":
            reader = os.open(fifo, os.O_RDONLY | os.O_NONBLOCK)
            stack.callback(os.close, reader)
        command = [*RTMAP, "convert", *(pair or (signal_clip, fifo)), *flags]
        with system.running(command, stderr=PIPE, text=True) as process:
            caller = silent.accept()[0] if pair else system.read_until(process.stderr, '"frames"')
            time.sleep(0.3)
            process.terminate()
            assert process.wait(8) == 130
            assert not pair or caller.recv(1 << 16)
            system.until(lambda: not pair or not caller.recv(1 << 16))  # Nothing is left running.
            if stuck == "an unread FIFO":  # rtmap wrote to it, and nothing holds it open now.
                assert b"".join(iter(lambda: os.read(reader, 1 << 16), b""))


def test_packets_leave_in_order_and_evenly(monkeypatch):
    """The audio comes in batches, each after the video of the same time."""
    monkeypatch.setattr(playout, "_ROOM_SECONDS", 0.5)
    queue, left = playout.Playout([0, 1], playout.Pace()), []

    def put():
        for batch in range(3):
            for track, count in ((0, 8), (1, 15)):
                for seconds in 0.32 * (batch + np.arange(count) / count):
                    queue.put(track, seconds, seconds)
        queue.end()

    threading.Thread(target=put).start()
    began = time.monotonic()
    left = [(seconds, time.monotonic() - began) for seconds in queue]
    assert len(left) == 69
    assert all(seconds <= clock for seconds, clock in left)
    assert np.diff([seconds for seconds, _ in left]).min() > -0.06


def keyframes(path):
    with av.open(str(path)) as container:
        times = [float(p.pts * p.time_base) for p in container.demux(video=0) if p.is_keyframe]
    return np.subtract(times, times[0])


def test_a_live_output_has_a_keyframe_every_two_seconds(signal_clip, tmp_path):
    data = system.run([*RTMAP, "convert", signal_clip, "-", "--duration", 7]).stdout
    (tmp_path / "out.ts").write_bytes(data)
    assert keyframes(tmp_path / "out.ts") == pytest.approx([0, 2, 4, 6])


@pytest.mark.parametrize("codec", ["h264", "hevc"])
@pytest.mark.sample("h264")
@pytest.mark.every_python
def test_a_file_as_hls(codec, signal_clip, rtmap_command, tmp_path):
    flags = ["convert", signal_clip, "a b.m3u8", "--codec", codec]
    rtmap_command(*flags, "--duration", 9)
    assert "exists already" in rtmap_command(*flags, status=1).err
    assert "warning" not in rtmap_command(*flags, "--duration", 5, "-y").err
    text = Path("a b.m3u8").read_text()
    assert text.count("#EXTINF:2.0") == 2
    assert text.endswith("#EXT-X-ENDLIST\n")
    assert all(path.name in text for path in tmp_path.glob("a b-*"))
    found = beacon.judge("a b.m3u8")
    assert len(found.times) == pytest.approx(125, abs=1)
    found.assert_sdr()
    found.assert_in_step(5)


@pytest.mark.sweep
@pytest.mark.every_python
def test_hls_plays_in_chromium_while_it_is_written(browser, tmp_path):
    data = beacon.make(tmp_path / "in.ts", 30, video=beacon.H264).read_bytes()
    (tmp_path / "page.html").write_text("<!doctype html><video muted autoplay src=live.m3u8>")
    playlist, third = tmp_path / "live.m3u8", len(data) // 3

    def video(text):
        return browser.execute_script(f"const video = document.querySelector('video'); {text}")

    with (
        system.running([*RTMAP, "convert", "-", playlist], stdin=PIPE) as process,
        counterparts.web(counterparts.files_in(tmp_path)) as (url, _),
    ):
        process.stdin.write(data[:third])
        process.stdin.flush()
        system.until(lambda: playlist.exists() and playlist.read_text().count("EXTINF") >= 3)
        # Chromium gives up on any live playlist if it has fetched all of it before it begins to
        # play, which is a race. A stream that is at fault fails every time.
        for _ in range(10):
            browser.get(f"{url}/page.html")
            system.until(lambda: video("return video.error || video.webkitDecodedFrameCount > 20"))
            if video("return video.webkitDecodedFrameCount"):
                break
        assert video("return [video.error, video.videoWidth]") == [None, 128]
        assert video("return video.webkitAudioDecodedByteCount")
        assert "ENDLIST" not in playlist.read_text()
        process.communicate(data[third:])
        assert process.returncode == 0
    text = playlist.read_text()
    assert (text.count("EXTINF"), text.endswith("#EXT-X-ENDLIST\n")) == (6, True)
    assert len(list(tmp_path.glob("live-*.ts"))) < 12
    assert len(clips.read(playlist)) == 300


def test_rtsp_gets_audio_and_video_that_it_can_carry(server, tmp_path):
    source = beacon.make(tmp_path / "in.mkv", 0.6, "-c:a", "libopus", audio=(48000, "5.1"))
    assert rtmap.convert(source, server.url("rtsp", "a"), codec="av1") == 15
    assert "2 tracks (AV1, MPEG-4 Audio)" in server.log
