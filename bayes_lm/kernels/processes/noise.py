"""White noise: one state with no memory."""

import numpy as np

from bayes_lm.kernels.block import block_at, new_block
from bayes_lm.kernels.builder import builder
from bayes_lm.kernels.jit import Array


@builder
def white_noise(parameters: Array, settings: Array) -> Array:
    """From (σ,). A negative σ gives a block of NaN."""
    packed = new_block(1)
    block = block_at(packed, 0)
    block.start_cov[0, 0] = block.state_cov[0, 0, 0] = parameters[0] ** 2
    block.loading[0, 0, 0] = 1 if parameters[0].real >= 0 else np.nan
    block.stationary[0] = 1
    return packed
