"""Tells the unfinished files of a running process from those that a killed one has left.

While a process has unfinished files in a folder, it holds the lock on one more file there, its
claim, whose token is in their names. The system drops the lock however the process ends. The
files themselves are not locked: a numbered sequence has more than may be open at once, and on
Windows shares a lock would shut FFmpeg out.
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

_CLAIMED = re.compile(r"(?s)\.rtmap\.([0-9a-f]{8})\.lock|\..+\.([0-9a-f]{8})-[0-9a-f]{8}\.part")
_UNCLAIMED = re.compile(r"(?s)\.(.+)\.[0-9a-f]{8}\.part")
_FOREIGN_SECONDS = 24 * 3600
"""Some shares show no other machine's locks, so its files stay until they are this old."""


def _claim_path(folder: Path, token: str) -> Path:
    return folder / f".rtmap.{token}.lock"


def _lock(descriptor: int) -> None:
    """Raises OSError if it is held already, or if the file system has no locks."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


@functools.cache
def _machine() -> list[bytes]:
    """Its names. The host's outlasts a restart; the kernel's is the same in every container."""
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
    """Lasts for as long as anything refers to it, and takes its unfinished files with it.

    An interrupt can come between any two lines, so no caller can be sure to clear its own.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self._token = folder, secrets.token_hex(4)
        self.path = path = _claim_path(folder, self._token)
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
        self.unfinished: set[Path] = set()
        weakref.finalize(self, _release, path, descriptor, os.getpid(), self.unfinished)
        with contextlib.suppress(OSError):  # Without the names, it is taken as another machine's.
            _lock(descriptor)
            os.write(descriptor, b"\n".join(_machine()))

    def new_path(self, name: str) -> Path:
        """For an unfinished file that is to have this name."""
        path = self._folder / f".{name[:40]}.{self._token}-{secrets.token_hex(4)}.part"
        self.unfinished.add(path)
        return path


_held: weakref.WeakValueDictionary[tuple[int, Path], LockFile] = weakref.WeakValueDictionary()


def claim(folder: Path, name: str) -> LockFile:
    """This process's claim on the folder of an output. A new one first clears the folder."""
    key = os.getpid(), folder
    if (found := _held.get(key)) is None or not found.path.exists():
        clear_stale(folder, name)
        found = _held[key] = LockFile(folder)
    return found


def _is_stale(claim_path: Path, paths: list[Path]) -> bool:
    """Raises OSError if the claim is held."""
    with contextlib.suppress(FileNotFoundError), claim_path.open("rb+", buffering=0) as stream:
        if set(_machine()).isdisjoint(stream.read(4096).splitlines()) and not _are_old(paths):
            return False
        stream.seek(0)
        _lock(stream.fileno())
        return True
    return _are_old(paths)


def _are_old(paths: list[Path]) -> bool:
    return all(time.time() - path.stat().st_mtime > _FOREIGN_SECONDS for path in paths)


def clear_stale(folder: Path, name: str | None = None) -> None:
    """Removes the claims and the unfinished files of processes that have ended, where it may.

    rtmap 0.1 made no claims, so its unfinished files go only when their output, `name`, is written.
    """
    by_token: defaultdict[str, list[Path]] = defaultdict(list)
    with contextlib.suppress(OSError):
        for entry in os.listdir(folder):
            if found := _CLAIMED.fullmatch(entry):
                by_token[found[1] or found[2]].append(folder / entry)
            elif (found := _UNCLAIMED.fullmatch(entry)) and found[1] == name:
                (folder / entry).unlink()
    for token, paths in by_token.items():
        with contextlib.suppress(OSError):
            if _is_stale(_claim_path(folder, token), paths):
                for path in sorted(paths, key=lambda path: path.suffix == ".lock"):
                    path.unlink(missing_ok=True)
