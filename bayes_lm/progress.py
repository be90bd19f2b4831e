"""A progress bar on standard error, which appears only once the work has taken a few seconds."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

PATIENCE = 3.0  # seconds

_IS_SILENT: ContextVar[bool] = ContextVar("is_silent", default=False)


@contextmanager
def only_if(wanted: bool) -> Iterator[None]:
    """Unless it is `wanted`, no work that this thread starts meanwhile shows a bar."""
    token = _IS_SILENT.set(_IS_SILENT.get() or not wanted)
    try:
        yield
    finally:
        _IS_SILENT.reset(token)


@contextmanager
def bar(total: int) -> Iterator[Callable[[int], None]]:
    """Yield a function by which any thread says how many more of the `total` draws are done.

    The clock starts at the first call, since the time until then may be the compiler's.
    """
    if _IS_SILENT.get():
        yield lambda _: None
        return
    lock, done, began = threading.Lock(), 0, 0.0
    shown: Any = None

    def advance(count: int) -> None:
        nonlocal done, began, shown
        with lock:
            done, began = done + count, began or time.monotonic()
            if shown is None and done < total and time.monotonic() - began >= PATIENCE:
                shown = stack.enter_context(_new_bar())
                shown.add_task("Drawing", total=total, completed=done)
            if shown is not None:
                shown.update(shown.task_ids[0], completed=done)

    with ExitStack() as stack, only_if(False):  # work within the work has no bar of its own
        yield advance


def _new_bar() -> Any:
    """It is drawn in a terminal or a notebook, and not in a log. It vanishes at the end."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    return Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
        disable=not (console.is_terminal or console.is_jupyter),
    )
