"""The general filter on the arguments of `long_seasons`, which hands over to it.

It writes out the matrices of the compact blocks, and puts back the columns of the initial states.
"""

import numpy as np
from numba import types

from bayes_lm._typing import Array
from bayes_lm.kernels.builder import evaluate, pull_back
from bayes_lm.kernels.compiler.jit import given, jit, kernel, returned
from bayes_lm.kernels.differenced import covariances, regression
from bayes_lm.kernels.differenced.compact import HEADER, compact_at, end_of, is_compact
from bayes_lm.kernels.differenced.sums import integrate_outwards
from bayes_lm.kernels.kalman import entry
from bayes_lm.kernels.likelihood import EVALUATION, PROBLEM, Evaluation, evaluation, likelihood
from bayes_lm.kernels.matrices import add_multiple, inner
from bayes_lm.kernels.processes.arima import arima

_TERMS = types.UniTuple(returned(1), 3)
_arima = arima.deferred(types.Array(types.complex128, 1, "C"))
_one_step, _simulate = entry.one_step.deferred(_TERMS), entry.simulate.deferred(returned(1))


@likelihood
def loglik(
    blocks: Array,
    values: Array,
    weights: Array,
    columns: Array,
    prior: Array,
    series: Array,
    differentiate: bool,
    effort: int,
) -> Evaluation:
    dense, (columns_in_full, prior_in_full) = _dense(blocks), _whole(blocks, values, columns, prior)
    result = entry.general_loglik(
        dense, values, weights, columns_in_full, prior_in_full, series, differentiate, effort
    )
    in_blocks, start, place = np.zeros(blocks.size), 0, 0
    while start < blocks.size:
        part = result.blocks_gradient[place : end_of(dense, place)]
        if is_compact(blocks, start):
            parameters, settings = _arguments(blocks, start)
            slopes = pull_back(_arima, parameters, settings, part)
            add_multiple(in_blocks[start + HEADER :], slopes, 1.0)
        else:
            add_multiple(in_blocks[start:], part, 1.0)
        start, place = end_of(blocks, start), place + part.size
    added = len(prior_in_full) - len(prior)
    mean, spread = result.mean[added:].copy(), result.spread[added:, added:].copy()
    return evaluation(
        result.loglik, in_blocks, result.values_gradient, mean, spread, result.rounding
    )


@kernel(*PROBLEM)
def one_step(
    blocks: Array, values: Array, weights: Array, columns: Array, prior: Array, series: Array
) -> tuple[Array, Array, Array]:
    columns_in_full, prior_in_full = _whole(blocks, values, columns, prior)
    return _one_step(_dense(blocks), values, weights, columns_in_full, prior_in_full, series)


@kernel(*PROBLEM, given(1))
def simulate(
    blocks: Array,
    values: Array,
    weights: Array,
    columns: Array,
    prior: Array,
    series: Array,
    shocks: Array,
) -> Array:
    columns_in_full, prior_in_full = _whole(blocks, values, columns, prior)
    more = np.zeros(values.size + len(prior_in_full))
    add_multiple(more, shocks[: values.size], 1.0)
    add_multiple(more[more.size - len(prior) :], shocks[values.size :], 1.0)
    return _simulate(_dense(blocks), values, weights, columns_in_full, prior_in_full, series, more)


loglik_if_needed = loglik.deferred(EVALUATION)
one_step_if_needed = one_step.deferred(_TERMS)
simulate_if_needed = simulate.deferred(returned(1))


@jit
def _arguments(blocks: Array, start: int) -> tuple[Array, Array]:
    compact = compact_at(blocks, start)
    return compact.parameters.copy(), compact.settings.astype(np.int64)


@jit
def _dense(blocks: Array) -> Array:
    dense, start = np.empty(0), 0
    while start < blocks.size:
        end = end_of(blocks, start)
        if is_compact(blocks, start):
            parameters, settings = _arguments(blocks, start)
            block = evaluate(_arima, parameters, settings)
        else:
            block = blocks[start:end].copy()
        longer = np.zeros(dense.size + block.size)
        add_multiple(longer, dense, 1.0)
        add_multiple(longer[dense.size :], block, 1.0)
        dense, start = longer, end
    return dense


@jit
def _whole(blocks: Array, values: Array, columns: Array, prior: Array) -> tuple[Array, Array]:
    """Put first a flat column for each observation in the window: the solution that starts there.

    They are made orthogonal at the observations, each to those that start later.
    """
    delta, first = covariances.polynomial(blocks, -1), regression.span(values)[0]
    d, (n, k) = delta.size - 1, columns.shape
    solutions, observed, added = np.zeros((d, n)), np.zeros((d, n)), 0
    for t in range(first + d - 1, first - 1, -1):
        if not np.isnan(values[t]):
            solution = solutions[added]
            solution[t] = 1.0
            integrate_outwards(solution, np.zeros(n), delta, first, first + d)
            for j in range(added):
                add_multiple(solution, solutions[j], -inner(observed[j], solution))
            for s in range(n):
                observed[added, s] = 0.0 if np.isnan(values[s]) else solution[s]
            scale = 1.0 / inner(observed[added], solution)
            for s in range(n):
                observed[added, s] *= scale
            added += 1
    columns_in_full, prior_in_full = np.zeros((n, added + k)), np.zeros((added + k, added + k + 1))
    for t in range(n):
        for j in range(added):
            columns_in_full[t, j] = solutions[added - 1 - j, t]
        add_multiple(columns_in_full[t, added:], columns[t], 1.0)
    for i in range(k):
        add_multiple(prior_in_full[added + i, added:], prior[i], 1.0)
    return columns_in_full, prior_in_full
