"""Cameras, capture cards and video outputs, through the real V4L2 calls."""

import json
import sys
from fractions import Fraction
from subprocess import PIPE

import av
import numpy as np
import pytest

import rtmap
from rtmap.media import ffmpeg_abi
from rtmap.media.address import input_address
from rtmap.media.options import InputOptions
from rtmap.media.sources.inputs import open_source

from .. import beacon, clips, system
from ..system import RTMAP

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="V4L2 is Linux's")


@pytest.fixture
def command(devices, tmp_path):
    def run(*arguments, status=0):
        options = {"cwd": tmp_path, "env": devices.environment, "text": True}
        return system.run([*RTMAP, *arguments], status, **options)

    return run


def test_a_webcams_frames_outlive_the_device(devices, tmp_path):
    """The camera has no frame yet whenever it is asked, and its memory is gone before the last."""
    expected = devices.plug()
    program = """if True:
        import sys
        from rtmap.media.sources.inputs import *
        source = open_source(input_address("0"), InputOptions.checked({"duration": 0.4}))
        frames = list(source.frames())
        source.close()
        sys.stdout.buffer.write(b"".join(frame.to_ndarray().tobytes() for frame in frames))
    """
    found = system.run([sys.executable, "-c", program], env=devices.environment).stdout
    assert found == expected * 10


@pytest.mark.sweep
@pytest.mark.every_python
def test_a_webcam_is_recorded_through_a_local_operator(devices, command, tmp_path):
    devices.plug()
    command("convert", 0, "out.mp4", "--duration", 1, "--operator", "storm")
    found = beacon.judge(tmp_path / "out.mp4")
    found.assert_sdr()
    assert found.times[[0, -1]] == pytest.approx([0, 0.96], abs=0.25)


def test_a_capture_card_gives_the_picture_of_the_same_bytes(devices, command, tmp_path):
    (tmp_path / "in.raw").write_bytes(devices.plug("P010", padding=64))
    flags = ["--input-size", "128x72", "--input-pixel-format", "p010le", "--input-transfer", "pq"]
    assert "warning" not in command("convert", "/dev/video0", "card.png", *flags).stderr
    raw = {"input_format": "rawvideo", "input_size": "128x72", "input_pixel_format": "p010le"}
    rtmap.convert(tmp_path / "in.raw", tmp_path / "raw.png", input_transfer="pq", **raw)
    assert (clips.picture(tmp_path / "card.png") == clips.picture(tmp_path / "raw.png")).all()


def test_what_a_camera_offers_is_listed(devices, command, tmp_path):
    devices.plug()
    offer = "yuyv422 128x72 at 25 fps"
    refusal = command("probe", 0, "--input-pixel-format", "p010le", status=1).stderr
    assert f"cannot send p010le: it offers {offer}" in refusal
    printed = command("probe", 0, "--input-size", "1920x1080")
    assert offer in printed.stdout
    assert f"warning: camera 0 sends {offer}" in printed.stderr
    offers = json.loads(command("probe", 0, "--json").stdout)["offers"]
    assert offers == [{"pixel_format": "yuyv422", "size": "128x72", "rates": [25]}]


def test_a_camera_is_waited_for_and_given_up(devices, tmp_path):
    command = [*RTMAP, "convert", 0, "out.mp4", "--reconnect", 3, "--progress", "json"]
    devices.plug()
    (camera := tmp_path / "video0").unlink()
    options = {"cwd": tmp_path, "env": devices.environment, "stderr": PIPE, "text": True}
    with system.running(command, **options) as process:
        system.read_until(process.stderr, "no camera at /dev/video0; waiting")
        devices.plug()
        system.read_until(process.stderr, '"frames"')
        camera.unlink()
        system.read_until(process.stderr, "it was unplugged; trying to reconnect")
        devices.plug()
        system.read_until(process.stderr, "reconnected")
        camera.unlink()
        messages = process.stderr.read()
        assert process.wait() == 1
    assert "gave up" in messages
    assert f"{len(beacon.judge(tmp_path / 'out.mp4').times)} frames were written" in messages


def test_one_of_ffmpegs_devices_may_have_no_frame_yet(monkeypatch):
    class Hesitant:
        """Answers EAGAIN between frames, as AVFoundation does, which cannot run here."""

        def __init__(self, *arguments, **options):
            self._real = real(*arguments, **options)

        def __getattr__(self, name):
            return getattr(self._real, name)

        def demux(self):
            if not (packet := next(self._real.demux())).size:
                return
            yield packet
            raise av.BlockingIOError(11, "Resource temporarily unavailable")

    real, unwrap = av.open, lambda function: lambda one, *rest: function(one._real, *rest)
    monkeypatch.setattr(av, "open", lambda *a, **k: (real if "w" in a else Hesitant)(*a, **k))
    for name in ("programmes", "stream_count"):
        monkeypatch.setattr(ffmpeg_abi, name, unwrap(getattr(ffmpeg_abi, name)))
    source = open_source(input_address("testsrc2=d=0.4", "lavfi"), InputOptions("lavfi"))
    assert [frame.pts * frame.time_base for frame in source.frames()] == [
        Fraction(number, 25) for number in range(10)
    ]
    assert source.loss() is None


@pytest.mark.parametrize("format", [None, "YUYV"])
@pytest.mark.sample(0)
@pytest.mark.every_python
def test_a_video_output_gets_raw_frames(format, devices, command, tmp_path):
    """With a format, the device keeps that and its size, as when another program has set it up."""
    source = clips.write(tmp_path / "in.mkv", clips.pan(5, 72, 72))
    (tmp_path / "video10").touch()
    devices.environment |= {"DEVICE_FORMAT": format} if format else {}
    messages = command("convert", source, "/dev/video10", "--lookahead", 0).stderr
    written = np.fromfile(tmp_path / "video10", np.uint8).reshape(5, -1)
    expected = clips.luma(rtmap.ToneMapper().process(clips.read(source)[0]))
    if format:
        luma = written[0, ::2].reshape(72, 128)
        assert (luma[:, :28] == 16).all()
        assert np.abs(luma[:, 28:100] - expected).max() <= 1
    else:
        assert "device: YU12 72x72, 7776 bytes, BT.709: 1" in messages
        assert (written[0, : 72 * 72].reshape(72, 72) == expected).all()


def test_what_a_video_output_cannot_do(clip, rtmap_command, tmp_path):
    (tmp_path / "plain").touch()
    flags = ["convert", clip, "plain", "--format", "v4l2"]
    assert "not a V4L2 device" in rtmap_command(*flags, status=1).err
    assert "--bitrate cannot apply" in rtmap_command(*flags, "--bitrate", "1M", status=2).err
