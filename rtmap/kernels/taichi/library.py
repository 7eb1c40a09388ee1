"""Loads Taichi quietly and offline. Other modules take `ti` from here or from `runtime`."""

import contextlib
import inspect
import io
import os
from collections.abc import Iterator
from pathlib import Path

from ...errors import RtmapError

__all__ = ["core", "impl", "quiet_environment", "ti"]


@contextlib.contextmanager
def quiet_environment() -> Iterator[None]:
    """Sets environment variables while Taichi loads or starts, and restores them afterwards."""
    wanted = {
        "TI_SKIP_VERSION_CHECK": "ON",  # Otherwise Taichi reports to its makers' server.
        "ENABLE_TAICHI_HEADER_PRINT": "False",
        "TI_ENABLE_PYBUF": "0",  # Otherwise Taichi prints a note if sys.stdout was replaced.
        "TI_ARCH": None,  # This variable would silently overrule the backend that was asked for.
    }
    if "HOME" not in os.environ and "XDG_CACHE_HOME" not in os.environ:
        wanted["XDG_CACHE_HOME"] = os.devnull  # With neither, Taichi aborts. The path is unused.

    def put(values: dict[str, str | None]) -> None:
        for name, value in values.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value

    before = {name: os.environ.get(name) for name in wanted}
    put(wanted)
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            yield
    finally:
        put(before)


# For each decorated function, Taichi asks which module the calling frame belongs to. Unless
# `inspect` knows that, it searches all modules every time, which doubles the time of the import.
inspect.modulesbyfile.setdefault("<frozen importlib._bootstrap>", "importlib._bootstrap")
for _file in Path(__file__).parents[1].glob("*.py"):
    inspect.modulesbyfile.setdefault(str(_file), f"rtmap.kernels.{_file.stem}")

try:
    with quiet_environment():
        import taichi as ti
        from taichi._lib import core
        from taichi.lang import impl
except ImportError as error:
    raise RtmapError(
        f"cannot load Taichi: {error} (on Linux it needs libX11: install libx11-6)"
    ) from error
