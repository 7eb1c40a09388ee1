"""Defines the kinds of operators' parameters, and checks text or Python values against them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from ..errors import UsageError

Settings = Mapping[str, Any]


class ParameterKind(NamedTuple):
    description: str
    parse: Callable[[Any], Any]
    """`parse` raises ValueError or TypeError for a value that is not of this kind."""


def number(low: float, high: float) -> ParameterKind:
    def parse(value: Any) -> float:
        if isinstance(value, bool) or not low <= float(value) <= high:
            raise ValueError
        return float(value)

    return ParameterKind(f"a number from {low:g} to {high:g}", parse)


def whole(low: int, high: int) -> ParameterKind:
    def parse(value: Any) -> int:
        found = number(low, high).parse(value)
        if not found.is_integer():
            raise ValueError
        return int(found)

    return ParameterKind(f"a whole number from {low} to {high}", parse)


def choice(*names: str) -> ParameterKind:
    return ParameterKind(
        " or ".join(names), lambda value: names[names.index(str(value).strip().lower())]
    )


def several(kind: ParameterKind, most: int) -> ParameterKind:
    def parse(value: Any) -> tuple[Any, ...]:
        items = value if isinstance(value, list | tuple) else str(value).split(",")
        if not 1 <= len(items) <= most:
            raise ValueError
        return tuple(kind.parse(item) for item in items)

    return ParameterKind(f"up to {most} values with commas between, each {kind.description}", parse)


_ON, _OFF = ("on", "true", "yes", "1"), ("off", "false", "no", "0")
SWITCH = ParameterKind("on or off", lambda value: choice(*_ON, *_OFF).parse(value) in _ON)


def check(name: str, kind: ParameterKind, value: Any) -> Any:
    try:
        return kind.parse(value)
    except (TypeError, ValueError, OverflowError):
        raise UsageError(f"{name} must be {kind.description}, not {value!r}") from None


class Parameter(NamedTuple):
    name: str
    kind: ParameterKind
    default: str
    help: str
    paper: str | None = None
    """This default replaces the usual one under --paper."""


def settle(
    operator: str, parameters: Sequence[Parameter], given: Settings, paper: bool
) -> dict[str, Any]:
    """Returns every parameter's value: the one given, or its default."""
    names = [parameter.name for parameter in parameters]
    for name in given:
        if name not in names:
            raise UsageError(f"{operator} has no parameter {name!r}; it has {', '.join(names)}")
    return {
        p.name: check(p.name, p.kind, given.get(p.name, (paper and p.paper) or p.default))
        for p in parameters
    }
