"""Shares Taichi between mappers, threads and the calling program, and chooses a backend.

Taichi has one runtime per process and is not thread-safe, so all use of it goes through `session`.
"""

import atexit
import contextlib
import logging
import os
import threading
from collections.abc import Iterator
from typing import Any

from ...errors import RtmapError
from . import devices, startup
from .library import impl, ti
from .startup import Array, Device, Static

__all__ = ["Array", "Device", "Static", "current", "impl", "resolve", "session", "ti"]

log = logging.getLogger("rtmap")

_lock = threading.RLock()
_device: Device | None = None
_auto: tuple[str, str] | None = None
_inherited: Any = None
"""A forked process inherits this Taichi runtime from its parent, but not the runtime's threads."""


@atexit.register
def _stop() -> None:
    global _device
    with _lock:
        if _device and (_device.on_host or _device.taichi is not _inherited):
            _device.buffers.clear()
            if not _device.borrowed:
                startup.shut_down(_device.taichi, forked=_device.taichi is _inherited)
            _device = None


def _after_fork() -> None:
    global _inherited
    _lock.release()
    if impl.get_runtime().prog is not None:
        _inherited = impl.get_runtime()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_after_fork
    )


def _callers_backend() -> str | None:
    """Returns the backend on which the calling program has started Taichi, if it has."""
    taichi = impl.get_runtime()
    if taichi.prog is None or (_device and _device.taichi is taichi and not _device.borrowed):
        return None
    arch = taichi.prog.config().arch
    return "cpu" if arch == ti.cpu else str(arch.name)


def _open(name: str) -> Device:
    taichi, theirs = impl.get_runtime(), _callers_backend()
    if taichi is _inherited and taichi.prog and (theirs or (_device and not _device.on_host)):
        raise RtmapError(
            "this process was forked after Taichi had started, and cannot use it: "
            'start it with multiprocessing\'s "spawn" method'
        )
    if theirs and (theirs != name or name == "opengl"):
        raise RtmapError(
            f"this program has started Taichi on {theirs}, and starting the {name} backend would "
            "destroy its fields: call ti.reset() first, or use rtmap in a process of its own"
        )
    _stop()
    return Device(name, taichi, borrowed=True) if theirs else startup.start(name)


@contextlib.contextmanager
def session(name: str) -> Iterator[Device]:
    """Gives the caller sole use of Taichi, running on the named backend."""
    global _device
    with _lock:
        if (
            _device is None
            or _device.name != name
            or _device.taichi.prog is None  # The calling program has started Taichi anew.
            or _device.taichi is _inherited
            # An OpenGL context belongs to the thread that made it.
            or (name == "opengl" and _device.thread != threading.get_ident())
        ):
            _device = _open(name)
        with startup.our_settings(_device) if _device.borrowed else contextlib.nullcontext():
            yield _device


def current() -> Device:
    """Returns the device of the session that the caller is in."""
    assert _device is not None
    return _device


def _choose() -> tuple[str, str]:
    """Returns the backend that `auto` stands for, and the reason."""
    global _auto
    if (theirs := _callers_backend()) in devices.BACKENDS:
        return str(theirs), "auto follows the calling program, which has started Taichi"
    if _auto is None:
        candidates = devices.hardware_backends()
        for candidate in candidates:
            try:
                with session(candidate):
                    _auto = candidate, "auto took the first real GPU that works"
                break
            except RtmapError as error:
                log.warning("%s; trying the next one", error)
        else:
            _auto = "cpu", "auto found no real GPU" + (" that works" if candidates else "")
    return _auto


def resolve(name: str) -> str:
    """Starts a backend and returns its name. `auto` is the first working real GPU, or the CPU."""
    with _lock:
        name, reason = _choose() if devices.check_backend(name) == "auto" else (name, "asked for")
        with session(name) as device:
            threads = f", threads: {device.threads}" if device.on_host else ""
            log.debug("backend: %s (%s); lanes: %d%s", name, reason, device.lanes, threads)
    return name
