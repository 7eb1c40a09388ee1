"""Real-time HDR-to-SDR tone mapping.

The names in `__all__` are the public interface. The modules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import RtmapError, UsageError

if TYPE_CHECKING:
    from .jobs.conversion import convert
    from .mapper import ToneMapper, tonemap

__version__ = "0.1.0"
__all__ = ["RtmapError", "ToneMapper", "UsageError", "__version__", "convert", "tonemap"]

_HOMES = {"ToneMapper": ".mapper", "tonemap": ".mapper", "convert": ".jobs.conversion"}


def __getattr__(name: str) -> Any:
    """Loads Taichi and PyAV only when they are first needed."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
