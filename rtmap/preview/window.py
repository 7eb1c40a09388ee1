"""Shows a viewer in a window, which `window_process` draws."""

import contextlib
import json
import math
import mmap
import os
import sys
import tempfile
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import RtmapError
from ..media.child import ChildProcess
from ..media.options import Size
from . import controls

if TYPE_CHECKING:
    from .viewer import Viewer

_USE_HTTP = "use --http PORT to watch in a browser instead"
_LARGEST = (1280, 720)
_SMALLEST_WIDTH = 480
_NICENESS_WHILE_RECORDING = 10
_SLOTS = 3
"""The shared memory holds so many pictures, so that none is written while the window reads it."""
_REFRESH_SECONDS = 0.25
"""The overlay is redrawn this often while no new picture comes."""


def require_display() -> None:
    if sys.platform not in ("darwin", "win32") and not (
        os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    ):
        raise RtmapError(f"there is no display to open a window on: {_USE_HTTP}")


def first_size(picture: Size) -> Size:
    width, height = picture
    room = min(_LARGEST[0] / width, _LARGEST[1] / height)
    # A whole fraction of the picture is the quickest to scale to, and the sharpest.
    scale = 1 / math.ceil(1 / room) if room < 1 else min(room, max(1, _SMALLEST_WIDTH / width))
    return max(round(width * scale), 1), max(round(height * scale), 1)


def overlay_lines(status: dict[str, Any]) -> list[str]:
    parts = [f"{status['operator']} on {status['backend']}"]
    parts += [f"{status['exposure']:+g} stops"] * bool(status["exposure"])
    parts += [
        f"{status['fps']:.0f} fps",
        f"delay {status['delay_ms']:.0f} ms",
        f"dropped {status['dropped']}",
    ]
    if status["position"] is not None:
        parts.append(f"{status['position']:.1f} s")
    if status["recorded"] is not None:
        parts.insert(0, f"REC {status['recorded']:.0f} s")
    parts += ["paused"] * status["pause"] + ["h: help"]
    lines = [" | ".join(parts)] * status["overlay"] + [status["notice"]] * bool(status["notice"])
    return lines + controls.help_lines() * status["help"]


class Window:
    """Opens the window, which stays until `stack` closes."""

    def __init__(self, viewer: "Viewer", size: Size, stack: contextlib.ExitStack) -> None:
        self._viewer, status, (width, height) = viewer, viewer.status(), viewer.size
        self._errors = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        folder = tempfile.TemporaryDirectory(prefix="rtmap-", ignore_cleanup_errors=True)
        memory = Path(stack.enter_context(folder), "picture")
        memory.write_bytes(bytes(_SLOTS * width * height * 3))
        with memory.open("rb+") as stream:
            self._shared = mmap.mmap(stream.fileno(), 0)
        title = f"rtmap: {Path(status['source']).name}".encode("ascii", "replace").decode()
        self._child = ChildProcess(f"{__package__}.window_process", stderr=self._errors)
        stack.callback(self._child.close)
        if status["recorded"] is not None:
            with contextlib.suppress(AttributeError, OSError):  # Windows has no such call.
                os.setpriority(os.PRIO_PROCESS, self._child.process.pid, _NICENESS_WHILE_RECORDING)
        self._child.send((str(memory), size, title))
        if next(iter(self._child), None) != "ready":
            raise self._failure()
        for work in (self._listen, self._send):
            threading.Thread(target=work, daemon=True).start()

    def _failure(self) -> RtmapError:
        self._child.process.wait()
        self._errors.seek(0)
        lines = self._errors.read().decode(errors="replace").splitlines()
        telling = [
            line for line in lines if "display" in line or "Error" in line or "error" in line
        ]
        cause = (telling or lines or ["it ended"])[0].strip()
        return RtmapError(f"the window could not be shown ({cause}): {_USE_HTTP}")

    def check(self) -> None:
        if self._child.process.poll():
            raise self._failure()

    def _listen(self) -> None:
        for event, value in self._child:
            if event == "shown":
                self._viewer.statistics.add(*value)
            elif event == "size":
                self._viewer.fit_into(value)
            elif command := controls.BY_KEY.get(value):
                self._viewer.command(command)
        if not self._child.process.wait():
            self._viewer.command("quit")

    def _send(self) -> None:
        number, offset, frame, viewer = 0, 0, (0, 0.0), self._viewer
        shape: tuple[int, ...] = (*viewer.size[::-1], 3)
        while True:
            if found := viewer.views.after(number, _REFRESH_SECONDS):
                number, view = found
                offset = (offset + len(self._shared) // _SLOTS) % len(self._shared)
                shape, frame = view.bgr.shape, (view.number, view.arrived)
                np.ndarray(shape, np.uint8, self._shared, offset)[...] = view.bgr
            status = viewer.status()
            charts = json.dumps(status["charts"])  # A pickled Chart would load PyAV in the child.
            if not self._child.send((offset, shape, frame, overlay_lines(status), charts)):
                return
