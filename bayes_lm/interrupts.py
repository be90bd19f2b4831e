"""Ctrl-C, which must neither be lost nor cut a file short. Only the main thread receives it."""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_RETRY = 0.05  # seconds


@contextmanager
def postponed() -> Iterator[None]:
    """Let a short piece of work finish before a Ctrl-C takes effect."""
    if not _is_main_thread() or not callable(signal.getsignal(signal.SIGINT)):
        yield
        return
    pressed: list[int] = []
    usual = signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if pressed:
            signal.raise_signal(signal.SIGINT)


@contextmanager
def never_lost() -> Iterator[None]:
    """Raise again a Ctrl-C that Python has dropped in a finaliser, or in a callback from C.

    Compilers and HDF5 spend much of their time in those.
    """
    if not _is_main_thread():
        yield
        return
    usual, retries = sys.unraisablehook, []

    def retry(event: Any) -> None:
        if event.exc_type is not KeyboardInterrupt:
            return usual(event)
        retries.append(threading.Timer(_RETRY, _thread.interrupt_main))
        retries[-1].start()

    sys.unraisablehook = retry
    try:
        yield
    finally:
        sys.unraisablehook = usual
        for timer in retries:
            timer.join()


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
