"""How kernels are compiled: once, cached on disk, and never again inside a caller."""

import ctypes
import warnings
from collections.abc import Callable
from functools import cached_property
from importlib import import_module
from typing import Any

import llvmlite.binding
import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.errors import NumbaExperimentalFeatureWarning
from numba.extending import intrinsic

from bayes_lm import caches, interrupts
from bayes_lm.errors import warn
from bayes_lm.kernels.compiler import keys
from bayes_lm.kernels.compiler.pipeline import KernelCompiler, PartCompiler

if numba.config.DISABLE_JIT:
    numba.config.DISABLE_JIT = False
    warn(
        "The kernels of bayes_lm cannot run without being compiled, so NUMBA_DISABLE_JIT is "
        "ignored from here on. Functions that numba has already left as Python stay so."
    )

# No more of fastmath than this: NaN marks a missing value.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}


def jit(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile a function that only other compiled functions call."""
    options = _OPTIONS | options
    compiled = numba.njit(function, no_cpython_wrapper=True, pipeline_class=PartCompiler, **options)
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
    """Return an argument's type, read-only so that one compilation serves writable arrays too."""
    return types.Array(dtype, ndim, "C", readonly=True)


def returned(ndim: int) -> Any:
    """The type of an array that a kernel returns."""
    return types.Array(types.float64, ndim, "C")


class Kernel:
    """An entry point: one signature, compiled on first use, callable from Python and from numba."""

    def __init__(self, function: Any, arguments: tuple[Any, ...]) -> None:
        self.function, self.arguments = function, arguments
        self.__doc__ = function.__doc__
        self.name = f"{function.__module__}.{function.__name__}"
        self.digest = keys.digest(function.__module__)
        function.__qualname__ += f"_{self.digest}"  # which names numba's cache files

    def __call__(self, *arguments: Any) -> Any:
        return self._compiled(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return find_kernel, (self.name,)

    @cached_property
    def _compiled(self) -> Any:
        options = {"nogil": True, "pipeline_class": KernelCompiler}
        compiled = numba.njit(**options, **_OPTIONS)(self.function)
        try:
            compiled.enable_caching()
        except RuntimeError:  # numba has found no folder to write to
            caches.announce_none()
        else:
            caches.announce_if_temporary(compiled.stats.cache_path)
        quiet = warnings.catch_warnings(action="ignore", category=NumbaExperimentalFeatureWarning)
        with quiet, interrupts.never_lost():
            try:
                compiled.compile(self.arguments)
            except OSError:
                if not compiled.overloads:
                    raise
                caches.announce_none()  # it was compiled, but the disk is full
        compiled.disable_compile()
        return compiled

    @cached_property
    def linked(self) -> Any:
        """The kernel for other compiled code, which calls it by a symbol.

        An ordinary call would copy the kernel into the caller and optimise it again, for seconds,
        in every PyTensor graph and in every sampler's wrapper.
        """
        returns, address = self._entry_point()
        llvmlite.binding.add_symbol(self._symbol, address)

        def find(context: Any, builder: Any, shape: Any) -> Any:
            return cgutils.get_or_insert_function(builder.module, shape, self._symbol)

        return _caller(returns, self.arguments, find)

    def deferred(self, returns: Any) -> Any:
        """Like `linked`, but the kernel is compiled only if a call is really made.

        The caller reads its address from a slot, and first has Python fill the slot if it is empty.
        """
        slot = ctypes.c_void_p()

        def fill() -> None:
            try:
                compiled_type, address = self._entry_point()
            except KeyboardInterrupt:  # it cannot pass through C, so the caller raises it again
                return
            assert compiled_type == returns, f"{self.name} returns {compiled_type}"
            slot.value = address

        self._slot, self._fill = slot, ctypes.CFUNCTYPE(None)(fill)  # compiled code refers to both
        symbols = f"{self._symbol}_slot", f"{self._symbol}_fill"
        llvmlite.binding.add_symbol(symbols[0], ctypes.addressof(slot))
        llvmlite.binding.add_symbol(symbols[1], ctypes.cast(self._fill, ctypes.c_void_p).value)

        def find(context: Any, builder: Any, shape: Any) -> Any:
            module, procedure = builder.module, ir.FunctionType(ir.VoidType(), [])
            place = module.globals.get(symbols[0])
            if place is None:
                place = ir.GlobalVariable(module, shape.as_pointer(), symbols[0])
            with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(place))):
                builder.call(cgutils.get_or_insert_function(module, procedure, symbols[1]), [])
            callee = builder.load(place)
            with cgutils.if_unlikely(builder, cgutils.is_null(builder, callee)):
                message = (f"The compilation of {self.name} was stopped.",)
                context.call_conv.return_user_exc(builder, KeyboardInterrupt, message)
            return callee

        return _caller(returns, self.arguments, find)

    @cached_property
    def address(self) -> int:
        """Where the compiled kernel is in this process, for a caller made by `by_address`."""
        return self._entry_point()[1]

    @property
    def _symbol(self) -> str:
        return f"{self.name}_{self.digest}".replace(".", "_")

    def _entry_point(self) -> tuple[Any, int]:
        """The type that the compiled kernel returns, and its address."""
        (result,) = self._compiled.overloads.values()
        address = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
        return result.signature.return_type, address


def _caller(returns: Any, takes: tuple[Any, ...], find: Callable[..., Any]) -> Any:
    """Make a function for compiled code, which calls the kernel that `find` points it to."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convention = context.call_conv
        callee = find(context, builder, convention.get_function_type(returns, takes))
        return _call(context, builder, callee, returns, takes, values[0])

    @intrinsic
    def call(context: Any, *arguments: Any) -> Any:
        return returns(types.StarArgTuple.from_types(takes)), generate

    return call


def by_address(returns: Any, takes: tuple[Any, ...]) -> Any:
    """Make `call(address, …)` for compiled code. It calls any kernel of that signature.

    So one compilation of a loop over draws serves every builder and every likelihood.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        shape = context.call_conv.get_function_type(returns, takes)
        callee = builder.inttoptr(values[0], shape.as_pointer())
        return _call(context, builder, callee, returns, takes, values[1])

    @intrinsic
    def call(context: Any, address: Any, *arguments: Any) -> Any:
        return returns(types.int64, types.StarArgTuple.from_types(takes)), generate

    return call


def _call(context: Any, builder: Any, callee: Any, returns: Any, takes: Any, packed: Any) -> Any:
    """Call a kernel with a tuple of arguments, and pass on any exception that it raises."""
    convention, arguments = context.call_conv, cgutils.unpack_tuple(builder, packed)
    status, value = convention.call_function(builder, callee, returns, takes, arguments)
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return value


def kernel(*arguments: Any) -> Callable[[Callable[..., Any]], Kernel]:
    """Declare an entry point with the numba types of its arguments."""
    return lambda function: Kernel(function, arguments)


def find_kernel(name: str) -> Kernel:
    module, _, attribute = name.rpartition(".")
    return getattr(import_module(module), attribute)
