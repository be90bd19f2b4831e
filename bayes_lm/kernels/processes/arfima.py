"""The block of φ(B) (1 − B)^d x = θ(B) ω, for −1 < d < 1.5.

Rounding shows in the mixture of AR(1) processes at either end of the range, so there a whole
difference or sum moves into θ or φ. The likelihood is the same on both sides of each switch.

Where there are lag polynomials, the sum u of the mixture feeds a chain of lags of w,

    w[t] = φ₁ w[t−1] + … + u[t−1],      x[t] = w[t] + θ₁ w[t−1] + …

Feeding the sum of the step before gives the same distribution, with independent state noises.
"""

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.block import Block, block_at, invalid_block, new_constant_block
from bayes_lm.kernels.builder import builder
from bayes_lm.kernels.compiler.jit import jit
from bayes_lm.kernels.matrices import add
from bayes_lm.kernels.processes.ar_mixture import ar_mixture
from bayes_lm.kernels.processes.lags import SMOOTH, nonzero, solve, variance_ratio

_DIFFERENCE_BELOW = -0.5
_LARGEST_VARIANCE = 1e3  # of the mixture, which is about horizon^(2d − 1), before rounding shows
_SHORTEST_HORIZON, _LONGEST_HORIZON = 100.0, 1e12


@builder
def arfima(parameters: Array, settings: Array) -> Array:
    """Build it from (d, σ, φ…, θ…) and (times, p, q, stationary, whole).

    A process that is not `stationary` is x[t] − x[0]: its level is a coefficient of the model.
    `whole` promises that d is a fixed whole number, which needs no mixture.
    """
    return arfima_block(parameters, settings)


@jit
def arfima_block(parameters: Array, settings: Array) -> Array:
    times, p, q, stationary, whole = settings[0], settings[1], settings[2], settings[3], settings[4]
    d, scale = parameters[0], parameters[1] ** 2
    ar, ma = _times(parameters[2 : 2 + p], 1.0), _times(parameters[2 + p : 2 + p + q], 1.0)
    ratio, upper = variance_ratio(ar), 0.5 if stationary else 1.5
    if not (-1 < d.real < upper and parameters[1].real >= 0 and ratio < np.inf):
        return invalid_block()

    smooth = ratio * variance_ratio(_times(ma, -1.0)) > SMOOTH
    horizon = min(max(times + 6 * _memory(ar), _SHORTEST_HORIZON), _LONGEST_HORIZON)
    if whole:
        sums = round(d.real)
        roots, variances = np.zeros(1), np.zeros(1, np.complex128)
        variances[0] = 1
    else:
        large = horizon ** (2 * d.real - 1) > _LARGEST_VARIANCE
        sums = -1 if d.real < _DIFFERENCE_BELOW else 1 if large else 0
        horizon *= max(1.0, 4 * (d.real - sums) - 1)  # larger variances show its far end's error
        constant = sums == 1 or (sums == 0 and stationary != 0)
        roots, variances = ar_mixture(d - sums, horizon, constant)
    for k in range(variances.size):
        variances[k] *= scale
    if sums < 0:
        ma = _times(_times_difference(_times(ma, -1.0)), -1.0)
    ar_order = p + 1 if sums > 0 else p
    lags = max(ar_order, ma.size + 1) if p or ma.size or sums else 0
    chain = roots.size  # where the lags start

    packed = new_constant_block(chain + lags + (0 if stationary else 1), smooth and not stationary)
    block = block_at(packed, 0)
    transition, loading, start = block.transition[0], block.loading[0, 0], block.start_cov
    for k in range(chain):
        transition[k, k], start[k, k] = roots[k], variances[k]
        block.state_cov[0, k, k] = variances[k] * ((1 - roots[k]) * (1 + roots[k]))
        if lags:
            transition[chain, k] = 1
        else:
            loading[k] = 1
    if lags:
        _start_of_lags(start, roots, variances, ar, lags)
        for j in range(lags):
            loading[chain + j] = 1 if j == 0 else ma[j - 1] if j <= ma.size else 0
            transition[chain, chain + j] = ar[j] if j < p else 0
            if j:
                transition[chain + j, chain + j - 1] = 1
            on_ar = p > 0 and j < ar_order
            block.parameter_dependent[chain + j] = on_ar or (q > 0 and 0 < j <= ma.size)
    if stationary:
        block.stationary[0] = 1
        return packed

    if smooth:
        add(block.presample[0], transition)
    if sums > 0:
        summed = _times_difference(ar)
        for j in range(summed.size):
            transition[chain, chain + j] = summed[j]
    transition[-1, -1] = loading[-1] = 1
    _start_from_zero(block, chain, _from_zero(loading, chain, lags if sums > 0 else 0))
    return packed


