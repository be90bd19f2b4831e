"""How many threads a piece of work takes. On a worker its neighbours need the other cores."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

_LIMIT: ContextVar[int | None] = ContextVar("limit", default=None)


@cache
def cores() -> int:
    """Those that this process may use, as in a container."""
    import loky

    return loky.cpu_count()


def available(most: int) -> int:
    return min(most, _LIMIT.get() or cores())


@contextmanager
def limited(count: int | None) -> Iterator[None]:
    """In this thread. None leaves it every core."""
    token = _LIMIT.set(count)
    try:
        yield
    finally:
        _LIMIT.reset(token)
