"""The block of a stationary x[t] = A₁ x[t−1] + … + Aₚ x[t−p] + e[t] for k series.

As in `arima`, the j-th k states are what the past adds to x[t + j]. Only x is parameter-dependent.
"""

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.block import block_at, shaped
from bayes_lm.kernels.builder import direct_builder
from bayes_lm.kernels.matrices import is_covariance, pull_back_stationary, stationary_covariance


@direct_builder
def vector_ar(parameters: Array, settings: Array, cotangent: Array) -> Array:
    """Build it from (A (p, k, k), σ (k,), the correlations i > j by rows) and (k, p)."""
    k, m = settings[0], settings[0] * settings[1]
    sigma, pairs = parameters[m * k : m * k + k], m * k + k
    packed = shaped((m, 1, 1, 1, k, 0, 0, 0, 0), np.float64)
    block = block_at(packed, 0)
    transition, noise = block.transition[0], block.state_cov[0]
    for i in range(m):
        for j in range(k):
            transition[i, j] = parameters[i * k + j]
        if i >= k:
            transition[i - k, i] = 1
    for i in range(k):
        noise[i, i] = sigma[i] ** 2
        for j in range(i):
            correlation = parameters[pairs + i * (i - 1) // 2 + j]
            noise[i, j] = noise[j, i] = sigma[i] * sigma[j] * correlation
    start = stationary_covariance(transition, noise)

    if not cotangent.size:
        valid = sigma.min() >= 0 and is_covariance(noise)
        for i in range(m):
            for j in range(m):
                block.start_cov[i, j] = start[i, j]
        for i in range(k):
            block.loading[0, i, i], block.parameter_dependent[i] = 1 if valid else np.nan, 1
        block.stationary[0] = 1
        return packed

    gradient = np.zeros(parameters.size)
    if not cotangent.any():
        return gradient
    bars = block_at(cotangent.copy(), 0)
    transition_bar, noise_bar = bars.transition[0], bars.state_cov[0]
    pull_back_stationary(transition, start, bars.start_cov, transition_bar, noise_bar)
    for i in range(m):
        for j in range(k):
            gradient[i * k + j] = transition_bar[i, j]
    for i in range(k):
        gradient[m * k + i] += 2 * sigma[i] * noise_bar[i, i]
        for j in range(i):
            at, slope = pairs + i * (i - 1) // 2 + j, noise_bar[i, j] + noise_bar[j, i]
            gradient[at] = slope * sigma[i] * sigma[j]
            gradient[m * k + i] += slope * parameters[at] * sigma[j]
            gradient[m * k + j] += slope * parameters[at] * sigma[i]
    return gradient
