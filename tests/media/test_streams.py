"""Live conversion: pipes, capture devices and network streams, all on this machine."""

import signal
import sys
import time
from subprocess import DEVNULL, PIPE

import numpy as np
import pytest

import rtmap
from rtmap.media import cameras
from rtmap.media.address import input_address
from rtmap.media.options import InputOptions
from rtmap.media.sources import demuxer, live_reader
from rtmap.media.sources.inputs import open_source
from rtmap.preview.feed import Feed

from .. import clips, system
from ..system import FFMPEG, RTMAP

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX pipes and signals")

RAW = ["--input-format", "rawvideo", "--input-size", "128x72", "--input-pixel-format", "p010le"]
CAMERA = "testsrc2=size=128x72:rate=60,format=yuyv422,realtime"


def packed(frame):
    """Returns the bytes of P010 or 8-bit 4:2:0, with no padding."""
    size, paired = -(-frame.format.components[0].bits // 8), len(frame.planes) == 2
    rows = (np.frombuffer(plane, np.uint8).reshape(plane.height, -1) for plane in frame.planes)
    widths = (plane.width * size * (1 + (paired and i)) for i, plane in enumerate(frame.planes))
    return b"".join(row[:, :width].tobytes() for row, width in zip(rows, widths, strict=True))


def test_each_raw_p010_frame_comes_out_before_the_next_goes_in():
    command = [*RTMAP, "convert", "-", "-", *RAW, "--input-transfer", "pq", "--format", "rawvideo"]
    mapper = rtmap.ToneMapper()
    with system.running(command, stdin=PIPE, stdout=PIPE) as process:
        for number, frame in enumerate(clips.pan(6, format="p010le")):
            process.stdin.write(packed(frame))
            process.stdin.flush()
            expected = packed(mapper.process(frame, number / 25))
            assert process.stdout.read(len(expected)) == expected
        assert process.communicate()[0] == b""
        assert process.returncode == 0


@pytest.mark.parametrize(
    ("sent", "format"),
    [
        ("-strict -1 -f yuv4mpegpipe", "y4m"),
        ("-c copy -f nut", "nut"),
        ("-c libx264 -f mpegts", "mpegts"),
    ],
)
@pytest.mark.sample(2)
def test_pipes_with_a_container(sent, format, clip, tmp_path):
    data = system.run([*FFMPEG, "-i", clip, *sent.split(), "-"]).stdout
    command = [*RTMAP, "convert", "-", "-", "--input-transfer", "pq", "--format", format]
    (tmp_path / "out").write_bytes(system.run(command, input=data).stdout)
    frames = clips.read(tmp_path / "out")
    assert len(frames) == 25
    expected = rtmap.ToneMapper().process(clips.read(clip)[0])
    assert clips.psnr(clips.luma(frames[0]), clips.luma(expected)) > 27


def test_a_closed_pipe_ends_it_quietly():
    command = [*RTMAP, "convert", CAMERA, "-", "--input-format", "lavfi", "--format", "y4m", "-q"]
    with system.running(command, stdout=PIPE, stderr=PIPE) as process:
        assert process.stdout.read(9) == b"YUV4MPEG2"
        process.stdout.close()
        assert process.stderr.read() == b""
        assert process.wait() == 0


def test_ctrl_c_leaves_a_playable_recording(tmp_path):
    command = [*RTMAP, "convert", CAMERA, tmp_path / "out.mp4", "--input-format", "lavfi"]
    with system.running([*command, "--crf", 0], stderr=PIPE) as process:
        system.until(lambda: any(path.stat().st_size > 1000 for path in tmp_path.glob(".*.part")))
        process.send_signal(signal.SIGINT)
        messages = process.communicate()[1].decode()
    assert process.returncode == 130
    assert f"{len(clips.read(tmp_path / 'out.mp4'))} frames were written" in messages


def test_a_camera_that_stops_is_reported_and_its_recording_kept(rtmap_command, monkeypatch):
    monkeypatch.setattr(live_reader, "LOST_DEVICE_SECONDS", 1.5)
    stopping = "testsrc2=size=128x72:rate=30,setpts='PTS+gte(N,20)*6/TB',realtime=limit=100"
    printed = rtmap_command("convert", stopping, "out.mp4", "--input-format", "lavfi", status=1)
    assert "has stopped sending frames" in printed.err
    assert f"{len(clips.read('out.mp4'))} frames were written" in printed.err


def test_a_slow_consumer_gets_the_newest_frame():
    address = input_address(CAMERA, "lavfi")
    feed, taken = Feed(open_source(address, InputOptions("lavfi")), loop=False), [(0, None)]
    feed.start()
    for _ in range(10):
        newest = feed.newest.after(taken[-1][0] + 2, 60)[0]  # Three come for each that is taken.
        taken.append(feed.newest.after(taken[-1][0], 60))
        assert taken[-1][0] >= newest
    feed.close()
    for number, arrival in taken[1:]:
        assert arrival.frame.time == pytest.approx((number - 1) / 60)


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.sample(0)
@pytest.mark.every_python
def test_a_slow_conversion_drops_a_cameras_frames_to_keep_up(large, tmp_path, caplog, monkeypatch):
    if large:  # The queues are then as short as for 4K.
        monkeypatch.setattr("rtmap.jobs.run._QUEUE_PIXELS", 128 * 72)
    path = tmp_path / "out.mkv"
    options = {"input_format": "lavfi", "duration": 2, "progress": lambda *_: time.sleep(0.05)}
    assert rtmap.convert(CAMERA, path, **options) < 80
    assert "dropped to keep up" in caplog.text


def test_a_stream_through_rtmap_survives_a_restart_of_its_sender(clip, tmp_path):
    source, sink = (f"tcp://127.0.0.1:{system.free_port()}" for _ in range(2))
    send = [*FFMPEG, "-re", "-stream_loop", -1, "-i", clip, "-c:v", "libx264", "-g", 5]
    send += ["-tune", "zerolatency", "-f", "mpegts", f"{source}?listen"]
    receive = [*FFMPEG, "-analyzeduration", 1, "-i", f"{sink}?listen", "-c", "copy"]
    receive += ["-flush_packets", 1, recording := tmp_path / "out.ts"]

    def grown_to(size):
        return system.until(lambda: recording.exists() and recording.stat().st_size > size)

    with system.running(receive) as receiver, system.running(send) as sender:
        system.until(system.listens(sender, source))
        system.until(system.listens(receiver, sink))
        with system.running([*RTMAP, "convert", source, sink], stderr=PIPE, text=True) as process:
            grown_to(10_000)
            sender.kill()
            system.read_until(process.stderr, "trying to reconnect")
            before = recording.stat().st_size
            with system.running(send, stderr=DEVNULL):
                system.read_until(process.stderr, "reconnected")
                grown_to(before + 30_000)
                process.send_signal(signal.SIGINT)
                assert process.wait() == 130
        receiver.wait()
    frames = clips.read(recording)
    assert frames[-1].color_trc == 1
    assert np.diff([frame.time for frame in frames]) == pytest.approx(0.04, abs=0.039)


def test_a_stalled_stream_is_reported_and_given_up(clip, rtmap_command, monkeypatch):
    monkeypatch.setattr(demuxer, "STALL_SECONDS", 1)
    data = system.run([*FFMPEG, "-i", clip, "-c:v", "libx264", "-g", 5, "-f", "mpegts", "-"]).stdout
    with system.sending_once(data) as address:
        printed = rtmap_command("convert", address, "out.mp4", "--reconnect", 0.3, status=1)
    assert "nothing arrived in time; trying to reconnect" in printed.err
    assert len(clips.read("out.mp4")) >= 20


def test_an_address_where_nobody_listens(clip, rtmap_command):
    address = f"tcp://127.0.0.1:{system.free_port()}"
    for pair in ((address, "out.mp4"), (clip, address)):
        assert "connection refused" in rtmap_command("convert", *pair, status=1).err


@pytest.mark.parametrize(
    ("format", "name", "opened", "option"),
    [
        ("avfoundation", "1", "1:none", "pixel_format"),
        ("dshow", "0", "video=/dev/null", "pixel_format"),
        ("dshow", "Card", "video=/dev/null", "pixel_format"),
    ],
)
def test_cameras_are_named_as_ffmpeg_wants(format, name, opened, option, monkeypatch):
    monkeypatch.setattr(cameras, "_listed", lambda _: [("/dev/null", "Card")])
    assert cameras.locate(name, format) == (opened, format)
    options = cameras.capture_options(format, (1920, 1080), "p010le", 60)
    assert (
        options.items() > {"video_size": "1920x1080", "framerate": "60", option: "p010le"}.items()
    )
    assert format != "dshow" or int(options["rtbufsize"]) > 4 * 3840 * 2160 * 3


@pytest.mark.skipif(sys.platform != "linux", reason="V4L2 is Linux's")
def test_a_missing_camera(rtmap_command):
    assert "no camera at /dev/video99" in rtmap_command("convert", 99, "out.mp4", status=1).err
