"""Chooses the folder in which Taichi keeps compiled kernels."""

import contextlib
import os
import time
from pathlib import Path

_STALE_LOCK_SECONDS = 60


def folder() -> str | None:
    """Returns the cache folder, or None if it cannot be written.

    The folder is never shared, because Taichi deletes any files that look like its own.
    """
    try:
        if named := os.environ.get("RTMAP_CACHE"):
            path = Path(named, "rtmap-kernels").absolute()
        else:
            root = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
            path = Path(root, "rtmap").absolute()
        path.mkdir(parents=True, exist_ok=True)
        # A process that is killed while it saves leaves a lock, which would turn the cache off.
        with contextlib.suppress(FileNotFoundError):
            lock = path / "ticache.lock"
            if time.time() - lock.stat().st_mtime > _STALE_LOCK_SECONDS:
                lock.unlink()
        str(path).encode()  # Taichi takes only UTF-8.
    except (OSError, RuntimeError, UnicodeError):
        return None
    return str(path) if os.access(path, os.W_OK) else None
