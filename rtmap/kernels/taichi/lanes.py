"""Turns NumPy expressions into Taichi vector code.

Taichi does not vectorise loops, but it does hand whole-vector arithmetic to LLVM. Many other
operations on vectors abort its compiler. This module is the only one that knows which is which.
"""

import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ...colour import fits
from ...pixels import maths
from ...pixels.maths import clamp, polynomial
from . import syntax, x86
from .runtime import ti
from .syntax import Expression, element, operation, variable, vector


class Lanes(NDArrayOperatorsMixin):
    """Holds float32 or int32 values in a kernel. NumPy's operators and functions act on them.

    The values come in one or more *parts*, each a variable that holds a vector `width` wide (a
    scalar if `width` is 0). Every operation is emitted for all parts in turn, so the processor
    always has independent work to hide latency with. A single part, or a scalar, is broadcast.
    """

    def __init__(self, parts: Sequence[Expression], width: int, floating: bool) -> None:
        self.parts, self.width, self.floating = parts, width, floating

    @classmethod
    def scalar(cls, expression: Expression, floating: bool = False) -> "Lanes":
        return cls([variable(expression)], 0, floating)

    @classmethod
    def of(cls, items: Sequence[Any], floating: bool = False) -> "Lanes":
        """Builds a value of one part from its lanes."""
        return cls([variable(vector(items, floating))], len(items), floating)

    @classmethod
    def join(cls, many: Sequence["Lanes"]) -> "Lanes":
        return cls([part for one in many for part in one.parts], many[0].width, many[0].floating)

    def split(self) -> list["Lanes"]:
        return [Lanes([part], self.width, self.floating) for part in self.parts]

    def items(self) -> list[Expression]:
        return [element(part, k) for part in self.parts for k in range(self.width)]

    @property
    def only(self) -> Expression:
        (part,) = self.parts
        return part

    def each(self, function: Callable[[Expression], Expression], floating: bool) -> "Lanes":
        """Applies a scalar function lane by lane."""
        if not self.width:
            return Lanes([variable(function(part)) for part in self.parts], 0, floating)
        parts = [Lanes.of(list(map(function, part.items())), floating) for part in self.split()]
        return Lanes.join(parts)

    def _converted(self, name: str, cast: Callable[..., Expression], floating: bool) -> "Lanes":
        if floating == self.floating:
            return self
        if procedure := x86.procedure(name, self.width):
            return _call(procedure, self, floating=floating)
        return self.each(lambda x: cast(x, ti.f32 if floating else ti.i32), floating)

    def astype(self, dtype: type) -> "Lanes":
        floating = dtype is np.float32
        return self._converted("to_float" if floating else "to_integer", syntax.cast, floating)

    def view(self, dtype: type) -> "Lanes":
        return self._converted("copy", syntax.bit_cast, dtype is np.float32)

    def pick(self, limit: "Lanes", within: "Lanes", otherwise: "Lanes") -> "Lanes":
        """Selects `within` where these integers lie in 0..limit, and `otherwise` elsewhere."""

        def select(x: Expression, top: Expression, a: Expression, b: Expression) -> Expression:
            inside = operation("cmp_le", syntax.cast(x, ti.u32), syntax.cast(top, ti.u32))
            return operation("select", inside, a, b)

        return _emit(select, self, limit, within, otherwise)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **_: Any) -> Any:
        if any(isinstance(x, NDArrayOperatorsMixin) and type(x) is not Lanes for x in inputs):
            return NotImplemented
        if ufunc in _COMPOSED:
            return _COMPOSED[ufunc](*inputs)
        width = max(value.width for value in inputs if isinstance(value, Lanes))
        is_extreme = ufunc in (np.maximum, np.minimum)
        if is_extreme and self.floating and _orders_as_bits(inputs[1], width):
            bits = int(np.float32(inputs[1]).view(np.int32))
            return _emit(_NATIVE[ufunc], self.view(np.int32), bits).view(np.float32)
        if self.floating and (fusable := x86.procedure(ufunc.__name__, width)):
            return _call(fusable, *inputs)
        return _emit(_NATIVE[ufunc], *inputs)


def _orders_as_bits(limit: Any, width: int) -> bool:
    """Says whether floats can be compared with `limit` as integers, which needs it to be 0 or more.

    An integer comparison spares the multiplier units, which are the busiest.
    """
    return isinstance(limit, int | float) and limit >= 0 and bool(x86.procedure("copy", width))


def _operands(inputs: Sequence[Any]) -> tuple[list[Sequence[Expression]], int, bool]:
    """Returns each input's parts, the result's width, and whether the result is floating."""
    traced = [value for value in inputs if isinstance(value, Lanes)]
    floating, width = traced[0].floating, max(value.width for value in traced)
    if any(value.floating != floating for value in traced):
        raise TypeError("integer and float lanes need an explicit astype")
    number = float if floating else operator.index
    parts = [x.parts if isinstance(x, Lanes) else [syntax.constant(number(x))] for x in inputs]
    return parts, width, floating


def _in_turn(operands: Sequence[Sequence[Expression]]) -> list[list[Expression]]:
    return [[x[i % len(x)] for x in operands] for i in range(max(map(len, operands)))]


def _emit(function: Callable[..., Expression], *inputs: Any) -> Lanes:
    operands, width, floating = _operands(inputs)
    return Lanes([variable(function(*some)) for some in _in_turn(operands)], width, floating)


