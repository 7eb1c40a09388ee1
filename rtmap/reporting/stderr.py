"""Wraps standard error so that writing to it can neither fail nor hold up the work."""

import contextlib
import io
import os
import select
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, TextIO

_PIECE_BYTES = getattr(select, "PIPE_BUF", 512)
"""A pipe that has any room takes this much without waiting."""
_BACKLOG_WRITES = 10_000
_END_MARK, _END_SECONDS = "\0end", 5.0
"""A mark ends the intercepted text, because a child process that lives on keeps the pipe open."""


def _never_block(pipe: int) -> None:
    """Makes a full pipe drop text. FFmpeg may log under the GIL, which the pipe's reader needs."""
    if sys.platform == "linux":
        import fcntl

        with contextlib.suppress(OSError):
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, 1 << 20)
    with contextlib.suppress(AttributeError, OSError):  # Windows can do this from Python 3.12 on.
        os.set_blocking(pipe, False)


class SafeStderr(io.TextIOBase):
    """Text that a slow reader has no room for waits in a backlog. Unwritable text is dropped."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream, self.exists = stream, stream is not None
        self.direct = stream is not None and stream is sys.__stderr__ and os.name == "posix"
        """If true, text goes straight to the descriptor, and not through the stream."""
        self._backlog: deque[bytes] = deque(maxlen=_BACKLOG_WRITES)
        self._lock = threading.RLock()
        self._descriptor = 2

    @classmethod
    def of_stderr(cls) -> "SafeStderr":
        stream: Any = sys.stderr
        return stream if isinstance(stream, cls) else cls(stream)

    @property
    def encoding(self) -> str:  # type: ignore[override]
        return getattr(self._stream, "encoding", None) or "utf-8"

    def fileno(self) -> int:
        return self._stream.fileno() if self._stream else super().fileno()

    def isatty(self) -> bool:
        return self._stream is not None and not self._stream.closed and self._stream.isatty()

    @property
    def is_congested(self) -> bool:
        return len(self._backlog) > _BACKLOG_WRITES // 2

    def write(self, text: str) -> int:
        with self._lock, contextlib.suppress(OSError, ValueError):
            if self.direct:  # Python's own buffer would keep what failed, and fail again at exit.
                self._backlog.append(text.encode(self.encoding, "backslashreplace"))
                self.drain(0)
            elif self._stream:
                self._stream.write(text)
                self._stream.flush()
        return len(text)

    def _has_room(self, seconds: float | None) -> bool:
        return bool(select.select([], [self._descriptor], [], seconds)[1])

    def drain(self, patience_seconds: float | None) -> bool:
        """Returns true if the backlog is all written. Gives up on a reader idle for so long."""
        with self._lock:
            try:
                while self._backlog and self._has_room(patience_seconds):
                    with contextlib.suppress(BlockingIOError):
                        written = os.write(self._descriptor, self._backlog[0][:_PIECE_BYTES])
                        if rest := self._backlog.popleft()[written:]:
                            self._backlog.appendleft(rest)
            except OSError:
                self._backlog.clear()
            return not self._backlog

    @contextlib.contextmanager
    def _on_a_copy(self) -> Iterator[None]:
        """Writes to a copy of descriptor 2, and afterwards restores descriptor 2 from the copy."""
        stream = self._stream
        with open(os.dup(2), "w", encoding=self.encoding, errors="backslashreplace") as copy:
            self._stream, self._descriptor = copy, copy.fileno()
            try:
                yield
            finally:
                with self._lock:
                    os.dup2(self._descriptor, 2)
                    self._stream, self._descriptor = stream, 2
                    with contextlib.suppress(OSError):
                        copy.close()

    @contextlib.contextmanager
    def intercepting(self, take: Callable[[str], None], lossy: bool) -> Iterator[None]:
        """Hands `take` each line that others print to descriptor 2.

        With `lossy`, a writer never waits for `take`. A nested call keeps the outer one's `take`.
        """
        with contextlib.ExitStack() as stack:
            if self._descriptor == 2:
                stack.enter_context(self._on_a_copy())
                stack.enter_context(_piped_to(take))
            if lossy:
                _never_block(2)
            yield


@contextlib.contextmanager
def _piped_to(take: Callable[[str], None]) -> Iterator[None]:
    """Makes descriptor 2 a pipe, which a thread reads. Waits for the thread to catch up."""
    (reading, writing), caught_up = os.pipe(), threading.Event()

    def read() -> None:
        with open(reading, errors="replace") as lines:
            for line in lines:
                text, mark, _ = line.removesuffix("\n").partition(_END_MARK)
                if text or not mark:
                    take(text)
                if mark:
                    caught_up.set()

    threading.Thread(target=read, daemon=True).start()
    os.dup2(writing, 2)
    try:
        yield
    finally:
        with contextlib.suppress(AttributeError, OSError):
            os.set_blocking(writing, True)
        with contextlib.suppress(OSError), open(writing, "w") as pipe:
            pipe.write(_END_MARK + "\n")
        caught_up.wait(_END_SECONDS)
