"""Calls the functions of x86.ll from a kernel, where the processor has their instructions."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from . import processor, runtime
from .runtime import impl, ti

BITCODE = str(Path(__file__).with_suffix(".bc"))
_NEEDS = {8: "AVX2", 16: "AVX512F"}
_FUNCTIONS = {
    8: {"add", "subtract", "multiply", "inverse_root"},
    16: {"add", "subtract", "multiply", "inverse_root", "inverse"},
}


def _call(symbol: str, lanes: int, *operands: Any) -> Any:
    def is_vector(operand: Any) -> bool:
        return isinstance(operand, ti.lang.expr.Expr) and operand.is_tensor()

    # Arguments are passed by address, so each must be a variable that holds a whole vector.
    result = impl.expr_init(next(filter(is_vector, operands)))
    vectors = [
        x if is_vector(x) else impl.expr_init(ti.lang.matrix.make_matrix([x] * lanes))
        for x in operands
    ]
    getattr(_LIBRARY, symbol)(result, *vectors)
    return result


def function(name: str, lanes: int) -> Callable[..., Any] | None:
    """A function of float vectors, or of scalars beside one. None if it cannot be used here."""
    usable = (
        name in _FUNCTIONS.get(lanes, ())
        and processor.has(_NEEDS[lanes])
        and runtime.current().on_host
        and sys.platform == "linux"
    )
    return partial(_call, f"{name}{lanes}", lanes) if usable else None


_LIBRARY = ti.lang.source_builder.SourceBuilder()
_LIBRARY.bc, _LIBRARY.mode = BITCODE, "bc"
