"""The program's standard streams. Only the one that carries the result can make a command fail."""

import contextlib
import io
import os
import sys
import threading
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

from ..errors import RtmapError
from ..reporting import progress
from ..reporting.bar import Bar
from ..reporting.messages import Messages
from ..reporting.stderr import SafeStderr
from .flags import Parser

_STRAY_SECONDS = 0.2
"""For the last of what libraries printed. A helper process that lives on keeps the pipe open."""


def flush_stdout() -> None:
    """Drops what cannot be written, or Python would try again at exit and change the status."""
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
    """A reader that leaves has had enough; any other failure loses the result, and is an error."""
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
    """While it lasts, anything that a library prints goes to standard error, not into the data."""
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
def _strays_as_notes(messages: Messages) -> Iterator[None]:
    """Encoders, drivers and helper processes print to standard error, and that is not JSON."""
    reading, writing = os.pipe()

    def relay() -> None:
        with open(reading, errors="replace") as lines:
            for line in filter(None, map(str.strip, lines)):
                messages.say("note", line)

    real = messages.outlet.descriptor = os.dup(2)
    os.dup2(writing, 2)
    thread = threading.Thread(target=relay, daemon=True)
    thread.start()
    raw = io.FileIO(writing, "w")
    try:
        with (
            io.TextIOWrapper(raw, errors="replace", write_through=True) as stream,
            contextlib.redirect_stderr(stream),
        ):
            yield
    finally:
        os.dup2(real, 2)
        thread.join(_STRAY_SECONDS)


@contextlib.contextmanager
def speaking(messages: Messages) -> Iterator[None]:
    """All that is printed to standard error meanwhile goes the way of the messages."""
    outlet: Any = messages.outlet
    with contextlib.ExitStack() as stack:
        stack.enter_context(contextlib.redirect_stderr(outlet))
        if messages.as_json and outlet.direct:
            stack.enter_context(_strays_as_notes(messages))
        yield


def add_progress(parser: Parser) -> None:
    parser.add_argument(
        "--progress",
        choices=progress.STYLES,
        default="auto",
        help="auto: a bar on a terminal; json: one object a line, messages too",
    )


def progress_of(options: Namespace) -> contextlib.AbstractContextManager[progress.Progress | None]:
    return progress.shown(options.progress, options.messages, options.quiet)


class ProgressBar(Bar):
    """For the commands that have no `--progress`."""

    def __init__(self, quiet: bool) -> None:
        outlet = SafeStderr.of_stderr()
        super().__init__(outlet, not quiet and outlet.isatty())
