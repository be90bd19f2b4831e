"""The two published likelihoods that run the innovations algorithm on a covariance matrix.

The model is y = X β + z·x + ε, where z is the first column of the weights. `blocks` holds an
autocovariance to lag m, then Var ε. A symmetric band is stored as band[t, h] = K[t, t − h].
"""

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.coefficients import Centred, Integral, centre, integrate, sensitivity
from bayes_lm.kernels.compiler.jit import jit, summing
from bayes_lm.kernels.likelihood import Evaluation, likelihood, report


@likelihood
def innovations(
    blocks: Array,
    values: Array,
    weights: Array,
    columns: Array,
    prior: Array,
    series: Array,
    differentiate: bool,
    effort: int,
) -> Evaluation:
    """K[t, s] = z[t] z[s] γ(t − s) + Var ε · [t = s]. Exact when m = n − 1, at a cost of n³."""
    centred = centre(values, columns, prior)
    noise = np.zeros((values.size, 2))
    noise[:, 0] = 1.0
    integral, in_blocks, in_values = _evaluate(blocks, centred, weights, noise, differentiate)
    return report(centred, integral, in_blocks, in_values, 0.0)


@likelihood
def truncated_innovations(
    blocks: Array,
    values: Array,
    weights: Array,
    columns: Array,
    prior: Array,
    series: Array,
    differentiate: bool,
    effort: int,
) -> Evaluation:
    """The density of u[t] = y[t] − r[t] y[t−1], with r[t] = z[t] / z[t−1], truncated at m.

    u[t] = z[t] (x[t] − x[t−1]) + ε[t] − r[t] ε[t−1], so γ here is that of the changes in x.
    """
    centred = centre(values, columns, prior)
    data, noise, ratios = centred.data, np.zeros((values.size, 2)), np.zeros(values.size)
    for t in range(values.size - 1, 0, -1):
        ratios[t] = weights[t, 0] / weights[t - 1, 0]
        noise[t, 0], noise[t, 1] = 1 + ratios[t] ** 2, -ratios[t]
        for j in range(data.shape[1]):
            data[t, j] -= ratios[t] * data[t - 1, j]
    data[0, -1] = np.nan
    integral, in_blocks, in_values = _evaluate(blocks, centred, weights, noise, differentiate)
    for t in range(1, values.size):
        in_values[t - 1] -= ratios[t] * in_values[t]
    return report(centred, integral, in_blocks, in_values, 0.0)


@jit
def _evaluate(
    blocks: Array, centred: Centred, weights: Array, noise: Array, differentiate: bool
) -> tuple[Integral, Array, Array]:
    """Score K = z zᵀ ∘ γ + Var ε · noise. A missing value takes a row of the identity."""
    (n, k), width = centred.data.shape, blocks.size - 1
    observed, band, errors = np.empty(n), np.zeros((n, width)), np.zeros((k, n))
    for t in range(n):
        observed[t] = not np.isnan(centred.data[t, -1])
        for h in range(min(t + 1, width)):
            value = weights[t, 0] * weights[t - h, 0] * blocks[h]
            both = observed[t] * observed[t - h]
            band[t, h] = both * (value + (noise[t, h] * blocks[-1] if h < 2 else 0))
        band[t, 0] += 1 - observed[t]
        for j in range(k):
            errors[j, t] = centred.data[t, j] if observed[t] else 0.0

    _factorise(band)
    variances, gram = band[:, 0].copy(), np.zeros((k, k))
    for t in range(n):
        for j in range(k):
            for h in range(1, min(t + 1, width)):
                errors[j, t] -= band[t, h] * errors[j, t - h]
            for i in range(j + 1):
                gram[i, j] = gram[j, i] = gram[j, i] + errors[i, t] * errors[j, t] / variances[t]
    integral = integrate(centred, variances, gram)
    in_blocks, in_values = np.zeros(blocks.size), np.zeros(n)
    if not differentiate or integral.loglik == -np.inf:
        return integral, in_blocks, in_values

    # With U = K⁻¹ [X | y], ∂ℓ/∂K = U seed Uᵀ − ½ K⁻¹.
    seed, inverse, mixed = sensitivity(integral, 1.0), _inverse(band), np.zeros((k, n))
    for t in range(n - 1, -1, -1):
        for j in range(k):
            errors[j, t] /= variances[t]
            for h in range(1, min(n - t, width)):
                errors[j, t] -= band[t + h, h] * errors[j, t + h]
            for i in range(k):
                mixed[i, t] += seed[i, j] * errors[j, t]
        in_values[t] = -2 * mixed[-1, t]
    for t in range(n):
        for h in range(min(t + 1, width)):
            slope = -0.5 * inverse[t, h]
            for j in range(k):
                slope += mixed[j, t] * errors[j, t - h]
            slope *= observed[t] * observed[t - h] * (2 if h else 1)
            in_blocks[h] += slope * weights[t, 0] * weights[t - h, 0]
            if h < 2:
                in_blocks[-1] += slope * noise[t, h]
    return integral, in_blocks, in_values


@summing
def _factorise(band: Array) -> None:
    """K = L D Lᵀ in place: D in the first column, and the unit lower triangle L in the rest."""
    n, width = band.shape
    scaled = np.zeros(width)  # a row of L D
    for t in range(n):
        reach = min(t + 1, width)
        for h in range(reach - 1, -1, -1):
            value, this_row, earlier_row = band[t, h], scaled[h + 1 : reach], band[t - h, 1:]
            for i in range(this_row.size):
                value -= this_row[i] * earlier_row[i]
            scaled[h], band[t, h] = value, value / band[t - h, 0] if h else value


@summing
def _inverse(factor: Array) -> Array:
    """The band of K⁻¹, from K⁻¹ L = L⁻ᵀ D⁻¹, which is upper triangular."""
    n, width = factor.shape
    inverse, column, product = np.zeros((n, width)), np.zeros(width), np.zeros(width)
    for t in range(n - 1, -1, -1):
        # Both vectors run backwards in time from `last`, as the rows of a band do.
        last = min(t + width - 1, n - 1)
        count = last - t
        for i in range(count):
            column[i], product[i] = factor[last - i, count - i], 0.0
        for i in range(count):
            row, others, sums = inverse[last - i, 1:], column[i + 1 : count], product[i + 1 : count]
            multiplier = column[i]
            value = inverse[last - i, 0] * multiplier
            for j in range(others.size):
                value += row[j] * others[j]
                sums[j] += row[j] * multiplier
            product[i] += value
        inverse[t, 0] = 1 / factor[t, 0]
        for i in range(count):
            inverse[last - i, count - i] = -product[i]
            inverse[t, 0] += product[i] * column[i]
    return inverse
