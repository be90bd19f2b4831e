"""How kernels are compiled: once, cached on disk, and never again inside a caller."""

import hashlib
import warnings
from collections.abc import Callable
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from numba import types
from numba.core import cgutils
from numba.core.errors import NumbaExperimentalFeatureWarning
from numba.extending import intrinsic
from numpy.typing import NDArray

from bayes_lm.kernels.sealing import SealingCompiler

Array = NDArray[Any]

_SOURCES = sorted(Path(__file__).parent.rglob("*.py"))
DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:12]

# No more of fastmath than this: NaN marks a gap.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}


def jit(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile a function that only other compiled functions call."""
    compiled = numba.njit(function, no_cpython_wrapper=True, **(_OPTIONS | options))
    # Left alone, numba compiles a function anew for every constant that it is called with.
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda args, kws: resolve(tuple(map(types.unliteral, args)), kws)
    return compiled


def summing(function: Callable[..., Any]) -> Callable[..., Any]:
    """Like `jit`, with leave to reorder long sums so that they vectorise."""
    return jit(function, fastmath={"contract", "reassoc"})


def sweep(function: Callable[..., Any]) -> Callable[..., Any]:
    """Like `jit`, for a loop that allocates nothing and so can skip reference counting."""
    return jit(function, _nrt=False)


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """Like `sweep`, for a part of one time step: a call would cost as much as its work."""
    return jit(function, _nrt=False, forceinline=True)


def given(ndim: int, dtype: Any = types.float64) -> Any:
    """The type of an argument. Read-only, so that one compilation serves writable arrays too."""
    return types.Array(dtype, ndim, "C", readonly=True)


class Kernel:
    """An entry point: one signature, compiled on first use, callable from Python and from numba."""

    def __init__(self, function: Any, arguments: tuple[Any, ...]) -> None:
        self.function, self.arguments = function, arguments
        self.__doc__ = function.__doc__
        self.name = f"{function.__module__}.{function.__name__}"
        # Numba's cache watches the function's own file only; this ties it to all that it calls.
        function.__qualname__ += f"_{DIGEST}"

    def __call__(self, *arguments: Any) -> Any:
        return self._compiled(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return find_kernel, (self.name,)

    @cached_property
    def _compiled(self) -> Any:
        options = {"cache": True, "nogil": True, "pipeline_class": SealingCompiler}
        with warnings.catch_warnings(action="ignore", category=NumbaExperimentalFeatureWarning):
            return numba.njit([self.arguments], **options, **_OPTIONS)(self.function)

    @cached_property
    def linked(self) -> Any:
        """The kernel for other compiled code, which calls it by a symbol.

        An ordinary call would copy the kernel into the caller and optimise it again, for seconds,
        in every PyTensor graph and in every sampler's wrapper.
        """
        (result,) = self._compiled.overloads.values()
        returns, takes = result.signature.return_type, self.arguments
        symbol = f"{self.name}_{DIGEST}".replace(".", "_")
        address = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
        llvmlite.binding.add_symbol(symbol, address)

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            convention = context.call_conv
            shape = convention.get_function_type(returns, takes)
            callee = cgutils.get_or_insert_function(builder.module, shape, symbol)
            arguments = cgutils.unpack_tuple(builder, values[0])
            status, value = convention.call_function(builder, callee, returns, takes, arguments)
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)
            return value

        @intrinsic
        def call(context: Any, *arguments: Any) -> Any:
            return returns(types.StarArgTuple.from_types(takes)), generate

        return call


def kernel(*arguments: Any) -> Callable[[Callable[..., Any]], Kernel]:
    """Declare an entry point with the numba types of its arguments."""
    return lambda function: Kernel(function, arguments)


def find_kernel(name: str) -> Kernel:
    module, _, attribute = name.rpartition(".")
    return getattr(import_module(module), attribute)
