"""Each kind of live input, to each kind of output. One input feeds all six at once."""

import contextlib
import json
import os
import re
import socket
import sys
import threading

import numpy as np
import pytest

import rtmap

from .. import beacon, system
from . import counterparts

SECONDS, RATE = 4, 10
PROGRAM = """
import json, logging, sys, threading, rtmap
from concurrent.futures import ThreadPoolExecutor

def convert(job):
    try:
        return rtmap.convert(job[0], job[1], **job[2])
    except rtmap.RtmapError as error:
        return str(error)

logging.basicConfig()
with ThreadPoolExecutor(6) as pool:
    print(json.dumps(list(pool.map(convert, json.loads(sys.argv[1])))))
"""


def feed(open_stream, data):
    def write():
        with contextlib.suppress(OSError), open_stream() as stream:
            for part in counterparts.paced(data, 40):
                stream.write(part)

    threading.Thread(target=write, daemon=True).start()


def six_inputs(kind, clip, server, request, tmp_path, stack):
    data = clip.read_bytes()
    if kind == "camera":
        for number in range(6):
            request.getfixturevalue("devices").plug("P010", number=number)
        return [str(number) for number in range(6)]
    if kind == "pipe":
        for path in (paths := [str(tmp_path / f"pipe{number}") for number in range(6)]):
            os.mkfifo(path)
            feed(lambda path=path: open(path, "wb", 0), data)  # noqa: SIM115
        return paths
    if kind == "tcp":
        listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        for _ in range(6):
            feed(lambda: listener.accept()[0].makefile("wb", 0), data)
        return [f"tcp://127.0.0.1:{listener.getsockname()[1]}"] * 6
    if kind == "http":
        url, _ = stack.enter_context(counterparts.web(lambda _: counterparts.paced(data, 40)))
        return [f"{url}/live.ts"] * 6
    if kind == "hls":
        flags = ["-c", "copy", "-hls_time", 1, "-hls_list_size", 0, "-hls_flags", "temp_file"]
        stack.enter_context(
            system.running([*system.FFMPEG, "-re", "-i", clip, *flags, tmp_path / "in.m3u8"])
        )
        system.until((tmp_path / "in.m3u8").exists)
        url, _ = stack.enter_context(counterparts.web(counterparts.files_in(tmp_path)))
        return [f"{url}/in.m3u8"] * 6
    if kind == "udp":
        urls = [f"udp://127.0.0.1:{system.free_port()}" for _ in range(6)]
        stack.enter_context(counterparts.sending(clip, *(f"{url}?pkt_size=1316" for url in urls)))
        return urls
    stack.enter_context(counterparts.sending(clip, server.url(kind, f"{kind}/in")))
    server.wait_for(f"{kind}/in")
    return [server.url(kind, f"{kind}/in")] * 6


@pytest.fixture(scope="module")
def signal_clip(tmp_path_factory):
    """The clip has a low frame rate, since one process converts it six times over."""
    path = tmp_path_factory.mktemp("signal") / "signal.ts"
    clip = beacon.make(path, 40, "-bf", 0, "-g", RATE // 2, rate=RATE)
    rtmap.convert(clip, path.with_name("warm.mp4"), duration=0.2)  # This fills the kernel cache.
    return clip


@pytest.mark.sweep
@pytest.mark.every_python
def test_the_first_frame_from_rtsp_has_its_time(shared_server, tmp_path):
    """A frame with no timestamp is shown only if it is a keyframe, as all of these are."""
    url, flags = shared_server.url("rtsp", "first"), ["-bf", 0, "-g", 1]
    with counterparts.sending(beacon.make(tmp_path / "in.ts", 30, *flags, rate=RATE), url):
        shared_server.wait_for("first")
        for _ in range(3):
            rtmap.convert(url, tmp_path / "out.mp4", duration=0.5, overwrite=True)
            steps = np.diff(beacon.judge(tmp_path / "out.mp4").times)
            assert steps[0] == pytest.approx(1 / RATE, abs=0.002)


KINDS = ["camera", "pipe", "udp", "tcp", "http", "hls", "rtsp", "rtmp"]


@pytest.mark.parametrize("kind", system.sampled(KINDS, "camera", "rtsp"))
def test_an_input_to_every_output(kind, signal_clip, shared_server, request, tmp_path):
    server, pipe = shared_server, tmp_path / "piped.mp4"
    with contextlib.ExitStack() as stack:
        inputs = six_inputs(kind, signal_clip, server, request, tmp_path, stack)
        os.mkfifo(tmp_path / "fifo")
        stack.enter_context(system.running(["cp", tmp_path / "fifo", pipe]))
        udp = stack.enter_context(counterparts.datagrams(tmp_path / "udp.ts"))
        served = {name: server.url(name, f"{kind}/{name}") for name in ("rtsp", "rtmp")}
        outputs = ["out.mp4", "out.mkv", "fifo", udp, *served.values()]
        options = {"duration": SECONDS, "keyframes": 1}
        options |= {"input_transfer": "pq"} if kind == "camera" else {}
        jobs = [
            (*pair, options | ({"format": "mp4"} if "fifo" in pair else {}))
            for pair in zip(inputs, outputs, strict=True)
        ]
        environment = request.getfixturevalue("devices").environment if kind == "camera" else None
        command = [sys.executable, "-c", PROGRAM, json.dumps(jobs)]
        done = system.run(command, cwd=tmp_path, env=environment, text=True)
    counts, messages = json.loads(done.stdout), done.stderr
    assert all(isinstance(count, int) for count in counts), (counts, messages)
    # Only on a starved machine may frames be dropped, and then rtmap must say so.
    assert all(re.search("to keep up|still waiting", line) for line in messages.splitlines()), (
        messages
    )
    rate, whole = 25 if kind == "camera" else RATE, "to keep up" not in messages
    paths = [tmp_path / name for name in ("out.mp4", "out.mkv", "piped.mp4", "udp.ts")]
    paths += [server.recorded(f"{kind}/{name}") for name in served]
    for path, count in zip(paths, counts, strict=True):
        found = beacon.judge(path)
        found.assert_sdr()
        assert count == rate * SECONDS if whole else count, path
        assert len(found.times) == count, path
        assert not whole or np.diff(found.times) == pytest.approx(1 / rate, abs=0.002), path
        if kind != "camera":
            assert found.pitches() == [beacon.PITCH] * len(found.pitches())
            beeps = found.beeps[found.beeps > found.times[0] + 0.1]  # It may start within one.
            assert np.diff(beeps) == pytest.approx(1, abs=0.04), path
        if kind != "camera" and whole:
            # MediaMTX tells an RTSP reader how the tracks lie by when they happened to arrive, and
            # so shifts them for any reader. test_inputs.py holds RTSP to 40 ms, with none between.
            shift = found.offsets()[0] if kind == "rtsp" else 0
            assert found.offsets() - shift == pytest.approx([0] * len(found.offsets()), abs=0.04)
            assert len(found.offsets()) >= SECONDS - 1
