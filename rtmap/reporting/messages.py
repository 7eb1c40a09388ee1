"""Notes, warnings and errors, as text or as lines of JSON."""

import contextlib
import json
import logging
from collections.abc import Iterator
from typing import Any

from . import bar
from .stderr import SafeStderr

_PATIENCE_SECONDS = 1.0
"""At the end, for a reader that has stopped reading."""


class Messages(logging.Handler):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self.as_json, self.outlet = as_json, SafeStderr.of_stderr()
        self._owed = False

    def event(self, kind: str, **fields: Any) -> None:
        self.outlet.write(json.dumps({"type": kind, **fields}) + "\n")

    def say(self, kind: str, message: str, **fields: Any) -> None:
        """`kind` is "note", "warning" or "error". Only JSON has the other fields."""
        if self.as_json:
            self.event(kind, message=message, **fields)
        else:
            with bar.out_of_the_way():
                self.outlet.write(f"rtmap: {f'{kind}: ' * (kind != 'note')}{message}\n")
        self._owed = not self.outlet.drain(0) and (self._owed or kind != "note")

    def emit(self, record: logging.LogRecord) -> None:
        self.say("warning" if record.levelno >= logging.WARNING else "note", record.getMessage())

    @contextlib.contextmanager
    def from_the_log(self, quiet: bool) -> Iterator[None]:
        log = logging.getLogger("rtmap")
        level = log.level
        log.setLevel(logging.WARNING if quiet else logging.INFO)
        log.addHandler(self)
        try:
            yield
        finally:
            log.removeHandler(self)
            log.setLevel(level)

    def deliver(self, hurry: bool = False) -> None:
        """Once the work is done, a warning or an error waits for its reader; nothing else does."""
        self.outlet.drain(None if self._owed and not hurry else _PATIENCE_SECONDS)
