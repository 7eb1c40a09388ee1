"""Declares each option once, to serve as a flag, as a keyword and as a dataclass field.

    @dataclass(frozen=True)
    class OutputOptions(Options):
        preset: str | None = option(TEXT, "ultrafast to veryslow")

This gives `--preset` and `preset=`, the line in `--help`, and the check of the value's type.
"""

import argparse
import contextlib
import dataclasses
import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self, get_args, get_origin

import numpy as np
from numpy.typing import NDArray

from .errors import UsageError


class Kind(NamedTuple):
    description: str
    annotation: Any
    """A caller in Python may give these types."""
    parse: Callable[[str, Any], Any] = lambda name, value: value
    """This function takes the option's name and a given value, and returns the field's value."""
    flag: Mapping[str, Any] = {}
    """These keywords go to argparse's `add_argument`."""
    also: tuple[type, ...] = ()
    """These types are accepted too, though the annotation leaves them out."""

    def check(self, name: str, value: Any) -> Any:
        value = _plain(value)
        declared = tuple(get_origin(t) or t for t in get_args(self.annotation) or [self.annotation])
        if get_origin(self.annotation) is Mapping:
            declared = (Mapping,)
        taken = declared + self.also + (numbers.Real,) * (float in declared)
        if not isinstance(value, taken) or (isinstance(value, bool) and bool not in declared):
            raise wrong(name, self.description, value)
        return self.parse(name, value)


def wrong(name: str, description: str, value: Any) -> UsageError:
    simple = value is None or isinstance(value, str | numbers.Number)
    shown = repr(value) if simple else f"an object of type {type(value).__name__}"
    return UsageError(f"{name} must be {description}, not {shown}")


def array_of(name: str, value: Any) -> NDArray[Any]:
    """Returns a picture's array, from anything that NumPy reads as rows of numbers."""
    with contextlib.suppress(TypeError, ValueError):
        array = np.asarray(value)
        if array.ndim and array.dtype.kind in "buif":
            return array
    raise wrong(name, "an array of pixels", value)


def _plain(value: Any) -> Any:
    """Turns NumPy's scalars and arrays into Python's numbers and lists."""
    if isinstance(value, np.floating):
        return float(value)
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def _finite(name: str, value: Any) -> Any:
    if not -math.inf < value < math.inf:
        raise wrong(name, "a number", value)
    return value if isinstance(value, int) else float(value)


def _switch(name: str, value: int) -> bool:
    if value not in (0, 1):
        raise wrong(name, "True or False", value)
    return bool(value)


def _pairs(name: str, given: Mapping[Any, Any]) -> dict[str, Any]:
    for key in given:
        if not isinstance(key, str):
            raise wrong(f"a key of {name}", "text", key)
    return {str(key): _plain(value) for key, value in given.items()}


class _AddPair(argparse.Action):
    def __call__(self, _: Any, found: argparse.Namespace, text: Any, flag: Any = None) -> None:
        key, equals, value = text.partition("=")
        if not (equals and key.strip()):
            raise argparse.ArgumentError(self, f"{text!r} is not KEY=VALUE")
        earlier = getattr(found, self.dest) or {}
        setattr(found, self.dest, earlier | {key.strip(): value.strip()})


TEXT = Kind("text", str)
NUMBER = Kind("a number", float, _finite, {"type": float})
WHOLE = Kind("a whole number", int, flag={"type": int})
SWITCH = Kind("True or False", bool, _switch, {"action": "store_true"}, (int,))
PAIRS = Kind("a dict", Mapping[str, Any], _pairs, {"action": _AddPair, "metavar": "KEY=VALUE"})


class Option(NamedTuple):
    keyword: str
    kind: Kind
    default: Any
    flags: tuple[str, ...]
    argparse: Mapping[str, Any]

    @property
    def annotation(self) -> Any:
        return self.kind.annotation | None if self.default is None else self.kind.annotation

    def check(self, value: Any) -> Any:
        if value is None and self.default is None:
            return None
        return self.kind.check(self.keyword, value)


def option(
    kind: Kind,
    help: str,
    default: Any = None,
    *,
    keyword: str = "",
    flags: tuple[str, ...] = (),
    **argparse: Any,
) -> Any:
    """Declares a field of an `Options` class.

    The keyword is the field's name, and the flag is the keyword with dashes, unless they are given.
    Other arguments, such as `metavar`, go to argparse.
    """
    found = Option(keyword, kind, default, flags, {**kind.flag, "help": help, **argparse})
    return dataclasses.field(default=default, metadata={"option": found})


@dataclasses.dataclass(frozen=True)
class Options:
    """A subclass is one group of options. Checks that involve several go in `__post_init__`."""

    @classmethod
    def options(cls) -> dict[str, Option]:
        """Returns each option, keyed by the name of its field."""
        found = {}
        for field in dataclasses.fields(cls):
            if one := field.metadata.get("option"):
                keyword = one.keyword or field.name
                flags = one.flags or ("--" + keyword.replace("_", "-"),)
                found[field.name] = one._replace(keyword=keyword, flags=flags)
        return found

    @classmethod
    def checked(cls, keywords: Mapping[str, Any]) -> Self:
        """Builds the group from its own keywords, and checks them. Other keywords are ignored."""
        given = {name: one for name, one in cls.options().items() if one.keyword in keywords}
        return cls(**{name: one.check(keywords[one.keyword]) for name, one in given.items()})
