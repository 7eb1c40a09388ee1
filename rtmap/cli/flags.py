"""Adds the groups of flags that several commands share."""

import argparse
import textwrap

from ..look import MapperOptions
from ..media.options import InputOptions
from ..operators import OPERATORS
from ..options import Options

Parser = argparse.ArgumentParser

_OVERRIDES = [name for name in MapperOptions.options() if name.startswith("input_")]


def add(parser: Parser | argparse._ArgumentGroup, group: type[Options], *names: str) -> None:
    """Adds the flags of the named fields, or of all."""
    options = group.options()
    for one in map(options.__getitem__, names or options):
        parser.add_argument(*one.flags, dest=one.keyword, default=one.default, **one.argparse)


def _operator_help() -> str:
    lines = ["operators, and their parameters for --set (with defaults):"]
    for operator in OPERATORS.values():
        lines.append(f"  {operator.name}: {operator.summary}")
        for p in operator.parameters:
            paper = f" ({p.paper} with --paper)" if p.paper else ""
            text = f"{p.name}={p.default}{paper}: {p.help}. Takes {p.kind.description}."
            lines += textwrap.wrap(text, 88, initial_indent=" " * 4, subsequent_indent=" " * 8)
    return "\n".join(lines)


def add_look(
    parser: Parser, one_operator: bool = True, over_time: bool = True, ahead: bool = False
) -> None:
    left_out = _OVERRIDES + ["operator", "params"] * (not one_operator)
    left_out += ["smoothing"] * (not (one_operator and over_time))
    names = [name for name in MapperOptions.options() if name not in left_out]
    add(group := parser.add_argument_group("look"), MapperOptions, *names)
    if ahead:
        add(group, InputOptions, "lookahead")
    if one_operator:
        parser.epilog = _operator_help()


def add_input(parser: Parser, live: bool = True) -> None:
    group = parser.add_argument_group("input")
    left_out = ["lookahead"] + ["reconnect"] * (not live)
    add(group, InputOptions, *(name for name in InputOptions.options() if name not in left_out))
    add(group, MapperOptions, *_OVERRIDES)
