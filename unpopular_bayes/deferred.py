"""Slow parts of a result, which are worked out when they are first wanted."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class Deferred(Generic[T]):
    """The value of `function(*arguments)`, computed once. It pickles as that value alone."""

    _value: T

    def __init__(self, function: Callable[..., T], *arguments: Any) -> None:
        self._call: Callable[[], T] | None = partial(function, *arguments)
        self._lock = threading.Lock()

    @classmethod
    def known(cls, value: T) -> "Deferred[T]":
        """A value that is at hand."""
        return cls(_itself, value)

    def get(self) -> T:
        """The value. The arguments are then let go, and with them the memory that they held."""
        with self._lock:
            if self._call is not None:
                self._value, self._call = self._call(), None
            return self._value

    def __reduce__(self) -> tuple[Any, ...]:
        return self.known, (self.get(),)


def _itself(value: T) -> T:
    return value
