"""Bad input gets a message that names the cause, and nothing is lost."""

import os
import signal
import socket
import subprocess
import sys

import numpy as np
import pytest

from .. import clips, system

OLDER = b"an older result"
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


@pytest.fixture
def older(tmp_path):
    """Provides an output that must be left as it is, with nothing new beside it."""
    path = tmp_path / "results" / "out.mp4"
    path.parent.mkdir()
    path.write_bytes(OLDER)
    yield path
    assert path.read_bytes()[:100] == OLDER
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("in.mp4", None, "no such file"),
        ("in%03d.exr", None, "no such sequence"),
        ("in.mp4", b"", "it is empty"),
        ("in.mp4", b"\0\0\0\x18ftypisom\0\0\0\0isommp41\0\0\x10\0mdat", "cut short"),
        ("in.mkv", b"not a video at all", "not a video"),
        ("in.txt", b"Some notes.\n" * 500, "not a video"),
        ("in.hdr", b"#?RADIANCE\n\n-Y 10 +X 10\nabc", "cut short"),
        ("in.hdr", b"#?RADIANCE\n\n-Y 90000 +X 90000\n", "too large"),
        ("in.pfm", b"PF\n90000 90000\n-1\n", "too large"),
        ("in.pfm", b"PF\n0 5\n-1\n", "empty"),
        ("in.exr", b"v/1\1\2\0\0\0channels", "damaged"),
        ("in.tif", b"II*\0\x08\0\0\0", "damaged"),
        (
            "in.png",
            b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + b"\0\1\0\0" * 2 + b"\x08\2" + bytes(30),
            "too large",
        ),
        ("in.y4m", b"YUV4MPEG2 W20000 H15000 F25:1 C420p10\nFRAME\n", "too large"),
    ],
)
def test_bad_inputs(name, content, cause, older, rtmap_command, tmp_path):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    for command in (["convert", name, older, "-y"], ["probe", name]):
        printed = rtmap_command(*command, status=1)
        assert name in printed.err
        assert cause in printed.err
        assert not printed.out


def test_an_unreadable_input(clip, older, rtmap_command, monkeypatch):
    real = type(clip).open

    def refuse(path, *arguments, **options):  # File modes do not stop root, which CI is.
        if path == clip:
            raise PermissionError(13, "Permission denied")
        return real(path, *arguments, **options)

    monkeypatch.setattr(type(clip), "open", refuse)
    assert "permission denied" in rtmap_command("convert", clip, older, "-y", status=1).err


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        ("", 1, "exists already: give -y"),
        ("-y --codec prores", 1, "mp4 container cannot hold prores"),
        ("-y --codec nonsense", 2, "no encoder 'nonsense'"),
        ("-y --codec aac", 2, "not a video encoder"),
        ("-y --format nonsense", 2, "unknown output format"),
        ("-y --crf 99", 2, "crf must be from 0 to 51"),
        ("-y --preset quick", 2, "preset must be one of"),
        ("-y --bit-depth 16", 2, "cannot write 16 bits"),
        ("-y --size big", 2, "size must be like"),
        ("-y --size 99999x99999", 2, "too large"),
        ("-y --start 99", 1, "ends before the start"),
        ("-y --duration 0", 2, "duration must be above zero"),
        ("-y --operator storm --set a=x", 2, "a must be a number"),
        ("-y --set a", 2, "not KEY=VALUE"),
        ("-y --input-format rawvideo", 2, "needs --input-size"),
        ("-y --hwaccel abacus", 1, "no abacus decoding"),
        ("-y --chunk 5", 2, "needs a cluster"),
    ],
)
def test_wrong_requests(flags, status, cause, clip, older, rtmap_command):
    assert cause in rtmap_command("convert", clip, older, *flags.split(), status=status).err


@pytest.mark.skipif(os.path.exists("/dev/nvidia0"), reason="the hardware is present")
@pytest.mark.parametrize("flags", [["--hwaccel", "cuda"], ["--codec", "h264_nvenc"]])
@pytest.mark.sample(0)
@pytest.mark.every_python
def test_absent_hardware(flags, older, rtmap_command):
    source = clips.write("in.mp4", clips.pan(2, 256, 144), "libx264")
    done = system.run([*system.RTMAP, "convert", source, older, "-y", *flags], status=1, text=True)
    assert flags[1] in done.stderr
    assert "hardware present" in done.stderr or "this FFmpeg" in done.stderr


