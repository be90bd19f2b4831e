"""The block of φ(B) Φ(Bˢ) δ(B) x = θ(B) Θ(Bˢ) ω, where δ has all its roots on the unit circle.

State j is what the past adds to x[t + j], so the AR side is one column of the transition and the MA
side is in the noise (Harvey 1989). Only one state is then parameter-dependent, whatever the orders.

x is zero before time 0, and δ(B) x is stationary. The first states of x and of δ(B) x are then
the same. The initial values of x are coefficients of the model.
"""

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.block import block_at, invalid_block, new_constant_block
from bayes_lm.kernels.builder import builder
from bayes_lm.kernels.compiler.jit import jit
from bayes_lm.kernels.processes.lags import SMOOTH, solve, variance_ratio


@builder
def arima(parameters: Array, settings: Array) -> Array:
    """Build it from (σ, φ…, θ…, Φ…, Θ…) and (p, q, P, Q, s, the coefficients of δ…)."""
    ends, period = 1 + np.cumsum(settings[:4]), settings[4]
    ar, ma = parameters[1 : ends[0]].copy(), parameters[ends[0] : ends[1]].copy()
    seasonal_ar, seasonal_ma = parameters[ends[1] : ends[2]].copy(), parameters[ends[2] :].copy()
    ratio = variance_ratio(ar) * variance_ratio(seasonal_ar)
    if not (parameters[0].real >= 0 and ratio < np.inf):
        return invalid_block()
    stable = _product(_polynomial(-ar, 1), _polynomial(-seasonal_ar, period))
    shock = _product(_polynomial(ma, 1), _polynomial(seasonal_ma, period)) * parameters[0]
    whole = _product(stable, settings[5:].astype(np.complex128))

    m = max(whole.size - 1, shock.size)
    stationary = whole.size == stable.size
    smooth = ratio * variance_ratio(-ma) * variance_ratio(-seasonal_ma) > SMOOTH
    packed = new_constant_block(m, smooth and not stationary)
    block = block_at(packed, 0)
    for i in range(m):
        block.differences[i] = whole[i + 1] if i + 1 < whole.size else 0
        block.transition[0, i, 0] = -block.differences[i]
        if i:
            block.transition[0, i - 1, i] = 1
    for i in range(shock.size):
        for j in range(shock.size):
            block.state_cov[0, i, j] = shock[i] * shock[j]
    _stationary_start(block.start_cov, stable, shock)
    block.loading[0, 0, 0], block.parameter_dependent[0] = 1, stable.size > 1
    block.stationary[0] = stationary
    for matrix in block.presample:  # both are the transition of δ(B) x
        for i in range(1, m):
            matrix[i - 1, i] = 1
        for i in range(1, stable.size):
            matrix[i - 1, 0] = -stable[i]
    return packed


@jit
def _polynomial(coefficients: Array, period: int) -> Array:
    """1 + c₁Bˢ + c₂B²ˢ + …"""
    result = np.zeros(coefficients.size * period + 1, np.complex128)
    result[0] = 1
    for j in range(coefficients.size):
        result[(j + 1) * period] = coefficients[j]
    return result


@jit
def _product(first: Array, second: Array) -> Array:
    result = np.zeros(first.size + second.size - 1, np.complex128)
    for i in range(first.size):
        for j in range(second.size):
            result[i + j] += first[i] * second[j]
    return result


@jit
def _stationary_start(start: Array, stable: Array, shock: Array) -> None:
    """Fill in the states' covariance for stable(B) w = shock(B) e, with e of variance one.

    The autocovariances give Cov(state j, w), and P = T P Tᵀ + Q the rest, from the last row up.
    """
    p, size = stable.size - 1, max(stable.size - 1, shock.size)
    ar, ma = np.zeros(size + 1, np.complex128), np.zeros(size + 1, np.complex128)
    for j in range(p):
        ar[j] = -stable[j + 1]
    psi, first = ma.copy(), ma.copy()
    for j in range(shock.size):
        ma[j] = psi[j] = shock[j]
        for i in range(min(j, p)):
            psi[j] += ar[i] * psi[j - 1 - i]
    for j in range(shock.size):
        for i in range(j, shock.size):
            first[j] += ma[i] * psi[i - j]

    equations = np.zeros((p + 1, p + 2), np.complex128)
    for h in range(p + 1):
        equations[h, p + 1] = first[h]
        for j in range(p + 1):
            equations[h, abs(h - j)] += stable[j]
    solve(equations)
    for j in range(p):
        for i in range(j, p):
            first[j] += ar[i] * equations[i + 1 - j, p + 1]

    for i in range(size - 1, -1, -1):
        for j in range(size):
            value = ma[i] * ma[j] + ar[i] * (ar[j] * first[0] + first[j + 1]) + ar[j] * first[i + 1]
            start[i, j] = value + (start[i + 1, j + 1] if max(i, j) + 1 < size else 0)
