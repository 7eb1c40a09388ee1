"""Streams that rtmap reads: how they begin, change, break and end."""

import ctypes
import re
import socket
import threading
import time
import traceback
from subprocess import PIPE

import numpy as np
import pytest
from av.codec.hwaccel import hwdevices_available

import rtmap
from rtmap.media.address import input_address, without_secrets
from rtmap.media.options import InputOptions
from rtmap.media.sources import decoding
from rtmap.media.sources.inputs import open_source

from .. import beacon, clips, system
from ..system import RTMAP, ffmpeg
from . import counterparts
from .counterparts import files_in, web


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    return beacon.make(tmp_path_factory.mktemp("short") / "in.ts", 4)


@pytest.mark.parametrize("delay", [0, 1.3, 3.2])
@pytest.mark.sample(2)
def test_a_piped_broadcast_keeps_its_sound_however_late(delay, tmp_path):
    source = beacon.make(tmp_path / "in.ts", 6, "-af", f"atrim=start={delay}", rate="30000/1001")
    done = system.run([*RTMAP, "convert", "-", tmp_path / "out.mp4"], input=source.read_bytes())
    assert b"warning" not in done.stderr
    found = beacon.judge(tmp_path / "out.mp4")
    assert len(found.times) == 180
    assert found.sound_end - found.times[0] == pytest.approx(6, abs=0.05)
    found.assert_in_step(6 - round(delay))


@pytest.mark.sweep
@pytest.mark.every_python
def test_piped_hevc_gives_y4m_its_real_rate(tmp_path):
    untimed = ["-x265-params", "log-level=none:vui-timing-info=0"]
    source = beacon.make(tmp_path / "in.ts", 1, *untimed, rate=50, audio=None)
    done = system.run([*RTMAP, "convert", "-", "-", "--format", "y4m"], input=source.read_bytes())
    assert b" F50:1 " in done.stdout[:60]
    assert done.stdout.count(b"FRAME\n") == 50


@pytest.mark.parametrize("how", ["with a length", "with none", "slowly"])
@pytest.mark.sample("with a length")
@pytest.mark.every_python
def test_a_finite_stream_over_http_is_read_once(how, short, rtmap_command):
    data = short.read_bytes()
    bodies = {"with a length": lambda: data, "with none": lambda: [data]}
    with web(lambda _: bodies.get(how, lambda: counterparts.paced(data, 2))()) as (url, _):
        assert "warning" not in rtmap_command("convert", f"{url}/in.ts", "out.mp4").err
    found = beacon.judge("out.mp4")
    assert len(found.times) == 100
    found.assert_in_step(4)


def test_a_live_playlist_gives_each_frame_once(rtmap_command, tmp_path):
    source = beacon.make("in.ts", 36, "-g", 24, rate=24, size="64x36", video=beacon.H264)
    ffmpeg("-i", source, "-c", "copy", "-hls_time", 6, "-hls_list_size", 0, "s.m3u8")
    reloads = iter([2, 5])

    def answer(path):
        if path != "/live.m3u8":
            return files_in(tmp_path)(path)
        count = next(reloads, 6)
        first = max(count - 4, 0)
        # FFmpeg waits for a segment's length before it asks again.
        lines = ["#EXTM3U", "#EXT-X-TARGETDURATION:1", f"#EXT-X-MEDIA-SEQUENCE:{first}"]
        lines += [f"#EXTINF:1,\ns{number}.ts" for number in range(first, count)]
        return "\n".join([*lines, *["#EXT-X-ENDLIST"] * (count == 6), ""]).encode()

    with web(answer) as (url, _):
        assert "warning" not in rtmap_command("convert", f"{url}/live.m3u8", "out.mp4").err
    found = beacon.judge("out.mp4")
    assert found.times - found.times[0] == pytest.approx(np.arange(864) / 24, abs=1e-3)
    found.assert_in_step(36)


