"""The likelihood of a series whose differences are a moving average.

Given the d observations of the diffuse period, the density of y is that of δ(B) y. It needs no
states and no columns for the initial state, and a step costs d rather than d². A missing value is
filled with any number, and gets a flat coefficient of its own, which integrates that value out.

Differences have almost no power where a trend or a season is nearly fixed. Rounding is then
amplified by about γ[0] (K⁻¹)[t, t] at each step. That is measured in the middle of the series, by
one more column that is a single 1, and where it is too large the general filter takes over.
"""

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.coefficients import Centred, centre, integrate, sensitivity
from bayes_lm.kernels.compiler.jit import jit
from bayes_lm.kernels.compiler.simd import padded
from bayes_lm.kernels.differenced import covariances, schur
from bayes_lm.kernels.kalman import entry
from bayes_lm.kernels.likelihood import Evaluation, likelihood
from bayes_lm.kernels.matrices import add_multiple, inner

_WORST_CONDITION = 1e5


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
    """The exact log-likelihood, for weights of one and with the first d values observed.

    The first d columns are the initial states, whose posterior mean and spread it leaves at zero.
    """
    delta, count = covariances.polynomial(blocks)
    d, k = delta.size - 1, len(prior)
    if d < values.size and d <= k and (d == k or prior[d, d] != 0) and np.isfinite(blocks).all():
        missing = np.flatnonzero(np.isnan(values))
        centred = centre(values, columns[:, d:].copy(), prior[d:, d:].copy())
        centred = _filled(centred, missing, delta)
        gamma, steps = covariances.autocovariances(blocks, delta, count), values.size - d
        differences = _differences(centred.data, delta, count)
        tape = schur.factorise(gamma, differences, steps, differentiate)
        gram, rest = _gram(tape), Centred(centred.data[d:], centred.prior, centred.shift)
        integral = integrate(rest, tape.variances, gram[:-1, :-1])
        sound = integral.loglik > -np.inf and gamma[0] * gram[-1, -1] < _WORST_CONDITION
        if sound and not entry.has_cancelled(gram[-2, -2], steps, integral):
            mean, spread = np.zeros(k), np.zeros((k, k))
            for i in range(k - d):
                mean[d + i] = integral.mean[missing.size + i] + centred.shift[i]
                row = integral.spread[missing.size + i, missing.size :]
                add_multiple(spread[d + i, d:], row, 1.0)
            in_values = np.zeros(values.size)
            if not differentiate:
                in_blocks = np.zeros(blocks.size)
                return Evaluation(integral.loglik, in_blocks, in_values, mean, spread, 0.0)
            in_gamma, in_data = schur.reverse(tape, sensitivity(integral, 1.0), count)
            for j in range(d + 1):
                add_multiple(in_values[d - j :], in_data[-1, :steps], delta[j])
            for t in missing:
                in_values[t] = 0.0
            in_blocks = covariances.pull_back(blocks, delta, in_gamma)
            return Evaluation(integral.loglik, in_blocks, in_values, mean, spread, 0.0)
    return entry.general_loglik(
        blocks, values, weights, columns, prior, series, differentiate, effort
    )


@jit
def _filled(centred: Centred, missing: Array, delta: Array) -> Centred:
    """Prepend a column for each missing value, and fill it in so that δ(B) y is zero there."""
    g, (steps, width) = missing.size, centred.data.shape
    if g == 0:
        return centred
    data, prior = np.zeros((steps, g + width)), np.zeros((g + width - 1, g + width))
    for t in range(steps):
        for j in range(width):
            data[t, g + j] = centred.data[t, j]
    for i in range(width - 1):
        add_multiple(prior[g + i, g:], centred.prior[i], 1.0)
    for i, t in enumerate(missing):
        data[t, i], data[t, g:] = 1.0, 0.0
        for j in range(1, delta.size):
            add_multiple(data[t, g:], data[t - j, g:], -delta[j])
    return Centred(data, prior, centred.shift)


@jit
def _differences(data: Array, delta: Array, count: int) -> Array:
    """Return δ(B) of each column as a row, padded for `schur`, then the row with the single 1."""
    rows, d = data.T.copy(), delta.size - 1
    steps = len(data) - d
    result = np.zeros((len(rows) + 1, steps + padded(count) + 1))
    for i in range(len(rows)):
        for j in range(d + 1):
            add_multiple(result[i], rows[i, d - j : d - j + steps], delta[j])
    result[-1, steps // 2] = 1.0
    return result


@jit
def _gram(tape: schur.Tape) -> Array:
    k = len(tape.innovations)
    gram, scaled = np.empty((k, k)), np.empty(tape.variances.size)
    for i in range(k):
        for t in range(scaled.size):
            scaled[t] = tape.innovations[i, t] / tape.variances[t]
        for j in range(i + 1):
            gram[i, j] = gram[j, i] = inner(scaled, tape.innovations[j])
    return gram