@jit
def _times(values: Array, factor: float) -> Array:
    result = np.zeros(values.size, np.complex128)
    for i in range(values.size):
        result[i] = values[i] * factor
    return result


@jit
def _memory(ar: Array) -> float:
    """How many steps the AR part remembers at low frequencies: 1 / its roots' distance from 1."""
    taylor = np.zeros(ar.size + 1)
    taylor[0] = 1.0
    for j in range(ar.size):
        taylor[j + 1] = -ar[j].real
    memory = 0.0
    for order in range(ar.size + 1):
        for j in range(ar.size - 1, order - 1, -1):
            taylor[j] += taylor[j + 1]
        if order:
            memory = max(memory, abs(taylor[order] / nonzero(taylor[0])) ** (1 / order))
    return memory


@jit
def _times_difference(ar: Array) -> Array:
    """The coefficients of (1 − B)(1 − ar₁B − …), in the same convention."""
    result = np.zeros(ar.size + 1, np.complex128)
    result[0] = 1
    for j in range(ar.size):
        result[j] += ar[j]
        result[j + 1] -= ar[j]
    return result


@jit
def _start_of_lags(start: Array, roots: Array, variances: Array, ar: Array, lags: int) -> None:
    """Fill in the stationary covariances of the lags of w.

    With the mixture's state k they are x^(j+1) w_k / φ(x) at lag j. Among themselves they solve
    γ(h) − Σ φ_j γ(h − j) = Cov(u[t−1], w[t−h]).
    """
    chain, p = roots.size, ar.size
    size = max(lags, p + 1)
    equations = np.zeros((size, size + 1), np.complex128)
    for k in range(chain):
        polynomial = 0j
        for j in range(p - 1, -1, -1):
            polynomial = (polynomial + ar[j]) * roots[k]
        covariance = variances[k] / nonzero(1 - polynomial)
        for h in range(size):
            equations[h, size] += covariance
            covariance *= roots[k]
            if h < lags:
                start[k, chain + h] = start[chain + h, k] = covariance
    for h in range(size):
        equations[h, h] += 1
        for j in range(p):
            equations[h, abs(h - j - 1)] -= ar[j]
    solve(equations)
    for i in range(lags):
        for j in range(lags):
            start[chain + i, chain + j] = equations[abs(i - j), size]


@jit
def _from_zero(loading: Array, chain: int, summed: int) -> Array:
    """The matrix that takes the stationary states at time 0 to states whose output is zero.

    The `summed` lags of w become those of its running sum, taken as zero at the newest lag. The
    last state becomes a constant that cancels the output. The mixture's rows are those of the
    identity, and are left out.
    """
    last = loading.size - 1 - chain
    rows = np.zeros((last + 1, loading.size), np.complex128)
    for k in range(chain):
        rows[last, k] = -loading[k]
    for i in range(last):
        if i < summed:
            for j in range(i):
                rows[i, chain + j] = -1
        else:
            rows[i, chain + i] = 1
        for j in range(chain, chain + last):
            rows[last, j] -= loading[chain + i] * rows[i, j]
    return rows


@jit
def _start_from_zero(block: Block, chain: int, from_zero: Array) -> None:
    """Replace the stationary covariance P by A P Aᵀ + Q, where A is T times `_from_zero`.

    Among the mixture's states both A and P are diagonal, so only the other rows take products.
    """
    transition, start = block.transition[0], block.start_cov
    rest, m = from_zero.shape
    into_start, half = np.zeros((rest, m), np.complex128), np.zeros((rest, m), np.complex128)
    for i in range(rest):
        for k in range(chain):
            into_start[i, k] = transition[chain + i, k]
        for r in range(rest):
            _add_row(into_start, i, from_zero, r, transition[chain + i, chain + r])
        for k in range(chain):
            half[i, k] = into_start[i, k] * start[k, k]
            for j in range(chain, m):
                half[i, j] += into_start[i, k] * start[k, j]
        for r in range(chain, m):
            _add_row(half, i, start, r, into_start[i, r])

    for k in range(chain):  # these variances are stationary, and stay
        for i in range(rest):
            start[k, chain + i] = start[chain + i, k] = half[i, k] * transition[k, k]
    for i in range(rest):
        for r in range(rest):
            covariance = 0j
            for j in range(m):
                covariance += half[i, j] * into_start[r, j]
            start[chain + i, chain + r] = covariance
    if len(block.presample):
        for k in range(chain):
            block.presample[1, k, k] = transition[k, k]
        add(block.presample[1, chain:], into_start)


@jit
def _add_row(target: Array, i: int, source: Array, j: int, factor: complex) -> None:
    if factor != 0:
        for c in range(target.shape[1]):
            target[i, c] += factor * source[j, c]