@pytest.mark.sweep
@pytest.mark.every_python
def test_a_master_playlist_is_followed_in_its_best_hdr_variant(rtmap_command, tmp_path):
    lines = ["#EXTM3U"]
    for name, size, bits in (("small", "64x36", 1), ("hdr", "128x72", 2), ("sdr", "256x144", 3)):
        tags = ["-vf", "format=yuv420p,setparams=color_trc=bt709"] * (name == "sdr")
        beacon.make(
            f"{name}.m3u8",
            10,
            *tags,
            "-hls_time",
            1,
            "-hls_list_size",
            0,
            size=size,
            video=beacon.H264,
        )
        lines += [f"#EXT-X-STREAM-INF:BANDWIDTH={bits}00000", f"{name}.m3u8"]
    (tmp_path / "master.m3u8").write_text("\n".join(lines))
    with web(files_in(tmp_path)) as (url, asked):
        assert "warning" not in rtmap_command("convert", f"{url}/master.m3u8", "out.mp4").err
    found = beacon.judge("out.mp4")
    assert "128x72" in found.listing
    assert (found.listing.count("Audio:"), len(found.times)) == (1, 250)
    assert {path for path in asked if path.endswith(("5.ts", "9.ts"))} == {"/hdr5.ts", "/hdr9.ts"}


@pytest.mark.sweep
@pytest.mark.every_python
def test_a_source_may_start_late_return_changed_and_die(server, tmp_path):
    first = beacon.make(tmp_path / "a.mp4", 30, "-bf", 0)
    second = beacon.make(tmp_path / "b.mp4", 30, "-bf", 0, audio=(44100, "mono"), size="96x54")
    url, output = server.url("rtmp", "live/in"), tmp_path / "out.mp4"
    command = [*RTMAP, "convert", url, output, "--reconnect", 5, "--duration", 1200]
    with system.running([*command, "--progress", "json"], stderr=PIPE, text=True) as process:
        system.read_until(process.stderr, "waiting for it")
        with counterparts.sending(first, url):
            system.read_until(process.stderr, '"frames"')
            time.sleep(2)
        system.read_until(process.stderr, "trying to reconnect")
        with counterparts.sending(second, url):
            system.read_until(process.stderr, "reconnected")
            time.sleep(3)
            server.stop()
            messages = process.stderr.read()
        assert process.wait() == 1
    found = beacon.judge(output)
    assert "gave up" in messages
    assert "still waiting" not in messages
    assert f"{len(found.times)} frames were written to {output}" in messages
    assert found.sound_end == pytest.approx(found.times[-1], abs=0.3)
    assert np.median(np.abs(found.offsets())) < 0.04
    assert np.abs(found.offsets()[-2:]).max() < 0.04
    assert found.pitches()[-2:] == [beacon.PITCH] * 2


@pytest.mark.sweep
@pytest.mark.every_python
def test_a_slow_decoder_skips_to_keyframes(signal_clip, monkeypatch):
    receive = decoding.VideoDecoder._receive
    monkeypatch.setattr(
        decoding.VideoDecoder, "_receive", lambda s, p: time.sleep(0.12 * bool(p)) or receive(s, p)
    )
    with web(lambda _: counterparts.paced(signal_clip.read_bytes(), 20)) as (url, _):
        source = open_source(input_address(f"{url}/live.ts"), InputOptions.checked({"duration": 5}))
        frames = list(source.frames())
    assert len(frames) < 70
    assert "dropped to keep up" in source.remarks()[0]
    assert not any(frame.is_corrupt for frame in frames)
    for earlier, later in zip(frames, frames[1:], strict=False):  # noqa: RUF007
        assert later.key_frame or later.time - earlier.time == pytest.approx(0.04)


