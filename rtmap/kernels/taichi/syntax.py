"""Builds Taichi's expressions and statements directly, while a kernel is traced.

A kernel is traced at every start, even if its code is cached. Going through Taichi's Python
wrappers would take several times as long.
"""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from .library import core, impl, ti

Expression = Any
"""An expression is an object of Taichi's C++ front end."""

_NOWHERE = core.DebugInfo("")


def _builder() -> Any:
    return impl.pytaichi.compiling_callable.ast_builder()


def _typed(expression: Expression) -> Expression:
    expression.type_check(impl.pytaichi.prog.config())
    return expression


def _group(items: Sequence[Expression]) -> Any:
    group = core.ExprGroup()
    for item in items:
        group.push_back(item)
    return group


def argument(given: Any) -> Expression:
    return _typed(given.ptr)


def constant(value: Any) -> Expression:
    """Turns a Python number into an expression. An expression is returned as it is."""
    if isinstance(value, float):
        return _typed(core.make_const_expr_fp(ti.f32, value))
    return _typed(core.make_const_expr_int(ti.i32, value)) if isinstance(value, int) else value


def operation(name: str, *operands: Any) -> Expression:
    """Builds an operation by Taichi's name for it, such as add, bit_and or cmp_lt."""
    return _typed(getattr(core, f"expr_{name}")(*map(constant, operands)))


def cast(value: Expression, kind: Any) -> Expression:
    return _typed(core.value_cast(value, kind))


def bit_cast(value: Expression, kind: Any) -> Expression:
    return _typed(core.bits_cast(value, kind))


def variable(value: Any) -> Expression:
    """Evaluates a value once, at this point of the kernel, into a new variable."""
    return _typed(_builder().expr_var(constant(value), _NOWHERE))


def element(container: Expression, index: Any) -> Expression:
    """Indexes a vector, or a kernel's array argument."""
    return _typed(_builder().expr_subscript(container, _group([constant(index)]), _NOWHERE))


def vector(items: Sequence[Any], floating: bool) -> Expression:
    kind, items = ti.f32 if floating else ti.i32, list(map(constant, items))
    return _typed(_builder().make_matrix_expr([len(items)], kind, items, _NOWHERE))


def assign(target: Expression, value: Expression) -> None:
    _builder().expr_assign(target, value, _NOWHERE)


def call(bitcode: str, name: str, *variables: Expression) -> None:
    """Calls a function in a file of LLVM bitcode, passing each variable by its address."""
    _builder().insert_external_func_call(
        0, "", bitcode, name, _group(variables), _group([]), _NOWHERE
    )


def branch(condition: Expression, then: Callable[[], None], otherwise: Callable[[], None]) -> None:
    _builder().begin_frontend_if(condition, _NOWHERE)
    for begin, trace in (("true", then), ("false", otherwise)):
        getattr(_builder(), f"begin_frontend_if_{begin}")()
        trace()
        _builder().pop_scope()


def thread_number() -> Expression:
    """Returns the index of the CPU thread, inside a parallel loop."""
    return _typed(core.insert_internal_func_call(core.InternalOp.linear_thread_idx, _group([])))


@contextlib.contextmanager
def loop(count: Expression) -> Iterator[Expression]:
    """Opens a loop and yields its counter. A kernel's outermost loops run in parallel."""
    counter = _builder().make_id_expr("")
    _builder().begin_frontend_range_for(counter, constant(0), count, _NOWHERE)
    yield _typed(counter)
    _builder().end_frontend_range_for()
