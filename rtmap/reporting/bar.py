"""Draws the progress bar."""

import contextlib
from collections.abc import Iterator
from typing import Any

from .stderr import SafeStderr

_KNOWN = "{percentage:3.0f}% |{bar}| {n}/{total} frames, {desc}, {remaining} left"
_UNKNOWN = "{n} frames, {desc}, {elapsed}"
_TERMINAL_SECONDS, _LOG_SECONDS = 0.2, 2.0
"""The bar is redrawn at these intervals, on a terminal and in a log file."""
_drawn: list[Any] = []


@contextlib.contextmanager
def out_of_the_way() -> Iterator[None]:
    """Clears the bars while a line is printed, and then redraws them."""
    bars = list(_drawn)
    for one in bars:
        one.clear()
    yield
    for one in bars:
        one.refresh()


class Bar(contextlib.AbstractContextManager["Bar"]):
    """Serves as `convert`'s `progress` function. A count that falls starts a new bar."""

    def __init__(self, stderr: SafeStderr) -> None:
        self._stderr = stderr
        self._bar: Any = None

    def __call__(self, done: int, expected: int | None) -> None:
        if expected == 1 or (self._bar is None and done > (expected or done)):
            return
        if self._bar is not None and done < self._bar.n:
            self.close(True)
        if self._bar is None:
            self._open(done, expected)
        bar = self._bar
        if bar.total:
            bar.total = max(bar.total, done)  # The expected count may be an estimate.
        shown = bar.format_dict
        bar.desc = f"{(done - shown['initial']) / max(shown['elapsed'], 1e-3):.0f} fps"
        if self._stderr.drain(0):
            bar.update(done - bar.n)
        else:
            bar.n = done
        if done == expected:
            self.close(True)

    def _open(self, done: int, expected: int | None) -> None:
        from tqdm import tqdm

        terminal = self._stderr.isatty()
        self._bar = tqdm(
            total=expected, initial=done, unit="", bar_format=_KNOWN if expected else _UNKNOWN,
            desc="0 fps", mininterval=_TERMINAL_SECONDS if terminal else _LOG_SECONDS,
            smoothing=0.05, file=self._stderr, dynamic_ncols=terminal,
        )  # fmt: skip
        _drawn.append(self._bar)

    def close(self, complete: bool) -> None:
        if self._bar is not None:
            if complete and self._bar.total:
                self._bar.total = self._bar.n
            _drawn[:] = [one for one in _drawn if one is not self._bar]
            self._bar.close()
            self._bar = None

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self.close(kind is None)
