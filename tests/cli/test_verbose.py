"""`--verbose` says what was chosen, shows FFmpeg's log, and gives no secret away."""

import gc
import json
import logging
import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from subprocess import PIPE

import av.logging
import pytest

import rtmap
from rtmap.media.secrecy import Redactor

from .. import beacon, system
from ..live import counterparts
from ..system import RTMAP

FFMPEG_LINE = "[libx264 @"


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    """The film has two audio tracks: AAC, which MP4 takes, and PCM, which it does not."""
    folder = tmp_path_factory.mktemp("film")
    maps = ["-map", "0:v", "-map", "0:a", "-map", "0:a", "-c", "copy", "-c:a:1", "pcm_s16le"]
    return system.ffmpeg("-i", beacon.make(folder / "one.mkv", 1), *maps, folder / "film.mkv")


def test_each_choice_is_said_once_and_the_output_is_the_same(film, rtmap_command):
    # A list of the encoder's own options is checked through PyAV's log, which must be undone.
    flags = ["--encoder-option", "x264-params=ref=2"]
    printed = rtmap_command("convert", film, "a.mp4", "--verbose", *flags).err
    for text in (
        "rtmap: muxer: mp4, as the name's ending implies it\n",
        "rtmap: encoder: libx264, as it is the default for mp4; 128×72 yuv420p at 25 fps; crf=20",
        "rtmap: track: audio track 1 (aac) is copied\n",
        "rtmap: track: audio track 2 (pcm_s16le) is encoded by aac, 48000 Hz, stereo, as few",
    ):
        assert printed.count(text) == 1, printed
    assert " ref=2 " in printed.rpartition(FFMPEG_LINE)[2]
    plain = rtmap_command("convert", film, "b.mp4", *flags).err
    assert [line for line in plain.splitlines() if "re-encoded" not in line] == []
    assert Path("a.mp4").read_bytes() == Path("b.mp4").read_bytes()


def test_a_track_that_is_not_asked_for(film, rtmap_command):
    printed = rtmap_command("convert", film, "out.mp4", "--verbose", "--audio", 1).err
    assert "track 2 (pcm_s16le) is dropped, as it was not asked for" in printed


@pytest.mark.parametrize("output", ["out.mp4", "out%03d.jpg"])
def test_nothing_is_said_for_each_frame(output, clip, rtmap_command):
    gc.collect()  # An earlier test's x264 prints its statistics when it is freed.
    short, long = (
        rtmap_command("convert", clip, output, "-y", "--verbose", "--duration", seconds).err
        for seconds in (0.2, 1)
    )
    assert len(long.splitlines()) < len(short.splitlines()) + 10, long


def test_quiet_contradicts_it(clip, rtmap_command):
    assert "not both" in rtmap_command("probe", clip, "--verbose", "-q", status=2).err


@pytest.mark.parametrize("command", ["convert", "preview", "probe", "compare", "lut", "demo"])
def test_every_command_that_opens_media_has_it(command, rtmap_command):
    assert "--verbose" in rtmap_command(command, "--help").out


def test_a_folder_with_json(clip, tmp_path):
    (tmp_path / "in").mkdir()
    for name in ("a.mkv", "b.mkv"):
        shutil.copy(clip, tmp_path / "in" / name)
    command = [*RTMAP, "convert", tmp_path / "in", tmp_path / "out", "--verbose", "--progress=json"]
    *events, last = map(json.loads, system.run(command, text=True).stderr.splitlines())
    assert last == {"type": "done", "frames": 50}
    starts = [(event["type"], event.get("message", "")[:10]) for event in events]
    assert starts.count(("debug", "encoder: l")) == 2
    assert ("note", FFMPEG_LINE) in starts


def test_the_keyword_in_threads_leaves_the_process_as_it_was(clip, tmp_path, capfd):
    def state():
        log = logging.getLogger("rtmap")
        return os.fstat(2).st_ino, log.level, list(log.handlers), av.logging.get_level()

    before = state()
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(lambda n: rtmap.convert(clip, tmp_path / f"{n}.mp4", verbose=True), "ab"))
    printed = capfd.readouterr().err
    assert printed.count("rtmap: encoder: libx264") == 2
    assert FFMPEG_LINE in printed
    assert state() == before
    rtmap.convert(clip, tmp_path / "c.mp4")
    assert not capfd.readouterr().err


def test_the_keyword_with_json(clip, tmp_path, capfd):
    rtmap.convert(clip, tmp_path / "out.mp4", verbose=True, progress="json")
    kinds = {json.loads(line)["type"] for line in capfd.readouterr().err.splitlines()}
    assert kinds == {"debug", "note", "progress"}


@pytest.mark.skipif(sys.platform != "linux", reason="needs libc")
@pytest.mark.sweep
def test_a_flood_under_the_gil_does_not_hang():
    program = (
        "import ctypes, rtmap.cli, rtmap.cli.probe as probe; text = b'a line\\n' * 300_000\n"
        "probe.run = lambda _: ctypes.PyDLL(None).write(2, text, len(text))\n"
        "rtmap.cli.run()"
    )
    command = [sys.executable, "-c", program, "probe", "x", "--verbose"]
    assert b"a line" in system.run(command, timeout=120).stderr


