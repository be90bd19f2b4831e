"""White noise: one state with no memory."""

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.block import block_at, invalid_block, new_block
from bayes_lm.kernels.builder import builder, local_builder


@builder
def white_noise(parameters: Array, settings: Array) -> Array:
    """Build the block of x[t] = σ e[t] from (σ,)."""
    if not parameters[0].real >= 0:
        return invalid_block()
    packed = new_block(1)
    block = block_at(packed, 0)
    block.start_cov[0, 0] = block.state_cov[0, 0, 0] = parameters[0] ** 2
    block.loading[0, 0, 0] = block.stationary[0] = 1
    return packed


@local_builder
def scaled_noise(parameters: Array, settings: Array) -> Array:
    """Build the block of x[t] = σ[t] e[t] from the path σ and (times, 1)."""
    packed = new_block(1, 1, 1, parameters.size)
    block = block_at(packed, 0)
    block.start_cov[0, 0] = block.state_cov[0, 0, 0] = 1
    for t in range(parameters.size):
        block.loading[t, 0, 0] = parameters[t] if parameters[t].real >= 0 else np.nan
    return packed
