"""Runs a module of rtmap in a child process, and exchanges messages with it.

Messages are pickles on the child's standard input and output, so other users cannot read them as
they could read arguments. The message None tells the child to end. `multiprocessing` is not used
because it would run the caller's script again.
"""

import contextlib
import importlib
import os
import pickle
import sys
from collections.abc import Iterator
from typing import IO, Any

# Ctrl-C reaches both processes, and the parent decides what follows.
_PROGRAM = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    f"sys.path[:] = sys.argv[2:]; from {__name__} import _main; _main(sys.argv[1])"
)
_HOME = os.path.abspath(os.path.join(__file__, "..", "..", ".."))
_READY = b"rtmap is ready\n"


class Channel:
    """Carries messages between two processes. Any thread may send, and one may receive."""

    def __init__(self, reader: IO[bytes], writer: IO[bytes], ready: bool = True) -> None:
        self._reader, self._writer, self._ready = reader, writer, ready

    def send(self, message: object) -> bool:
        """Returns False if the other process has gone."""
        data = pickle.dumps(message)
        try:
            self._writer.write(data)
            self._writer.flush()
        except (OSError, ValueError):
            return False
        return True

    def receive(self) -> Any:
        """Waits for a message. Raises EOFError if the other process has gone."""
        try:
            # Whatever Python loads at its start may print before the child is ready.
            self._ready = self._ready or any(line.endswith(_READY) for line in self._reader)
            return pickle.load(self._reader)
        except (OSError, ValueError, pickle.UnpicklingError) as error:
            raise EOFError from error

    def __iter__(self) -> Iterator[Any]:
        with contextlib.suppress(EOFError):
            while (message := self.receive()) is not None:
                yield message


class ChildProcess(Channel):
    """Starts a process that calls `main(channel)` in `module`. The options are Popen's."""

    def __init__(self, module: str, **options: Any) -> None:
        import subprocess  # Children import this module too, and need not load this.

        paths = [os.path.abspath(path) for path in sys.path]
        if _HOME not in paths:  # rtmap was found by an import hook, or from another folder.
            paths.insert(0, _HOME)
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, module, *paths],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
            **options,
        )
        assert self.process.stdin and self.process.stdout
        super().__init__(self.process.stdout, self.process.stdin, ready=False)

    def close(self, grace_seconds: float = 0) -> int:
        """Kills the child unless it ends within the grace period. Returns its exit status."""
        from subprocess import TimeoutExpired

        try:
            if grace_seconds:
                self.send(None)
                self._close_pipes()  # A child that is writing must not block.
                with contextlib.suppress(TimeoutExpired):
                    self.process.wait(grace_seconds)
        finally:
            self.process.kill()
        self._close_pipes()
        return self.process.wait()

    def _close_pipes(self) -> None:
        for stream in (self._writer, self._reader):
            with contextlib.suppress(OSError):
                stream.close()


def _main(module: str) -> None:
    reader, writer = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # What libraries print must not get among the messages.
    writer.write(_READY)
    importlib.import_module(module).main(Channel(reader, writer))
