"""Shows progress in each style of `--progress`."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from .bar import Bar
from .messages import Messages

Progress = Callable[[int, int | None], None]

STYLES = ("auto", "bar", "json", "none")
_JSON_SECONDS = 0.5


class Shares:
    """Adds up the progress of files that are converted side by side."""

    def __init__(self, progress: Progress | None) -> None:
        self._progress, self._done, self._lock = progress, 0, threading.Lock()

    def new(self) -> Progress | None:
        progress, counted = self._progress, 0
        if progress is None:
            return None

        def count(done: int, _: int | None) -> None:
            nonlocal counted
            with self._lock:
                self._done, counted = self._done + max(done - counted, 0), max(done, counted)
                progress(self._done, None)

        return count


class _JsonProgress(contextlib.AbstractContextManager["_JsonProgress"]):
    """Prints each file's first and last count as JSON, and two counts a second between them."""

    def __init__(self, messages: Messages) -> None:
        self._messages = messages
        self._first: tuple[int, float] | None = None
        self._done, self._due = 0, 0.0
        self._unsaid: dict[str, Any] | None = None

    def __call__(self, done: int, expected: int | None) -> None:
        now = time.monotonic()
        if self._first is None or done < self._done:
            self._say()
            self._first, self._due = (done, now), now
        self._done, seconds = done, now - self._first[1]
        fps = (done - self._first[0]) / seconds if seconds else 0.0
        total = max(expected, done) if expected else None
        self._unsaid = {
            "frames": done,
            "total_frames": total,
            "fps": round(fps, 1),
            "elapsed_seconds": round(seconds, 1),
            "remaining_seconds": round((total - done) / fps, 1) if total and fps else None,
        }
        if (now >= self._due or done == expected) and self._messages.stderr.drain(0):
            self._due = now + _JSON_SECONDS
            self._say()

    def _say(self) -> None:
        if self._unsaid:
            self._messages.event("progress", **self._unsaid)
        self._unsaid = None

    def __exit__(self, *_: object) -> None:
        self._say()


@contextlib.contextmanager
def shown(style: str, messages: Messages, quiet: bool = False) -> Iterator[Progress | None]:
    """Gives the function that shows progress in a style, or None if nothing is to be shown."""
    if style == "json":
        with _JsonProgress(messages) as lines:
            yield lines
    elif style == "bar" or (style == "auto" and not quiet and messages.stderr.isatty()):
        with Bar(messages.stderr) as bar:
            yield bar
    else:
        yield None


@contextlib.contextmanager
def for_a_call(style: str, messages: Messages) -> Iterator[Progress | None]:
    """Shows progress for `rtmap.convert`. With JSON, the log's messages become JSON too."""
    with contextlib.ExitStack() as stack:
        stack.callback(messages.deliver, briefly=True)
        if messages.as_json and not messages.redact:  # `verbose` prints the log already.
            stack.enter_context(messages.from_the_log(logging.INFO))
        yield stack.enter_context(shown(style, messages))
