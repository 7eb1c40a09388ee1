"""Puts the commands together. Nothing here loads Taichi or PyAV.

A command is a module with a `SUMMARY`, `add_arguments` and `run`. Heavy imports wait for `run`.
"""

import argparse
import os
from collections.abc import Sequence
from typing import NoReturn

from .. import __version__
from ..errors import UsageError
from ..jobs.options import LogOptions
from ..media.secrecy import without_secrets
from . import backends, bench, compare, convert, demo, flags, lut, preview, probe
from .flags import Parser

_COMMANDS = (convert, preview, probe, compare, lut, backends, demo, bench)


class _RedactingParser(Parser):
    def error(self, message: str) -> NoReturn:
        super().error(without_secrets(message))


class _RaisingParser(Parser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(without_secrets(message))


def build(terse: bool = False) -> Parser:
    """On a usage error, a `terse` parser raises. Otherwise it prints its usage and exits."""
    parser = (_RaisingParser if terse else _RedactingParser)(
        "rtmap",
        description="Real-time HDR-to-SDR tone mapping.",
        epilog="Try: rtmap demo",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"rtmap {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for module in _COMMANDS:
        name, summary = module.__name__.rpartition(".")[2], module.SUMMARY
        command = commands.add_parser(
            name, help=summary, description=summary[0].upper() + summary[1:],
            formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False,
        )  # fmt: skip
        module.add_arguments(command)
        command.set_defaults(run=module.run)
        command.add_argument(
            "-q", "--quiet", action="store_true", help="print only warnings and errors"
        )
        if module not in (backends, bench):  # These two open no media.
            flags.add(command, LogOptions)
        names = [a.metavar or a.dest for a in command._actions if not a.option_strings]
        command.usage = " ".join(["%(prog)s [options]", *(str(name).upper() for name in names)])
    return parser


def _is_file_name(word: str) -> bool:
    """Recognises a file name that begins with a dash, which argparse would take for a flag."""
    stem, suffix = os.path.splitext(word)
    return word[:1] == "-" and "=" not in word and len(stem) > 1 and suffix[1:2].isalpha()


def parse(arguments: Sequence[str], terse: bool = False) -> argparse.Namespace:
    return build(terse).parse_args(
        [os.path.join(".", word) if _is_file_name(word) else word for word in arguments]
    )
