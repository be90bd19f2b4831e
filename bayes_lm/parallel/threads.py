"""How many threads a piece of work takes. On a worker its neighbours need the other cores."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_LIMIT: ContextVar[int | None] = ContextVar("limit", default=None)


def available(most: int) -> int:
    return min(most, _LIMIT.get() or os.cpu_count() or 1)


@contextmanager
def limited(count: int | None) -> Iterator[None]:
    """In this thread. None leaves it every core."""
    token = _LIMIT.set(count)
    try:
        yield
    finally:
        _LIMIT.reset(token)
