"""The likelihood of a series as a regression of δ(B) y with stationary errors.

The window is the d times from the first observation. Given y there, the density of y is that of
δ(B) y. It needs no states and no columns for the initial state, and a step costs d rather than d².

A later missing value is filled with any number, and gets a flat coefficient of its own, which
integrates that value out. One in the window leaves a solution of δ(B) x = 0 open, and that must be
among the flat columns, which are all zero at the window's observations.

Differences have almost no power where a trend or a season is nearly fixed. Rounding is then
amplified by about γ[0] (K⁻¹)[t, t] at each step. That is measured in the middle of the series, by
one more row that is a single 1. Where it is too large, or the filter would be quicker, the result
is NaN and the caller hands over to the general filter.
"""

from typing import NamedTuple

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.compiler.jit import jit
from bayes_lm.kernels.compiler.simd import SIMD_WIDTH
from bayes_lm.kernels.differenced import covariances, schur
from bayes_lm.kernels.kalman.rounding import EXACT
from bayes_lm.kernels.likelihood import Evaluation, evaluation
from bayes_lm.kernels.matrices import add_multiple, inner

# Rounding moves a log-likelihood by about 1e-16 of its size times the condition. Where every digit
# is wanted, the filter takes over early; but later for a long season, where it is far slower.
_WORST_CONDITION, _WORST_PER_STATE, _WORST_IN_A_SEARCH = 1e5, 5e3, 1e8
_CANCELLED = 1e8  # a sum of squares this many times too large is formed again
_DEARER = 4.0
_LOG_2PI = float(np.log(2 * np.pi))


class Whitened(NamedTuple):
    """The rows are the probe, the missing values from last to first, the k columns and y."""

    rows: Array  # (1 + missing + k + 1, steps + SIMD_WIDTH) their standardised innovations
    factor: schur.Factor
    missing: Array  # the steps whose latest y is missing, from last to first
    is_sound: bool


@jit
def span(values: Array) -> tuple[int, int]:
    """The first observed time, and the time after the last."""
    first, end = 0, values.size
    while first < end and np.isnan(values[first]):
        first += 1
    while first < end and np.isnan(values[end - 1]):
        end -= 1
    return first, end


@jit
def _is_quicker(blocks: Array, degree: int, lags: int, missing: int) -> bool:
    """Whether it beats the filter, with so many autocovariances and missing values.

    Both costs are multiplications a step. The filter's are dearer, as it keeps a matrix.
    """
    states = covariances.state_count(blocks)
    own = (missing + 4.0) * lags + 0.5 * missing * missing
    return states > 0 and own < _DEARER * (states + degree + SIMD_WIDTH) ** 2


@jit
def evaluate(
    blocks: Array, values: Array, columns: Array, prior: Array, differentiate: bool, effort: int
) -> Evaluation:
    """The log-likelihood or NaN, for weights of one. The blocks must be finite."""
    delta, (first, end), k = covariances.polynomial(blocks, -1), span(values), len(prior)
    d, steps = delta.size - 1, end - first - delta.size + 1
    if steps < 1:
        return without_result(np.nan, blocks, values, k)
    gamma, mean = covariances.autocovariances(blocks, steps), np.zeros(k)
    attempts = 0
    while True:  # a large mean costs digits, and is then taken out of y first
        white = whitened(blocks, gamma, delta, values, columns, mean, effort)
        if not white.is_sound:
            return without_result(np.nan, blocks, values, k)
        rows, below = white.rows[1:], _prior_rows(prior, mean)
        squares = inner(rows[-1, :steps], rows[-1])
        log_root, root = _orthonormalise(rows, steps, white.missing, below)
        spread, misfit = _inverse(root), root[k, k] ** 2
        for i in range(k):
            for j in range(i, k):
                mean[i] += spread[i, j] * root[j, k]
        attempts += 1
        if attempts == 2 or not squares > _CANCELLED * (steps + misfit):
            break

    loglik = -0.5 * (_log_determinant(white.factor.variances) + misfit) - log_root
    loglik += _normalisers(values, columns, prior) - 0.5 * (steps - white.missing.size) * _LOG_2PI
    if not np.isfinite(loglik):
        return without_result(np.nan, blocks, values, k)
    in_values = np.zeros(values.size)
    if not differentiate:
        return evaluation(loglik, np.zeros(blocks.size), in_values, mean, spread, 0.0)
    in_gamma, in_differences = schur.reverse(white.factor, rows, gamma.size)
    for j in range(d + 1):
        add_multiple(in_values[first + d - j :], in_differences[:steps], delta[j])
    for t in range(values.size):
        if np.isnan(values[t]):
            in_values[t] = 0.0
    in_blocks = covariances.pull_back(blocks, in_gamma)
    return evaluation(loglik, in_blocks, in_values, mean, spread, 0.0)


@jit
def without_result(loglik: float, blocks: Array, values: Array, k: int) -> Evaluation:
    in_blocks, in_values = np.zeros(blocks.size), np.zeros(values.size)
    return evaluation(loglik, in_blocks, in_values, np.zeros(k), np.zeros((k, k)), 0.0)


