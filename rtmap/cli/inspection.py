"""Holds the helpers of the commands that inspect and report, such as probe and compare."""

import json
from argparse import Namespace
from typing import TYPE_CHECKING, Any

from ..media.options import InputOptions
from .console import print_result

if TYPE_CHECKING:
    from ..media.sources.source import Source


def open_input(options: Namespace) -> "Source":
    from ..jobs.job import start_opening
    from ..media.address import input_address

    reading = InputOptions.checked(vars(options))
    return start_opening(input_address(options.input, reading.format), reading)()


def check_picture(path: str, options: Namespace) -> None:
    """Refuses a picture that could not be written, before any work is done."""
    from ..media.sinks import atomic
    from ..media.sinks.still_sink import picture_encoding

    picture_encoding(path)
    atomic.check_target(path, options.overwrite, options.input)


def print_report(options: Namespace, data: Any, text: str) -> None:
    print_result(json.dumps(data, indent=2) if options.json else text)