def test_outputs_that_cannot_be(clip, rtmap_command, tmp_path):
    assert "does not exist" in rtmap_command("convert", clip, "no/out.mp4", status=1).err
    assert "cannot tell the format" in rtmap_command("convert", clip, "out", status=2).err
    (tmp_path / "link.mkv").symlink_to(clip)
    for output in (clip, "link.mkv"):
        assert "it is the input" in rtmap_command("convert", clip, output, "-y", status=1).err
    assert len(clips.read(clip)) == 25


@posix
def test_a_full_disk(clip, older, rtmap_command, tmp_path):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    command = [*system.RTMAP, "convert", clip, older, "-y", "--crf", 0]
    empty_cache = os.environ | {"RTMAP_CACHE": str(tmp_path / "cache")}  # It fills up too.
    done = system.run(command, status=1, text=True, preexec_fn=limit, env=empty_cache)
    assert f"cannot write {older}: file too large" in done.stderr
    if os.path.exists("/dev/full"):
        assert "no space left" in rtmap_command("convert", clip, "/dev/full", status=1).err


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
@pytest.mark.sample(0)
@pytest.mark.every_python
def test_a_stopped_conversion(name, clip, older, tmp_path):
    source = system.ffmpeg("-stream_loop", 300, "-i", clip, "-c", "copy", tmp_path / "long.mkv")
    command = [*system.RTMAP, "convert", source, older, "-y"]
    with system.running(command, stderr=subprocess.PIPE, text=True) as process:
        system.until(lambda: any(path.stat().st_size for path in older.parent.glob(".*.part")))
        process.send_signal(getattr(signal, name))
        messages = process.communicate()[1]
    if name == "SIGKILL":
        system.run([*system.RTMAP, "convert", clip, older.with_name("next.mp4")])  # It clears up.
        older.with_name("next.mp4").unlink()
    else:
        assert process.returncode == 130
        assert messages.endswith("rtmap: interrupted\n")


SWALLOWS_A_SIGNAL = """
import contextlib, signal, time, rtmap.cli

def work(*_):
    with contextlib.suppress(BaseException):
        signal.raise_signal(signal.SIGTERM)
    for _ in range(3000):
        time.sleep(0.01)

rtmap.cli._run = work
rtmap.cli.run()
"""


@posix
def test_a_signal_that_a_library_swallows_comes_again():
    system.run([sys.executable, "-c", SWALLOWS_A_SIGNAL], status=130, cwd=system.ROOT)


@pytest.mark.parametrize("name", ["in.mkv", "in.mp4"])
def test_a_file_cut_short_keeps_what_it_has(name, clip, rtmap_command, tmp_path):
    flags = ["-c:v", "libx264", "-g", 1, "-movflags", "faststart"]
    whole = system.ffmpeg("-stream_loop", 3, "-i", clip, *flags, tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(whole[: len(whole) * 6 // 10])
    message = rtmap_command("convert", name, "out.mp4", status=1).err
    kept = len(clips.read("out.mp4"))
    assert 30 < kept < 70
    assert "cut short" in message
    assert "are missing" in message
    assert f"{kept} frames were written" in message
    (tmp_path / "out.mp4").write_bytes(OLDER)
    assert "out.partial.mp4" in rtmap_command("convert", name, "out.mp4", "-y", status=1).err
    assert (tmp_path / "out.mp4").read_bytes() == OLDER


def test_a_damaged_packet_costs_only_its_frame(rtmap_command, tmp_path):
    source = clips.write(tmp_path / "in.mp4", clips.pan(25), "libx264", options={"g": "1"})
    _, packet = clips.packets(source, "video")[10]
    source.write_bytes(source.read_bytes().replace(packet, b"\xff" * len(packet)))
    assert "1 of its frames" in rtmap_command("convert", source, "out.mp4", status=1).err
    assert clips.times("out.mp4") == pytest.approx(np.delete(np.arange(25), 10) / 25)


def test_a_local_playlist_makes_no_connection(rtmap_command, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"http://127.0.0.1:{server.getsockname()[1]}/a.ts"
        playlist = f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{address}\n#EXT-X-ENDLIST\n"
        (tmp_path / "in.m3u8").write_text(playlist)
        rtmap_command("convert", "in.m3u8", "out.mp4", status=1)
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_a_source_may_be_left_open_at_exit(clip):
    program = """if True:
        import sys, rtmap.mapper
        from rtmap.media.sources.inputs import *
        frames = open_source(input_address(sys.argv[1]), InputOptions()).frames()
        next(frames)
    """
    assert not system.run([sys.executable, "-c", program, clip], cwd=system.ROOT).stderr
