"""Other processes whose parameters are paths over time.

Except in `local_autoregression`, x[t] = σ[t] Σ ψ_j e[t − j] with all the weights ψ taken at time t,
so the states are fixed functions of the shocks and only the loadings vary.
"""

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.block import block_at, invalid_block, new_block
from bayes_lm.kernels.builder import local_builder
from bayes_lm.kernels.compiler.jit import jit
from bayes_lm.kernels.matrices import product
from bayes_lm.kernels.processes.arfima import arfima_block

_TOLERANCE, _MOST_NODES = 1e-9, 400
_DOUBLINGS, _MEANS = 10, 14


@local_builder
def scaled_arfima(parameters: Array, settings: Array) -> Array:
    """σ[t] times a stationary ARFIMA. From the path σ, (d, φ…, θ…), and (times, 1, p, q, whole)."""
    times, p, q, whole = settings[0], settings[2], settings[3], settings[4]
    sigma, constants = parameters[:times], parameters[times - 1 :].copy()
    constants[0], constants[1] = constants[1], 1
    if not _all_within(sigma, -1e-300, np.inf):
        return invalid_block()
    unit = block_at(arfima_block(constants, np.array([times, p, q, 1, whole])), 0)
    packed = new_block(len(unit.start_cov), 1, 1, times)
    block = block_at(packed, 0)
    block.stationary[0] = 1
    for i in range(len(unit.start_cov)):
        block.parameter_dependent[i] = unit.parameter_dependent[i]
        for j in range(len(unit.start_cov)):
            block.transition[0, i, j] = unit.transition[0, i, j]
            block.state_cov[0, i, j] = unit.state_cov[0, i, j]
            block.start_cov[i, j] = unit.start_cov[i, j]
        for t in range(times):
            block.loading[t, 0, i] = sigma[t] * unit.loading[0, 0, i]
    return packed


@local_builder
def moving_average(parameters: Array, settings: Array) -> Array:
    """The weights of ARFIMA(p, d, q) to lag m, on the last m + 1 shocks. Exact for an MA(q ≤ m).

    From the paths (d, σ, φ…, θ…) and (times, paths, p, q, m).
    """
    times, p, q, size = settings[0], settings[2], settings[3], settings[4] + 1
    paths = parameters.reshape(-1, times)
    d, sigma, ar, ma = paths[0], paths[1], paths[2 : 2 + p], paths[2 + p :]
    if not (_all_within(d, -1.0, 0.5) and _all_within(sigma, -1e-300, np.inf)):
        return invalid_block()
    packed, fractional = new_block(size, 1, 1, times), np.empty(size, np.complex128)
    block = block_at(packed, 0)
    block.state_cov[0, 0, 0] = 1
    for j in range(size):
        block.start_cov[j, j] = 1
        if j:
            block.transition[0, j, j - 1] = 1
    loading = block.loading
    for t in range(times):
        for j in range(size):
            fractional[j] = fractional[j - 1] * ((j - 1 + d[t]) * (1 / j)) if j else sigma[t]
            weight = fractional[j]
            for i in range(min(q, j)):
                weight += ma[i, t] * fractional[j - 1 - i]
            for i in range(min(p, j)):
                weight += ar[i, t] * loading[t, 0, j - 1 - i]
            loading[t, 0, j] = weight
    return packed


@local_builder
def geometric(parameters: Array, settings: Array) -> Array:
    """ψ_j = φʲ. From the paths (d, σ, φ), of which d is not read, and (times, 3).

    The states are AR(1) filters of the one shock, with roots x_k spread over the range of φ. The
    loadings project φʲ on their weights x_kʲ, which leaves the share |Π (φ − x_k)/(1 − x_k φ)|.
    """
    times = settings[0]
    sigma, phi = parameters[times : 2 * times], parameters[2 * times :]
    if not (_all_within(phi, -1.0, 1.0) and _all_within(sigma, -1e-300, np.inf)):
        return invalid_block()
    roots = _roots(np.arctanh(phi.real.min()), np.arctanh(phi.real.max()))
    m = roots.size
    packed, scales = new_block(m, 1, 1, times), 1 - roots**2
    block = block_at(packed, 0)
    for k in range(m):
        block.transition[0, k, k] = roots[k]
        for i in range(m):
            block.state_cov[0, k, i], block.start_cov[k, i] = 1, 1 / (1 - roots[k] * roots[i])
            if i != k:
                scales[k] *= (1 - roots[i] * roots[k]) / (roots[k] - roots[i])
    loading, factors = block.loading, np.empty(m, np.complex128)
    for t in range(times):
        before, after = sigma[t], 1 + 0j
        for k in range(m):
            inverse = 1 / (1 - roots[k] * phi[t])
            factors[k] = (phi[t] - roots[k]) * inverse
            loading[t, 0, k] = before * scales[k] * inverse
            before *= factors[k]
        for k in range(m - 1, -1, -1):
            loading[t, 0, k] *= after
            after *= factors[k]
    return packed


