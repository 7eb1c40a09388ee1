"""Draws the preview's window, in a child process.

PyAV and OpenCV each bundle part of libxcb, and if PyAV loads first, cv2.imshow hangs. In its own
process the window is safe from that, and draws without holding up the mapper.

The parent sends the shared memory's path, the size and the title, and the child answers "ready".
Each later message has a picture's offset and shape, its frame's number and arrival time, the
overlay's lines, and the charts as JSON. The child reports "key", "size" and "shown" events.
"""

import contextlib
import ctypes
import functools
import json
import mmap
import queue
import threading
import time
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from ..media.child import Channel

_FONT = cv2.FONT_HERSHEY_SIMPLEX
_KEY_NAMES = {
    27: "Escape",
    # Each arrow has one code on X11, one on Windows and one on macOS.
    **dict.fromkeys((65361, 2424832, 63234), "ArrowLeft"),
    **dict.fromkeys((65362, 2490368, 63232), "ArrowUp"),
    **dict.fromkeys((65363, 2555904, 63235), "ArrowRight"),
    **dict.fromkeys((65364, 2621440, 63233), "ArrowDown"),
}


def _write(picture: NDArray[Any], text: str, x: float, y: float, bgr: Any = (255,) * 3) -> None:
    cv2.putText(picture, text, (round(x), round(y)), _FONT, 0.45, bgr, 1, cv2.LINE_AA)


def _chart(width: int, height: int, shapes: list[Any]) -> NDArray[Any]:
    panel = np.full((height, width, 3), 17, np.uint8)
    for kind, rgb, points, text in shapes:
        sixteenths = [np.rint(np.array(points) * 16).astype(np.int32)]
        if kind == "text":
            _write(panel, text, points[0][0], points[0][1], rgb[::-1])
        elif kind == "line":
            cv2.polylines(panel, sixteenths, False, rgb[::-1], 1, cv2.LINE_AA, 4)
        else:
            cv2.fillPoly(panel, sixteenths, rgb[::-1], cv2.LINE_8, 4)
    return panel


@functools.lru_cache(1)
def _panels(charts: str, width: int, height: int) -> list[tuple[NDArray[Any], int]]:
    """Draws the charts, each with its left edge. They shrink to fit side by side."""
    found = json.loads(charts)
    scale = min([1, width / sum([1, *(c[1] for c in found)]), *(height / c[2] for c in found)])
    panels = []
    for name, wide, high, shapes in found:
        size = max(int(wide * scale), 1), max(int(high * scale), 1)
        panel = cv2.resize(_chart(wide, high, shapes), size, interpolation=cv2.INTER_AREA)
        panels.append((panel, width - size[0] if name == "key" else 0))
    return panels


def _draw(
    picture: NDArray[Any], size: tuple[int, int], lines: list[str], charts: str
) -> NDArray[Any]:
    scale = min(size[0] / picture.shape[1], size[1] / picture.shape[0])
    fitted = (max(round(picture.shape[1] * scale), 1), max(round(picture.shape[0] * scale), 1))
    shown: NDArray[Any] = cv2.resize(picture, fitted, interpolation=cv2.INTER_LINEAR)
    for panel, left in _panels(charts, *fitted):
        shown[-len(panel) :, left : left + panel.shape[1]] = panel
    for number, line in enumerate(lines):
        (width, _), _ = cv2.getTextSize(line, _FONT, 0.45, 1)
        shown[18 * number : 18 * number + 18, : width + 12] //= 3
        _write(shown, line, 6, 18 * number + 14)
    return shown


def _listen(parent: Channel, messages: queue.SimpleQueue[Any]) -> None:
    for message in parent:
        messages.put(message)
    messages.put("end")


def _use_system_x11() -> None:
    """OpenCV's own libX11-xcb is too old for today's libX11, which then takes some of Qt's events.

    If the event that puts the window on the screen goes missing, the window stays black.
    """
    with contextlib.suppress(OSError):
        ctypes.CDLL("libX11-xcb.so.1", ctypes.RTLD_GLOBAL)


def main(parent: Channel) -> None:
    memory, size, title = parent.receive()
    _use_system_x11()
    cv2.setNumThreads(1)
    with open(memory, "rb") as stream:
        shared = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
    cv2.namedWindow(title, cv2.WINDOW_NORMAL | cv2.WINDOW_KEEPRATIO | cv2.WINDOW_GUI_NORMAL)
    cv2.imshow(title, np.zeros((size[1], size[0], 3), np.uint8))
    cv2.resizeWindow(title, *size)
    cv2.waitKey(50)
    messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(parent, messages), daemon=True).start()
    parent.send("ready")
    while cv2.getWindowProperty(title, cv2.WND_PROP_VISIBLE) != 0:
        try:
            # OpenCV remembers only the last key, so it must be asked often.
            message = messages.get(timeout=0.003)
            while not messages.empty():
                message = messages.get()
        except queue.Empty:
            message = None
        if message == "end":
            return
        if message:
            *_, wide, high = cv2.getWindowImageRect(title)
            if wide > 0 and max(abs(wide - size[0]), abs(high - size[1])) > 4:
                size = wide, high
                parent.send(("size", size))
            offset, shape, frame, lines, charts = message
            picture = np.ndarray(shape, np.uint8, shared, offset)
            cv2.imshow(title, _draw(picture, size, lines, charts))
        key = cv2.waitKeyEx(1)  # This call also paints the window.
        if message:
            parent.send(("shown", (*frame, time.monotonic())))
        if key in _KEY_NAMES or 32 <= key < 127:
            parent.send(("key", _KEY_NAMES.get(key) or chr(key).lower()))
