"""Calls functions in a child process, so that a crash in a decoder does not end this process.

The child serves one call after another, so Taichi starts once. After a crash, a new child starts.
The child answers each call with any number of "note" and "progress" messages, and then with a
"result" or an "error".
"""

import _thread
import contextlib
import logging
import logging.handlers
import os
import pickle
import queue
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar

from ..errors import RtmapError
from ..media.child import Channel, ChildProcess
from ..reporting.progress import Progress

T = TypeVar("T")

_GRACE_SECONDS = 10
"""The child gets this long to clear up and save its kernels before it is killed."""


class Crashed(RtmapError):
    def __init__(self, status: int) -> None:
        names = {-number: number.name for number in signal.Signals}
        how = f"was killed by {names[status]}" if status in names else f"ended with status {status}"
        hint = " (was it out of memory?)" * (names.get(status) == "SIGKILL")
        super().__init__(f"the process that was converting it {how}{hint}")


def _has_python() -> bool:
    """Returns False in a frozen program, and where Python is embedded, as in a web server."""
    name = os.path.basename(sys.executable or "").lower()
    return name.startswith("python") and not getattr(sys, "frozen", False)


class WorkerProcess(contextlib.AbstractContextManager["WorkerProcess"]):
    """The child starts at the first call. Calls from several threads take turns."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._child: ChildProcess | None = None
        self._closed = False

    def call(self, function: Callable[..., T], *arguments: Any, progress: Progress | None) -> T:
        """Returns `function(*arguments, progress)`, or raises `Crashed` if the child dies."""
        if not _has_python():
            return function(*arguments, progress)
        request = pickle.dumps((function, arguments, progress is not None))
        with self._lock:
            if self._closed:
                raise KeyboardInterrupt
            if self._child is None or self._child.process.poll() is not None:
                self._close_child()
                self._child = ChildProcess(__name__)
            try:
                kind, value = self._follow(self._child, request, progress)
            except BaseException:
                self._close_child()
                raise
        if kind == "error":
            raise value
        return value

    def _follow(
        self, child: ChildProcess, request: bytes, progress: Progress | None
    ) -> tuple[str, Any]:
        child.send(request)
        for kind, value in child:
            if self._closed:
                raise KeyboardInterrupt
            if kind == "note":
                if (log := logging.getLogger(value.name)).isEnabledFor(value.levelno):
                    log.handle(value)
            elif kind == "progress" and progress:
                progress(*value)
                child.send(b"")  # The child waits for this, so `progress` can stop it by raising.
            else:
                return kind, value
        raise Crashed(child.close(_GRACE_SECONDS))

    def _close_child(self) -> None:
        child, self._child = self._child, None
        if child:
            child.close(_GRACE_SECONDS)

    def __exit__(self, *_: object) -> None:
        self._closed = True
        if child := self._child:
            child.send(None)  # This ends a call that another thread is in.
        with self._lock:
            self._close_child()


class _WorkerLoop(logging.handlers.QueueHandler):
    """Answers calls in the child, and forwards the child's log to the parent."""

    def __init__(self, parent: Channel) -> None:
        super().__init__(queue.SimpleQueue())
        self._parent = parent
        self._received: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen(self) -> NoReturn:
        """Queues requests, and interrupts the work when the parent says so or has gone."""
        for message in self._parent:
            self._received.put(message)
        _thread.interrupt_main(signal.SIGTERM)
        self._received.put(b"")
        time.sleep(_GRACE_SECONDS)
        os._exit(1)

    def enqueue(self, record: logging.LogRecord) -> None:
        self._parent.send(("note", record))

    def _progress(self, done: int, expected: int | None) -> None:
        self._parent.send(("progress", (done, expected)))
        self._received.get()

    def answer(self) -> None:
        request = self._received.get()
        try:
            function, arguments, reports = pickle.loads(request)
            self._parent.send(("result", function(*arguments, self._progress if reports else None)))
        except Exception as error:
            self._parent.send(("error", _portable(error)))


def _portable(error: Exception) -> RtmapError:
    """Turns any exception into one that can be unpickled, and that fails this call alone."""
    if isinstance(error, RtmapError | OSError):
        return RtmapError(str(error))
    if isinstance(error, MemoryError):
        return RtmapError("out of memory")
    if os.environ.get("RTMAP_DEBUG"):
        traceback.print_exception(error)
    return RtmapError(f"unexpected {type(error).__name__}: {error} (RTMAP_DEBUG=1 shows where)")


def _interrupt(*_: object) -> NoReturn:
    signal.signal(signal.SIGTERM, lambda *_: None)  # A second signal must not stop the clearing up.
    raise KeyboardInterrupt


def main(parent: Channel) -> None:
    with contextlib.suppress(KeyboardInterrupt):
        signal.signal(signal.SIGTERM, _interrupt)
        if sys.platform != "win32":
            signal.signal(signal.SIGHUP, signal.SIG_IGN)
        server, log = _WorkerLoop(parent), logging.getLogger("rtmap")
        log.addHandler(server)
        log.setLevel(logging.DEBUG)
        threading.Thread(target=server.listen, daemon=True).start()
        while True:
            server.answer()
    sys.exit(128 + signal.SIGTERM)
