"""Starts and shuts down Taichi on one backend. `runtime` decides when that happens."""

import contextlib
import copy
import ctypes
import functools
import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import RtmapError
from . import devices, processor
from .library import impl, quiet_environment, ti

# Annotations of kernel arguments are values to Taichi, and opaque to a type checker.
Array: Any = ti.types.ndarray(ndim=1)
Static: Any = ti.template()

_STALE_LOCK_SECONDS = 60
GPU_LANES = 4
"""Four 8-bit chroma samples fill a 32-bit word, the narrowest type that every GPU can store."""


def _checks_bounds() -> bool:
    return bool(os.environ.get("RTMAP_CHECK_BOUNDS"))


@dataclass(eq=False)
class Device:
    """Represents one `ti.init`. Its buffers and kernels die when Taichi is started again."""

    name: str
    taichi: Any
    borrowed: bool = False
    """A borrowed runtime was started by the calling program, which may have fields in it."""
    thread: int = field(default_factory=threading.get_ident)
    buffers: dict[str, Any] = field(default_factory=dict)
    """Scratch buffers, by role, hold nothing between sessions, so all mappers share them."""

    def __post_init__(self) -> None:
        self.on_host = self.name == "cpu"
        self.lanes = processor.lanes() if self.on_host else GPU_LANES
        self.threads: int = self.taichi.prog.config().cpu_max_num_threads
        self.checked = _checks_bounds()
        self.largest_buffer_bytes = devices.largest_buffer_bytes(self.name)

    def check_buffer(self, size_bytes: int) -> None:
        """Refuses a buffer that is too large. A driver would read zeros, and give no error."""
        if size_bytes > self.largest_buffer_bytes:
            raise RtmapError(
                f"the picture is too large for the {self.name} backend: it needs a buffer of "
                f"{size_bytes >> 20} MB, and the device allows {self.largest_buffer_bytes >> 20}; "
                "use the cpu backend"
            )

    def allocate(self, words: int, floating: bool) -> Any:
        """Allocates an array of 32-bit words on a GPU."""
        self.check_buffer(4 * words)
        _try_a_kernel()  # Only a launch makes CUDA's context current on this thread.
        try:
            return ti.ndarray(ti.f32 if floating else ti.i32, words)
        except RuntimeError as error:
            raise RtmapError(
                f"the {self.name} device has no room for {words >> 18} MB; use the cpu backend"
            ) from error


@ti.kernel
def _double(numbers: Array):  # type: ignore[no-untyped-def]
    for i in numbers:
        numbers[i] *= 2


def _try_a_kernel() -> None:
    numbers = np.arange(4, dtype=np.int32)
    _double(numbers)
    if numbers.tolist() != [0, 2, 4, 6]:
        raise RuntimeError("a test kernel gave a wrong result")


@functools.cache
def _opengl_loads() -> bool:
    """Tries OpenGL in a child process, because Taichi crashes if there is EGL but no display."""
    trial = "from taichi._lib import core; raise SystemExit(not core.with_opengl(False))"
    with quiet_environment():
        done = subprocess.run([sys.executable, "-P", "-c", trial], capture_output=True, check=False)
    return not done.returncode


def _compiler_settings(name: str) -> dict[str, Any]:
    checked = _checks_bounds()
    settings = {
        "default_fp": ti.f32,
        "default_ip": ti.i32,
        "fast_math": True,
        "advanced_optimization": False,  # The backends' compilers do the same, faster.
        "debug": checked,
        "check_out_of_bound": checked,
    }
    if name == "cpu":
        settings["real_matrix_scalarize"] = False  # Arithmetic on a ti.Vector becomes SIMD code.
        settings["make_cpu_multithreading_loop"] = False  # With it, short loops use one core.
    return settings


def _cache_folder() -> str | None:
    """Returns the folder in which Taichi keeps compiled kernels, or None if it cannot be written.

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


def start(name: str) -> Device:
    if name == "vulkan":
        vulkan = devices.vulkan_device()
        if vulkan is None:
            raise RtmapError("the vulkan backend is not available: no Vulkan driver was found")
        os.environ.setdefault("TI_VISIBLE_DEVICE", str(vulkan.number))
    if name == "opengl" and not _opengl_loads():
        raise RtmapError("the opengl backend is not available: no driver or no display was found")
    folder = _cache_folder()
    settings = _compiler_settings(name) | {
        "offline_cache": folder is not None,
        "offline_cache_file_path": folder or os.devnull,
    }
    if name == "cpu":
        settings["cpu_max_num_threads"] = processor.threads()
        settings["num_compile_threads"] = 1  # With 0, compiling from a second thread aborts.
    try:
        pinning = processor.pinning_threads if name == "cpu" else contextlib.nullcontext
        with quiet_environment(), pinning():
            ti.set_logging_level("critical")
            ti.init(
                arch=getattr(ti, name),
                enable_fallback=False,
                log_level="critical",
                unrolling_limit=0,
                **settings,
            )
        impl.get_runtime().materialize()  # Only the starting thread may do this.
        if name != "cpu":
            _try_a_kernel()
    except RuntimeError as error:
        shut_down(impl.get_runtime())
        cause = str(error).strip().splitlines()[0]
        if "is not supported" in cause:
            cause = "no such device or driver was found"
        raise RtmapError(f"the {name} backend is not available: {cause}") from error
    return Device(name, impl.get_runtime())


def shut_down(taichi: Any, forked: bool = False) -> None:
    """Shuts a Taichi runtime down, and saves its compiled kernels if possible."""
    program, taichi.prog = taichi.prog, None
    if program is None:
        return
    # The program's destructor must not run after a fork, when it would wait for threads that are
    # gone, or if kernels could not be saved, as on a full disk, when it would crash.
    keep = forked
    try:
        program.finalize()
    except RuntimeError:
        keep = True
    if keep:
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(program))


@contextlib.contextmanager
def our_settings(device: Device) -> Iterator[None]:
    """Applies our compiler settings to a borrowed runtime, and restores its own afterwards."""
    taichi, config = device.taichi, device.taichi.prog.config()
    try:
        taichi.materialize()  # This builds the caller's new fields under the caller's settings.
    except RuntimeError as error:
        raise RtmapError(f"this program's own use of Taichi is unfinished: {error}") from error
    changes = [(config, *item) for item in _compiler_settings(device.name).items()]
    front_end = {"default_fp": ti.f32, "default_ip": ti.i32, "unrolling_limit": 0}
    changes += [(taichi, *item) for item in front_end.items()]
    with contextlib.ExitStack() as undo:
        for owner, name, value in changes:
            old = getattr(owner, name)
            undo.callback(setattr, owner, name, copy.deepcopy(old))  # `old` may be a reference.
            setattr(owner, name, value)
        yield
