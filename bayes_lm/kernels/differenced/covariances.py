"""The autocovariances of δ(B) y, where δ is the product of the blocks' own differences.

A block's own differences are stationary, with autocovariances g. They pass through the other
blocks' differences η, so the block adds Σ g[|h + j − i|] η[i] η[j] to γ[h].

- A compact block holds g.
- A moving average is Σ c[j] · noise[t − j], where c[j] = c[j−1] T + δ[j] z comes to an end. So
  g[h] = Σ c[j + h] Q c[j]ᵀ. T and z hold no parameters.
- Any other block is stationary: see `stationary`.
"""

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.block import HEADER, Block, block_at
from bayes_lm.kernels.compiler.jit import jit
from bayes_lm.kernels.differenced import stationary
from bayes_lm.kernels.differenced.compact import ORDERS, compact_at, end_of, is_compact
from bayes_lm.kernels.matrices import add_multiple, inner


@jit
def state_count(blocks: Array) -> int:
    """How many states the general filter would have; or zero if some block is of no such kind."""
    count, start = 0, 0
    while start < blocks.size:
        if is_compact(blocks, start):
            settings = compact_at(blocks, start).settings
            ar = settings[0] + settings[2] * settings[4] + settings.size - ORDERS - 1
            count += int(max(ar, settings[1] + settings[3] * settings[4] + 1))
        else:
            block = block_at(blocks, start)
            varies = len(block.transition) + len(block.state_cov) + len(block.loading) > 3
            has_differences = inner(block.differences, block.differences) > 0
            if varies or len(block.drift) or not (block.stationary[0] or has_differences):
                return 0
            count += len(block.start_cov)
        start = end_of(blocks, start)
    return count


@jit
def polynomial(blocks: Array, without: int) -> Array:
    """The coefficients of δ, less the factor of any block that starts at `without`."""
    whole, start = np.ones(1), 0
    while start < blocks.size:
        if start != without:
            factor = _own_polynomial(blocks, start)
            product = np.zeros(whole.size + factor.size - 1)
            for j in range(factor.size):
                add_multiple(product[j:], whole, factor[j])
            whole = product
        start = end_of(blocks, start)
    return whole


@jit
def autocovariances(blocks: Array, most: int) -> Array:
    """γ as far as it is not zero, but at `most` so many."""
    gamma, count, start = np.zeros(most), 0, 0
    while start < blocks.size:
        products = _lagged_products(polynomial(blocks, start))
        own = own_autocovariances(blocks, start, most + products.size - 1)
        reach = min(most, own.size + products.size - 1)
        both_sides = np.zeros(own.size + 2 * products.size + reach)
        middle = products.size - 1
        for h in range(own.size):
            both_sides[middle + h] = own[h]
            if h <= middle:
                both_sides[middle - h] = own[h]
        for j in range(2 * middle + 1):
            add_multiple(gamma, both_sides[j : j + reach], products[abs(j - middle)])
        count, start = max(count, reach), end_of(blocks, start)
    return gamma[:count]


@jit
def pull_back(blocks: Array, slopes: Array) -> Array:
    """Return the gradient in the blocks, given `slopes`, the gradient in γ."""
    result, start = np.zeros(blocks.size), 0
    while start < blocks.size:
        products = _lagged_products(polynomial(blocks, start))
        middle = products.size - 1
        both_sides = np.zeros(slopes.size + 2 * middle)
        for j in range(2 * middle + 1):
            add_multiple(both_sides[j:], slopes, products[abs(j - middle)])
        own = both_sides[middle:]
        for h in range(1, middle + 1):
            own[h] += both_sides[middle - h]
        end = end_of(blocks, start)
        if is_compact(blocks, start):
            count = compact_at(blocks, start).autocovariances.size
            add_multiple(result[end - count :], own[:count], 1.0)
        elif _is_moving_average(block_at(blocks, start)):
            _pull_back_moving_average(blocks, start, own, result)
        else:
            in_block = stationary.pull_back_if_needed(blocks[start:end], own)
            add_multiple(result[start:], in_block, 1.0)
        start = end
    return result


@jit
def own_autocovariances(blocks: Array, start: int, most: int) -> Array:
    """g of the block at `start`, as far as it is not zero, but at `most` so many."""
    if is_compact(blocks, start):
        return compact_at(blocks, start).autocovariances[:most].copy()
    block = block_at(blocks, start)
    if not _is_moving_average(block):
        return stationary.autocovariances_if_needed(blocks[start:], most)
    weights, noise = _weights(block, _own_polynomial(blocks, start)), block.state_cov[0]
    own = np.zeros(weights.shape[1])
    for a in range(len(noise)):
        if noise[a, a] != 0:
            mixed = np.zeros(own.size)
            for b in range(len(noise)):
                add_multiple(mixed, weights[b], noise[a, b])
            for h in range(own.size):
                own[h] += inner(weights[a, h:], mixed)
    return own[:most]


@jit
def _own_polynomial(blocks: Array, start: int) -> Array:
    if is_compact(blocks, start):
        later = compact_at(blocks, start).settings[ORDERS + 1 :]
    else:
        block = block_at(blocks, start)
        later = block.differences[: 0 if block.stationary[0] else block.differences.size]
    degree = later.size
    while degree and later[degree - 1] == 0:
        degree -= 1
    factor = np.ones(degree + 1)
    for j in range(degree):
        factor[j + 1] = later[j]
    return factor


@jit
def _lagged_products(coefficients: Array) -> Array:
    products = np.empty(coefficients.size)
    for h in range(products.size):
        products[h] = inner(coefficients[h:], coefficients)
    return products


@jit
def _is_moving_average(block: Block) -> bool:
    """A stationary block is one if no state feeds itself or a later one, at any parameters."""
    for a in range(len(block.start_cov) if block.stationary[0] else 0):
        for b in range(a + 1):
            if block.transition[0, a, b] != 0 or block.parameter_dependent[a]:
                return False
    return True


@jit
def _pull_back_moving_average(blocks: Array, start: int, slopes: Array, result: Array) -> None:
    """Where two states both have no noise, a covariance cannot change at first order."""
    block = block_at(blocks, start)
    weights = _weights(block, _own_polynomial(blocks, start))
    m, count = weights.shape
    add_multiple(result[start:], blocks[start : start + HEADER], 1.0)
    toeplitz, bars = np.zeros(2 * count - 1), block_at(result, start).state_cov[0]
    for h in range(min(count, slopes.size)):
        toeplitz[count - 1 - h] = toeplitz[count - 1 + h] = slopes[h] / 2 if h else slopes[0]
    for a in range(m):
        if block.state_cov[0, a, a] != 0:
            mixed = np.empty(count)
            for j in range(count):
                mixed[j] = inner(weights[a], toeplitz[count - 1 - j :])
            for b in range(m):
                bars[a, b] = bars[b, a] = inner(weights[b], mixed)


@jit
def _weights(block: Block, delta: Array) -> Array:
    """Return the moving-average weights c, as (states, lags). There is a lag for each state."""
    transition, m = block.transition[0], len(block.start_cov)
    places, weights = stationary.nonzero_places(transition), np.zeros((m, m))
    for j in range(m):
        for b in range(m if j < delta.size else 0):
            weights[b, j] = delta[j] * block.loading[0, 0, b]
        for e in range(len(places) if j else 0):
            a, b = places[e, 0], places[e, 1]
            weights[b, j] += weights[a, j - 1] * transition[a, b]
    return weights
