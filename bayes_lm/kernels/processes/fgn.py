"""Fractional Gaussian noise, on the nodes of `ar_mixture`.

With d = H − ½, roots x = exp(−λ) and p = (1 − x)² / x, its mixture has the weights of fractional
noise times a constant c and g(p) = (√p / λ)^(2 + 2d). As g → 1 for slow nodes, its spectrum is

    c (s^(−d) − Σ u s / (s + p)),      u = height · p^(−d) (g − 1),

summed over all the nodes. Those past the fast end are extrapolated by their moments Σ u / pᵏ. The
first moment converges too slowly to be summed, so it and c are set by γ(0) = 1 and
γ(1) = 2^(2H − 1) − 1.
"""

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.block import block_at, invalid_block, new_constant_block
from bayes_lm.kernels.builder import builder
from bayes_lm.kernels.compiler.jit import jit
from bayes_lm.kernels.processes.ar_mixture import FAST_END, FASTEST, SPACING, ar_mixture

_SHORTEST_HORIZON = 100.0
_FAST_NODES = 32  # past the end; the second moment's terms fall by exp(−SPACING)


@builder
def fgn(parameters: Array, settings: Array) -> Array:
    """Build it from (H, σ) and (times,)."""
    hurst, sigma = parameters[0], parameters[1]
    if not (0 < hurst.real < 1 and sigma.real >= 0):
        return invalid_block()
    roots, variances = _mixture(hurst - 0.5, max(settings[0], _SHORTEST_HORIZON))
    packed = new_constant_block(roots.size, False)
    block = block_at(packed, 0)
    for k in range(roots.size):
        variance = sigma * sigma * variances[k]
        block.transition[0, k, k], block.start_cov[k, k] = roots[k], variance
        block.state_cov[0, k, k] = variance * ((1 - roots[k]) * (1 + roots[k]))
        block.loading[0, 0, k] = 1
    block.stationary[0] = 1
    return packed


@jit
def _mixture(d: complex, horizon: float) -> tuple[Array, Array]:
    roots, variances = ar_mixture(d, horizon, True)
    excess = 0j
    for k in range(1, roots.size - 1):
        excess = _excess(d, k)
        variances[k] += excess * _variance_of_unit_height(roots[k])
        variances[0] -= excess
    variances[0] -= excess / (np.exp(SPACING * (1 - d)) - 1)  # the slower ones are geometric

    moments = np.zeros(len(FAST_END), np.complex128)
    for j in range(1, _FAST_NODES):
        term, ratio = _excess(d, 1 - j), np.exp(-SPACING * j)
        for power in range(1, moments.size):
            term *= ratio
            moments[power] += term
    first = np.empty(len(FAST_END))  # what a unit of the first moment adds
    for k in range(first.size):
        first[k] = FAST_END[k, 1] * _variance_of_unit_height(roots[k])
        for power in range(2, moments.size):
            variances[k] += FAST_END[k, power] * moments[power] * _variance_of_unit_height(roots[k])

    at_zero = at_one = first_at_zero = first_at_one = 0j
    for k in range(roots.size):
        at_zero, at_one = at_zero + variances[k], at_one + variances[k] * roots[k]
    for k in range(first.size):
        first_at_zero, first_at_one = first_at_zero + first[k], first_at_one + first[k] * roots[k]
    wanted = np.exp(d * np.log(4.0)) - 1
    determinant = at_zero * first_at_one - at_one * first_at_zero
    for k in range(roots.size):
        variances[k] *= (first_at_one - wanted * first_at_zero) / determinant
    for k in range(first.size):
        variances[k] += first[k] * (wanted * at_zero - at_one) / determinant
    return roots, variances


@jit
def _excess(d: complex, k: int) -> complex:
    """u at node k. The mixture's fastest is 1."""
    log_p = np.log(FASTEST) - SPACING * (k - 1)
    half_root = np.exp(log_p / 2) / 2
    g = np.exp((2 + 2 * d) * np.log(half_root / np.arcsinh(half_root)))
    return SPACING * np.sin(np.pi * d) / np.pi * np.exp(-d * log_p) * (g - 1)


@jit
def _variance_of_unit_height(root: float) -> float:
    """That of an AR(1) whose spectrum is one at frequency zero."""
    return (1 - root) / (1 + root)
