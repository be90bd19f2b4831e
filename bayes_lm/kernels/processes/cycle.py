"""Harvey's stochastic cycle: two states that turn by λ = 2π / period, and shrink by ρ.

    ψ ← ρ [[cos λ, sin λ], [−sin λ, cos λ]] ψ + N(0, σ² I)

The first is the output. They start from their stationary variance, σ² / (1 − ρ²).
"""

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.block import block_at, invalid_block, new_block
from bayes_lm.kernels.builder import builder


@builder
def cycle(parameters: Array, settings: Array) -> Array:
    """Build it from (period, ρ, σ)."""
    period, damping, sigma = parameters[0], parameters[1], parameters[2]
    if not (period.real >= 2 and 0 <= damping.real < 1 and sigma.real >= 0):
        return invalid_block()
    packed, angle = new_block(2), 2 * np.pi / period
    block = block_at(packed, 0)
    for i in range(2):
        block.transition[0, i, i] = damping * np.cos(angle)
        block.transition[0, i, 1 - i] = damping * np.sin(angle) * (1 - 2 * i)
        block.state_cov[0, i, i] = sigma * sigma
        block.start_cov[i, i] = sigma * sigma / ((1 - damping) * (1 + damping))
        block.parameter_dependent[i] = 1
    block.loading[0, 0, 0] = block.stationary[0] = 1
    return packed
