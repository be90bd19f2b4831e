"""Smooth maps from unconstrained numbers onto stationary VAR coefficients and correlations."""

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.builder import builder, direct_builder
from bayes_lm.kernels.compiler.jit import jit
from bayes_lm.kernels.matrices import add, product, transposed

_LARGEST = 12.0  # past it a root is nearer to the unit circle than rounding can tell


@builder
def correlations(free: Array, settings: Array) -> Array:
    """Return the correlations below the diagonal of a k × k matrix, by rows. Settings: (k,).

    tanh(free / 2) is the partial correlation of series i and j given those before j.
    """
    k, result = settings[0], np.zeros(free.size, np.complex128)
    lower = np.zeros((k, k), np.complex128)
    for i in range(k):
        first, left = i * (i - 1) // 2, 1 + 0j
        for j in range(i):
            partial = np.tanh(free[first + j] / 2)
            lower[i, j], left = partial * left, left * np.sqrt(1 - partial**2)
            for r in range(j + 1):
                result[first + j] += lower[i, r] * lower[j, r]
        lower[i, i] = left
    return result


@direct_builder
def stationary_lags(free: Array, settings: Array, cotangent: Array) -> Array:
    """The (p, k, k) coefficients of a stationary VAR, from as many free numbers and (k, p).

    With F = sinh(free[j]), the partial autocorrelation matrix at lag j is (I + F Fᵀ)^(−½) F (Ansley
    and Kohn 1986; Heaps 2023). Each lag then updates the forward and the backward polynomial:

        A ← (I + F Fᵀ)^½ A − F z B,        B ← (I + Fᵀ F)^½ z B − Fᵀ A,        from A = B = I

    The result is −A[j] A[0]⁻¹. It is near `free` where that is small, and treats all series alike.
    """
    k, p = settings[0], settings[1]
    if not np.abs(free).max() < _LARGEST:
        return np.full(free.size, 0.0 if cotangent.size else np.nan)
    partials = np.sinh(free).reshape(p, k, k)
    # Row 0 is A and row 1 is z B, each with its lags side by side.
    tape, turns = np.zeros((p + 1, 2, k, k * (p + 2))), np.zeros((p, 2, k, k))
    sizes = np.zeros((p, 2, k))
    for i in range(k):
        tape[0, 0, i, i] = tape[0, 1, i, k + i] = 1
    for lag in range(p):
        for side in range(2):
            f = transposed(partials[lag]) if side else partials[lag]
            squares, vectors = np.linalg.eigh(product(f, transposed(f)))
            for i in range(k):
                sizes[lag, side, i] = np.sqrt(1 + max(squares[i], 0.0))
            add(turns[lag, side], vectors.copy())
            root = _scaled_square(turns[lag, side], sizes[lag, side])
            new = product(root, tape[lag, side]) - product(f, tape[lag, 1 - side])
            add(tape[lag + 1, side], _shifted(new, k * side))

    inverse = np.eye(k)
    for lag in range(p):
        inverse = product(inverse, _scaled_square(turns[lag, 0], 1 / sizes[lag, 0]))
    lags = transposed(tape[p, 0]).reshape(p + 2, k, k)  # each transposed
    result = np.zeros((p, k, k))
    for lag in range(p):
        add(result[lag], -product(transposed(lags[lag + 1]), inverse))
    if not cotangent.size:
        return result.ravel()

    slopes, lag_bars = cotangent.copy().reshape(p, k, k), np.zeros((p + 2, k, k))
    for lag in range(p):
        add(lag_bars[lag + 1], -product(inverse, transposed(slopes[lag])))
        add(lag_bars[0], product(lag_bars[lag + 1], result[lag]))
    bars, gradient = np.zeros(tape.shape), np.zeros((p, k, k))
    add(bars[p, 0], transposed(lag_bars.reshape(-1, k)))
    for lag in range(p - 1, -1, -1):
        for side in range(2):
            f = transposed(partials[lag]) if side else partials[lag]
            new, vectors = _shifted(bars[lag + 1, side], -k * side), turns[lag, side]
            add(bars[lag, side], product(_scaled_square(vectors, sizes[lag, side]), new))
            add(bars[lag, 1 - side], -product(transposed(f), new))
            in_root = product(new, transposed(tape[lag, side]))
            square = _through_root(in_root, vectors, sizes[lag, side])
            slope = product(square, f) - product(new, transposed(tape[lag, 1 - side]))
            add(gradient[lag], transposed(slope) if side else slope)
    return gradient.ravel() * np.cosh(free)


@jit
def _scaled_square(vectors: Array, sizes: Array) -> Array:
    """V diag(sizes) Vᵀ"""
    scaled = transposed(vectors)
    for i in range(sizes.size):
        for j in range(sizes.size):
            scaled[i, j] *= sizes[i]
    return product(vectors, scaled)


@jit
def _through_root(slopes: Array, vectors: Array, sizes: Array) -> Array:
    """Turn the derivative in a matrix's symmetric square root into twice that in the matrix."""
    turned = product(transposed(vectors), product(slopes, vectors))
    for i in range(sizes.size):
        for j in range(i + 1):
            turned[i, j] = turned[j, i] = (turned[i, j] + turned[j, i]) / (sizes[i] + sizes[j])
    return product(vectors, product(turned, transposed(vectors)))


@jit
def _shifted(rows: Array, by: int) -> Array:
    result, width = np.zeros(rows.shape), rows.shape[1]
    for i in range(len(rows)):
        for j in range(max(by, 0), min(width + by, width)):
            result[i, j] = rows[i, j - by]
    return result
