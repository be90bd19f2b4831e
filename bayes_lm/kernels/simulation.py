"""Recursions run forward from given shocks."""

import numpy as np
from numba import types

from bayes_lm._typing import Array
from bayes_lm.kernels.block import block_at
from bayes_lm.kernels.compiler.jit import given, kernel
from bayes_lm.kernels.matrices import root


@kernel(given(1), given(2), given(1, types.int64))
def walk(packed: Array, shocks: Array, rows: Array) -> Array:
    """Simulate a block's (times, rows) outputs, less their mean, from (times, m) normal shocks.

    It draws the states themselves, so their covariances must be positive semidefinite.
    """
    block, (times, m) = block_at(packed, 0), shocks.shape
    outputs, states, lower = np.zeros((times, rows.size)), np.zeros((2, m)), root(block.start_cov)
    for t in range(times):
        if 0 < t <= len(block.state_cov):
            lower = root(block.state_cov[t - 1])
        transition = block.transition[min(max(t - 1, 0), len(block.transition) - 1)]
        old, new = states[t % 2], states[1 - t % 2]
        for i in range(m):
            value = 0.0
            for j in range(m):
                value += transition[i, j] * old[j] + lower[i, j] * shocks[t, j]
            new[i] = value
        loading = block.loading[min(t, len(block.loading) - 1)]
        for r in range(rows.size):
            for i in range(m if rows[r] < len(loading) else 0):
                outputs[t, r] += loading[rows[r], i] * new[i]
    return outputs


@kernel(given(1), given(2), given(1))
def autoregress(rest: Array, coefficients: Array, known: Array) -> Array:
    """y[t] = rest[t] + Σ coefficients[t, j] y[t − 1 − j] wherever it is not `known`."""
    y, p = known.copy(), coefficients.shape[1]
    for t in range(p, y.size):
        if np.isnan(y[t]):
            y[t] = rest[t]
            for j in range(p):
                y[t] += coefficients[t, j] * y[t - 1 - j]
    return y
