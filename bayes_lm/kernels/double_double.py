"""Arithmetic with 32 digits: each number is the sum of two floats (Dekker 1971).

The pair is held as a complex number, with the leading float as its real part, so that NumPy's
arrays can store it. A plain float is such a pair too. Complex arithmetic on a pair means nothing,
except for a change of sign or a power of two.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.compiler.jit import jit
from bayes_lm.kernels.compiler.scalars import fused_multiply_add


def _strict(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile without fusing or reordering, either of which would lose the second float."""
    return jit(function, fastmath=False, _nrt=False)


@_strict
def _exact_sum(first: float, second: float) -> complex:
    high = first + second
    part = high - first
    return complex(high, (first - (high - part)) + (second - part))


@_strict
def plus(first: complex, second: complex) -> complex:
    leading = _exact_sum(first.real, second.real)
    return _exact_sum(leading.real, leading.imag + (first.imag + second.imag))


@_strict
def times(first: complex, second: complex) -> complex:
    high = first.real * second.real
    low = fused_multiply_add(first.real, second.real, -high)
    return _exact_sum(high, low + (first.real * second.imag + first.imag * second.real))


@_strict
def reciprocal(number: complex) -> complex:
    """Return 1 / number, by one Newton step from the reciprocal of the leading float."""
    rough = complex(1.0 / number.real)
    return plus(rough, times(rough, plus(1 + 0j, -times(number, rough))))


@_strict
def add_multiple(target: Array, source: Array, factor: complex) -> None:
    """target += factor · source, for vectors."""
    if factor != 0:
        for i in range(source.size):
            target[i] = plus(target[i], times(factor, source[i]))


@_strict
def inner(first: Array, second: Array) -> complex:
    total = 0j
    for i in range(first.size):
        total = plus(total, times(first[i], second[i]))
    return total


@jit
def add(target: Array, source: Array, factor: float) -> None:
    """target += factor · source, for matrices."""
    for i in range(len(source)):
        add_multiple(target[i], source[i], complex(factor))


@jit
def product(left: Array, right: Array) -> Array:
    """The product of two matrices. It skips the zeros of the left one."""
    result = np.zeros((len(left), right.shape[1]), np.complex128)
    for i in range(len(left)):
        for k in range(len(right)):
            add_multiple(result[i], right[k], left[i, k])
    return result


@jit
def transposed(matrix: Array) -> Array:
    return part(matrix.T, 0, matrix.shape[1])


@jit
def congruence(matrix: Array, symmetric: Array) -> Array:
    """matrix @ symmetric @ matrix.T, made exactly symmetric."""
    result = product(matrix, transposed(product(matrix, symmetric)))
    for i in range(len(result)):
        for j in range(i):
            result[j, i] = result[i, j]
    return result


@jit
def part(matrix: Array, first: int, size: int) -> Array:
    """Copy, as pairs, the (size, size) submatrix that starts at [first, first]."""
    result = np.empty((size, size), np.complex128)
    for i in range(size):
        for j in range(size):
            result[i, j] = matrix[first + i, first + j]
    return result
