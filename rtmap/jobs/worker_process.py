"""Calls functions in a second process, so that a crash in a decoder does not end this one.

The process serves one call after another, so Taichi starts once; after a crash there is a new
one. It is started here because `multiprocessing` would run the caller's script again.

Calls go down its standard input as pickles. Notes, progress and results come back the same way.
"""

import _thread
import contextlib
import logging
import logging.handlers
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from typing import IO, Any, NoReturn, TypeVar

from ..errors import RtmapError
from .job import Progress

T = TypeVar("T")

# Ctrl-C reaches both processes, and the first decides what follows.
_PROGRAM = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    f"sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
)
_HOME = os.path.abspath(os.path.join(__file__, "..", "..", ".."))
_READY = b"rtmap is ready\n"
_STOP_SECONDS = 10
"""For the process to clear up and to save its kernels, before it is killed."""


class Crashed(RtmapError):
    def __init__(self, status: int) -> None:
        names = {-number: number.name for number in signal.Signals}
        how = f"was killed by {names[status]}" if status in names else f"ended with status {status}"
        hint = " (was it out of memory?)" * (names.get(status) == "SIGKILL")
        super().__init__(f"the process that was converting it {how}{hint}")


def _has_python() -> bool:
    """Not in a frozen program, nor where Python is embedded in another, such as a web server."""
    name = os.path.basename(sys.executable or "").lower()
    return name.startswith("python") and not getattr(sys, "frozen", False)


def _send(stream: IO[bytes], message: object) -> None:
    stream.write(pickle.dumps(message))
    stream.flush()


class _Process:
    """The caller's end."""

    def __init__(self) -> None:
        paths = [os.path.abspath(path) for path in sys.path]
        if _HOME not in paths:  # It was found by another way, or from another current folder.
            paths.insert(0, _HOME)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, *paths],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
        )
        assert self._process.stdin and self._process.stdout
        self._requests, self._replies = self._process.stdin, self._process.stdout
        self._ready = False

    @property
    def has_ended(self) -> bool:
        return self._process.poll() is not None

    def send(self, message: object) -> None:
        with contextlib.suppress(OSError):  # If it has ended, the next reply says so.
            _send(self._requests, message)

    def receive(self) -> tuple[str, Any]:
        # Before it is ready, whatever Python loads at its start may print.
        self._ready = self._ready or any(line.endswith(_READY) for line in self._replies)
        try:
            return pickle.load(self._replies)
        except (EOFError, pickle.UnpicklingError):
            raise Crashed(self.stop()) from None

    def stop(self) -> int:
        """Gives its exit status."""
        try:
            if not self._requests.closed:
                self.send(None)
            for stream in (self._requests, self._replies):
                with contextlib.suppress(OSError):
                    stream.close()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(_STOP_SECONDS)
        finally:
            self._process.kill()
        return self._process.wait()


class WorkerProcess(contextlib.AbstractContextManager["WorkerProcess"]):
    """The process starts at the first call. Calls from several threads take turns."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._process: _Process | None = None
        self._closed = False

    def call(self, function: Callable[..., T], *arguments: Any, progress: Progress | None) -> T:
        """`function(*arguments, progress)`. Raises `Crashed` if that ends the process."""
        if not _has_python():
            return function(*arguments, progress)
        request = pickle.dumps((function, arguments, progress is not None))
        with self._lock:
            if self._closed:
                raise KeyboardInterrupt
            if self._process is None or self._process.has_ended:
                self._stop()
                self._process = _Process()
            try:
                kind, value = self._follow(self._process, request, progress)
            except BaseException:
                self._stop()
                raise
        if kind == "error":
            raise value
        return value

    def _follow(
        self, process: _Process, request: bytes, progress: Progress | None
    ) -> tuple[str, Any]:
        process.send(request)
        while True:
            kind, value = process.receive()
            if self._closed:
                raise KeyboardInterrupt
            if kind == "note":
                if (log := logging.getLogger(value.name)).isEnabledFor(value.levelno):
                    log.handle(value)
            elif kind == "progress" and progress:
                progress(*value)
                process.send(b"")  # It waits for this, so that `progress` can stop it by raising.
            else:
                return kind, value

    def _stop(self) -> None:
        process, self._process = self._process, None
        if process:
            process.stop()

    def __exit__(self, *_: object) -> None:
        self._closed = True
        if process := self._process:
            process.send(None)  # This ends a call that another thread is in.
        with self._lock:
            self._stop()


class _WorkerLoop(logging.handlers.QueueHandler):
    """The other end."""

    def __init__(self) -> None:
        super().__init__(queue.SimpleQueue())
        self._requests, self._replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)  # What libraries print must not get among the replies.
        self._received: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._sending = threading.Lock()
        self._replies.write(_READY)

    def listen(self) -> NoReturn:
        """Stops the work when it is told to, or when the caller is gone."""
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while (message := pickle.load(self._requests)) is not None:
                self._received.put(message)
        _thread.interrupt_main(signal.SIGTERM)
        self._received.put(b"")
        time.sleep(_STOP_SECONDS)
        os._exit(1)

    def _reply(self, kind: str, value: object) -> None:
        with self._sending, contextlib.suppress(OSError):
            _send(self._replies, (kind, value))

    def enqueue(self, record: logging.LogRecord) -> None:
        self._reply("note", record)

    def _progress(self, done: int, expected: int | None) -> None:
        self._reply("progress", (done, expected))
        self._received.get()

    def answer(self) -> None:
        request = self._received.get()
        try:
            function, arguments, reports = pickle.loads(request)
            self._reply("result", function(*arguments, self._progress if reports else None))
        except Exception as error:
            self._reply("error", _portable(error))


def _portable(error: Exception) -> RtmapError:
    """Not every exception can be unpickled, and any of them is a failure of this call alone."""
    if isinstance(error, RtmapError | OSError):
        return RtmapError(str(error))
    if isinstance(error, MemoryError):
        return RtmapError("out of memory")
    if os.environ.get("RTMAP_DEBUG"):
        traceback.print_exception(error)
    return RtmapError(f"unexpected {type(error).__name__}: {error} (RTMAP_DEBUG=1 shows where)")


def _interrupt(*_: object) -> NoReturn:
    signal.signal(signal.SIGTERM, lambda *_: None)  # Once only, so that it can clear up.
    raise KeyboardInterrupt


def serve() -> None:
    """The second process's program."""
    with contextlib.suppress(KeyboardInterrupt):
        signal.signal(signal.SIGTERM, _interrupt)
        if sys.platform != "win32":
            signal.signal(signal.SIGHUP, signal.SIG_IGN)
        server, log = _WorkerLoop(), logging.getLogger("rtmap")
        log.addHandler(server)
        log.setLevel(logging.DEBUG)
        threading.Thread(target=server.listen, daemon=True).start()
        while True:
            server.answer()
    sys.exit(128 + signal.SIGTERM)
