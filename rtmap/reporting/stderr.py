"""Standard error, in a form that can neither fail nor hold up the work."""

import contextlib
import io
import os
import select
import sys
import threading
from collections import deque
from typing import Any, TextIO

_PIECE_BYTES = getattr(select, "PIPE_BUF", 512)
"""A pipe that has any room takes this much without waiting."""
_BACKLOG_WRITES = 10_000


class SafeStderr(io.TextIOBase):
    """What a slow reader has no room for is kept for later; what cannot be written is dropped."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream
        self.direct = stream is not None and stream is sys.__stderr__ and os.name == "posix"
        """Whether it writes to `descriptor`, and not through the stream."""
        self._backlog: deque[bytes] = deque(maxlen=_BACKLOG_WRITES)
        self._lock = threading.RLock()
        self.descriptor = 2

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
        return bool(select.select([], [self.descriptor], [], seconds)[1])

    def drain(self, patience_seconds: float | None) -> bool:
        """Whether all is out. It stops when the reader has taken nothing for so long."""
        with self._lock:
            try:
                while self._backlog and self._has_room(patience_seconds):
                    with contextlib.suppress(BlockingIOError):
                        written = os.write(self.descriptor, self._backlog[0][:_PIECE_BYTES])
                        if rest := self._backlog.popleft()[written:]:
                            self._backlog.appendleft(rest)
            except OSError:
                self._backlog.clear()
            return not self._backlog
