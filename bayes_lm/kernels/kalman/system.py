"""Blocks stacked into the one system that the filter runs, and gradients taken apart again."""

from typing import NamedTuple

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.block import MIXED, blank_like, block_at
from bayes_lm.kernels.compiler.jit import inline, jit, sweep
from bayes_lm.kernels.compiler.simd import aligned_zeros, keep_rolled, padded
from bayes_lm.kernels.compiler.views import view

MAX_FUSED_ROWS = 3  # each costs a pass over the covariance; past this the general way is faster


class Sparse(NamedTuple):
    """A matrix by rows: row i holds `values[t, starts[i]:starts[i+1]]` at those `places`."""

    starts: Array
    places: Array
    values: Array


class System(NamedTuple):
    """The m states, then one entry for each of k data columns, padded to a width w.

    The transition is the identity on the data entries; the loadings and covariances are zero there,
    but for the drift. That moves the predicted mean of the last column, y, so it is held with its
    sign changed in the last row and column of each covariance.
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
    table: Array  # (rows · 2, w) all the blocks' tables
    mixture: Array  # (times, blocks with a table · (MIXED + 1)) their first rows count in `table`
    start_cov: Array  # (w, w)
    members: Array  # (blocks, w) 1 on each block's states
    dependent: Array  # the states whose loading, or column of the transition, has a gradient
    stationary: bool  # constant matrices and a stationary initial state


class Gradient(NamedTuple):
    """Derivatives of the log-likelihood, with the time axes of the system."""

    transition: Array  # (times · dependent, w) a row here is a column of the transition
    state_cov: Array
    loading: Array
    mixture: Array
    start_cov: Array
    values: Array  # (steps,) in the observations
    variances: Array  # (steps,) in the variance of a white noise that is added to each


@jit
def stack(packed: Array, columns: int) -> System:
    """Lay the blocks along the diagonal, leaving room for `columns` data columns."""
    keep_rolled()
    m = blocks = start = rows = tables = mixtures = 0
    transitions = covariances = loadings = series = 1
    while start < packed.size:
        block = block_at(packed, start)
        m, blocks, start = m + len(block.start_cov), blocks + 1, block.end
        transitions = max(transitions, len(block.transition))
        covariances = max(covariances, len(block.state_cov), len(block.drift) - 1)
        loadings, series = max(loadings, len(block.loading)), max(series, block.loading.shape[1])
        rows, tables = rows + 2 * len(block.table), tables + (1 if len(block.table) else 0)
        mixtures = max(mixtures, len(block.mixture))

    size, width = m + columns, padded(m + columns)
    pattern, decays = aligned_zeros(size, size), aligned_zeros(2, width)  # where T is ever not zero
    for i in range(size):
        pattern[i, i] = decays[0, i] = decays[1, i] = 1.0
    state_cov = aligned_zeros(covariances * width, width)
    loading = aligned_zeros(loadings * series, width)
    table, mixture = aligned_zeros(rows, width), np.empty((mixtures, tables * (MIXED + 1)))
    start_cov, members = aligned_zeros(width, width), aligned_zeros(blocks, width)
    dependent, count = np.empty(m, np.int64), 0
    stationary = transitions == covariances == loadings == 1
    start = first = rows = column = 0
    for b in range(blocks):
        block = block_at(packed, start)
        states = len(block.start_cov)
        _mark(block.transition, pattern, first)
        _put(block.state_cov, covariances, state_cov, first, width, first)
        _put(block.loading, loadings, loading, 0, series, first)
        if len(block.table):
            _put(block.table, len(block.table), table, rows, 2, first)
            parts = view(block.mixture, 0, (len(block.mixture), 1, MIXED + 1))
            _put(parts, mixtures, mixture, 0, 1, column)
            for t in range(mixtures):
                mixture[t, column + MIXED] = rows + 2 * mixture[t, column + MIXED]
            rows, column = rows + 2 * len(block.table), column + MIXED + 1
        _put(view(block.start_cov, 0, (1, states, states)), 1, start_cov, first, 0, first)
        for t in range(covariances + 1 if len(block.drift) else 0):
            augmented = state_cov[(t - 1) * width :] if t else start_cov
            for i in range(states):
                mean = block.drift[min(t, len(block.drift) - 1), i]
                augmented[first + i, size - 1] = augmented[size - 1, first + i] = -mean
        for i in range(states):
            members[b, first + i], decays[1, first + i] = 1.0, block.transition[0, i, i]
            if block.parameter_dependent[i]:
                dependent[count], count = first + i, count + 1
        stationary &= block.stationary[0] != 0
        start, first = block.end, first + states

    by_rows = _sparse(packed, transitions, pattern, False)
    coupled, coupling = _coupled_rows(by_rows, width)
    for i in coupled:  # there the diagonal may pass one, and would amplify rounding's asymmetry
        decays[1, i] = 0.0
    by_columns = _sparse(packed, transitions, pattern, True) if coupled.size else by_rows
    fused = transitions == 1 and coupled.size <= MAX_FUSED_ROWS
    return System(
        m, size, series, by_rows, by_columns, fused, decays, coupled, coupling,
        state_cov, loading, table, mixture, start_cov, members, dependent[:count], stationary,
    )  # fmt: skip


@jit
def zero_gradient(system: System, steps: int) -> Gradient:
    width = len(system.start_cov)
    return Gradient(
        aligned_zeros(len(system.transition.values) * system.dependent.size, width),
        aligned_zeros(len(system.state_cov), width),
        aligned_zeros(len(system.loading), width),
        np.zeros(system.mixture.shape),
        aligned_zeros(width, width),
        np.zeros(steps),
        np.zeros(steps),
    )


@jit
def seeded_gradient(system: System, steps: int, seed: Array) -> Gradient:
    """Start a reverse pass from `seed`, the (k, k) derivative in the data corner of the last S."""
    gradient = zero_gradient(system, steps)
    for i in range(len(seed)):
        for j in range(len(seed)):
            gradient.start_cov[system.states + i, system.states + j] = seed[i, j]
    return gradient


@jit
def unstack(packed: Array, system: System, gradient: Gradient) -> Array:
    """The gradient in the layout of `packed`. A block that is constant gets the sum over time."""
    keep_rolled()
    result = blank_like(packed)
    width, dependent = len(system.start_cov), system.dependent
    covariances, loadings = len(system.state_cov) // width, len(system.loading) // system.series
    start = first = column = 0
    while start < packed.size:
        block = block_at(result, start)
        m = len(block.start_cov)
        _add(gradient.state_cov, covariances, first, width, first, block.state_cov)
        _add(gradient.loading, loadings, 0, system.series, first, block.loading)
        if len(block.table):
            parts = view(block.mixture, 0, (len(block.mixture), 1, MIXED + 1))
            _add(gradient.mixture, len(parts), 0, 1, column, parts)
            column += MIXED + 1
        _add(gradient.start_cov, 1, first, 0, first, view(block.start_cov, 0, (1, m, m)))
        for t in range(covariances + 1 if len(block.drift) else 0):
            augmented = gradient.state_cov[(t - 1) * width :] if t else gradient.start_cov
            for i in range(m):
                slope = augmented[first + i, system.size - 1]
                block.drift[min(t, len(block.drift) - 1), i] -= 2.0 * slope
        for row in range(len(gradient.transition)):
            t, j = (row // dependent.size) % len(block.transition), dependent[row % dependent.size]
            if first <= j < first + m:
                for i in range(m):
                    block.transition[t, i, j - first] += gradient.transition[row, first + i]
        start, first = block.end, first + m
    return result


@sweep
def _put(parts: Array, times: int, whole: Array, top: int, stride: int, left: int) -> None:
    """Copy each time's part to `stride` rows below the last. A single part serves every time."""
    for t in range(times):
        for i in range(parts.shape[1]):
            source, target = _rows(parts, t, i, whole, top + t * stride, left)
            for j in range(source.size):
                target[j] = source[j]


