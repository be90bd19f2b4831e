"""One time's volatilities, for each particle of `filter`.

    h = mean[t] + s[t],      v = exp(h / 2) / √τ

Here s comes from its innovations form. The shock then has the mean v ρ u and the sd v √(1 − ρ²),
where u is the next innovation of s.

τ and u come from their priors, or with an even chance from a guide that has seen a rough error of
this time. So an outlier finds particles that explain it, and no weight more than doubles.
"""

from math import lgamma
from typing import Any, NamedTuple

import numpy as np
from numba import types

from bayes_lm._typing import Array
from bayes_lm.kernels.compiler.jit import returned, sweep
from bayes_lm.kernels.compiler.simd import keep_rolled
from bayes_lm.kernels.volatility.colouring import advance

H, SHIFT, SD = range(3)  # what is drawn for each particle and volatility
TREND = -1  # in place of the block of a noise


class Volatilities(NamedTuple):
    """Each array has a row for each volatility. Their forms are padded to the same m states."""

    blocks: Array  # that each noise scales
    directions: Array  # d: the states that a trend's shock moves
    nus: Array  # infinite for a normal shock
    leverages: Array
    means: Array  # (volatilities, times) of h
    errors: Array  # (volatilities, times) rough one-step errors, in the units of the noise
    others: Array  # (volatilities, times) the variance that all else adds to those
    loadings: Array  # this and the rest are as in `InnovationsForm`
    gains: Array
    roots: Array
    starts: Array
    places: Array
    values: Array


_INDICES = types.uint32[:, ::1]
VOLATILITIES = types.NamedTuple(
    [
        types.int64[::1],
        *map(returned, (2, 1, 1, 2, 2, 2, 3, 3, 2)),
        _INDICES,
        _INDICES,
        returned(3),
    ],
    Volatilities,
)


class Recursion(NamedTuple):
    """What `advance` reads of one form."""

    gains: Array
    starts: Array
    places: Array
    values: Array


@sweep
def draw_shocks(
    each: Volatilities, t: int, states: Array, shocks: Array, log: Array, moved: Array, rng: Any
) -> None:
    """Fill in the (count, volatilities, 3) `shocks`, and add to the `log` weights.

    A row of `states` is a, and then the innovation that leverage has drawn one time ahead.
    """
    keep_rolled()
    m = states.shape[2] - 1
    for v in range(len(each.blocks)):
        recursion = Recursion(each.gains[v], each.starts[v], each.places[v], each.values[v])
        nu, leverage, error = each.nus[v], each.leverages[v], each.errors[v, t]
        for i in range(len(states)):
            innovation = states[i, v, m] if leverage else rng.standard_normal()
            h = each.means[v, t] + each.roots[v, t] * innovation
            for j in range(m):
                h += each.loadings[v, t, j] * states[i, v, j]
            advance(recursion, t, states[i, v][:m], moved, innovation)
            variance, ahead = np.exp(h), 0.0
            if nu < np.inf or leverage:
                variance, ahead, odds = _guided(
                    variance, nu, leverage, error, each.others[v, t], rng
                )
                states[i, v, m], log[i] = ahead, log[i] + odds
            shocks[i, v, H], shocks[i, v, SHIFT] = h, np.sqrt(variance) * leverage * ahead
            shocks[i, v, SD] = np.sqrt(variance * (1 - leverage * leverage))


@sweep
def _guided(
    variance: float, nu: float, leverage: float, error: float, others: float, rng: Any
) -> tuple[float, float, float]:
    """Draw τ and u. Return v², u and the logarithm of their weight."""
    is_guided, log_ratio, ahead = rng.random() < 0.5, 0.0, 0.0  # the guide over the prior
    if nu < np.inf:
        half, rate = nu / 2, (nu + error * error / (variance + others)) / 2
        shape = half + (0.5 if error else 0.0)
        gamma = max(rng.standard_gamma(shape if is_guided else half), 1e-200)
        precision = gamma / (rate if is_guided else half)
        log_ratio += shape * np.log(rate * precision) - lgamma(shape) - rate * precision
        log_ratio -= half * np.log(half * precision) - lgamma(half) - half * precision
        variance /= precision
    if leverage:
        likely = leverage * error * np.sqrt(variance) / (variance + others)
        ahead = rng.standard_normal() + (likely if is_guided else 0.0)
        log_ratio += likely * (ahead - likely / 2)
    return variance, ahead, -np.log(0.5 + 0.5 * np.exp(log_ratio))
