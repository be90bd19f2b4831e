"""The autocovariances of δ(B) y, where δ is the product of the blocks' `differences`.

A block's share of δ(B) y[t] is Σ c[j] · noise[t − j], where c[j] = c[j−1] T + δ[j] z comes to an
end. So γ[h] = Σ c[j + h] Q c[j]ᵀ, summed over the blocks. T and z hold no parameters.
"""

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.block import Block, blank_like, block_at
from bayes_lm.kernels.compiler.jit import jit
from bayes_lm.kernels.matrices import add_multiple, inner


@jit
def polynomial(blocks: Array) -> tuple[Array, int]:
    """Return the coefficients of δ, and how many autocovariances are not zero."""
    whole, longest, start = np.ones(1), 0, 0
    while start < blocks.size:
        block = block_at(blocks, start)
        degree = block.differences.size
        while degree and block.differences[degree - 1] == 0:
            degree -= 1
        product = np.zeros(whole.size + degree)
        for j in range(degree + 1):
            add_multiple(product[j:], whole, block.differences[j - 1] if j else 1.0)
        whole, longest, start = product, max(longest, len(block.start_cov) - degree), block.end
    return whole, whole.size - 1 + longest


@jit
def autocovariances(blocks: Array, delta: Array, count: int) -> Array:
    gamma, start = np.zeros(count), 0
    while start < blocks.size:
        block = block_at(blocks, start)
        weights, noise = _weights(block, delta, count), block.state_cov[0]
        for a in range(len(noise)):
            if noise[a, a] != 0:
                mixed = np.zeros(count)
                for b in range(len(noise)):
                    add_multiple(mixed, weights[b], noise[a, b])
                for h in range(count):
                    gamma[h] += inner(weights[a, h:], mixed)
        start = block.end
    return gamma


@jit
def pull_back(blocks: Array, delta: Array, slopes: Array) -> Array:
    """Return the gradient in the blocks, given `slopes`, the gradient in γ.

    Where two states both have no noise, a covariance cannot change at first order.
    """
    result, start, count = blank_like(blocks), 0, slopes.size
    toeplitz = np.empty(2 * count - 1)
    for h in range(count):
        toeplitz[count - 1 - h] = toeplitz[count - 1 + h] = slopes[h] / 2 if h else slopes[0]
    while start < blocks.size:
        block, bars = block_at(blocks, start), block_at(result, start).state_cov[0]
        weights = _weights(block, delta, count)
        for a in range(len(bars)):
            if block.state_cov[0, a, a] != 0:
                mixed = np.empty(count)
                for j in range(count):
                    mixed[j] = inner(weights[a], toeplitz[count - 1 - j :])
                for b in range(len(bars)):
                    bars[a, b] = bars[b, a] = inner(weights[b], mixed)
        start = block.end
    return result


@jit
def _weights(block: Block, delta: Array, count: int) -> Array:
    """Return the moving-average weights c, as (states, count)."""
    transition, m = block.transition[0], len(block.start_cov)
    places, used = np.empty((m * m, 2), np.int32), 0
    for a in range(m):
        for b in range(m):
            if transition[a, b] != 0:
                places[used, 0], places[used, 1], used = a, b, used + 1
    weights = np.zeros((count, m))
    for j in range(count):
        add_multiple(weights[j], block.loading[0, 0], delta[j] if j < delta.size else 0.0)
        for e in range(used if j else 0):
            a, b = places[e, 0], places[e, 1]
            weights[j, b] += weights[j - 1, a] * transition[a, b]
    return weights.T.copy()