@sweep
def _add(whole: Array, times: int, top: int, stride: int, left: int, parts: Array) -> None:
    """Add each time's part of `whole` to `parts`, which is the adjoint of `_put`."""
    for t in range(times):
        for i in range(parts.shape[1]):
            target, source = _rows(parts, t, i, whole, top + t * stride, left)
            for j in range(target.size):
                target[j] += source[j]


@inline
def _rows(parts: Array, t: int, i: int, whole: Array, top: int, left: int) -> tuple[Array, Array]:
    """Row i of time t's part, and its place in `whole`."""
    times, height, length = parts.shape
    own = view(parts, (min(t, times - 1) * height + i) * length, (length,))
    return own, view(whole, (top + i) * whole.shape[1] + left, (length,))


@sweep
def _mark(transition: Array, pattern: Array, first: int) -> None:
    for t in range(len(transition)):
        for i in range(transition.shape[1]):
            for j in range(transition.shape[1]):
                if transition[t, i, j] != 0:
                    pattern[first + i, first + j] = 1.0


@jit
def _sparse(packed: Array, times: int, pattern: Array, transpose: bool) -> Sparse:
    """The blocks' transitions at the entries of `pattern`, and the identity on the data entries."""
    keep_rolled()
    size = len(pattern)
    starts, places = np.empty(size + 1, np.uint32), np.empty(size * size, np.uint32)
    starts[0] = count = 0
    for i in range(size):
        for j in range(size):
            if pattern[j, i] if transpose else pattern[i, j]:
                places[count], count = j, count + 1
        starts[i + 1] = count
    values = np.empty((times, count))
    start = first = 0
    while start < packed.size:
        block = block_at(packed, start)
        for t in range(times):
            part = block.transition[min(t, len(block.transition) - 1)]
            for i in range(len(part)):
                for e in range(starts[first + i], starts[first + i + 1]):
                    other = np.int64(places[e]) - first
                    values[t, e] = part[other, i] if transpose else part[i, other]
        start, first = block.end, first + len(block.start_cov)
    for t in range(times):
        for e in range(starts[first], count):
            values[t, e] = 1.0
    return Sparse(starts, places[:count], values)


@inline
def loadings_vary(system: System) -> bool:
    return len(system.loading) > system.series or len(system.table) > 0


@jit
def _coupled_rows(matrix: Sparse, width: int) -> tuple[Array, Array]:
    """Which rows have entries off the diagonal, and those rows at the first time."""
    keep_rolled()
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