@jit
def whitened(
    blocks: Array,
    gamma: Array,
    delta: Array,
    values: Array,
    columns: Array,
    shift: Array,
    effort: int,
) -> Whitened:
    """Difference and whiten the columns, and y − columns · shift."""
    (first, end), d, k = span(values), delta.size - 1, shift.size
    steps = end - first - d
    missing, g = np.empty(steps, np.int64), 0
    for step in range(steps - 1, -1, -1):
        if np.isnan(values[first + d + step]):
            missing[g], g = step, g + 1
    factor = schur.start(gamma, steps, steps + SIMD_WIDTH)
    if not _is_quicker(blocks, d, gamma.size, g):
        return Whitened(np.empty((0, 0)), factor, missing[:g], False)

    rows, series = np.zeros((g + k + 2, steps + SIMD_WIDTH)), np.empty(end - first)
    rows[0, steps // 2] = 1.0
    for i in range(g):
        add_multiple(rows[1 + i, missing[i] :], delta[: steps - missing[i]], 1.0)
    residual = values[first:end].copy()
    for i in range(k):
        for t in range(series.size):
            series[t] = 0.0 if np.isnan(residual[t]) else columns[first + t, i]
        add_multiple(residual, series, -shift[i])
        _add_differences(rows[1 + g + i], series, delta)
    _fill(residual, delta)
    _add_differences(rows[-1], residual, delta)
    schur.whiten(factor, rows)
    is_sound = _is_well_conditioned(gamma, rows[0, :steps], d, effort)
    return Whitened(rows, factor, missing[:g], is_sound)


@jit
def _fill(series: Array, delta: Array) -> None:
    """Fill in the missing values, after the window so that their differences are zero."""
    for t in range(series.size):
        if np.isnan(series[t]):
            series[t] = 0.0
            for j in range(1, delta.size if t >= delta.size - 1 else 0):
                series[t] -= delta[j] * series[t - j]


@jit
def _add_differences(row: Array, series: Array, delta: Array) -> None:
    for j in range(delta.size):
        if delta[j] != 0:
            add_multiple(row, series[delta.size - 1 - j : series.size - j], delta[j])


@jit
def is_worthwhile(blocks: Array, gamma: Array, steps: int, missing: int, effort: int) -> bool:
    """Whether it beats the filter and keeps its digits, found without any data."""
    degree = covariances.polynomial(blocks, -1).size - 1
    if not _is_quicker(blocks, degree, min(gamma.size, steps), missing):
        return False
    probe = np.zeros((1, steps + SIMD_WIDTH))
    probe[0, steps // 2] = 1.0
    schur.whiten(schur.start(gamma, steps, probe.size), probe)
    return _is_well_conditioned(gamma, probe[0, :steps], degree, effort)


@jit
def _is_well_conditioned(gamma: Array, probe: Array, degree: int, effort: int) -> bool:
    """`probe` is the whitened row of a single 1."""
    worst = max(_WORST_CONDITION, _WORST_PER_STATE * degree)
    return 0 < gamma[0] * inner(probe, probe) < (worst if effort == EXACT else _WORST_IN_A_SEARCH)


@jit
def _prior_rows(prior: Array, shift: Array) -> Array:
    """(k + 1, k) the pseudo-observations of the prior of β − shift, for each column and for y."""
    k = len(prior)
    below = np.empty((k + 1, k))
    for i in range(k):
        for j in range(k):
            below[j, i] = prior[i, j]
        below[k, i] = prior[i, k] - inner(shift, prior[i])
    return below


@jit
def _orthonormalise(rows: Array, steps: int, missing: Array, below: Array) -> tuple[float, Array]:
    """Gram-Schmidt in place, which leaves the residuals in the last row.

    The rows of the columns and of y go on in `below`. It returns the log determinant of the
    triangular factor without y, and the (k + 1, k + 1) corner of that factor. A missing value's row
    is mixed only with those that start later, and so keeps its zeros.
    """
    g, k = missing.size, len(below) - 1
    log_root, root = 0.0, np.zeros((k + 1, k + 1))
    for i in range(g + k + 1):
        row, own = rows[i], below[max(i - g, 0), : k if i >= g else 0]
        for j in range(i):
            start = missing[j] if j < g else 0
            other, its = rows[j, start:steps], below[max(j - g, 0), : k if j >= g else 0]
            share = inner(other, row[start:]) + inner(its, own)
            add_multiple(row[start:], other, -share)
            add_multiple(own, its, -share)
            if j >= g:
                root[j - g, i - g] = share
        length = np.sqrt(inner(row[:steps], row) + inner(own, own))
        if i >= g:
            root[i - g, i - g] = length
        if i < g + k:
            log_root, scale = log_root + np.log(length), 1.0 / length
            for t in range(steps):
                row[t] *= scale
            for t in range(own.size):
                own[t] *= scale
    return log_root, root


@jit
def _inverse(root: Array) -> Array:
    """Invert an upper triangle, less its last row and column."""
    k = len(root) - 1
    inverse = np.zeros((k, k))
    for i in range(k - 1, -1, -1):
        inverse[i, i] = 1.0 / root[i, i]
        for j in range(i + 1, k):
            add_multiple(inverse[i], inverse[j], -root[i, j] / root[i, i])
    return inverse


@jit
def _log_determinant(variances: Array) -> float:
    """Σ log F, with few logarithms."""
    result, product = 0.0, 1.0
    for variance in variances:
        product *= variance
        if not 1e-100 < product < 1e100:
            result, product = result + np.log(product), 1.0
    return result + np.log(product)


@jit
def _normalisers(values: Array, columns: Array, prior: Array) -> float:
    """Σ log U[j, j]; a flat column instead takes out the observation that identifies it."""
    total = 0.0
    for j in range(len(prior)):
        t = 0
        while t < values.size - 1 and (columns[t, j] == 0 or np.isnan(values[t])):
            t += 1
        if prior[j, j] != 0:
            total += np.log(abs(prior[j, j]))
        else:
            total += np.log(abs(columns[t, j])) + 0.5 * _LOG_2PI
    return total
