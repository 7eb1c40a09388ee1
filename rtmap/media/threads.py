"""Runs reading and writing in threads behind bounded queues, so that they overlap with mapping.

FFmpeg can block where no signal reaches it. So all waiting on it happens in daemon threads, and
the calling thread only ever waits on a queue, where Ctrl-C works.

Every part of a job (source, sink, muxer, thread, child process) ends through the same three verbs:

- `stop` ends the part's waiting, now and later. It returns at once, throws nothing away, and may be
  called from any thread. A stopped source gives no more items; a stopped sink can still finish.
- `finish` writes out whatever the part still holds, and waits until that is done.
- `close` releases the part, and removes any output that was not published. It may be called twice.
"""

import contextlib
import math
import queue
import threading
import time
from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple, TypeVar

T = TypeVar("T")

_POLL_SECONDS = 0.1
_JOIN_SECONDS = 2.0


class _End(NamedTuple):
    error: BaseException | None = None


class ReaderThread(Generic[T]):
    """Runs an iterator in a thread, at most `depth` items ahead of its reader.

    While nothing comes, `on_wait` is called now and then with the seconds waited.
    """

    def __init__(
        self, items: Iterator[T], depth: int, on_wait: Callable[[float], None] = lambda _: None
    ) -> None:
        self._queue: queue.Queue[T | _End] = queue.Queue(depth)
        self._on_wait = on_wait
        self._closed = False
        self._thread = threading.Thread(target=self._run, args=(items,), daemon=True)
        self._thread.start()

    def _run(self, items: Iterator[T]) -> None:
        end = _End()
        try:
            for item in items:
                self._queue.put(item)
                if self._closed:
                    return
        except BaseException as error:
            end = _End(error)
        finally:
            getattr(items, "close", lambda: None)()
        self._queue.put(end)

    def __iter__(self) -> Iterator[T]:
        waited = 0.0
        while True:
            try:
                item = self._queue.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                waited += _POLL_SECONDS
                self._on_wait(waited)
                continue
            waited = 0.0
            if not isinstance(item, _End):
                yield item
            elif item.error:
                raise item.error
            else:
                return

    @property
    def backlog(self) -> int:
        return self._queue.qsize()

    def close(self, seconds: float = _JOIN_SECONDS) -> None:
        self._closed = True
        with contextlib.suppress(queue.Empty):
            while True:
                self._queue.get_nowait()
        self._thread.join(seconds)


def in_background(
    work: Callable[[], T], on_wait: Callable[[float], None] = lambda _: None
) -> Callable[[], T]:
    """Starts the work, and gives a function that waits for its result."""
    results = ReaderThread((work() for _ in range(1)), 2, on_wait)
    return lambda: next(iter(results))


class WriterThread(Generic[T]):
    """Hands items to a consumer in a thread, at most `depth` items behind."""

    def __init__(
        self, consume: Callable[[T], None], finish: Callable[[], None], depth: int
    ) -> None:
        self._queue: queue.Queue[T | _End] = queue.Queue(depth)
        self._error: BaseException | None = None
        self._closed = False
        self._thread = threading.Thread(target=self._run, args=(consume, finish), daemon=True)
        self._thread.start()

    def _run(self, consume: Callable[[T], None], finish: Callable[[], None]) -> None:
        try:
            while not (isinstance(item := self._queue.get(), _End) or self._closed):
                consume(item)
            if not self._closed:
                finish()
        except BaseException as error:
            self._error = error

    @property
    def failed(self) -> bool:
        return self._error is not None

    def check(self) -> None:
        if self._error:
            raise self._error

    def put(self, item: T | _End, deadline: float = math.inf) -> None:
        while time.monotonic() < deadline:
            self.check()
            with contextlib.suppress(queue.Full):
                return self._queue.put(item, timeout=_POLL_SECONDS)

    def finish(self, seconds: float | None = None) -> bool:
        """Waits until every item is written. Returns False if the time ran out."""
        deadline = math.inf if seconds is None else time.monotonic() + seconds
        self.put(_End(), deadline)
        while self._thread.is_alive() and time.monotonic() < deadline:
            self._thread.join(_POLL_SECONDS)
        self.check()
        return not self._thread.is_alive()

    def close(self, seconds: float = _JOIN_SECONDS) -> bool:
        """Drops the queued items. Returns False if the thread is still stuck in `consume`."""
        self._closed = True
        with contextlib.suppress(queue.Full):
            self._queue.put_nowait(_End())
        self._thread.join(seconds)
        return not self._thread.is_alive()
