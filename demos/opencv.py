"""Loads OpenCV so that its windows work on Linux. Import this module before rtmap.

If PyAV loads first, cv2.imshow hangs. And without the system's libX11-xcb, a window can stay black.
"""

import contextlib
import ctypes

import cv2

__all__ = ["cv2"]

with contextlib.suppress(OSError):
    ctypes.CDLL("libX11-xcb.so.1", ctypes.RTLD_GLOBAL)
