"""This module lists the interface that users may rely on. released.txt has a line for each piece.

Lines are added at a release, and never removed.
"""

import inspect
from pathlib import Path

import rtmap
from rtmap import quality
from rtmap.cli.parser import build
from rtmap.operators import OPERATORS

LINES = set(Path(__file__).with_suffix(".txt").read_text().splitlines())


def _arguments(name, function):
    yield name
    for place, p in enumerate(inspect.signature(function).parameters.values()):
        default = "" if p.default is p.empty else f"={p.default!r}"
        yield f"{name}({'**' * (p.kind is p.VAR_KEYWORD)}{p.name}{default})"
        if p.kind is p.POSITIONAL_OR_KEYWORD:
            yield f"{name}({p.name}) in place {place}"


def python():
    for module in (rtmap, quality):
        for name in module.__all__:
            label, found = f"python {module.__name__}.{name}", getattr(module, name)
            if isinstance(found, type) and issubclass(found, Exception):
                yield from (f"{label} is {base.__name__}" for base in found.__mro__[1:-2])
            else:
                yield from _arguments(label, found) if callable(found) else [label]
    for name, member in inspect.getmembers(rtmap.ToneMapper):
        if not name.startswith("_"):
            label = f"python rtmap.ToneMapper.{name}"
            yield from _arguments(label, member) if callable(member) else [label]
    for place, name in enumerate(inspect.signature(quality.tmqi).return_annotation._fields):
        yield f"python rtmap.quality.tmqi().{name} in place {place}"


def commands():
    top = build()
    for name, parser in {"rtmap": top, **top._subparsers._group_actions[0].choices}.items():
        places = [action for action in parser._actions if not action.option_strings]
        yield from (f"command {name} takes word {i + 1}" for i in range(len(places)))
        for action in parser._actions:
            for flag in action.option_strings:
                yield f"command {name} {flag}{' VALUE' * (action.nargs != 0)}"
                yield from (f"command {name} {flag} {choice}" for choice in action.choices or ())
    for name, operator in OPERATORS.items():
        yield from (f"command --operator {name} --set {p.name}" for p in operator.parameters)


def keys(label, data):
    if isinstance(data, list):
        for item in data:
            yield from keys(label, item)
    elif isinstance(data, dict):
        for key, value in data.items():
            yield f"{label}.{key}"
            yield from keys(f"{label}.{key}", value)


def assert_kept(start, found):
    """Every released line that starts so is among those found."""
    expected = {line for line in LINES if line.startswith(start)}
    assert expected
    assert not (gone := expected - set(found)), sorted(gone)


def assert_keys_kept(command, report):
    assert_kept(f"json {command}.", keys(f"json {command}", report))
