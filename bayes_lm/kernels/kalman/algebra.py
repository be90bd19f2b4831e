"""The matrix operations of one time step. Vectors are rows of matrices: `(matrix, row)`."""

from typing import Any

from bayes_lm._typing import Array
from bayes_lm.kernels.compiler import simd
from bayes_lm.kernels.compiler.jit import inline, sweep
from bayes_lm.kernels.compiler.simd import SIMD_WIDTH, load, narrow, store, total
from bayes_lm.kernels.kalman.system import Sparse

_NEGLIGIBLE = 1e-200


@inline
def dot(left: Array, i: int, right: Array, j: int) -> float:
    """left[i] · right[j]"""
    sums = narrow()
    for c in range(0, left.shape[1], SIMD_WIDTH):
        sums = sums + load(left, i, c, sums) * load(right, j, c, sums)
    return total(sums)


@inline
def assign(target: Array, i: int, source: Array, j: int, scale: float) -> None:
    """target[i] = scale · source[j]"""
    for c in range(0, target.shape[1], SIMD_WIDTH):
        store(target, i, c, load(source, j, c, narrow()) * scale)


@inline
def accumulate(target: Array, i: int, source: Array, j: int, scale: float) -> None:
    """target[i] += scale · source[j]"""
    for c in range(0, target.shape[1], SIMD_WIDTH):
        store(target, i, c, load(target, i, c, narrow()) + load(source, j, c, narrow()) * scale)


@inline
def multiply(target: Array, i: int, left: Array, j: int, right: Array, k: int) -> None:
    """target[i] = left[j] ∘ right[k]"""
    for c in range(0, target.shape[1], SIMD_WIDTH):
        store(target, i, c, load(left, j, c, narrow()) * load(right, k, c, narrow()))


@sweep
def copy_matrix(target: Array, source: Array) -> None:
    for i in range(len(source)):
        assign(target, i, source, i, 1.0)


@simd.in_strips
def combine(
    c: int, sums: Any, target: Array, i: int, weights: Array, j: int, matrix: Array, size: int
) -> None:
    """target[i] = weights[j, :size] @ matrix[:size]"""
    for r in range(size):
        sums = sums + load(matrix, r, c, sums) * weights[j, r]
    store(target, i, c, sums)


@simd.in_strips
def add_rows(c: int, zeros: Any, target: Array, i: int, source: Array, j: int, count: int) -> None:
    """target[i : i + count] += source[j : j + count]"""
    for r in range(count):
        store(target, i + r, c, load(target, i + r, c, zeros) + load(source, j + r, c, zeros))


@sweep
def transform(target: Array, i: int, matrix: Sparse, t: int, source: Array, j: int) -> None:
    """target[i] = matrix[t] @ source[j]"""
    simd.keep_rolled()
    starts, places, values, vector = matrix.starts, matrix.places, matrix.values[t], source[j]
    for r in range(starts.size - 1):
        value = 0.0
        for e in range(starts[r], starts[r + 1]):
            value += values[e] * vector[places[e]]
        target[i, r] = value


@sweep
def congruence(symmetric: Array, matrix: Sparse, t: int, work: Array) -> None:
    """Replace the `symmetric` S by matrix[t] S matrix[t]ᵀ. `work` is (2, w, w) scratch."""
    product, flipped, values = work[0], work[1], matrix.values[min(t, len(matrix.values) - 1)]
    _mix_rows(product, matrix.starts, matrix.places, values, symmetric)
    for i in range(0, len(symmetric), SIMD_WIDTH):
        for j in range(0, len(symmetric), SIMD_WIDTH):
            simd.transpose_tile(product, i, j, flipped)
    _mix_rows(symmetric, matrix.starts, matrix.places, values, flipped)


@simd.in_strips
def _mix_rows(
    c: int, zeros: Any, target: Array, starts: Array, places: Array, values: Array, source: Array
) -> None:
    for r in range(starts.size - 1):
        sums = zeros
        for e in range(starts[r], starts[r + 1]):
            sums = sums + load(source, places[e], c, zeros) * values[e]
        store(target, r, c, sums)


@sweep
def symmetrise(symmetric: Array, size: int) -> None:
    """Remove rounding's asymmetry, which no observation damps and a unit root amplifies."""
    for i in range(size):
        for j in range(i + 1):
            symmetric[i, j] = symmetric[j, i] = flush(0.5 * (symmetric[i, j] + symmetric[j, i]))


@inline
def flush(value: float) -> float:
    """Return zero for a value on its way to the subnormal range, where some processors crawl."""
    return 0.0 if abs(value) < _NEGLIGIBLE else value
