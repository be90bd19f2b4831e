"""Fractional noise as the four published likelihoods describe it.

Each builder takes (d, σ) and (m,), the last lag that it keeps.
"""

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.block import block_at, invalid_block, new_block
from bayes_lm.kernels.builder import builder
from bayes_lm.kernels.compiler.jit import jit


@builder
def predictions(parameters: Array, settings: Array) -> Array:
    """The exact block of Chan and Palma (1998): the state is (x[t], x[t+1|t], …, x[t+m|t]).

    It shifts up and gains ψ ω. For i ≤ j it starts with γ(j−i) − σ² Σ_{k<i} ψ[k] ψ[k+j−i].
    """
    if not _valid(parameters):
        return invalid_block()
    d, sigma, size = parameters[0], parameters[1], settings[0] + 1
    psi, gamma = _weights(d, sigma, size), _autocovariance(d, sigma, size)
    packed = _shift_register(psi)
    start = block_at(packed, 0).start_cov
    for i in range(size):
        for j in range(i, size):
            value = start[i - 1, j - 1] - psi[i - 1] * psi[j - 1] if i else gamma[j]
            start[i, j] = start[j, i] = value
    return packed


@builder
def truncated_predictions(parameters: Array, settings: Array) -> Array:
    """The state (x[t], δ[t+1|t], …, δ[t+m|t]), where the changes δ are truncated to an MA(m).

    Their weights are c[k] = ψ[k] − ψ[k−1], and the new x is the sum of the first two entries.
    """
    if not _valid(parameters):
        return invalid_block()
    d, sigma, size = parameters[0], parameters[1], settings[0] + 1
    psi, change = _weights(d, sigma, size), _weights(d - 1, sigma, size)
    packed = _shift_register(change)
    block = block_at(packed, 0)
    block.transition[0, 0, 0] = 1
    start = block.start_cov
    start[0, 0] = _autocovariance(d, sigma, 1)[0]
    for j in range(size - 1, 0, -1):
        for k in range(size - j):
            start[0, j] += psi[k] * change[k + j]
        start[j, 0] = start[0, j]
        for i in range(1, j + 1):
            later = start[i + 1, j + 1] if j + 1 < size else 0
            start[i, j] = start[j, i] = change[i] * change[j] + later
    return packed


@builder
def autocovariance(parameters: Array, settings: Array) -> Array:
    """Return γ(0), …, γ(m), for `banded.innovations`."""
    gamma = _autocovariance(parameters[0], parameters[1], settings[0] + 1)
    return gamma if _valid(parameters) else gamma * np.nan


@builder
def autocovariance_of_changes(parameters: Array, settings: Array) -> Array:
    """Return the autocovariances of x[t] − x[t−1], for `banded.truncated_innovations`."""
    gamma = _autocovariance(parameters[0] - 1, parameters[1], settings[0] + 1)
    return gamma if _valid(parameters) else gamma * np.nan


@builder
def variance(parameters: Array, settings: Array) -> Array:
    """Return (σ²,) from (σ,): the noise variance that follows either of the autocovariances."""
    return parameters * (parameters[0] if parameters[0].real >= 0 else np.nan)


@jit
def _valid(parameters: Array) -> bool:
    return -1 < parameters[0].real < 0.5 and parameters[1].real >= 0


@jit
def _shift_register(shock: Array) -> Array:
    packed = new_block(shock.size)
    block = block_at(packed, 0)
    block.loading[0, 0, 0] = 1
    for i in range(shock.size):
        if i:
            block.transition[0, i - 1, i] = 1
        for j in range(shock.size):
            block.state_cov[0, i, j] = shock[i] * shock[j]
    return packed


@jit
def _weights(d: complex, sigma: complex, size: int) -> Array:
    """σ ψ[j], where ψ[0] = 1 and ψ[j] = ψ[j−1] (j − 1 + d) / j."""
    psi = np.full(size, sigma)
    for j in range(1, size):
        psi[j] = psi[j - 1] * (j - 1 + d) / j
    return psi


@jit
def _autocovariance(d: complex, sigma: complex, size: int) -> Array:
    """γ(0) = σ² Γ(1 − 2d) / Γ(1 − d)², and γ(h) = γ(h−1) (h − 1 + d) / (h − d)."""
    gamma = np.full(size, sigma**2 * np.exp(_log_gamma(1 - 2 * d) - 2 * _log_gamma(1 - d)))
    for h in range(1, size):
        gamma[h] = gamma[h - 1] * (h - 1 + d) / (h - d)
    return gamma


@jit
def _log_gamma(z: complex) -> complex:
    """Return log Γ(z) by Stirling's series at z + 20, since numba's takes no complex number."""
    product = 1.0 + 0j
    for k in range(20):
        product *= z + k
    z += 20
    w = 1 / (z * z)
    series = (1 / 12 - w * (1 / 360 - w * (1 / 1260 - w / 1680))) / z
    return (z - 0.5) * np.log(z) - z + 0.5 * np.log(2 * np.pi) + series - np.log(product)