@local_builder
def local_autoregression(parameters: Array, settings: Array) -> Array:
    """x[t] = Σ a_j[t] x[t − j] + σ[t] e[t]. From the paths (σ, a…) and (times, p + 1).

    The states are the last p values and the next shock. The process has run for 1,024 steps at its
    first coefficients, which gives the stationary initial state. Explosive roots are drawn back to
    the unit circle for those steps, smoothly, so that any coefficients have a distribution.
    """
    times, p = settings[0], settings[1] - 1
    paths = parameters.reshape(-1, times)
    packed = new_block(p + 1, times)
    block = block_at(packed, 0)
    for time in range(times):
        step = block.transition[time - 1]  # the last is never taken, so it holds the first time's
        step[0, p] = paths[0, time]
        for j in range(p):
            step[0, j] = paths[1 + j, time]
            if j:
                step[j, j - 1] = 1
    block.state_cov[0, p, p] = block.start_cov[p, p] = block.loading[0, 0, 0] = 1
    block.parameter_dependent[:] = 1

    power, start = block.transition[-1] * _damping(block.transition[-1], p), block.start_cov
    for _ in range(_DOUBLINGS):
        start += product(product(power, start), power.T.copy())
        power = product(power, power)
    return packed if _all_within(paths[0], -1e-300, np.inf) else invalid_block()


@jit
def _damping(transition: Array, p: int) -> complex:
    """(1 + ‖Aᴶ‖²)^(−1/2J) for the lags' corner A and J = 1,024: one, or 1 / its largest root."""
    power, log_size = transition[:p, :p].copy(), 0.0
    for _ in range(_DOUBLINGS):
        size = np.abs(power.real).max() + 1e-100
        power = product(power / size, power / size)
        log_size = 2 * (log_size + np.log(size))
    log_square = 2 * log_size + np.log((power * power).sum() + 1e-200)
    excess = log_square if log_square.real > 40 else np.log(1 + np.exp(log_square))
    return np.exp(-excess / 2 ** (_DOUBLINGS + 1))


@jit
def _all_within(path: Array, lower: float, upper: float) -> bool:
    result = True
    for value in path:
        result &= lower < value.real < upper
    return result


@jit
def _roots(low: float, high: float) -> Array:
    """Zolotarev's points between tanh(low) and tanh(high), as many as it takes.

    They minimise the share left out, and keep the loadings near one. Chebyshev's points crowd the
    ends of a wide range, where the loadings then cancel. In artanh x these are log(dn)/2 at equal
    steps of Jacobi's function, which comes from the arithmetic-geometric mean.
    """
    middle, reach = (low + high) / 2, max((high - low) / 2, 0.02)
    above, below = np.ones(_MEANS + 1), np.full(_MEANS + 1, np.exp(-4 * reach))
    for i in range(_MEANS):
        above[i + 1], below[i + 1] = (above[i] + below[i]) / 2, np.sqrt(above[i] * below[i])
    for count in range(3, _MOST_NODES):
        roots, left = np.empty(count), 1.0
        for k in range(count):
            cotangent, dn = above[-1] / np.tan(np.pi * (k + 0.5) / (2 * count)), 1.0
            for i in range(_MEANS - 1, -1, -1):
                shift = cotangent**2 / above[i + 1]
                cotangent, dn = cotangent * dn, (below[i] + shift) / (above[i] + shift)
            roots[k] = np.tanh(middle + reach + np.log(dn) / 2)
            left *= (1 - dn) / (1 + dn)  # at the upper end; every peak is as high
        if left < _TOLERANCE:
            break
    return roots
