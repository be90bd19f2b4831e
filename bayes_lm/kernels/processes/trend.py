"""A trend whose k-th difference is noise, from zero at time 0.

The states are the trend and its differences, each of which adds up the next. Lags of the trend
would be so nearly equal that their covariance would lose the differences in rounding.
"""

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.block import Block, block_at, invalid_block, new_block
from bayes_lm.kernels.builder import builder, local_builder
from bayes_lm.kernels.compiler.jit import jit


@builder
def trend(parameters: Array, settings: Array) -> Array:
    """Build it from (σ,) and (order,), or (σ, the slope's σ) and (2,). Output 1 is the slope.

    With two scales, level[t] = level[t−1] + slope[t−1] + noise, and the slope is a random walk.
    """
    order = settings[0]
    packed = new_block(order, 1, 1, 1, min(order, 2))
    block = block_at(packed, 0)
    _fill(block, parameters, 1)
    binomial = 1.0
    for i in range(order):
        binomial *= (i - order) / (i + 1)
        block.differences[i] = binomial
    return packed


@local_builder
def scaled_trend(parameters: Array, settings: Array) -> Array:
    """The same with a path in place of the first σ, and the settings (times, 1, order)."""
    times, order = settings[0], settings[2]
    packed = new_block(order, 1, times, 1, min(order, 2))
    _fill(block_at(packed, 0), parameters, times)
    return packed


@jit
def _fill(block: Block, parameters: Array, times: int) -> None:
    order, drifting = len(block.start_cov), parameters.size > times
    for t in range(times + 1):
        covariance = block.state_cov[t - 1] if t else block.start_cov
        for i in range(order):
            sigma = parameters[times] if drifting and i else parameters[min(t, times - 1)]
            for j in range(order):
                if i == j or not drifting:
                    covariance[i, j] = sigma * sigma
    is_valid = True
    for sigma in parameters:
        is_valid &= sigma.real >= 0
    for i in range(order):
        for j in range(order):
            block.transition[0, i, j] = j >= i
        if i < 2:
            block.loading[0, i, i] = 1 if is_valid else np.nan


@builder
def damped_trend(parameters: Array, settings: Array) -> Array:
    """Build it from (σ, the slope's σ, φ). The slope is a stationary AR(1) about zero.

    level[t] = level[t−1] + slope[t−1] + noise,      slope[t] = φ slope[t−1] + noise
    """
    sigma, slope_sigma, damping = parameters[0], parameters[1], parameters[2]
    if not (sigma.real >= 0 and slope_sigma.real >= 0 and 0 <= damping.real < 1):
        return invalid_block()
    packed = new_block(2, 1, 1, 1, 2)
    block = block_at(packed, 0)
    of_slope = slope_sigma * slope_sigma / ((1 - damping) * (1 + damping))
    block.transition[0, 0, 0] = block.transition[0, 0, 1] = 1
    block.transition[0, 1, 1], block.parameter_dependent[1] = damping, 1
    block.state_cov[0, 0, 0], block.state_cov[0, 1, 1] = sigma * sigma, slope_sigma * slope_sigma
    block.start_cov[0, 0], block.start_cov[1, 1] = sigma * sigma + of_slope, of_slope
    block.start_cov[0, 1] = block.start_cov[1, 0] = damping * of_slope
    block.loading[0, 0, 0] = block.loading[0, 1, 1] = 1
    return packed