def _call(procedure: Callable[..., None], *inputs: Any, floating: bool | None = None) -> Lanes:
    """Calls a function of x86.ll, whose first argument takes the result."""
    operands, width, given = _operands(inputs)
    for i, value in enumerate(inputs):
        if not getattr(value, "width", 0):
            operands[i] = [variable(vector([x] * width, given)) for x in operands[i]]
    like = operands[0][0]
    if floating is not None:
        like = vector([0.0 if floating else 0] * width, floating)
    parts = []
    for some in _in_turn(operands):
        parts.append(variable(like))
        procedure(parts[-1], *some)
    return Lanes(parts, width, given if floating is None else floating)


def paired(name: str, *inputs: Any) -> Lanes:
    """Calls a function of x86.ll on pairs of 16-bit integers. These have no portable form."""
    procedure = x86.procedure(f"pair_{name}", inputs[0].width)
    assert procedure
    return _call(procedure, *inputs)


def any_negative(x: Lanes) -> Expression:
    """Tests one vector of integers for a negative lane, as a branch condition. It needs x86.ll."""
    procedure, found = x86.procedure("signs", x.width), variable(0)
    assert procedure
    procedure(found, x.only)
    return operation("cmp_ne", found, 0)


def _log2(x: Lanes) -> Lanes:
    """Approximates log2 of positive numbers, within 2e-5."""
    bits = x.view(np.int32)
    exponent = (bits - 0x3F3504F3) >> 23  # The constant is the bit pattern of √½.
    t = (bits - (exponent << 23)).view(np.float32) - 1
    return t * polynomial(t, fits.log2()) + exponent.astype(np.float32)


def _rough_log2(x: Lanes) -> Any:
    """A float's bits, read as an integer, are nearly its logarithm."""
    bits, (constant, *rest) = x.view(np.int32), fits.rough_log2()
    mantissa = (bits & 0x7FFFFF | 0x3F800000).view(np.float32)
    return bits.astype(np.float32) * 2.0**-23 + polynomial(mantissa, (constant - 127, *rest))


def _exp2(x: Lanes) -> Lanes:
    """Approximates 2^x with a relative error of 2e-5. Results saturate at the ends of float32."""
    biased = clamp(x + 127, 1, 254)
    whole = biased.astype(np.int32)
    t = biased - whole.astype(np.float32)
    return (t * polynomial(t, fits.exp2()) + 1) * (whole << 23).view(np.float32)


def _share_power(x: Lanes, share: Lanes, root: Callable[[Any], Any]) -> Lanes:
    x = maths.at_least(x, maths.TINY)
    result = Lanes([variable(part) for part in x.parts], x.width, True)

    def keep(value: Lanes) -> None:
        for target, part in zip(result.parts, value.parts, strict=True):
            syntax.assign(target, part)

    def unless_half() -> None:
        other = operation("cmp_ne", share.only, 1.0)
        syntax.branch(other, lambda: keep(_exp2(_log2(x) * share)), lambda: None)

    syntax.branch(operation("cmp_eq", share.only, 0.5), lambda: keep(root(x)), unless_half)
    return result


def _rough_root(x: Lanes) -> Any:
    estimate = x86.procedure("inverse_root", x.width)
    return x * _call(estimate, x) if estimate else np.sqrt(x)


def _rough_fourth_root(x: Lanes) -> Any:
    estimate = x86.procedure("inverse_root", x.width)
    return _call(estimate, _call(estimate, x)) if estimate else np.sqrt(np.sqrt(x))


def _instruction(name: str, intrinsic: maths.Intrinsic, *inputs: Any) -> Any:
    """Calls the function of x86.ll if the processor has it, or else the intrinsic's plain form."""
    procedure = x86.procedure(name, max(getattr(value, "width", 0) for value in inputs))
    return _call(procedure, *inputs) if procedure else intrinsic.plain(*inputs)


def _chosen(comparison: str, a: Expression, b: Expression) -> Expression:
    return operation("select", operation(comparison, a, b), a, b)


_NATIVE: dict[np.ufunc, Callable[..., Expression]] = {
    np.add: partial(operation, "add"),
    np.subtract: partial(operation, "sub"),
    np.multiply: partial(operation, "mul"),
    np.divide: partial(operation, "truediv"),
    np.floor_divide: partial(operation, "floordiv"),
    np.bitwise_and: partial(operation, "bit_and"),
    np.bitwise_or: partial(operation, "bit_or"),
    np.bitwise_xor: partial(operation, "bit_xor"),
    np.left_shift: partial(operation, "bit_shl"),
    np.right_shift: partial(operation, "bit_sar"),
    np.sqrt: partial(operation, "sqrt"),
    # Taichi's max and min take three instructions, for the sake of NaN; these take one.
    np.maximum: partial(_chosen, "cmp_gt"),
    np.minimum: partial(_chosen, "cmp_lt"),
}
_COMPOSED: dict[np.ufunc | maths.Intrinsic, Callable[..., Any]] = {
    np.log2: _log2,
    np.exp2: _exp2,
    maths.share_power: partial(_share_power, root=np.sqrt),
    maths.rough_share_power: partial(_share_power, root=_rough_root),
    maths.rough_log2: _rough_log2,
    maths.rough_fourth_root: _rough_fourth_root,
    maths.rough_inverse: partial(_instruction, "inverse", maths.rough_inverse),
    maths.rough_inverse_root: partial(_instruction, "inverse_root", maths.rough_inverse_root),
    maths.pair_dot: partial(_instruction, "pair_dot", maths.pair_dot),
}
