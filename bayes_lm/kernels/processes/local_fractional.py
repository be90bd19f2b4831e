"""Locally stationary fractional noise, x[t] = σ[t] Σ ψ_j(d[t]) e[t − j], as a semiseparable block.

With p = (1 − x)²/x as in `ar_mixture`, its covariance at times s ≥ t is

    σ[s] σ[t] sin(π d[s])/π ∫ x^(s−t) p^(−d[s]) (1 − x)^(d[s] − d[t]) (1 − x)/(1 + x) d log p.

At each node x of a quadrature this is loading(d[s]) · x^(s−t) · gain(d[t]). The fast end is that of
`ar_mixture`. At the slow end the integrand falls only like (1 − x)^(1 − d[s] − d[t]), whose sum
does not split between s and t, so there the nodes spread out doubly exponentially until it has died
away.

Loadings and gains are smooth in log(½ − d). The block tabulates them in that, and each time's
mixture holds the weights of Lagrange's interpolation.
"""

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.block import MIXED, block_at, invalid_block, shaped
from bayes_lm.kernels.builder import direct_builder
from bayes_lm.kernels.compiler.jit import inline, jit
from bayes_lm.kernels.processes.ar_mixture import SPACING, extrapolation, geometric_series

_FASTEST, _FAST_END = 500.0, extrapolation(SPACING, 7)  # the largest p, and the shares past it
_FADED = -18.0  # the logarithm of what the slowest node may leave out
_NEGLIGIBLE = 1e-40  # products of such entries would be subnormal, and slow
_STEP = 0.04  # of the table
_SHARES = 1 / np.array([np.prod([i - j for j in range(MIXED) if j != i]) for i in range(MIXED)])


@direct_builder
def local_fractional(parameters: Array, settings: Array, cotangent: Array) -> Array:
    """Build it from the paths (d, σ) and (times, 2), for −½ < d < ½."""
    times, weights = settings[0], np.empty((2, MIXED))
    d, sigma = parameters[:times], parameters[times:]
    valid = True
    for t in range(times):
        valid &= -0.5 < d[t] < 0.5 and sigma[t] >= 0
    if not valid:
        return np.zeros(2 * times) if cotangent.size else invalid_block().real.copy()

    first = np.floor(np.log(0.5 - d.max()) / _STEP) - MIXED // 2  # the table's, in steps
    if cotangent.size:
        gradient, slopes = np.zeros(2 * times), block_at(cotangent, 0).mixture
        for t in range(times):
            _lagrange(weights, first, d[t])
            for i in range(MIXED):
                gradient[t] += slopes[t, i] * weights[1, i] * sigma[t]
                gradient[times + t] += slopes[t, i] * weights[0, i]
        return gradient

    roots, log_root_p, spacings = _nodes(max(times, 100), d.max())
    rows = int(np.log(0.5 - d.min()) / _STEP - first) + MIXED // 2 + 2
    packed = shaped((roots.size, 1, 1, 1, 1, rows, times, 0, 0), np.float64)
    block = block_at(packed, 0)
    for k in range(roots.size):
        block.transition[0, k, k] = roots[k]
    _tabulate(block.table, first, roots, log_root_p, spacings)
    mixture = block.mixture
    for t in range(times):
        mixture[t, MIXED] = _lagrange(weights, first, d[t])
        for i in range(MIXED):
            mixture[t, i] = sigma[t] * weights[0, i]
    return packed


@jit
def _nodes(horizon: int, highest: float) -> tuple[Array, Array, Array]:
    """The roots x, with log √p and its slope in the even grid. The white state is first."""
    knee, most = -np.log(horizon) - 1.0, 200
    roots, log_root_p, slopes = np.zeros(most), np.zeros(most), np.zeros(most)
    for k in range(1, most):
        even = 0.5 * (np.log(_FASTEST) - SPACING * (k - 1))
        fade = np.exp(even - knee - 2.5)  # leaves the fast end exactly even
        spread = np.exp(knee - even - fade)
        log_root_p[k], slopes[k] = even - spread, 1 + spread * (1 + fade)
        if (1 - 2 * highest) * (log_root_p[k] - knee) < _FADED:
            break
        root_p = np.exp(log_root_p[k])
        roots[k] = (np.sqrt(1 + root_p**2 / 4) + root_p / 2) ** -2
    return roots[:k], log_root_p[:k], slopes[:k]


@jit
def _tabulate(table: Array, first: float, roots: Array, log_root_p: Array, slopes: Array) -> None:
    loadings, gains = table[:, 0], table[:, 1]
    log_roots, hypotenuses = np.log(roots), np.sqrt(4 + np.exp(2 * log_root_p))
    for row in range(len(table)):
        room = np.exp(_STEP * (first + row))  # ½ − d
        d, gains[row, 0] = 0.5 - room, 1.0
        height = SPACING * np.sin(np.pi * d) / np.pi
        for power in range(len(_FAST_END)):
            moment = _FASTEST**-d * geometric_series(height + 0j, d + power + 0j, power == 0).real
            for k in range(len(_FAST_END)):
                loadings[row, k] += _FAST_END[k, power] * moment
        for k in range(1, roots.size):
            gain = np.exp(room * (log_root_p[k] + log_roots[k] / 2))  # (1 − x)^(½ − d)
            if gain < _NEGLIGIBLE:
                continue
            trapezoid = height * slopes[k] * gain * np.exp(-room * log_roots[k])
            tail = loadings[row, k] * np.exp(log_root_p[k]) / gain if k < len(_FAST_END) else 0.0
            loadings[row, k], gains[row, k] = (trapezoid + tail) / hypotenuses[k], gain


@inline
def _lagrange(weights: Array, first: float, d: float) -> int:
    """Put the weights at d, and their slopes in d, in two rows. Returns the table's first row."""
    place = np.log(0.5 - d) / _STEP - first
    row = int(place) - MIXED // 2 + 1
    place -= row
    product, slope = 1.0, 0.0
    for i in range(MIXED):
        weights[0, i], weights[1, i] = product, slope
        product, slope = product * (place - i), slope * (place - i) + product
    product, slope, per_d = 1.0, 0.0, -1 / (_STEP * (0.5 - d))
    for i in range(MIXED - 1, -1, -1):
        share = _SHARES[i]
        weights[1, i] = (weights[1, i] * product + weights[0, i] * slope) * share * per_d
        weights[0, i] *= product * share
        product, slope = product * (place - i), slope * (place - i) + product
    return row
