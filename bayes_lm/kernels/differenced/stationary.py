"""The autocovariances g[h] = z Tʰ P zᵀ of a stationary block, and their gradient."""

import numpy as np
from numba import types

from bayes_lm._typing import Array
from bayes_lm.kernels.block import blank_like, block_at
from bayes_lm.kernels.compiler.jit import given, jit, kernel, returned
from bayes_lm.kernels.kalman.algebra import flush
from bayes_lm.kernels.matrices import add_multiple, inner


@kernel(given(1), types.int64)
def autocovariances(packed: Array, count: int) -> Array:
    """The first `count` of the block with which `packed` starts."""
    loading, covariances = block_at(packed, 0).loading[0, 0], _with_the_output(packed, count)
    own = np.empty(count)
    for h in range(count):
        own[h] = inner(loading, covariances[h])
    return own


@kernel(given(1), given(1))
def pull_back(packed: Array, slopes: Array) -> Array:
    """Return the gradient in one packed block, given `slopes`, the gradient in g."""
    result, covariances = blank_like(packed), _with_the_output(packed, slopes.size)
    block, bars = block_at(packed, 0), block_at(result, 0)
    transition, loading = block.transition[0], block.loading[0, 0]
    places, m = nonzero_places(transition), loading.size
    later, now, by_column = np.zeros(m), np.zeros(m), np.zeros((m, m))
    for h in range(slopes.size - 1, -1, -1):  # `later` is the gradient in covariances[h + 1]
        for b in range(m):
            now[b] = slopes[h] * loading[b]
            if block.parameter_dependent[b]:
                add_multiple(by_column[b], later, covariances[h, b])
        for e in range(len(places)):
            a, b = places[e, 0], places[e, 1]
            now[b] += later[a] * transition[a, b]
        add_multiple(bars.loading[0, 0], covariances[h], slopes[h])
        later, now = now, later
    for a in range(m):
        add_multiple(bars.loading[0, 0], block.start_cov[a], later[a])
        for b in range(m):
            bars.start_cov[a, b], bars.transition[0, a, b] = later[a] * loading[b], by_column[b, a]
    return result


# Most models have no such block, and need not compile these.
autocovariances_if_needed = autocovariances.deferred(returned(1))
pull_back_if_needed = pull_back.deferred(returned(1))


@jit
def nonzero_places(matrix: Array) -> Array:
    """The row and column of each entry that is not zero."""
    places, used = np.empty((matrix.size, 2), np.int32), 0
    for a in range(len(matrix)):
        for b in range(len(matrix)):
            if matrix[a, b] != 0:
                places[used, 0], places[used, 1], used = a, b, used + 1
    return places[:used]


@jit
def _with_the_output(packed: Array, count: int) -> Array:
    """(count, m) Tʰ P zᵀ: the covariances of the states with the output h steps before."""
    block = block_at(packed, 0)
    transition, m = block.transition[0], len(block.start_cov)
    places, covariances = nonzero_places(transition), np.zeros((count, m))
    for a in range(m):
        covariances[0, a] = inner(block.start_cov[a], block.loading[0, 0])
    for h in range(1, count):
        for e in range(len(places)):
            a, b = places[e, 0], places[e, 1]
            covariances[h, a] += flush(transition[a, b] * covariances[h - 1, b])
    return covariances
