"""Small dense algebra that never raises: a failure is NaN, as a likelihood needs it."""

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels import double_double as dd
from bayes_lm.kernels.compiler.jit import jit, summing

_DOUBLINGS, _SETTLED = 60, 1e-20
_ROUNDING = 1e-12


@summing
def inner(short: Array, long: Array) -> float:
    """Return the inner product of `short` with the first entries of `long`."""
    total = 0.0
    for i in range(short.size):
        total += short[i] * long[i]
    return total


@jit
def add_multiple(target: Array, source: Array, factor: float) -> None:
    """Add factor · source to the first entries of `target`."""
    if factor != 0:
        for i in range(source.size):
            target[i] += factor * source[i]


@summing
def product(left: Array, right: Array) -> Array:
    """Multiply two C-ordered matrices, both real or both complex."""
    result = np.zeros((len(left), right.shape[1]), left.dtype)
    for i in range(len(left)):
        for k in range(len(right)):
            factor = left[i, k]
            if factor != 0:
                for j in range(right.shape[1]):
                    result[i, j] += factor * right[k, j]
    return result


@jit
def transposed(matrix: Array) -> Array:
    return matrix.T.copy()


@jit
def add(target: Array, source: Array) -> None:
    """Add `source` to `target`. The loops compile in a fraction of the time that `+=` takes."""
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] += source[i, j]


@jit
def stationary_covariance(transition: Array, noise: Array) -> Array:
    """Solve P = T P Tᵀ + Q by doubling the terms of Σ Tʲ Q Tʲᵀ. P is NaN unless T is stable."""
    power, total = transition.copy(), noise.copy()
    for _ in range(_DOUBLINGS):
        add(total, product(product(power, total), transposed(power)))
        power = product(power, power)
        size = 0.0
        for value in power.ravel():
            size += abs(value)
        if size < _SETTLED:
            return total
    return _stationary_in_32_digits(transition, noise)


@jit
def _stationary_in_32_digits(transition: Array, noise: Array) -> Array:
    """Solve it in 32 digits, for rounding can push clustered roots out of the unit circle."""
    power, total = transition.astype(np.complex128), noise.astype(np.complex128)
    for _ in range(_DOUBLINGS):
        dd.add(total, dd.congruence(power, total), 1.0)
        power = dd.product(power, power)
        size = 0.0
        for value in power.ravel():
            size += abs(value.real)
        if size < _SETTLED:
            return total.real.copy()
        if not size < 1 / _SETTLED:
            break
    return np.full(total.shape, np.nan)


@jit
def pull_back_stationary(
    transition: Array, covariance: Array, slopes: Array, transition_bar: Array, noise_bar: Array
) -> None:
    """Add to the derivatives in T and Q what follows from the symmetric `slopes` in P."""
    adjoint = stationary_covariance(transposed(transition), slopes)
    half = product(adjoint, product(transition, covariance))
    add(noise_bar, adjoint)
    add(transition_bar, half)
    add(transition_bar, half)


@jit
def root(covariance: Array) -> Array:
    """Return a Cholesky factor, with zero columns if singular, and NaN if not semidefinite."""
    m = len(covariance)
    lower = np.zeros((m, m))
    for j in range(m):
        for i in range(j, m):
            value, size = covariance[i, j], np.sqrt(covariance[i, i] * covariance[j, j])
            for k in range(j):
                value -= lower[i, k] * lower[j, k]
            if i == j and value > _ROUNDING * size:
                lower[j, j] = np.sqrt(value)
            elif lower[j, j] > 0:
                lower[i, j] = value / lower[j, j]
            elif not abs(value) <= 10 * np.sqrt(_ROUNDING) * size:
                lower[i, j] = np.nan
    return lower


@jit
def is_covariance(matrix: Array) -> bool:
    lower, result = root(matrix), True
    for i in range(len(matrix)):
        for j in range(i + 1):
            size = np.sqrt(matrix[i, i] * matrix[j, j])
            result &= np.isfinite(lower[i, j]) and abs(matrix[i, j] - matrix[j, i]) <= 1e-7 * size
    return result
