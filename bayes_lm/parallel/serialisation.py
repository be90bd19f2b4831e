"""Calls as bytes, which every executor can carry, with any lambdas and local functions in them."""

import io
import pickle
import threading
from collections.abc import Callable
from functools import cached_property
from typing import Any

import cloudpickle

from bayes_lm import progress
from bayes_lm.errors import ModelError
from bayes_lm.parallel import notices, threads

_opened = threading.local()


def reduced(value: Any) -> Any:
    """What `pickle` would keep of an object, less its cached properties."""
    parts = value.__reduce_ex__(4)
    if isinstance(parts, str) or len(parts) < 3 or not isinstance(parts[2], dict):
        return parts
    state = {
        name: attribute
        for name, attribute in parts[2].items()
        if not isinstance(getattr(type(value), str(name), None), cached_property)
    }
    return *parts[:2], state, *parts[3:]


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """Our objects cache compiled code, which belongs to its process."""
        if type(value).__module__.startswith("bayes_lm."):
            return reduced(value)
        return super().reducer_override(value)


def pack(value: Any) -> bytes:
    try:
        _Pickler(packed := io.BytesIO()).dump(value)
    except (AttributeError, TypeError, pickle.PicklingError) as error:
        raise ModelError(
            f"The model cannot be sent to a worker: {error}. Its functions may refer to numbers, "
            "arrays, modules and other functions, but not to an open file, a lock or a client."
        ) from None
    return packed.getvalue()


def run(shared: bytes, call: bytes, cores: int | None, ticket: str) -> bytes:
    """On a worker: `function(shared, *arguments)`, with its warnings.

    Each thread keeps its own copy of the last `shared`, and so whatever that has compiled. The
    `ticket` only makes each call unlike any other, since Dask would merge equal ones.
    """
    with notices.collected() as caught, threads.limited(cores), progress.only_if(False):
        if getattr(_opened, "packed", None) != shared:
            _opened.value, _opened.packed = pickle.loads(shared), shared
        function, arguments = pickle.loads(call)
        return pack((function(_opened.value, *arguments), caught))


class Portable:
    """A local function that plain `pickle` can keep, and with it whatever holds the function."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (pack(self.function),)


def _unpacked(packed: bytes) -> Portable:
    return Portable(pickle.loads(packed))
