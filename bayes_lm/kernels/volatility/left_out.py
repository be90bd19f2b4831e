"""The distribution of an error whose own volatility is uncertain, by quadrature.

    error = other + w v (ρ u + √(1 − ρ²) ε),      v = exp(h / 2) / √τ

The other part and ε are normal, (h, u) is normal, and τ is Gamma(ν/2, ν/2) or one. Given h and τ
the error is normal. The trapezoid rule, whose error falls geometrically on such smooth integrands,
sums over those two on grids that cover both the prior and what would explain the error.
"""

from math import erfc, lgamma

import numpy as np
from numba import types

from bayes_lm._typing import Array
from bayes_lm.kernels.compiler.jit import given, kernel, summing, sweep
from bayes_lm.kernels.compiler.scalars import exp, square_root
from bayes_lm.kernels.families import LOG_ROOT_2PI

# The columns of `cavities`: the means of h and u, the variance of h, the slope of u on h, and the
# variance of u given h.
H_MEAN, U_MEAN, H_VARIANCE, U_SLOPE, U_VARIANCE = range(5)
_REACH, _STEP = 4.5, 1.1  # in standard deviations
_MOST_NODES = 200


@kernel(given(1), given(1), given(1), given(2), types.float64, types.float64, types.boolean)
def left_out(
    errors: Array,
    others: Array,
    weights: Array,
    cavities: Array,
    nu: float,
    leverage: float,
    with_tails: bool,
) -> Array:
    """(3, n): each error's log density, and the chances of a lower and of a higher one.

    `others` are the variances of the other part, and `weights` are w.
    """
    results = np.full((3, errors.size), np.nan)
    of_h, of_tau = np.empty((2, _MOST_NODES)), np.empty((2, _MOST_NODES))
    for t in range(errors.size):
        if not np.isfinite(errors[t] + others[t]):
            continue
        cavity, square = cavities[t], errors[t] ** 2 / (weights[t] ** 2 + 1e-300)
        count = _log_variances(of_h, cavity[H_MEAN], cavity[H_VARIANCE], square, nu)
        taus = _stretches(of_tau, nu, square * np.exp(-cavity[H_MEAN]))
        total, below, above = -np.inf, 0.0, 0.0
        for i in range(count):
            h, share = of_h[0, i], of_h[1, i]
            scale = weights[t] * np.exp(h / 2)
            ahead = cavity[U_MEAN] + cavity[U_SLOPE] * (h - cavity[H_MEAN])
            mean = scale * leverage * ahead
            variance = scale * scale * (1 + leverage * leverage * (cavity[U_VARIANCE] - 1))
            density = _log_mixture(errors[t], mean, variance, others[t], of_tau, taus)
            total = np.logaddexp(total, density + share)
            for j in range(taus if with_tails else 0):
                stretch, chance = of_tau[0, j], np.exp(share) * of_tau[1, j]
                score = (errors[t] - mean * stretch) / np.sqrt(others[t] + variance * stretch**2)
                below += chance * 0.5 * erfc(-score / np.sqrt(2.0))
                above += chance * 0.5 * erfc(score / np.sqrt(2.0))
        results[0, t], results[1, t], results[2, t] = total, below, above
    return results


@sweep
def _log_variances(nodes: Array, mean: float, variance: float, square: float, nu: float) -> int:
    """Fill in values of h and their log weights, and return how many there are."""
    sd = np.sqrt(variance)
    if not sd > 1e-8:
        nodes[0, 0], nodes[1, 0] = mean, 0.0
        return 1
    # The error pulls h up, at most to where its pull is as strong as the prior's.
    pulled = 0.0
    while pulled < 100 and min(square * np.exp(-mean - sd * pulled), nu) * sd > 2 * pulled + 1:
        pulled += 0.5
    step = _STEP / np.sqrt(1 + variance + sd * pulled)
    count = min(int((2 * _REACH + pulled + sd / 2) / step) + 2, _MOST_NODES)
    step, total = (2 * _REACH + pulled + sd / 2) / (count - 1), 0.0
    for i in range(count):
        score = i * step - _REACH - sd / 2
        nodes[0, i], nodes[1, i] = mean + sd * score, -score * score / 2
        total += exp(nodes[1, i])
    total = np.log(total)
    for i in range(count):
        nodes[1, i] -= total
    return count


@sweep
def _stretches(nodes: Array, nu: float, square: float) -> int:
    """Fill in values of 1 / √τ and their weights. `square` is the standardised error's."""
    if nu == np.inf:
        nodes[0, 0] = nodes[1, 0] = 1.0
        return 1
    half, sd = nu / 2, np.sqrt(2 / (nu + 1))  # of log τ, roughly
    highest = np.log(1 + _REACH * np.sqrt(1 / half) + 7 / half)
    lowest = -np.log(1 + square / nu) - _REACH * sd - 10 / half
    count = min(int((highest - lowest) / (0.8 * sd)) + 2, _MOST_NODES)
    step = (highest - lowest) / (count - 1)
    constant = half * np.log(half) - lgamma(half) + np.log(step)
    for j in range(count):
        log_precision = lowest + j * step
        nodes[0, j] = exp(-log_precision / 2)
        nodes[1, j] = exp(constant + half * (log_precision - exp(log_precision)))
    return count


@summing
def _log_mixture(
    error: float, mean: float, variance: float, other: float, of_tau: Array, count: int
) -> float:
    """The log density of the error, summed over τ."""
    if count == 1:  # a far normal error has no density outside the logarithm
        return (
            -LOG_ROOT_2PI
            - (np.log(other + variance) + (error - mean) ** 2 / (other + variance)) / 2
        )
    stretches, chances, total = of_tau[0], of_tau[1], 0.0
    for j in range(count):
        precision = 1 / (other + variance * stretches[j] * stretches[j])
        distance = error - mean * stretches[j]
        total += chances[j] * square_root(precision) * exp(-0.5 * distance * distance * precision)
    return np.log(total) - LOG_ROOT_2PI
