"""A trend whose k-th difference is noise, from zero at time 0.

The states are the trend and its differences, each of which adds up the next. Lags of the trend
would be so nearly equal that their covariance would lose the differences in rounding.
"""

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.block import block_at, new_block
from bayes_lm.kernels.builder import builder


@builder
def trend(parameters: Array, settings: Array) -> Array:
    """Build it from (σ,) and (order,), or (σ, the slope's σ) and (2,). Output 1 is the slope.

    With two scales, level[t] = level[t−1] + slope[t−1] + noise, and the slope is a random walk.
    """
    order, drifting = settings[0], parameters.size > 1
    packed = new_block(order, 1, 1, 1, min(order, 2))
    block = block_at(packed, 0)
    for i in range(order):
        for j in range(order):
            if i == j or not drifting:
                sigma = parameters[i] if drifting else parameters[0]
                block.start_cov[i, j] = block.state_cov[0, i, j] = sigma**2
            block.transition[0, i, j] = j >= i
    binomial = 1.0
    for i in range(order):
        binomial *= (i - order) / (i + 1)
        block.differences[i] = binomial
    for i in range(min(order, 2)):
        block.loading[0, i, i] = 1 if parameters.real.min() >= 0 else np.nan
    return packed
