"""Writes output files that appear under their own name only when they are whole."""

import contextlib
import itertools
import os
import shutil
from pathlib import Path

from ...errors import RtmapError
from ..address import Name, failure
from . import lock_file


def check_target(path: Name, overwrite: bool, *inputs: Name) -> None:
    """Refuses, before any work is done, an output that must not or cannot be written."""
    name = os.fspath(path)
    if os.path.isdir(path):
        raise RtmapError(f"cannot write {name}: it is a folder")
    if os.path.exists(path):
        if any(os.path.exists(source) and os.path.samefile(source, path) for source in inputs):
            raise RtmapError(f"cannot write {name}: it is the input")
        if not overwrite:
            raise RtmapError(f"{name} exists already: give -y (overwrite=True) to replace it")
    elif not os.path.isdir(folder := os.path.dirname(name) or "."):
        raise RtmapError(f"cannot write {name}: the folder {folder} does not exist")


def partial_name(path: Path, number: int = 1) -> Path:
    return path.with_name(f"{path.stem}.partial{number if number > 1 else ''}{path.suffix}")


def free_partial_name(path: Path) -> Path:
    names = (partial_name(path, number) for number in itertools.count(1))
    return next(name for name in names if not name.exists())


class Draft:
    """A draft is a hidden file beside the target. A killed run's is cleared by the next draft."""

    def __init__(self, target: Name, overwrite: bool) -> None:
        self._name, self._overwrite = os.fspath(target), overwrite
        self.target = Path(os.path.realpath(target))  # A link keeps pointing at the result.
        try:
            lock = lock_file.acquire(self.target.parent, self.target.name)
            self.path = lock.new_path(self.target.name)
            self.path.touch(exist_ok=False)
        except OSError as error:
            raise failure("write", self._name, error) from error
        self._lock: lock_file.LockFile | None = lock

    def publish(self) -> None:
        try:
            with self.path.open("rb+") as stream:
                os.fsync(stream.fileno())  # Some file systems report a full disk only now.
            if self.target.exists():
                if not self._overwrite:
                    raise RtmapError(f"{self._name} appeared while it was being written")
                shutil.copymode(self.target, self.path)
            os.replace(self.path, self.target)
        except OSError as error:
            raise failure("write", self._name, error) from error
        self._release()

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self.path.unlink()
        self._release()

    def _release(self) -> None:
        lock, self._lock = self._lock, None
        if lock:
            lock.unfinished.discard(self.path)


def write_bytes(path: Name, data: bytes, overwrite: bool) -> None:
    check_target(path, overwrite)
    draft = Draft(path, overwrite)
    try:
        draft.path.write_bytes(data)
        draft.publish()
    except OSError as error:
        raise failure("write", path, error) from error
    finally:
        draft.close()
