"""Handles the standard streams. Only the one that carries the result can make a command fail."""

import contextlib
import io
import logging
import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from typing import TextIO, cast

from ..errors import RtmapError, UsageError
from ..jobs import verbose
from ..reporting import progress
from ..reporting.messages import Messages
from .flags import Parser


def flush_stdout() -> None:
    """Drops text that cannot be written, or Python would retry at exit and change the status."""
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())


def _require_stdout() -> None:
    if sys.stdout is None:
        raise RtmapError("standard output is closed")


def print_result(text: str) -> None:
    """Prints a command's result. Any failure but a reader that has left is an error."""
    _require_stdout()
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "replace").decode(encoding), flush=True)
    except BrokenPipeError:
        pass
    except OSError as error:
        raise RtmapError(f"cannot write to standard output: {error.strerror}".lower()) from error


@contextlib.contextmanager
def data_pipe(output: str) -> Iterator[str]:
    """Gives the name to write to, and sends what libraries print to stdout to stderr instead."""
    if piped := output in ("-", "/dev/stdout", "pipe:1"):
        _require_stdout()
    flush_stdout()
    data = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield f"pipe:{data}" if piped else output
    finally:
        os.dup2(data, 1)


@contextlib.contextmanager
def stderr_as_messages(messages: Messages) -> Iterator[None]:
    """Sends `sys.stderr` through `messages`. With JSON, whatever libraries print becomes notes."""
    stream: io.TextIOBase = messages.stderr
    with contextlib.ExitStack() as stack:
        if messages.as_json and messages.stderr.direct:
            stack.enter_context(messages.relaying())
            raw = io.FileIO(2, "w", closefd=False)
            stream = io.TextIOWrapper(raw, errors="replace", write_through=True)
        stack.enter_context(contextlib.redirect_stderr(cast(TextIO, stream)))
        yield


def logging_for(options: Namespace) -> contextlib.AbstractContextManager[object]:
    """Prints as much of the log as `-q` and `--verbose` ask for."""
    messages: Messages = options.messages
    if not getattr(options, "verbose", False):
        return messages.from_the_log(logging.WARNING if options.quiet else logging.INFO)
    if options.quiet:
        raise UsageError("give --quiet or --verbose, not both")
    return verbose.shown(messages, vars(options).values(), getattr(options, "input_option", None))


def add_progress(parser: Parser) -> None:
    parser.add_argument(
        "--progress",
        choices=progress.STYLES,
        default="auto",
        help="auto: a bar on a terminal; json: one object a line, messages too",
    )


def progress_of(options: Namespace) -> contextlib.AbstractContextManager[progress.Progress | None]:
    return progress.shown(options.progress, options.messages, options.quiet)
