"""Detects the host processor's features, and pins the CPU backend's threads to cores."""

import contextlib
import os
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

_THREAD_NAME = "rtmap-kernels\n"
_MOST_PINNED = 4
"""With more cores, two threads on one cost little, and a pinned thread may wait for a busy core."""


def has(feature: str) -> bool:
    """Tests for a processor feature by NumPy's name for it, such as AVX2."""
    features = getattr(import_module("numpy._core._multiarray_umath"), "__cpu_features__", {})
    return bool(features.get(feature))


def lanes() -> int:
    """Returns the floats in a vector. Without AVX-512, 16 would overflow the registers."""
    if os.environ.get("RTMAP_LANES") in ("4", "8", "16"):
        return int(os.environ["RTMAP_LANES"])
    return 16 if has("AVX512F") else 8


def threads() -> int:
    asked = os.environ.get("RTMAP_THREADS", "")
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _named_threads() -> list[int]:
    found = []
    for task in Path("/proc/self/task").iterdir():
        with contextlib.suppress(OSError):  # The thread may have ended.
            if (task / "comm").read_bytes() == _THREAD_NAME.encode():
                found.append(int(task.name))
    return sorted(found)


@contextlib.contextmanager
def pinning_threads() -> Iterator[None]:
    """Pins each worker thread that starts in this context to a core, if there is one for each core.

    Linux often wakes two workers on one core, and a kernel is over before it moves either. Workers
    are found by their name, which a thread inherits from the one that starts it. The first such
    thread is the compiler's, and is left out.
    """
    name = Path("/proc/thread-self/comm")
    try:
        own = name.read_bytes()
        name.write_text(_THREAD_NAME.strip())
    except OSError:  # Only Linux has this file.
        yield
        return
    try:
        yield
    finally:
        name.write_bytes(own[:-1])
    with contextlib.suppress(OSError):
        cores, started = os.sched_getaffinity(0), _named_threads()[1:]
        if len(started) == len(cores) <= _MOST_PINNED:
            for thread, core in zip(started, cores, strict=True):
                os.sched_setaffinity(thread, {core})
