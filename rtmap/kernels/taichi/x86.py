"""Calls the functions of x86.ll from a kernel, where the processor has their instructions."""

import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

from . import processor, runtime, syntax

BITCODE = Path(__file__).with_suffix(".bc")
_NEEDS = {8: "AVX2", 16: "AVX512F"}
_SHARED = {"add", "subtract", "multiply", "inverse_root", "transpose", "load", "store"}
_SHARED |= {"to_float", "to_integer", "copy", "load_u8_", "load_u16_", "store_u8_", "store_u16_"}
_SHARED |= {"inverse", "signs"}
_ONLY_8 = {"pair_scale", "pair_min", "pair_max", "pair_mean", "pair_dot"}
_ONLY_8 |= {"prefetch", "rolled"}
_NAMES = {8: _SHARED | _ONLY_8, 16: _SHARED}


@cache
def _procedure(name: str, lanes: int) -> Callable[..., None] | None:
    if name in _NAMES.get(lanes, ()) and processor.has(_NEEDS[lanes]) and sys.platform == "linux":
        return partial(syntax.call, str(BITCODE), f"{name}{lanes}")
    return None


def procedure(name: str, lanes: int) -> Callable[..., None] | None:
    """Returns a function of x86.ll, which takes variables, or None if it cannot be used here."""
    return _procedure(name, lanes) if runtime.current().on_host else None
