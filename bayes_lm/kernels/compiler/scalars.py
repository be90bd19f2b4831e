"""Scalar functions from LLVM's own instructions: a fused multiply-add, a root and a fast exp."""

from math import factorial, log
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from bayes_lm.kernels.compiler.jit import inline

_ROUNDER = 1.5 * 2.0**52  # adding it leaves a whole number in the last bits
_LOG_2_HEAD, _LOG_2_TAIL = 0.6931471803691238, 1.9082149292705877e-10
_PER_LOG_2 = 1 / log(2)
_LEAST, _MOST = -708.0, 709.0
_TAYLOR = tuple(1 / factorial(j) for j in range(12, -1, -1))


@intrinsic
def fused_multiply_add(typing: Any, first: Any, second: Any, third: Any) -> Any:
    """Return first · second + third, rounded once."""
    signature = types.float64(types.float64, types.float64, types.float64)
    return signature, lambda context, builder, _, values: builder.fma(*values)


@intrinsic
def square_root(typing: Any, number: Any) -> Any:
    """One instruction. `np.sqrt` is a call, which also empties the SIMD registers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        function = builder.module.declare_intrinsic("llvm.sqrt", [values[0].type])
        return builder.call(function, values)

    return types.float64(types.float64), generate


@intrinsic
def _two_to_the(typing: Any, rounded: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = ir.IntType(64)
        exponent = builder.add(builder.bitcast(values[0], whole), whole(1023))
        return builder.bitcast(builder.shl(exponent, whole(52)), ir.DoubleType())

    return types.float64(types.float64), generate


@inline
def exp(x: float) -> float:
    """Return eˣ to a relative 1e-15. It is zero for NaN, and never overflows.

    Unlike the C library's it vectorises, which matters as it is most of a particle's cost.
    """
    inside = x if x < _MOST else _MOST
    rounded = inside * _PER_LOG_2 + _ROUNDER
    rest = inside - (rounded - _ROUNDER) * _LOG_2_HEAD - (rounded - _ROUNDER) * _LOG_2_TAIL
    c, square = _TAYLOR, rest * rest
    even = ((c[0] * square + c[2]) * square + c[4]) * square + c[6]
    odd = ((c[1] * square + c[3]) * square + c[5]) * square + c[7]
    even = ((even * square + c[8]) * square + c[10]) * square + c[12]
    value = even + rest * ((odd * square + c[9]) * square + c[11])
    return value * _two_to_the(rounded) if x > _LEAST else 0.0
