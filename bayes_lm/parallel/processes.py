"""The default executor: local processes that live and die apart."""

import os
import signal
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from threading import Lock, Thread, get_ident
from typing import Any

import loky

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class Processes(Executor):
    """Each is a pool of its own, fed by a thread.

    In one pool, a death would end the other processes too, with their work and their compiled
    code. loky starts them without a fork, and without running the caller's script again.
    """

    def __init__(self, count: int) -> None:
        self._max_workers, self._feeders = count, ThreadPoolExecutor(count)
        self._pools: dict[int, Any] = {}  # by feeder
        self._lock, self._closed = Lock(), False

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._feeders.submit(self._feed, fn, *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """`cancel_futures` also ends those that are running."""
        self._feeders.shutdown(wait and not cancel_futures, cancel_futures=cancel_futures)
        with self._lock:
            self._closed = True
        for pool in list(self._pools.values()):
            pool.shutdown(wait, kill_workers=cancel_futures)

    def __exit__(self, kind: Any, *_: Any) -> None:
        self.shutdown(cancel_futures=kind is not None)

    def _feed(self, function: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        try:
            with self._lock:
                if self._closed:
                    raise CancelledError
                if get_ident() not in self._pools:
                    self._pools[get_ident()] = loky.ProcessPoolExecutor(
                        1, initializer=_follow, initargs=(os.getpid(),), env=_ONE_THREAD
                    )
                future = self._pools[get_ident()].submit(function, *args, **kwargs)
            return future.result()
        except BrokenExecutor:
            self._pools.pop(get_ident()).shutdown(wait=False)
            raise


def _follow(caller: int) -> None:
    """In a worker: leave Ctrl-C to the caller, and end if the caller is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == caller:
            time.sleep(1)
        os._exit(1)

    if os.name == "posix":  # elsewhere the parent may be a launcher, and never changes
        Thread(target=watch, daemon=True).start()
