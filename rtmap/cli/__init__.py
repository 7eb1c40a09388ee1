"""Runs the `rtmap` command. Each subcommand has a module of its own name."""

import _thread
import contextlib
import gc
import itertools
import os
import signal
import sys
import threading
from collections.abc import Sequence
from typing import Any, NoReturn

from ..errors import RtmapError, UsageError
from ..media.secrecy import without_secrets
from ..reporting.messages import Messages

_AGAIN_SECONDS = 0.05


class _Interrupt(KeyboardInterrupt):
    """This interrupt is raised again if it is swallowed, as by a bare `except` in Taichi."""

    handled = False

    def __del__(self) -> None:
        if not _Interrupt.handled:
            again = threading.Timer(_AGAIN_SECONDS, _thread.interrupt_main)
            again.daemon = True
            again.start()


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs a command, and gives its exit status."""
    words = sys.argv[1:] if arguments is None else arguments
    messages, status = Messages(_asks_for_json(words)), 0
    try:
        try:
            _run(words, messages)
        except Exception as error:
            if os.environ.get("RTMAP_DEBUG"):
                raise
            status = 2 if isinstance(error, UsageError) else 1
            messages.say("error", _explain(error), status=status)
        messages.deliver()
    except KeyboardInterrupt:
        status, _Interrupt.handled = 130, True
        with contextlib.suppress(KeyboardInterrupt):
            messages.say("error" if messages.as_json else "note", "interrupted", status=status)
            messages.deliver(briefly=True)
    return status


def _asks_for_json(words: Sequence[str]) -> bool:
    """Looks for `--progress json` before parsing, because a usage error must be JSON too."""
    styles = [
        following if word == "--progress" else word.removeprefix("--progress=")
        for word, following in itertools.zip_longest(words, words[1:])
        if word.partition("=")[0] == "--progress"
    ]
    return styles[-1:] == ["json"]


def _run(words: Sequence[str], messages: Messages) -> None:
    from . import console
    from .parser import parse

    try:
        with console.stderr_as_messages(messages):
            options = parse(words, terse=messages.as_json)
            options.messages = messages
            with console.logging_for(options):
                frames = options.run(options)
        if messages.as_json:
            messages.event("done", frames=frames)
    finally:
        console.flush_stdout()


def _explain(error: Exception) -> str:
    if isinstance(error, RtmapError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory"
    cause = without_secrets(str(error))
    return f"unexpected {type(error).__name__}: {cause} (RTMAP_DEBUG=1 shows where)"


def _interrupt(*_: Any) -> NoReturn:
    raise _Interrupt


def _fill_closed_descriptors() -> None:
    """Opens any closed standard descriptor, or the output file could get it and be printed into."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)


def run() -> NoReturn:
    """Runs the installed `rtmap` program, and exits."""
    _fill_closed_descriptors()
    # rtmap's matrices are tiny, and starting a pool of BLAS threads costs more than they do.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        with contextlib.suppress(AttributeError):
            if name != "SIGHUP" or signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # Keep nohup.
                signal.signal(getattr(signal, name), _interrupt)
    try:
        sys.exit(main())
    finally:
        _Interrupt.handled = True
        gc.freeze()  # Collecting the modules at exit would take a tenth of a short run.
