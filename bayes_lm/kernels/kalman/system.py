"""Blocks stacked into the one system that the filter runs, and gradients taken apart again."""

from typing import NamedTuple

import numpy as np

from bayes_lm.kernels.block import blank_like, block_at
from bayes_lm.kernels.jit import Array, jit
from bayes_lm.kernels.lanes import aligned_zeros, padded

MAX_FUSED_ROWS = 3  # each costs a pass over the covariance; past this the general way is faster


class Sparse(NamedTuple):
    """A matrix by rows: row i holds `values[t, starts[i]:starts[i+1]]` at those `places`."""

    starts: Array
    places: Array
    values: Array


class System(NamedTuple):
    """The m states, then one lane for each of k data columns, padded to a width w.

    The transition is the identity on the data lanes; the loadings and covariances are zero there.
    """

    states: int  # m
    size: int  # m + k
    series: int
    transition: Sparse
    transposed: Sparse
    fused: bool  # the transition is constant and has few coupled rows: see `coupling`
    decays: Array  # (2, w) ones, and the transition's diagonal outside the coupled rows
    coupled: Array  # the rows of the transition that have entries off the diagonal
    coupling: Array  # (coupled, w) those rows
    state_cov: Array  # (times · w, w)
    loading: Array  # (times · series, w)
    start_cov: Array  # (w, w)
    members: Array  # (blocks, w) 1 on each block's states
    watched: Array  # the states whose loading, or column of the transition, has a gradient
    stationary: bool  # constant matrices and a stationary start


class Gradient(NamedTuple):
    """Derivatives of the log-likelihood, with the time axes of the system."""

    transition: Array  # (times · watched, w) a row here is a column of the transition
    state_cov: Array
    loading: Array
    start_cov: Array
    values: Array  # (steps,) in the observations


@jit
def stack(packed: Array, columns: int) -> System:
    """Lay the blocks along the diagonal, leaving lanes for `columns` data columns."""
    m = blocks = start = 0
    transitions = covariances = loadings = series = 1
    while start < packed.size:
        block = block_at(packed, start)
        m, blocks, start = m + block.watched.size, blocks + 1, block.end
        transitions = max(transitions, len(block.transition))
        covariances = max(covariances, len(block.state_cov))
        loadings, series = max(loadings, len(block.loading)), max(series, block.loading.shape[1])

    size, width = m + columns, padded(m + columns)
    transition = np.zeros((transitions, size, size))
    state_cov = aligned_zeros(covariances * width, width)
    loading = aligned_zeros(loadings * series, width)
    start_cov, members = aligned_zeros(width, width), aligned_zeros(blocks, width)
    watched, count = np.empty(m, np.int64), 0
    stationary = transitions == covariances == loadings == 1
    start = first = 0
    for b in range(blocks):
        block = block_at(packed, start)
        for t in range(transitions):
            _put(block.transition[t % len(block.transition)], transition[t], first, first)
        for t in range(covariances):
            _put(block.state_cov[t % len(block.state_cov)], state_cov, t * width + first, first)
        for t in range(loadings):
            _put(block.loading[t % len(block.loading)], loading, t * series, first)
        _put(block.start_cov, start_cov, first, first)
        for i in range(block.watched.size):
            members[b, first + i] = 1.0
            if block.watched[i]:
                watched[count], count = first + i, count + 1
        stationary &= block.stationary[0] != 0
        start, first = block.end, first + block.watched.size

    decays = aligned_zeros(2, width)
    for i in range(size):
        if i >= m:
            transition[:, i, i] = 1.0
        decays[0, i], decays[1, i] = 1.0, transition[0, i, i]
    by_rows = _sparse(transition, False)
    coupled, coupling = _coupled_rows(by_rows, width)
    for i in coupled:  # there the diagonal may pass one, and would amplify rounding's asymmetry
        decays[1, i] = 0.0
    by_columns = _sparse(transition, True) if coupled.size else by_rows
    fused = transitions == 1 and coupled.size <= MAX_FUSED_ROWS
    return System(
        m, size, series, by_rows, by_columns, fused, decays, coupled, coupling,
        state_cov, loading, start_cov, members, watched[:count], stationary,
    )  # fmt: skip


@jit
def zero_gradient(system: System, steps: int) -> Gradient:
    width = len(system.start_cov)
    return Gradient(
        aligned_zeros(len(system.transition.values) * system.watched.size, width),
        aligned_zeros(len(system.state_cov), width),
        aligned_zeros(len(system.loading), width),
        aligned_zeros(width, width),
        np.zeros(steps),
    )


@jit
def unstack(packed: Array, system: System, gradient: Gradient) -> Array:
    """The gradient in the layout of `packed`. A block that is constant gets the sum over time."""
    result = blank_like(packed)
    width, watched = len(system.start_cov), system.watched
    start = first = 0
    while start < packed.size:
        block = block_at(result, start)
        m = block.watched.size
        for t in range(len(system.state_cov) // width):
            target = block.state_cov[t % len(block.state_cov)]
            _add(gradient.state_cov, t * width + first, first, target)
        for t in range(len(system.loading) // system.series):
            _add(gradient.loading, t * system.series, first, block.loading[t % len(block.loading)])
        _add(gradient.start_cov, first, first, block.start_cov)
        for row in range(len(gradient.transition)):
            t, j = (row // watched.size) % len(block.transition), watched[row % watched.size]
            if first <= j < first + m:
                for i in range(m):
                    block.transition[t, i, j - first] += gradient.transition[row, first + i]
        start, first = block.end, first + m
    return result


@jit
def _put(part: Array, whole: Array, top: int, left: int) -> None:
    for i in range(part.shape[0]):
        source, target = part[i], whole[top + i, left:]
        for j in range(source.size):
            target[j] = source[j]


@jit
def _add(whole: Array, top: int, left: int, part: Array) -> None:
    for i in range(part.shape[0]):
        source, target = whole[top + i, left:], part[i]
        for j in range(target.size):
            target[j] += source[j]


@jit
def _sparse(dense: Array, transpose: bool) -> Sparse:
    """The diagonal of `dense` (times, size, size), and every entry that is ever not zero."""
    times, size, _ = dense.shape
    starts, places = np.zeros(size + 1, np.uint32), np.empty(size * size, np.uint32)
    count = 0
    for i in range(size):
        for j in range(size):
            for t in range(times):
                if i == j or (dense[t, j, i] if transpose else dense[t, i, j]) != 0:
                    places[count], count = j, count + 1
                    break
        starts[i + 1] = count
    values = np.empty((times, count))
    for t in range(times):
        for i in range(size):
            for e in range(starts[i], starts[i + 1]):
                values[t, e] = dense[t, places[e], i] if transpose else dense[t, i, places[e]]
    return Sparse(starts, places[:count], values)


@jit
def _coupled_rows(matrix: Sparse, width: int) -> tuple[Array, Array]:
    """Which rows have entries off the diagonal, and those rows at the first time."""
    starts, places, values = matrix
    rows, count = np.empty(width, np.int64), 0
    for i in range(starts.size - 1):
        if starts[i + 1] - starts[i] > 1:
            rows[count], count = i, count + 1
    entries = aligned_zeros(count, width)
    for r in range(count):
        for e in range(starts[rows[r]], starts[rows[r] + 1]):
            entries[r, places[e]] = values[0, e]
    return rows[:count], entries
