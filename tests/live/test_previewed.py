"""The preview, between real counterparts."""

import json
import signal
from subprocess import PIPE

import numpy as np
import pytest

from .. import clips, screen, system
from ..system import RTMAP
from . import counterparts


def wait_for_frames(process, more):
    counts, said = [], []
    while not counts or counts[-1] <= counts[0] + more:
        line = process.stderr.readline() or pytest.fail(str(said))
        said.append(event := json.loads(line))
        counts += [event["frames"]] if event["type"] == "progress" else []


@pytest.mark.sweep
@pytest.mark.every_python
def test_the_manuals_camera_recording(devices, display, tmp_path):
    page = (system.ROOT / "docs/preview.md").read_text().partition("## Recording")[2]
    words = page.strip().splitlines()[0].split()[1:]
    devices.plug()
    options = {"env": devices.environment | screen.environment(display), "cwd": tmp_path}
    with system.running([*RTMAP, *words, "--progress", "json"], stderr=PIPE, **options) as process:
        wait_for_frames(process, 10)
        screen.press(display, screen.window(display, "rtmap: camera 0"), "q")
        last = json.loads(process.stderr.readlines()[-1])
        assert process.wait() == 0
    frames = clips.read(tmp_path / words[-1])
    assert last == {"type": "done", "frames": len(frames)}
    assert np.diff([frame.time for frame in frames]) == pytest.approx(1 / 25, abs=0.002)


@pytest.mark.sweep
@pytest.mark.every_python
def test_it_relays_a_stream_that_goes_away_and_returns(signal_clip, shared_server, tmp_path):
    source, target = shared_server.url("rtsp", "seen"), shared_server.url("rtmp", "shown")
    command = [*RTMAP, "preview", source, "--http", 0, "--record", target, "--reconnect", 120]
    looped = ["-stream_loop", 15, "-i", signal_clip, "-c", "copy"]  # To outlast the compiling.
    signal_clip = system.ffmpeg(*looped, tmp_path / "long.mp4")
    with system.running([*command, "--progress", "json"], stderr=PIPE) as process:
        with counterparts.sending(signal_clip, source):
            wait_for_frames(process, 10)
        system.read_until(process.stderr, b"trying to reconnect")
        with counterparts.sending(signal_clip, source):
            system.read_until(process.stderr, b"reconnected")
            wait_for_frames(process, 10)
            with counterparts.recording(target, tmp_path / "out.mkv", "-frames:v", 25) as viewer:
                assert viewer.wait() == 0
            process.send_signal(signal.SIGTERM)
            assert process.wait() == 130
    frames = clips.read(tmp_path / "out.mkv")
    assert (len(frames), frames[0].color_trc) == (25, 1)