def test_a_server_that_never_answers_times_out(clip, rtmap_command, monkeypatch):
    monkeypatch.setattr("rtmap.media.protocols.CONNECT_SECONDS", 1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"rtsp://127.0.0.1:{silent.getsockname()[1]}/a"
        assert "nothing arrived in time" in rtmap_command("convert", url, "a.mp4", status=1).err
        assert "did not answer" in rtmap_command("convert", clip, url, status=1).err


SECRETS = ("top", "secret", "hunter2", "ann", "live_123")


@pytest.mark.parametrize(
    "form",
    [
        "rtsp://ann:top@secret@HOST/stream",
        "rtsp://ann:top/secret@HOST/stream",
        "http://HOST/ann/hunter2/1.ts?user=ann&pass=hunter2",
        "tcp://HOST?pass=top@secret",
        "rtmp://HOST/app/live_123",
        "srt://HOST?passphrase=hunter2",
    ],
)
def test_secrets_are_never_printed(form, clip, rtmap_command, monkeypatch):
    url = form.replace("HOST", f"127.0.0.1:{system.free_port()}")
    texts = [
        without_secrets(f"cannot open {url}: no"),
        rtmap_command("probe", clip, url, status=2).err,
    ]
    if "top/" not in url:  # FFmpeg would look for a host named ann.
        texts += [
            rtmap_command("convert", *pair, status=1).err for pair in ((url, "a.mp4"), (clip, url))
        ]
        with pytest.raises(rtmap.RtmapError) as caught:
            rtmap.convert(url, "a.mp4")
        texts.append("".join(traceback.format_exception(caught.value, limit=0)))
    assert not [word for word in SECRETS for text in texts if word in re.findall(r"\w+", text)]


def test_true_causes(clip, rtmap_command):
    srt = f"srt://127.0.0.1:{system.free_port()}"
    assert "ffmpeg -i srt://" in rtmap_command("convert", srt, "a.mp4", status=1).err
    assert "| ffmpeg -re" in rtmap_command("convert", clip, srt, status=1).err
    with web(lambda _: None) as (url, _):
        flags = ["--hwaccel", "cuda"] * ("cuda" in hwdevices_available())
        message = rtmap_command("convert", f"{url}/a.mp4", "a.mp4", *flags, status=1).err
    assert "404" in message
    assert "hardware" not in message


def test_input_options_reach_ffmpeg_or_are_refused(short, rtmap_command):
    def convert(source, option, status=0):
        return rtmap_command(
            "convert", source, "a.mkv", "-y", "--input-option", option, status=status
        ).err

    convert(beacon.make("wide.mp4", 0.2, size="130x74", audio=None), "apply_cropping=0")
    assert clips.read("a.mkv")[0].width > 130
    assert "no input option 'nonsense'" in convert(short, "nonsense=1", 2)
    assert "takes the option 'rtsp_transport'" in convert(short, "rtsp_transport=tcp", 2)
    assert "values right" in convert(short, "probesize=much", 1)
    with socket.create_server(("127.0.0.1", 0)) as server:
        heard = []
        thread = threading.Thread(target=lambda: heard.append(server.accept()[0].recv(4096)))
        thread.start()
        convert(f"http://127.0.0.1:{server.getsockname()[1]}/a.ts", "user_agent=mine", 1)
        thread.join()
    assert b"User-Agent: mine" in heard[0]


def test_a_thread_that_holds_the_gil_is_not_taken_for_silence(signal_clip, monkeypatch, caplog):
    """Compiling a kernel with an empty cache holds the GIL in this way."""
    monkeypatch.setattr("rtmap.media.sources.demuxer.STALL_SECONDS", 1.5)
    url = f"tcp://127.0.0.1:{system.free_port()}"
    with counterparts.sending(signal_clip, f"{url}?listen") as sender:
        system.until(system.listens(sender, url))
        source = open_source(input_address(url), InputOptions.checked({"duration": 2.5}))
        ctypes.PyDLL(None).sleep(2)
        assert len(list(source.frames())) > 25
    assert "reconnect" not in caplog.text


def test_rtsp_is_read_in_step(short, tmp_path):
    address = f"127.0.0.1:{system.free_port()}"
    flags = ["--input-option", "rtsp_flags=listen", "--reconnect", 0]
    with system.running(
        [*RTMAP, "convert", f"rtsp://{address}/a", tmp_path / "out.mp4", *flags]
    ) as process:
        system.until(system.listens(process, address))
        with counterparts.sending(short, f"rtsp://{address}/a"):
            assert process.wait() == 0
    found = beacon.judge(tmp_path / "out.mp4")
    assert np.abs(found.offsets()).min() <= 0.04
    assert np.diff(found.beeps) == pytest.approx(1, abs=0.005)
