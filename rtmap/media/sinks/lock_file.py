"""Tells the unfinished files of a running process from those that a killed one has left.

While a process has unfinished files in a folder, it holds a lock file there, whose token is in
their names. The system drops the lock however the process ends. The unfinished files are not locked
themselves: a numbered sequence has more than may be open at once, and on Windows shares a lock
would shut FFmpeg out.
"""

import contextlib
import functools
import os
import platform
import re
import secrets
import sys
import time
import weakref
from collections import defaultdict
from pathlib import Path

_LOCK_OR_DRAFT = re.compile(
    r"(?s)\.rtmap\.([0-9a-f]{8})\.lock|\..+\.([0-9a-f]{8})-[0-9a-f]{8}\.part"
)
_OLD_DRAFT = re.compile(r"(?s)\.(.+)\.[0-9a-f]{8}\.part")
_FOREIGN_SECONDS = 24 * 3600
"""Some shares show no other machine's locks, so its files stay until they are this old."""


def _lock_path(folder: Path, token: str) -> Path:
    return folder / f".rtmap.{token}.lock"


def _lock(descriptor: int) -> None:
    """Raises OSError if the lock is held already, or if the file system has no locks."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


@functools.cache
def _machine() -> list[bytes]:
    """Names this machine twice: the host name outlasts a restart; containers share the boot ID."""
    names = [os.fsencode(platform.node())]
    with contextlib.suppress(OSError):
        names.append(Path("/proc/sys/kernel/random/boot_id").read_bytes().strip())
    return names


def _release(path: Path, descriptor: int, owner: int, unfinished: set[Path]) -> None:
    os.close(descriptor)
    if os.getpid() == owner:  # A forked child has only a copy.
        for one in (*unfinished, path):
            with contextlib.suppress(OSError):
                one.unlink()


class LockFile:
    """Holds the lock until it is garbage-collected, and then removes its unfinished files.

    Ctrl-C can come between any two lines, so no caller can be sure to remove its own.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self._token = folder, secrets.token_hex(4)
        self.path = path = _lock_path(folder, self._token)
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
        self.unfinished: set[Path] = set()
        weakref.finalize(self, _release, path, descriptor, os.getpid(), self.unfinished)
        with contextlib.suppress(OSError):  # A lock file with no names counts as another machine's.
            _lock(descriptor)
            os.write(descriptor, b"\n".join(_machine()))

    def new_path(self, name: str) -> Path:
        path = self._folder / f".{name[:40]}.{self._token}-{secrets.token_hex(4)}.part"
        self.unfinished.add(path)
        return path


_held: weakref.WeakValueDictionary[tuple[int, Path], LockFile] = weakref.WeakValueDictionary()


def acquire(folder: Path, name: str) -> LockFile:
    """Returns this process's lock file in a folder. Making one first clears stale files there."""
    key = os.getpid(), folder
    if (found := _held.get(key)) is None or not found.path.exists():
        clear_stale(folder, name)
        found = _held[key] = LockFile(folder)
    return found


def _is_stale(lock_path: Path, paths: list[Path]) -> bool:
    """Raises OSError if a running process holds the lock."""
    with contextlib.suppress(FileNotFoundError), lock_path.open("rb+", buffering=0) as stream:
        if set(_machine()).isdisjoint(stream.read(4096).splitlines()) and not _are_old(paths):
            return False
        stream.seek(0)
        _lock(stream.fileno())
        return True
    return _are_old(paths)


def _are_old(paths: list[Path]) -> bool:
    return all(time.time() - path.stat().st_mtime > _FOREIGN_SECONDS for path in paths)


def clear_stale(folder: Path, name: str | None = None) -> None:
    """Removes the lock files and the unfinished files of processes that have ended.

    rtmap 0.1 took no locks, so its unfinished files go only when their output, `name`, is written.
    """
    by_token: defaultdict[str, list[Path]] = defaultdict(list)
    with contextlib.suppress(OSError):
        for entry in os.listdir(folder):
            if found := _LOCK_OR_DRAFT.fullmatch(entry):
                by_token[found[1] or found[2]].append(folder / entry)
            elif (found := _OLD_DRAFT.fullmatch(entry)) and found[1] == name:
                (folder / entry).unlink()
    for token, paths in by_token.items():
        with contextlib.suppress(OSError):
            if _is_stale(_lock_path(folder, token), paths):
                for path in sorted(paths, key=lambda path: path.suffix == ".lock"):
                    path.unlink(missing_ok=True)
