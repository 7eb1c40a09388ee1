"""Turns FFmpeg's own log on and off, in this process and in its children.

FFmpeg prints to descriptor 2 by itself. PyAV's Python callback is not used for that, because it
takes the GIL on codec threads, and deadlocks with a thread that holds the GIL and waits for them.
"""

import contextlib
import os
from collections.abc import Iterator

import av.logging

_VARIABLE = "_RTMAP_LOG_PIPE"
"""This variable names the pipe whose reader removes secrets. FFmpeg logs into no other."""


def _stderr_identity() -> str:
    status = os.fstat(2)
    return f"{status.st_dev}:{status.st_ino}"


def is_on() -> bool:
    return _VARIABLE in os.environ and os.environ[_VARIABLE] == _stderr_identity()


def resume() -> None:
    """Starts the log if this process, or the one that started it, has turned it on."""
    if is_on():
        av.logging.set_libav_level(av.logging.VERBOSE)  # DEBUG prints per frame, and HTTP headers.
        av.logging.restore_default_callback()


@contextlib.contextmanager
def turned_on() -> Iterator[None]:
    """Makes FFmpeg log to descriptor 2, which the caller must already be filtering."""
    os.environ[_VARIABLE] = _stderr_identity()
    resume()
    try:
        yield
    finally:
        del os.environ[_VARIABLE]
        av.logging.set_level(av.logging.get_level())  # This puts PyAV's callback back.
        av.logging.set_libav_level(av.logging.INFO)


@contextlib.contextmanager
def captured_warnings() -> Iterator[list[tuple[int, str, str]]]:
    """Collects this thread's warnings as (level, component, text), and drops other threads'."""
    level = av.logging.get_level()
    with av.logging.Capture(local=False), av.logging.Capture() as lines:
        av.logging.set_level(av.logging.WARNING)
        try:
            yield lines
        finally:
            av.logging.set_level(level)
            resume()


resume()  # A child process follows its parent as soon as it imports this module.
