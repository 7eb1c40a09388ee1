"""`--verbose`: prints the logger's debug lines and FFmpeg's own log, with secrets removed."""

import contextlib
import logging
import threading
from collections.abc import Iterable, Iterator, Mapping

from ..media.secrecy import Redactor
from ..reporting.messages import Messages


class _VerboseLog:
    """Descriptor 2 and FFmpeg's log belong to the process, so calls that overlap share them."""

    def __init__(self) -> None:
        self._lock, self._stack, self._users = threading.Lock(), contextlib.ExitStack(), 0

    def _start(self, messages: Messages) -> None:
        from ..media import ffmpeg_log

        self._messages, self._redactor = messages, Redactor()
        messages.redact = self._redactor.redact
        with contextlib.ExitStack() as stack:
            stack.callback(messages.deliver, briefly=True)
            stack.enter_context(messages.from_the_log(logging.DEBUG))
            if messages.stderr.exists:
                stack.enter_context(messages.relaying(lossy=True))
                stack.enter_context(ffmpeg_log.turned_on())
            self._stack = stack.pop_all()

    @contextlib.contextmanager
    def shown(
        self, messages: Messages, names: Iterable[object], input_options: Mapping[str, str] | None
    ) -> Iterator[Messages]:
        """Gives the `Messages` that prints the log, which is an earlier call's if one is running.

        Secrets are looked for in `names`, the inputs and outputs, and in `input_options`.
        """
        with self._lock:
            if not self._users:
                self._start(messages)
            self._users += 1
        try:
            self._redactor.learn(map(str, names), input_options or {})
            yield self._messages
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._stack.close()


shown = _VerboseLog().shown
