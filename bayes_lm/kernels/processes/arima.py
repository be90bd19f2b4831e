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
from bayes_lm.kernels.differenced.compact import compact_at, new_compact
from bayes_lm.kernels.processes.lags import SMOOTH, solve, variance_ratio

_NEGLIGIBLE = 1e-22  # an autocorrelation that cannot show, whatever the differences do to it


@builder
def arima(parameters: Array, settings: Array) -> Array:
    """Build it from (σ, φ…, θ…, Φ…, Θ…) and (p, q, P, Q, s, the coefficients of δ…)."""
    stable, shock, ratio = _sides(parameters, settings)
    if ratio == np.inf:
        return invalid_block()
    whole = _product(stable, settings[5:].astype(np.complex128))

    m = max(whole.size - 1, shock.size)
    stationary = whole.size == stable.size
    _, ma, _, seasonal_ma = _coefficients(parameters, settings)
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


@builder
def compact_arima(parameters: Array, settings: Array) -> Array:
    """Build a compact block. The settings are the most lags to give, then those of `arima`."""
    most, settings = settings[0], settings[1:]
    stable, shock, ratio = _sides(parameters, settings)
    if ratio == np.inf:
        return invalid_block()
    inner = _autoregression(stable, most + shock.size)
    products = _product(shock, shock[::-1].copy())
    lags = min(most, inner.size + shock.size - 1)
    packed = new_compact(parameters, settings, lags)
    gamma = compact_at(packed, 0).autocovariances
    for j in range(products.size):
        shift = j + 1 - shock.size
        for h in range(lags if products[j] != 0 else 0):
            if abs(h - shift) < inner.size:
                gamma[h] += products[j] * inner[abs(h - shift)]
    return packed


@jit
def _coefficients(parameters: Array, settings: Array) -> tuple[Array, Array, Array, Array]:
    """φ, θ, Φ and Θ."""
    a = 1 + settings[0]
    b = a + settings[1]
    c = b + settings[2]
    rest = parameters.copy()
    return rest[1:a], rest[a:b], rest[b:c], rest[c:]


@jit
def _sides(parameters: Array, settings: Array) -> tuple[Array, Array, float]:
    """φ(B) Φ(Bˢ), σ θ(B) Θ(Bˢ), and the former's `variance_ratio`, or ∞ if any is out of range."""
    (ar, ma, seasonal_ar, seasonal_ma), period = _coefficients(parameters, settings), settings[4]
    ratio = variance_ratio(ar) * variance_ratio(seasonal_ar)
    stable = _product(_polynomial(-ar, 1), _polynomial(-seasonal_ar, period))
    shock = _product(_polynomial(ma, 1), _polynomial(seasonal_ma, period)) * parameters[0]
    return stable, shock, ratio if parameters[0].real >= 0 and ratio < np.inf else np.inf


@jit
def _autoregression(stable: Array, most: int) -> Array:
    """The autocovariances of stable(B) w = e, until they have died away or are `most` many.

    Levinson's recursion runs down to the partial autocorrelations, and up again with γ.
    """
    p = stable.size - 1
    current, partial = stable.copy(), np.zeros(p + 1, np.complex128)
    gamma = np.zeros(max(most, p + 1), np.complex128)
    gamma[0] = 1
    for order in range(p, 0, -1):
        partial[order] = current[order]
        scale = 1 / (1 - partial[order] * partial[order])
        _mix_with_reverse(current, order, -partial[order], scale)
        gamma[0] *= scale
    for order in range(1, p + 1):
        _mix_with_reverse(current, order, partial[order], 1 + 0j)
        for j in range(1, order + 1):
            gamma[order] -= current[j] * gamma[order - j]

    last = p  # the last that is not negligible; the next p show what a small change would add
    for h in range(p + 1, gamma.size):
        if h > last + p:
            return gamma[:h]
        for j in range(1, p + 1):
            if stable[j] != 0:
                gamma[h] -= stable[j] * gamma[h - j]
        if abs(gamma[h].real) > _NEGLIGIBLE * gamma[0].real:
            last = h
    return gamma


@jit
def _mix_with_reverse(current: Array, order: int, share: complex, scale: complex) -> None:
    """a[j] ← scale (a[j] + share a[order − j]) for 0 < j < order."""
    for j in range(1, order // 2 + 1):
        low, high = current[j], current[order - j]
        current[j], current[order - j] = scale * (low + share * high), scale * (high + share * low)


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
        for j in range(second.size if first[i] != 0 else 0):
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
