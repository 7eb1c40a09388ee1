"""Hands only the newest value from one thread to another, so that delay cannot build up."""

import threading
from typing import Generic, TypeVar

T = TypeVar("T")


class Newest(Generic[T]):
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._number = 0
        self._value: T | None = None

    def put(self, value: T, count: int = 1) -> None:
        """`count` is above 1 if values were passed over."""
        with self._changed:
            self._number, self._value = self._number + count, value
            self._changed.notify_all()

    def after(self, number: int, timeout: float) -> tuple[int, T] | None:
        """Waits for a value numbered above `number`, and returns both. Numbers count from 1."""
        with self._changed:
            self._changed.wait_for(lambda: self._number > number, timeout)
            if self._value is None or self._number <= number:
                return None
            return self._number, self._value
