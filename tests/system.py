"""This module finds programs, runs processes and picks ports for the tests."""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import imageio_ffmpeg
import psutil
import pytest

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("RTMAP_TEST_DATA") or ROOT.parent / "shared" / "data")
RTMAP = [sys.executable, "-m", "rtmap"]
FFMPEG = [imageio_ffmpeg.get_ffmpeg_exe(), "-nostdin", "-v", "error", "-y"]
EXHAUSTIVE = (pytest.mark.sweep, pytest.mark.exhaustive)

LOG_ADDRESSES = """
import os, sys

def note(event, arguments):
    if event in ("socket.bind", "socket.connect", "socket.sendto", "socket.getaddrinfo"):
        address = arguments[:2] if event == "socket.getaddrinfo" else arguments[1]
        if isinstance(address, tuple):
            with open(os.path.join(os.path.dirname(__file__), "addresses"), "a") as log:
                print(address[0], file=log)
            if address[0] != "127.0.0.1":
                raise OSError("only loopback may be used")

sys.addaudithook(note)
"""
"""A sitecustomize.py that notes every address that Python uses, and allows only loopback."""


def require(present, what):
    """CI installs everything, so there a missing package is a failure."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")
    return present


def sampled(values, *sample, rest=(pytest.mark.sweep,)):
    """Makes parameters. Those not named in the sample get the marks in `rest`."""
    names = [getattr(value, "name", value) for value in values]
    return [
        pytest.param(value, id=name, marks=() if name in sample else rest)
        for value, name in zip(values, names, strict=True)
    ]


def program(name):
    return require(shutil.which(name), name)


def run(command, status=0, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    done = subprocess.run([str(word) for word in command], check=False, **options)
    assert status in (None, done.returncode), (done.stderr[-1500:], (done.stdout or "")[-1500:])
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


def listens(process, address):
    """Connecting would use up a server that accepts only once."""
    return lambda: any(
        c.status == psutil.CONN_LISTEN and address.endswith(f":{c.laddr.port}")
        for c in psutil.Process(process.pid).net_connections()
    )


@contextlib.contextmanager
def sending_once(data):
    """The address of a server that sends to its first client, and then stays silent."""
    clients = []

    def serve():
        clients.append(server.accept()[0])
        server.close()
        clients[0].sendall(data)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        yield f"tcp://127.0.0.1:{server.getsockname()[1]}"
    clients[0].close()
