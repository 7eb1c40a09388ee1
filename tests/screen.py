"""This module drives and photographs windows on the tests' own X display."""

import os
import subprocess

from . import clips, system


def environment(display):
    return os.environ | {"DISPLAY": display, "QT_QPA_PLATFORM": "xcb"}


def xdotool(display, *arguments):
    command = [system.program("xdotool"), *map(str, arguments)]
    return subprocess.run(command, env=environment(display), capture_output=True, text=True).stdout


def window(display, title):
    found = system.until(lambda: xdotool(display, "search", "--onlyvisible", "--name", title))
    return found.split()[-1]


def press(display, window, *keys):
    xdotool(display, "windowfocus", "--sync", window, "sleep", 0.2, "key", "--delay", 200, *keys)


def photograph(display, window, path):
    grab = ["-f", "x11grab", "-draw_mouse", 0, "-window_id", window, "-i", display]
    return clips.picture(system.ffmpeg(*grab, "-frames:v", 1, path)).astype(int)
