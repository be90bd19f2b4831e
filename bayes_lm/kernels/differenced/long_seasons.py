"""The three kernels of a series with a long season, whose arguments hold nothing of size d².

The weights are all one, and blocks may be compact. The columns leave out the initial states that
the window's observations determine, and are zero at those observations: see `regression`.
"""

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels import coefficients
from bayes_lm.kernels.compiler.jit import given, kernel
from bayes_lm.kernels.compiler.simd import SIMD_WIDTH
from bayes_lm.kernels.differenced import covariances, general, regression, schur
from bayes_lm.kernels.differenced.sums import integrate_outwards
from bayes_lm.kernels.kalman.rounding import CLOSE
from bayes_lm.kernels.likelihood import PROBLEM, Evaluation, Kernels, likelihood
from bayes_lm.kernels.matrices import add_multiple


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
    """The exact log-likelihood."""
    if not np.isfinite(blocks).all():
        return regression.without_result(-np.inf, blocks, values, len(prior))
    result = regression.evaluate(blocks, values, columns, prior, differentiate, effort)
    if not np.isnan(result.loglik):
        return result
    return general.loglik_if_needed(
        blocks, values, weights, columns, prior, series, differentiate, effort
    )


@kernel(*PROBLEM)
def one_step(
    blocks: Array, values: Array, weights: Array, columns: Array, prior: Array, series: Array
) -> tuple[Array, Array, Array]:
    """Return each step's log p(y[t] | earlier y), its one-step error and that error's variance."""
    errors, variances = np.zeros(values.size), np.full(values.size, np.nan)
    if not np.isfinite(blocks).all():
        return coefficients.log_densities(errors, variances), errors, variances
    delta, (first, end) = covariances.polynomial(blocks, -1), regression.span(values)
    steps, k = end - first - delta.size + 1, len(prior)
    gamma = covariances.autocovariances(blocks, steps)
    white = regression.whitened(blocks, gamma, delta, values, columns, np.zeros(k), CLOSE)
    if not white.is_sound:
        return general.one_step_if_needed(blocks, values, weights, columns, prior, series)

    g = white.missing.size
    innovations, root = np.empty((steps, g + k + 1)), np.zeros((g + k, g + k + 1))
    for t in range(steps):
        scale = np.sqrt(white.factor.variances[t])
        for j in range(g + k + 1):
            innovations[t, j] = scale * white.rows[1 + j, t]
    for i in range(k):
        add_multiple(root[g + i, g:], prior[i], 1.0)
    centred = coefficients.Centred(innovations, root, np.zeros(g + k))
    later = coefficients.one_step_errors(centred, white.factor.variances, innovations)
    for t in range(values.size):
        variances[t] = np.inf
        if end - steps <= t < end and not np.isnan(values[t]):
            errors[t], variances[t] = later[0][t - end + steps], later[1][t - end + steps]
    return coefficients.log_densities(errors, variances), errors, variances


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
    """Draw from the distribution that `loglik` scores, given (steps + k,) standard normals."""
    if not np.isfinite(blocks).all():
        return np.full(values.size, np.nan)
    delta, first = covariances.polynomial(blocks, -1), regression.span(values)[0]
    d, steps = delta.size - 1, values.size - delta.size + 1
    gamma, room = covariances.autocovariances(blocks, steps), steps + SIMD_WIDTH
    if not regression.is_worthwhile(blocks, gamma, steps, 0, CLOSE):
        return general.simulate_if_needed(blocks, values, weights, columns, prior, series, shocks)
    differences = np.zeros((1, room))
    schur.colour(schur.start(gamma, steps, room), shocks, differences)
    drawn = np.zeros(values.size)
    for t in range(first, first + d):
        drawn[t] = 0.0 if np.isnan(values[t]) else values[t]
    integrate_outwards(drawn, differences[0], delta, first, first + d)
    coefficients.add_columns(drawn, shocks[values.size :], values, columns, prior)
    return drawn


KERNELS = Kernels(loglik, one_step, simulate)
