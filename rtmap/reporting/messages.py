"""Prints notes, warnings, errors and `--verbose` lines, as text or as lines of JSON."""

import contextlib
import json
import logging
from collections.abc import Callable, Iterator
from typing import Any

from . import bar
from .stderr import SafeStderr

_PATIENCE_SECONDS = 1.0
"""At the end of a run, a reader that has stopped reading gets this long to take the notes."""
_MUST_ARRIVE = ("warning", "error")


class Messages(logging.Handler):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self.as_json, self.stderr = as_json, SafeStderr.of_stderr()
        self.redact: Callable[[str], str] | None = None
        """`--verbose` sets this function, which removes the secrets from a line."""
        self._owed = False

    def event(self, kind: str, **fields: Any) -> None:
        self.stderr.write(json.dumps({"type": kind, **fields}) + "\n")

    def _print(self, line: str) -> None:
        with bar.out_of_the_way():
            self.stderr.write(line + "\n")

    def say(self, kind: str, message: str, **fields: Any) -> None:
        """`kind` is "debug", "note", "warning" or "error". Only JSON shows the other fields."""
        if self.as_json:
            self.event(kind, message=message, **fields)
        else:
            self._print(f"rtmap: {f'{kind}: ' * (kind in _MUST_ARRIVE)}{message}")
        self._owed = not self.stderr.drain(0) and (self._owed or kind in _MUST_ARRIVE)

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if record.levelno >= logging.INFO:
            self.say("warning" if record.levelno >= logging.WARNING else "note", text)
        elif self.redact:
            self.say("debug", self.redact(text))

    def _relay(self, line: str) -> None:
        if self.redact:
            if self.stderr.is_congested:  # FFmpeg's log must not push warnings out of the backlog.
                return
            line = self.redact(line)
        if not self.as_json:
            self._print(line)
        elif line.strip():
            self.event("note", message=line.strip())

    def relaying(self, lossy: bool = False) -> contextlib.AbstractContextManager[None]:
        """Passes on what FFmpeg, drivers and child processes print to descriptor 2."""
        return self.stderr.intercepting(self._relay, lossy)

    @contextlib.contextmanager
    def from_the_log(self, level: int) -> Iterator[None]:
        """Prints the records of the "rtmap" logger, from `level` up."""
        log = logging.getLogger("rtmap")
        earlier = log.level
        log.setLevel(level)
        log.addHandler(self)
        try:
            yield
        finally:
            log.removeHandler(self)
            log.setLevel(earlier)

    def deliver(self, briefly: bool = False) -> None:
        """Writes out the backlog. Only a warning or an error waits long for a slow reader."""
        self.stderr.drain(None if self._owed and not briefly else _PATIENCE_SECONDS)
