"""The commands of the README, the recipes and the live page, run as they are written.

Only the ports change. The commands for log and photographs are in test_camera_recipes.py.
"""

import contextlib
import json
import os
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import OpenEXR
import pytest

from . import beacon, clips, screen, system
from .live import counterparts

PAGES = ["README.md", "docs/recipes.md", "docs/live.md"]
ELSEWHERE = ("make ", "mkdir ", "mpv ", "C0001", "phone/", "phone-sdr", "monitor.cube")
ENDLESS = re.compile(r"preview|://|convert 0 (?!.*--duration)")


def commands(endless):
    """Lists the pages' commands. Those that are not in the README are left to the sweep."""
    texts = [(system.ROOT / page).read_text() for page in PAGES]
    found = re.findall(r"^    (\S(?:.*[|\\]\n)*.*)", "\n".join(texts), re.M)
    found = [one for one in dict.fromkeys(found) if not any(word in one for word in ELSEWHERE)]
    found = [one for one in found if bool(ENDLESS.search(one)) == endless]
    return system.sampled(found, *(one for one in found if one in texts[0]))


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    hlg = ["-vf", "setparams=color_trc=arib-std-b67"]
    beacon.make(folder / "iphone.mov", 0.4, size="256x144")  # In PQ, its preview needs no compile.
    beacon.make(folder / "in.mov", 0.2, *hlg)
    beacon.make(folder / "film.mkv", 8, "-bf", 0, "-metadata:s:a", "language=eng")
    beacon.make(folder / "source.mp4", 60, "-bf", 0, video=beacon.H264)
    untagged = ["-vf", "setparams=color_trc=unknown:color_primaries=unknown:colorspace=unknown"]
    beacon.make(folder / "untagged.webm", 0.2, *untagged, audio=None, video=["-c:v", "libvpx-vp9"])
    light = clips.scene(1, 200, 180).astype(np.float32)
    rgbe = np.dstack([8 + light / light.max() * 247, np.full((180, 200), 130)]).astype(np.uint8)
    (folder / "room.hdr").write_bytes(b"#?RADIANCE\n\n-Y 180 +X 200\n" + rgbe.tobytes())
    for number in (1, 2):
        still = OpenEXR.File({"type": OpenEXR.scanlineimage}, {"RGB": np.ascontiguousarray(light)})
        still.write(str(folder / f"shot{number:04d}.exr"))
    return folder


@pytest.fixture
def folder(samples, tmp_path):
    for path in samples.iterdir():
        (tmp_path / path.name).symlink_to(path)
    for name in ("holiday", "site", "bin"):
        (tmp_path / name).mkdir()
    (tmp_path / "holiday/a.mov").symlink_to(samples / "iphone.mov")
    (tmp_path / "bin/ffmpeg").symlink_to(system.FFMPEG[0])
    (tmp_path / "bin/rtmap").write_text(f'#!/bin/sh\nexec {shlex.join(system.RTMAP)} "$@"\n')
    (tmp_path / "bin/rtmap").chmod(0o755)
    return tmp_path


def environment(command, folder, request):
    found = dict(os.environ)
    if re.search(r"rtmap \w+ 0\b", command):
        devices = request.getfixturevalue("devices")
        devices.plug("P010" if "transfer pq" in command else "YUYV")
        (folder / "video10").touch()
        found = devices.environment
    if "preview" in command:
        found = screen.environment(request.getfixturevalue("display")) | found
    return found | {"PATH": f"{folder / 'bin'}:{found['PATH']}", "PYTHONPATH": str(system.ROOT)}


def assert_made(command, folder):
    """Whatever video or picture the command names as its output is there, and is SDR."""
    last = command.split("|")[-1].replace("holiday-sdr", "holiday-sdr/a.mp4")
    names = re.findall(r"[\w/-]+\.(?:mp4|png|m3u8|yuv)\b", last)
    assert names or "probe" in command or ENDLESS.search(command)
    for name in names:
        if name.endswith(".png"):
            assert 30 < clips.picture(folder / name).mean() < 220
        elif name.endswith(".yuv"):
            assert (folder / name).stat().st_size == 5 * 1280 * 720 * 3 // 2
        else:
            beacon.judge(folder / name).assert_sdr()


@pytest.mark.skipif(sys.platform != "linux", reason="needs a POSIX shell and V4L2")
@pytest.mark.parametrize("command", commands(endless=False))
def test_a_command_that_ends(command, folder, request, rtmap_command):
    if "compare" in command:
        request.getfixturevalue("opencv")
    if "|" in command or " 0" in command.replace(" 0.", ""):
        options = {"cwd": folder, "env": environment(command, folder, request), "text": True}
        printed = system.run(["bash", "-o", "pipefail", "-c", command], **options).stdout
    else:
        printed = rtmap_command(*shlex.split(command)[1:]).out
    assert "probe" not in command or "picture" in printed
    assert_made(command, folder)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a POSIX shell and V4L2")
@pytest.mark.parametrize("command", commands(endless=True))
@pytest.mark.sweep
def test_a_live_command(command, folder, request, server):
    srt = f"127.0.0.1:{system.free_port()}"
    with contextlib.ExitStack() as stack:
        udp = stack.enter_context(counterparts.datagrams(folder / "udp.ts"))
        line = command.replace("udp://127.0.0.1:9001", udp).replace("127.0.0.1:9000", srt)
        line = line.replace("8554", str(server.ports["rtsp"])).replace(
            "1935", str(server.ports["rtmp"])
        )
        if source := re.search(r"rtsp://\S+", line):
            stack.enter_context(counterparts.sending(folder / "source.mp4", source[0]))
            server.wait_for("hdr")
        options = {"cwd": folder, "env": environment(command, folder, request), "text": True}
        words = [
            "bash",
            "-c",
            f"{'exec ' * ('|' not in line)}{line} {'--progress json' * ('convert' in line)}",
        ]
        process = stack.enter_context(system.running(words, stderr=subprocess.PIPE, **options))
        if "srt://" in line:
            system.read_until(process.stderr, "ffmpeg version")
            system.ffmpeg(
                "-re",
                "-i",
                folder / "film.mkv",
                "-t",
                2,
                "-c",
                "copy",
                "-f",
                "mpegts",
                f"srt://{srt}",
            )
        elif "preview" in line:
            screen.window(request.getfixturevalue("display"), "rtmap")
        else:
            while json.loads(system.read_until(process.stderr, '"frames"'))["frames"] < 10:
                pass  # One frame alone may have no sound yet.
        if target := re.search(r"rtmp://[^/]+/(\S+)", line):
            server.wait_for(target[1])
            with counterparts.recording(target[0], folder / "served.nut", "-t", 2.5) as reader:
                assert reader.wait() == 0
            beacon.judge(folder / "served.nut").assert_sdr()
        if "srt://" not in line:
            process.send_signal(signal.SIGINT)
        messages = process.stderr.read()
        assert process.wait() in (0, 130), messages
    assert_made(command, folder)
    if "udp://" in line:
        beacon.judge(folder / "udp.ts").assert_sdr()
    if "/dev/video10" in line:
        assert Path(folder / "video10").stat().st_size >= 128 * 72 * 3 // 2
