"""Locally stationary fractional noise, x[t] = σ[t] Σ ψ_j(d[t]) e[t − j], as a semiseparable block.

With p = (1 − x)²/x as in `bank`, its covariance at times s ≥ t is

    σ[s] σ[t] sin(π d[s])/π ∫ x^(s−t) p^(−d[s]) (1 − x)^(d[s] − d[t]) (1 − x)/(1 + x) d log p.

At each node x of a quadrature this is loading(d[s]) · x^(s−t) · gain(d[t]). The fast end is the
bank's. At the slow end the integrand falls only like (1 − x)^(1 − d[s] − d[t]), whose sum does not
split between s and t, so there the nodes spread out doubly exponentially until it has died away.

Loadings and gains are smooth in log(½ − d). They are tabulated in that and interpolated, which
costs far less than their exponentials at every time.
"""

from typing import Any, NamedTuple

import numpy as np

from bayes_lm.kernels.block import block_at, invalid_block, shaped
from bayes_lm.kernels.builder import direct_builder
from bayes_lm.kernels.jit import Array, inline, jit, sweep
from bayes_lm.kernels.lanes import LANES, aligned_zeros, load, narrow, padded, store, total
from bayes_lm.kernels.processes.bank import FAST_END, FASTEST, SPACING, geometric_series

_FADED = -18.0  # the logarithm of what the slowest node may leave out
_NEGLIGIBLE = 1e-40  # products of such entries would be subnormal, and slow
_STEP, _POINTS = 0.04, 8  # of the table, and of each interpolation in it
_SHARES = 1 / np.array(
    [np.prod([i - j for j in range(_POINTS) if j != i]) for i in range(_POINTS)], float
)


class _Table(NamedTuple):
    loadings: Array  # (rows, m padded with zeros)
    gains: Array
    first: float  # log(½ − d) of its first row, in steps


@direct_builder
def local_fractional(parameters: Array, settings: Array, cotangent: Array) -> Array:
    """From the paths (d, σ) and (times, 2), for −½ < d < ½."""
    times = settings[0]
    d, sigma = parameters[:times], parameters[times:]
    valid = True
    for t in range(times):
        valid &= -0.5 < d[t] < 0.5 and sigma[t] >= 0
    if not valid:
        return np.zeros(2 * times) if cotangent.size else invalid_block().real.copy()

    roots, log_root_p, slopes = _nodes(max(times, 100), d.max())
    table = _tabulate(roots, log_root_p, slopes, d.min(), d.max())
    scratch = aligned_zeros(4, table.gains.shape[1])  # the weights, their slopes, and two rows
    if cotangent.size:
        gradient, slope = np.empty(2 * times), block_at(cotangent, 0)
        in_loading, in_gain = slope.loading.reshape(times, -1), slope.gain.reshape(times, -1)
        _pull_back(gradient, in_loading, in_gain, table, d, sigma, scratch)
        return gradient
    packed = shaped((roots.size, 1, 1, times, 1, times), np.float64)
    block = block_at(packed, 0)
    for k in range(roots.size):
        block.transition[0, k, k] = roots[k]
    _fill(block.loading.reshape(times, -1), block.gain.reshape(times, -1), table, d, sigma, scratch)
    return packed


@jit
def _nodes(horizon: int, highest: float) -> tuple[Array, Array, Array]:
    """The roots x, with log √p and its slope in the even grid. The white state is first."""
    knee, most = -np.log(horizon) - 1.0, 200
    roots, log_root_p, slopes = np.zeros(most), np.zeros(most), np.zeros(most)
    for k in range(1, most):
        even = 0.5 * (np.log(FASTEST) - SPACING * (k - 1))
        fade = np.exp(even - knee - 2.5)  # leaves the fast end exactly even
        spread = np.exp(knee - even - fade)
        log_root_p[k], slopes[k] = even - spread, 1 + spread * (1 + fade)
        if (1 - 2 * highest) * (log_root_p[k] - knee) < _FADED:
            break
        root_p = np.exp(log_root_p[k])
        roots[k] = (np.sqrt(1 + root_p**2 / 4) + root_p / 2) ** -2
    return roots[:k], log_root_p[:k], slopes[:k]


