"""Filters the log messages of one job, while other jobs run in other threads."""

import logging
import threading
from collections.abc import Iterable, Iterator
from typing import Self, TypeVar

log = logging.getLogger("rtmap")

T = TypeVar("T")

_changing = threading.Lock()

Note = tuple[int, str]
"""A note is a `logging` level and a text."""


class _ThreadFilter(logging.Filter):
    """Acts on the messages of the thread that enters it, and of threads that call `join`."""

    def __init__(self) -> None:
        super().__init__()
        self._thread = threading.local()

    def __enter__(self) -> Self:
        self.join()
        with _changing:  # The list is replaced, since other threads may be iterating over it.
            log.filters = [*log.filters, self]
        return self

    def __exit__(self, *_: object) -> None:
        with _changing:
            log.filters = [other for other in log.filters if other is not self]

    def join(self) -> None:
        self._thread.joined = True

    def joined_by_reader(self, items: Iterable[T]) -> Iterator[T]:
        self.join()
        yield from items

    @property
    def _hears(self) -> bool:
        return hasattr(self._thread, "joined")


class FileNameFilter(_ThreadFilter):
    """Makes each warning say which file it is about."""

    def __init__(self, source: object) -> None:
        super().__init__()
        self._source = str(source)

    def filter(self, record: logging.LogRecord) -> bool:
        warns = self._hears and record.levelno >= logging.WARNING
        if warns and self._source not in (text := record.getMessage()):
            record.msg, record.args = f"{self._source}: {text}", None
        return True


class NoteCollector(_ThreadFilter):
    """Gathers notes, so that each is said once however many pieces and passes give it."""

    def __init__(self, aloud: bool) -> None:
        super().__init__()
        self._aloud = aloud
        self.heard: list[Note] = []

    def filter(self, record: logging.LogRecord) -> bool:
        if not self._hears or record.levelno < logging.INFO:
            return True
        if (note := (record.levelno, record.getMessage())) in self.heard:
            return False
        self.heard.append(note)
        return self._aloud
