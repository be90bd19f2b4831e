"""The library's own warnings, collected thread by thread so that they can be passed on.

`warnings.catch_warnings` serves a whole process. So the first thread to collect opens it, and the
last one closes it.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import partial
from threading import Lock
from typing import Any

from bayes_lm.errors import FitWarning, Notice

_OURS = (Notice, FitWarning)
_INBOX: ContextVar[list[Warning] | None] = ContextVar("inbox", default=None)
_LOCK, _CATCHING = Lock(), ExitStack()
_collectors = 0


@contextmanager
def collected() -> Iterator[list[Warning]]:
    global _collectors
    with _LOCK:
        if not _collectors:
            _CATCHING.enter_context(warnings.catch_warnings())
            for category in _OURS:
                warnings.simplefilter("always", category)
            warnings.showwarning = partial(_deliver, warnings.showwarning)
        _collectors += 1
    inbox: list[Warning] = []
    token = _INBOX.set(inbox)
    try:
        yield inbox
    finally:
        _INBOX.reset(token)
        with _LOCK:
            _collectors -= 1
            if not _collectors:
                _close()


def _close() -> None:
    """Keep the filters for single messages that were added meanwhile, as PyTensor's import does."""
    added = [rule for rule in warnings.filters if rule[1] is not None]
    _CATCHING.close()
    warnings.filters[:0] = [rule for rule in added if rule not in warnings.filters]  # type: ignore[index]


def _deliver(show: Callable[..., None], message: Any, *details: Any) -> None:
    if isinstance(message, _OURS) and (inbox := _INBOX.get()) is not None:
        inbox.append(message)
    else:
        show(message, *details)