@pytest.mark.parametrize(
    "address",
    [
        "rtmp {url}/live/s3cr3tKEY?token=t0ken",
        "rtmp {url}/live --input-option rtmp_playpath=s3cr3tKEY",
        "rtsp {url}/live/s3cr3tKEY?token=t0ken",
    ],
)
def test_a_server_that_refuses_the_key(address, server, rtmap_command):
    scheme, *words = address.split()
    url = server.url(scheme, "").rstrip("/").replace("//", "//ann:hunter2@")
    words = [word.format(url=url) for word in words]
    printed = rtmap_command("probe", *words, "--verbose", status=1).err
    assert "[tcp @" in printed
    assert not [word for word in ("s3cr3t", "t0ken", "hunter2") if word in printed], printed


@pytest.mark.parametrize("scheme", ["rtmp", "rtsp"])
@pytest.mark.sweep
def test_a_stream_from_a_server_and_back(scheme, server, tmp_path):
    source, target = (server.url(scheme, f"live/s3cr3t{name}") for name in ("IN", "OUT"))
    with counterparts.sending(beacon.make(tmp_path / "a.mp4", 60, video=beacon.H264), source):
        server.wait_for("live/s3cr3tIN")
        command = [*RTMAP, "convert", source, f"{target}?token=t0ken", "--duration", 1, "--verbose"]
        printed = system.run(command, text=True).stderr
    assert "[tcp @" in printed
    assert f"as {scheme} carries it" in printed
    assert not [word for word in ("s3cr3t", "t0ken") if word in printed], printed


@pytest.mark.sweep
def test_ffmpeg_quotes_a_playpath_on_its_own(film):
    """When FFmpeg listens for RTMP, it quotes both its own key and the caller's."""
    host = f"127.0.0.1:{system.free_port()}"
    command = [*RTMAP, "probe", f"rtmp://{host}/live/s3cr3tKEY", "--input-option", "listen=1"]
    with system.running([*command, "--verbose"], stderr=PIPE, text=True) as process:
        system.until(system.listens(process, host))
        sender = [*system.FFMPEG, "-i", film, "-f", "flv", f"rtmp://{host}/live/0therKEY"]
        system.run(sender, status=None)
        printed = process.stderr.read()
    assert "Unexpected stream ..., expecting ..." in printed
    assert "KEY" not in printed


def test_a_playlist_with_tokens_and_headers(film, tmp_path, rtmap_command):
    (folder := tmp_path / "s3cr3tKEY").mkdir()
    playlist = system.ffmpeg("-i", film, "-map", "0:v", "-c", "copy", folder / "a.m3u8")
    text = playlist.read_text().replace("a0.ts", "a0.ts?sig=s1gned")
    playlist.write_text(text.replace("#EXTINF", '#EXT-X-SESSION-DATA:VALUE="sess10n"\n#EXTINF'))
    with counterparts.web(counterparts.files_in(tmp_path)) as (url, asked):
        header = "headers=Authorization: Bearer b3arer"
        source = f"{url}/s3cr3tKEY/a.m3u8?token=t0ken"
        printed = rtmap_command("probe", source, "--input-option", header, "--verbose").err
    assert any("s1gned" in path for path in asked)
    assert f"Opening '{url}/" in printed
    secrets = ("s3cr3t", "t0ken", "s1gned", "sess10n", "b3arer")
    assert not [word for word in secrets if word in printed], printed


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("no such stream: k%2By or k+y", "no such stream: ... or ..."),
        ("password p' w is wrong", "password ... is wrong"),
        ("Authorization: Bearer abcdefghijklmnop", "... ... ..."),
        ("a live stream over tcp, from cam", "a live stream over tcp, from cam"),
    ],
)
def test_secrets_outside_urls(line, expected):
    redactor = Redactor()
    options = {"headers": "Authorization: Bearer abcdefghijklmnopqrst", "rtsp_transport": "tcp"}
    redactor.learn(["rtmp://ann:p' w@cam/live/k%2By"], options)
    assert redactor.redact(line) == expected


@pytest.mark.sample(0)
@pytest.mark.parametrize("scheme", ["rtmp", "rtsp"])
def test_the_senders_own_log_has_no_secret(scheme, server, tmp_path):
    url = server.url(scheme, "live/s3cr3t").replace("//", "//ann:hunter2@") + "?token=t0ken"
    film = beacon.make(tmp_path / "a.mp4", 1, video=beacon.H264)
    printed = system.run([*system.RTMAP, "convert", film, url, "--verbose"], status=None).stderr
    assert b"[tcp @" in printed
    assert not [word for word in (b"s3cr3t", b"t0ken", b"hunter2") if word in printed]


def test_it_names_the_look(clip, rtmap_command):
    printed = rtmap_command("convert", clip, "a.mp4", "--verbose").err
    assert "look: flash (auto" in printed
    assert "look-ahead: 0.5 s" in printed
