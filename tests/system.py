"""Programs, processes and ports for the tests."""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import imageio_ffmpeg
import pytest

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("RTMAP_TEST_DATA") or ROOT.parent / "shared" / "data")
RTMAP = [sys.executable, "-m", "rtmap"]
FFMPEG = [imageio_ffmpeg.get_ffmpeg_exe(), "-nostdin", "-v", "error", "-y"]


def require(present, what):
    """CI installs everything, so there a missing package is a failure."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")
    return present


def program(name):
    return require(shutil.which(name), name)


def run(command, status=0, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    done = subprocess.run([str(word) for word in command], check=False, **options)
    assert done.returncode == status, (done.stderr[-1500:], (done.stdout or "")[-1500:])
    return done


def ffmpeg(*arguments):
    """The last argument is the output, which is returned."""
    run([*FFMPEG, *arguments])
    return Path(arguments[-1])


@contextlib.contextmanager
def running(command, **options):
    with subprocess.Popen([str(word) for word in command], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def until(condition, seconds=120):
    """Waits for a true result. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result


def read_until(stream, text):
    """The first line that holds the text."""
    lines = []
    for line in stream:
        if text in line:
            return line
        lines.append(line)
    raise AssertionError(f"{text!r} is not in {lines}")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]
