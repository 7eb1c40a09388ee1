"""Messages and the progress bar. Both go to standard error."""

import contextlib
import logging
import sys
from collections.abc import Iterator
from typing import Any

from tqdm import tqdm

_KNOWN = "{percentage:3.0f}% |{bar}| {n}/{total} frames, {desc}, {remaining} left"
_UNKNOWN = "{n} frames, {desc}, {elapsed}"
_LOG_SECONDS = 10
"""Between redraws, when standard error is not a terminal."""


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        kind = "warning: " if record.levelno >= logging.WARNING else ""
        tqdm.write(f"rtmap: {kind}{record.getMessage()}", sys.stderr)


@contextlib.contextmanager
def messages(quiet: bool) -> Iterator[None]:
    log, handler = logging.getLogger("rtmap"), _Handler()
    level = log.level
    log.setLevel(logging.WARNING if quiet else logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


class ProgressBar(contextlib.AbstractContextManager["ProgressBar"]):
    """Takes the calls of `convert`'s `progress`. A count that falls starts a new bar."""

    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._bar: tqdm[Any] | None = None

    def __call__(self, done: int, expected: int | None) -> None:
        if self._quiet or expected == 1 or (self._bar is None and done > (expected or done)):
            return
        if self._bar is not None and done < self._bar.n:
            self.close(True)
        if self._bar is None:
            interval = 0.2 if sys.stderr.isatty() else _LOG_SECONDS
            form = _KNOWN if expected else _UNKNOWN
            self._bar = tqdm(
                total=expected, initial=done, unit="", bar_format=form,
                desc="0 fps", mininterval=interval, smoothing=0.05, file=sys.stderr,
            )  # fmt: skip
        bar = self._bar
        if bar.total:
            bar.total = max(bar.total, done)  # The expected count may be an estimate.
        shown = bar.format_dict
        bar.desc = f"{(done - shown['initial']) / max(shown['elapsed'], 1e-3):.0f} fps"
        bar.update(done - bar.n)
        if done == expected:
            self.close(True)

    def close(self, complete: bool) -> None:
        if self._bar is not None:
            if complete and self._bar.total:
                self._bar.total = self._bar.n
            self._bar.close()
            self._bar = None

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self.close(kind is None)