@jit
def _tabulate(roots: Array, log_root_p: Array, slopes: Array, low: float, high: float) -> _Table:
    first = np.floor(np.log(0.5 - high) / _STEP) - _POINTS // 2
    rows, m = int(np.log(0.5 - low) / _STEP - first) + _POINTS // 2 + 2, roots.size
    loadings, gains = aligned_zeros(rows, padded(m)), aligned_zeros(rows, padded(m))
    log_roots, stretch = np.log(roots), np.sqrt(4 + np.exp(2 * log_root_p))
    for row in range(rows):
        room = np.exp(_STEP * (first + row))  # ½ − d
        d, gains[row, 0] = 0.5 - room, 1.0
        height = SPACING * np.sin(np.pi * d) / np.pi
        for power in range(len(FAST_END)):
            moment = FASTEST**-d * geometric_series(height + 0j, d + power + 0j, power == 0).real
            for k in range(len(FAST_END)):
                loadings[row, k] += FAST_END[k, power] * moment
        for k in range(1, m):
            gain = np.exp(room * (log_root_p[k] + log_roots[k] / 2))  # (1 − x)^(½ − d)
            if gain < _NEGLIGIBLE:
                continue
            own = height * slopes[k] * gain * np.exp(-room * log_roots[k])
            handed = loadings[row, k] * np.exp(log_root_p[k]) / gain if k < len(FAST_END) else 0.0
            loadings[row, k], gains[row, k] = (own + handed) / stretch[k], gain
    return _Table(loadings, gains, first)


@inline
def _lagrange(weights: Array, table: _Table, d: float) -> int:
    """Put the weights at d, and their slopes in d, in two rows. Returns the table's first row."""
    place = np.log(0.5 - d) / _STEP - table.first
    row = int(place) - _POINTS // 2 + 1
    place -= row
    product, slope = 1.0, 0.0
    for i in range(_POINTS):
        weights[0, i], weights[1, i] = product, slope
        product, slope = product * (place - i), slope * (place - i) + product
    product, slope, per_d = 1.0, 0.0, -1 / (_STEP * (0.5 - d))
    for i in range(_POINTS - 1, -1, -1):
        share = _SHARES[i]
        weights[1, i] = (weights[1, i] * product + weights[0, i] * slope) * share * per_d
        weights[0, i] *= product * share
        product, slope = product * (place - i), slope * (place - i) + product
    return row


@inline
def _mixed(matrix: Array, row: int, column: int, weights: Array, which: int) -> Any:
    value = narrow()
    for i in range(_POINTS):
        value = value + load(matrix, row + i, column, value) * weights[which, i]
    return value


@sweep
def _fill(
    loading: Array, gain: Array, table: _Table, d: Array, sigma: Array, scratch: Array
) -> None:
    for t in range(d.size):
        row = _lagrange(scratch, table, d[t])
        for c in range(0, scratch.shape[1], LANES):
            store(scratch, 2, c, _mixed(table.loadings, row, c, scratch, 0) * sigma[t])
            store(scratch, 3, c, _mixed(table.gains, row, c, scratch, 0) * sigma[t])
        for k in range(loading.shape[1]):
            loading[t, k], gain[t, k] = scratch[2, k], scratch[3, k]


@sweep
def _pull_back(
    gradient: Array,
    loading: Array,
    gain: Array,
    table: _Table,
    d: Array,
    sigma: Array,
    scratch: Array,
) -> None:
    """A load may run past its row into the rest of the block, where it meets the table's zeros."""
    for t in range(d.size):
        row, in_d, in_sigma = _lagrange(scratch, table, d[t]), narrow(), narrow()
        for c in range(0, scratch.shape[1], LANES):
            first, second = load(loading, t, c, in_d), load(gain, t, c, in_d)
            in_sigma = in_sigma + first * _mixed(table.loadings, row, c, scratch, 0)
            in_sigma = in_sigma + second * _mixed(table.gains, row, c, scratch, 0)
            in_d = in_d + first * _mixed(table.loadings, row, c, scratch, 1)
            in_d = in_d + second * _mixed(table.gains, row, c, scratch, 1)
        gradient[t], gradient[d.size + t] = total(in_d) * sigma[t], total(in_sigma)
