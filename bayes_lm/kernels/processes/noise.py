"""White noise: one state with no memory."""

from bayes_lm.kernels.block import block_at, invalid_block, new_block
from bayes_lm.kernels.builder import builder
from bayes_lm.kernels.jit import Array


@builder
def white_noise(parameters: Array, settings: Array) -> Array:
    """From (σ,)."""
    if not parameters[0].real >= 0:
        return invalid_block()
    packed = new_block(1)
    block = block_at(packed, 0)
    block.start_cov[0, 0] = block.state_cov[0, 0, 0] = parameters[0] ** 2
    block.loading[0, 0, 0] = block.stationary[0] = 1
    return packed
