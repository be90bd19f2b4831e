"""Many calls on one executor, a few at a time."""

import pickle
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import islice, takewhile
from queue import Empty, SimpleQueue
from typing import Any, TypeVar
from uuid import uuid4

from bayes_lm.errors import ModelError, warn
from bayes_lm.parallel import notices, serialisation

Key = TypeVar("Key")
Result = TypeVar("Result")
Arguments = tuple[Any, ...]

_UNKNOWN_SIZE = 16  # the workers of an executor that does not tell
_SPELL = 0.2  # seconds: not every platform lets Ctrl-C end a wait


def as_executor(executor: Any) -> Any:
    """Check the user's `executor`, which may also be None or a Dask client."""
    if not isinstance(executor, type) and hasattr(executor, "get_executor"):
        return executor.get_executor()
    if executor is None or (not isinstance(executor, type) and hasattr(executor, "submit")):
        return executor
    raise ModelError(
        "`executor` must be a concurrent.futures executor, such as ProcessPoolExecutor(4), or a "
        f"Dask Client, not {executor!r:.60}."
    )


@contextmanager
def task_runner(executor: Any, size: int | None = None) -> Iterator["TaskRunner"]:
    """The warnings of its calls are raised here, at the end. The executor is left open."""
    if executor is None:
        yield TaskRunner(None)
        return
    with notices.collected() as caught:
        yield TaskRunner(executor, size)
    for message, category in dict.fromkeys((str(notice), type(notice)) for notice in caught):
        warn(message, category)


def outcome(future: Future[bytes]) -> Any:
    """What a call returned. Its error or its warnings are raised here."""
    value, caught = pickle.loads(future.result())
    for notice in caught:
        warn(str(notice), type(notice))
    return value


@dataclass(frozen=True)
class TaskRunner:
    """It calls `function(shared, *arguments)`. Without an executor it does so on the spot."""

    executor: Any
    size: int | None = None  # its workers, if the user said

    def call(self, function: Callable[..., Result], shared: Any, *arguments: Any) -> Result:
        """One call, which has the cores of its worker's machine to itself."""
        return self.map(function, shared, [arguments], cores=None)[0]

    def map(
        self,
        function: Callable[..., Result],
        shared: Any,
        calls: Iterable[Arguments],
        cores: int | None = 1,
    ) -> list[Result]:
        """The results in order, or the first error in that order."""
        if self.executor is None:
            return [function(shared, *arguments) for arguments in calls]
        futures: dict[int, Future[bytes]] = {}
        failed = False

        def receive(number: int, future: Future[bytes]) -> None:
            nonlocal failed
            futures[number] = future
            failed = failed or future.cancelled() or future.exception() is not None

        self.run(
            function, shared, takewhile(lambda _: not failed, enumerate(calls)), receive, cores
        )
        return [outcome(futures.pop(number)) for number in sorted(futures)]

    def run(
        self,
        function: Callable[..., Any],
        shared: Any,
        calls: Iterable[tuple[Key, Arguments]],
        receive: Callable[[Key, Future[bytes]], None],
        cores: int | None = 1,
    ) -> None:
        """`receive` gets each call's key and future as it ends; after Ctrl-C, perhaps twice.

        A call whose worker died is made once more.
        """
        packed, calls = serialisation.pack(shared), iter(calls)
        running: dict[Future[bytes], tuple[Key, bytes | None]] = {}  # with the call, to repeat it
        ended: SimpleQueue[Future[bytes]] = SimpleQueue()

        def start(key: Key, call: bytes, repeatable: bool) -> None:
            future = self._submit(packed, call, cores)
            running[future] = key, call if repeatable else None
            future.add_done_callback(ended.put)

        try:
            while True:
                for key, arguments in islice(calls, max(self._room() - len(running), 0)):
                    start(key, serialisation.pack((function, arguments)), True)
                if not running:
                    return
                key, call = running[future := _next(ended)]
                if (
                    call
                    and not future.cancelled()
                    and isinstance(future.exception(), BrokenExecutor)
                ):
                    start(key, call, False)
                else:
                    receive(key, future)
                del running[future]
        except KeyboardInterrupt:
            for future, (key, _) in running.items():
                if not future.cancel() and future.done() and not future.exception():
                    receive(key, future)
            raise
        finally:
            for future in running:
                future.cancel()

    def _submit(self, shared: bytes, call: bytes, cores: int | None) -> Future[bytes]:
        try:
            return self.executor.submit(serialisation.run, shared, call, cores, uuid4().hex)
        except Exception as error:  # it is broken, or was closed
            refused: Future[bytes] = Future()
            refused.set_exception(error)
            return refused

    def _room(self) -> int:
        """How many calls to hand out now: two for each worker, so that none waits for its next."""
        size = self.size or getattr(self.executor, "_max_workers", None)
        with suppress(Exception):  # only Dask's has a client, and only while that is open
            size = size or max(sum(self.executor._client.nthreads().values()), 1)  # noqa: SLF001
        return 2 * (size or _UNKNOWN_SIZE)


def _next(queue: SimpleQueue[Result]) -> Result:
    while True:
        with suppress(Empty):
            return queue.get(timeout=_SPELL)
