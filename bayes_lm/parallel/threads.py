"""How many threads a piece of work takes. On a worker its neighbours need the other cores."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

import numpy as np

from bayes_lm._typing import Array

_FIRST_ROWS, _MOST_FIRST, _PART_SECONDS = 30_000, 64, 0.03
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


def in_parts(work: Callable[[slice], Array], count: int, rows: int, thread_count: int) -> Array:
    """Share out `count` passes over so many `rows` among threads, and join what `work` returns.

    The first part is timed, and the rest are cut so short that Ctrl-C need not wait.
    """
    began, done = time.perf_counter(), min(_FIRST_ROWS // rows + 1, _MOST_FIRST)
    first = work(slice(done))
    size = int(done * _PART_SECONDS / max(time.perf_counter() - began, 1e-4)) + 1
    parts = [slice(start, start + size) for start in range(done, count, size)]
    if thread_count == 1 or len(parts) < 2:
        return np.concatenate([first, *map(work, parts)])
    with ThreadPoolExecutor(thread_count) as pool:
        return np.concatenate([first, *pool.map(work, parts)])
