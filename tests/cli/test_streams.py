"""Whatever becomes of standard error and standard output, the output is finished."""

import contextlib
import json
import os
import shlex
import subprocess
import sys

import pytest

import rtmap

from .. import clips, system
from ..system import RTMAP

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs a shell and /dev/full")


def shell(words, redirection, status=0, **options):
    line = f"{shlex.join(map(str, [*RTMAP, *words]))} {redirection}"
    return system.run(["bash", "-o", "pipefail", "-c", line], status, text=True, **options)


@contextlib.contextmanager
def full_pipe():
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    with contextlib.suppress(BlockingIOError):
        while True:
            os.write(writing, b"\n" * 4096)
    os.set_blocking(writing, True)
    with open(reading) as reader, open(writing, "wb") as writer:
        yield reader, writer


@pytest.mark.parametrize(
    ("style", "redirection"),
    [("bar", "2>&1 | head -c 1"), ("json", ">/dev/full 2>&1"), ("bar", "<&- >&- 2>&-")],
)
@pytest.mark.sample(0)
def test_the_file_is_finished(style, redirection, clip, tmp_path):
    shell(["convert", clip, tmp_path / "out.mp4", "--progress", style], redirection)
    assert len(clips.read(tmp_path / "out.mp4")) == 25


def test_a_standard_error_that_nobody_reads(clip, tmp_path):
    command = [*RTMAP, "convert", clip, tmp_path / "out.mp4", "--progress", "json"]
    with full_pipe() as (_, writer), system.running(command, stderr=writer) as process:
        assert process.wait(120) == 0
    assert len(clips.read(tmp_path / "out.mp4")) == 25


def test_an_error_waits_for_a_slow_reader():
    command = [*RTMAP, "convert", "--progress", "json"]
    with full_pipe() as (reader, writer), system.running(command, stderr=writer) as process:
        writer.close()
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(2)
        assert json.loads(reader.read())["status"] == process.wait() == 2


def test_the_status_survives_a_lost_message():
    shell(["convert", "missing.mkv", "out.mp4"], "2>/dev/full", status=1)


def test_a_result_that_is_lost_is_an_error(clip):
    assert "no space left" in shell(["probe", clip], ">/dev/full", status=1).stderr
    assert "output is closed" in shell(["convert", clip, "-"], ">&-", status=1).stderr


def test_a_report_whose_reader_has_left_ends_quietly(clip):
    assert shell(["probe", clip], "| true").stderr == ""


def test_a_broken_pipe_of_the_callers_is_not_a_quiet_end(clip, tmp_path):
    def progress(*_):
        raise BrokenPipeError

    with pytest.raises(BrokenPipeError):
        rtmap.convert(clip, tmp_path / "out.mp4", progress=progress)
