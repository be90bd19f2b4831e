"""Fractional integration whose d follows its own score (Bisaglia and Grigoletto).

    e[t] = y[t] + Σ_{0<j<t} π_j(d[t]) y[t−j] ~ N(0, σ²)        x[t] = ∂e[t]/∂d[t]
    d[t] = low + (high − low) logistic(g[t])                   g[t+1] = ω + β g[t] + α s[t]

The scaled score is s = −h e/σ. With u = (x/σ) ∂d/∂g, h is u, sign u or 1/u for the scalings 0, ½
and 1. The smooth one is r/√(r² + 1) with r = x/σ. A missing value takes its prediction, and s = 0.

π_j(d) is a polynomial in d whose coefficients are mixtures of fixed decays xʲ⁻¹. So the past enters
through exponentially weighted sums, and a step costs the same at any t.

The kernels take the arguments of `kernels.likelihood`, with no columns. `blocks` is (d[1], σ, α, β,
ω), and `weights` is the table from `tabulate`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import linalg, special

from bayes_lm._typing import Array
from bayes_lm.kernels.builder import builder
from bayes_lm.kernels.coefficients import log_densities
from bayes_lm.kernels.compiler import simd
from bayes_lm.kernels.compiler.jit import given, inline, jit, kernel, sweep
from bayes_lm.kernels.compiler.simd import SIMD_WIDTH, aligned_zeros, load, narrow, store
from bayes_lm.kernels.likelihood import PROBLEM, Evaluation, Kernels, evaluation, likelihood

SMOOTH = -1.0  # in place of a scaling
_SETTINGS, _DECAYS, _POWERS = range(3)  # rows of the table; the last is the first of many
_LOW, _HIGH, _SCALING = range(3)  # places in the row of settings
_FIRST_D, _SIGMA, _ALPHA, _BETA, _OMEGA = range(5)  # places in `blocks`
_SPACING = 0.36  # of log(−log x)


class Run(NamedTuple):
    """The course of the recursion, with one entry for each time."""

    d: Array
    prediction: Array
    y: Array  # with its missing values filled in
    g: Array
    first: Array  # x
    second: Array  # ∂x/∂d


def tabulate(times: int, low: float, high: float, scaling: float) -> Array:
    """Return rows of (low, high, scaling), of the decays, and of their mix for each power of d.

    d is scaled to (−1, 1). The mixtures are fitted by least squares, to about 1e-11.
    """
    times = max(times, 200)
    width = SIMD_WIDTH * int(np.ceil(np.log(50 * times) / _SPACING / SIMD_WIDTH))
    decays = np.r_[0.0, np.exp(-np.geomspace(5, 0.15 / times, width - 2)), 1.0]
    lags = np.unique(np.r_[1:100, np.geomspace(100, times, 400).round()])
    weight = np.sqrt(np.gradient(lags))[:, None]
    for count in range(2 * SIMD_WIDTH, 6 * SIMD_WIDTH, SIMD_WIDTH):
        points = chebyshev.chebpts1(count)
        d = low + (high - low) * (points + 1) / 2
        wanted = special.poch(lags[:, None] + 1, -d - 1) * special.rgamma(-d)
        wanted[0] = -d
        series = chebyshev.chebfit(points, (weight * wanted).T, count - 1)
        if np.abs(series[-2:]).max() < 1e-11:
            break
    design = weight * decays ** (lags[:, None] - 1)
    lengths = np.linalg.norm(design, axis=0)
    mixtures = linalg.lstsq(design / lengths, series.T, cond=1e-14)[0].T / lengths
    monomials = [chebyshev.cheb2poly(unit) for unit in np.eye(count)]
    powers = [np.pad(row, (0, count - row.size)) for row in monomials]
    settings = np.pad([low, high, scaling], (0, width - 3))
    return np.vstack([settings, decays, np.transpose(powers) @ mixtures])


@builder
def parameters_as_given(parameters: Array, settings: Array) -> Array:
    return parameters.copy()


@kernel(given(1), given(1), given(2), given(1), given(1))
def run(blocks: Array, values: Array, table: Array, shocks: Array, path: Array) -> Run:
    """Run the recursion. Any `shocks` draw the missing values, and any `path` replaces d."""
    return _run(blocks, values, table, shocks, path)


@likelihood
def loglik(
    blocks: Array,
    values: Array,
    weights: Array,
    columns: Array,
    prior: Array,
    series: Array,
    differentiate: bool,
    effort: int,
) -> Evaluation:
    history, sigma = _run(blocks, values, weights, values[:0], values[:0]), blocks[_SIGMA]
    squares, count = 0.0, 0
    for t in range(values.size):
        if not np.isnan(values[t]):
            squares, count = squares + (values[t] - history.prediction[t]) ** 2, count + 1
    value = -0.5 * (count * np.log(2 * np.pi * sigma**2) + squares / sigma**2)
    in_blocks, in_values = np.zeros(blocks.size), np.zeros(values.size)
    if differentiate and np.isfinite(value):
        scratch = aligned_zeros(2, weights.shape[1]), aligned_zeros(1, len(weights) - _POWERS)
        _backward(blocks, values, weights, history, in_blocks, in_values, *scratch)
        if not np.isfinite(in_blocks.sum()):  # the recursion is chaotic here
            in_blocks[:], in_values[:] = 0.0, 0.0
    value = value if np.isfinite(value) else -np.inf
    return evaluation(value, in_blocks, in_values, np.empty(0), np.empty((0, 0)), 0.0)


@kernel(*PROBLEM)
def one_step(
    blocks: Array, values: Array, weights: Array, columns: Array, prior: Array, series: Array
) -> tuple[Array, Array, Array]:
    errors = values - _run(blocks, values, weights, values[:0], values[:0]).prediction
    variances = np.where(np.isnan(values), np.inf, blocks[_SIGMA] ** 2)
    return log_densities(errors, variances), errors, variances


@kernel(*PROBLEM, given(1))
def simulate(
    blocks: Array,
    values: Array,
    weights: Array,
    columns: Array,
    prior: Array,
    series: Array,
    shocks: Array,
) -> Array:
    return _run(blocks, np.full(values.size, np.nan), weights, shocks, values[:0]).y


KERNELS = Kernels(loglik, one_step, simulate)


@jit
def _run(blocks: Array, values: Array, table: Array, shocks: Array, path: Array) -> Run:
    n, count, width = values.size, len(table) - _POWERS, table.shape[1]
    history = Run(np.empty(n), np.empty(n), np.empty(n), np.empty(n), np.empty(n), np.empty(n))
    by_state = aligned_zeros(width, count)
    for i in range(count):
        for k in range(width):
            by_state[k, i] = table[_POWERS + i, k]
    scratch = aligned_zeros(1, width), aligned_zeros(1, count)
    _forward(blocks, values, table, by_state, shocks, path, history, *scratch)
    return history


@inline
def _scaled(scaling: float, x: float, sigma: float, slope: float) -> tuple[float, float]:
    """Return h and its derivative in x, where `slope` is ∂d/∂g."""
    if scaling == SMOOTH:
        inverse = 1 / np.sqrt(x * x + sigma**2)
        return x * inverse, (sigma * inverse) ** 2 * inverse
    if scaling == 0:
        return x * slope / sigma, slope / sigma
    if scaling == 0.5:
        return np.sign(x), 0.0
    return (sigma / (x * slope), -sigma / (x * x * slope)) if x * slope != 0 else (0.0, 0.0)


@simd.in_strips
def _product(c: int, zeros: Any, target: Array, i: int, vector: Array, matrix: Array) -> None:
    """target[i] = vector[0] @ matrix, in four sums that do not wait for each other."""
    first = second = third = fourth = zeros
    for r in range(0, len(matrix), 4):
        first = first + load(matrix, r, c, zeros) * vector[0, r]
        second = second + load(matrix, r + 1, c, zeros) * vector[0, r + 1]
        third = third + load(matrix, r + 2, c, zeros) * vector[0, r + 2]
        fourth = fourth + load(matrix, r + 3, c, zeros) * vector[0, r + 3]
    store(target, i, c, (first + second) + (third + fourth))


@inline
def _horner(polynomial: Array, z: float) -> tuple[float, float, float]:
    """Return a polynomial and two derivatives, as even(z²) + z · odd(z²) to halve the latency."""
    w = z * z
    even = even_1 = even_2 = odd = odd_1 = odd_2 = 0.0
    for i in range(polynomial.shape[1] - 2, -1, -2):
        even_2, even_1, even = even_2 * w + even_1, even_1 * w + even, even * w + polynomial[0, i]
        odd_2, odd_1, odd = odd_2 * w + odd_1, odd_1 * w + odd, odd * w + polynomial[0, i + 1]
    first = odd + 2 * z * (even_1 + z * odd_1)
    return even + z * odd, first, 2 * even_1 + 6 * z * odd_1 + 8 * w * (even_2 + z * odd_2)


@sweep
def _forward(
    blocks: Array,
    values: Array,
    table: Array,
    by_state: Array,
    shocks: Array,
    path: Array,
    history: Run,
    sums: Array,
    polynomial: Array,
) -> None:
    low, high, scaling = table[_SETTINGS, _LOW], table[_SETTINGS, _HIGH], table[_SETTINGS, _SCALING]
    sigma, alpha, beta, omega = blocks[_SIGMA], blocks[_ALPHA], blocks[_BETA], blocks[_OMEGA]
    valid = low < blocks[_FIRST_D] < high and sigma >= 0
    g = np.log((blocks[_FIRST_D] - low) / (high - blocks[_FIRST_D])) if valid else np.nan
    reach = (high - low) / 2
    per_d, per_sigma = 1 / reach, 1 / sigma
    for t in range(values.size):
        share = (path[t] - low) / (high - low) if path.size else 1 / (1 + np.exp(-g))
        _product(polynomial, 0, sums, by_state)
        value, first, second = _horner(polynomial, 2 * share - 1)
        y, x, step = values[t], first * per_d, 0.0
        if np.isnan(y) and shocks.size:
            y = sigma * shocks[t] - value
        if np.isnan(y):
            y = -value
        elif alpha != 0:
            h, _ = _scaled(scaling, x, sigma, 2 * reach * share * (1 - share))
            step = -(y + value) * per_sigma * h
        history.d[t], history.prediction[t], history.y[t] = low + 2 * reach * share, -value, y
        history.g[t], history.first[t], history.second[t] = g, x, second * per_d**2
        g = omega + beta * g + alpha * step
        for c in range(0, sums.shape[1], SIMD_WIDTH):
            store(sums, 0, c, load(sums, 0, c, narrow()) * load(table, _DECAYS, c, narrow()) + y)


@sweep
def _backward(
    blocks: Array,
    values: Array,
    table: Array,
    history: Run,
    in_blocks: Array,
    in_values: Array,
    bars: Array,
    polynomial: Array,
) -> None:
    """Run back: bars[0] is the derivative in the running sums, and `later` that in the next g."""
    low, high, scaling = table[_SETTINGS, _LOW], table[_SETTINGS, _HIGH], table[_SETTINGS, _SCALING]
    sigma, alpha, beta, reach = blocks[_SIGMA], blocks[_ALPHA], blocks[_BETA], (high - low) / 2
    per_d, per_sigma, mixtures = 1 / reach, 1 / sigma, table[_POWERS:]
    later = in_y = in_sigma = in_alpha = in_beta = in_omega = slope = 0.0
    for t in range(values.size - 1, -1, -1):
        z, x = (history.d[t] - low) * per_d - 1, history.first[t]
        slope, in_g, in_x = reach * (1 - z * z) / 2, beta * later, 0.0
        in_omega, in_beta = in_omega + later, in_beta + later * history.g[t]
        if np.isnan(values[t]):
            in_error = -in_y
        else:
            error = (values[t] - history.prediction[t]) * per_sigma
            h, per_x = _scaled(scaling, x, sigma, slope)
            in_alpha, in_step = in_alpha - later * error * h, alpha * later
            in_error, in_x = -(error + in_step * h) * per_sigma, -in_step * error * per_x
            in_sigma -= (1 + in_x * x) * per_sigma + in_error * error
            in_values[t] = in_error + in_y
            if scaling != SMOOTH:  # h holds ∂d/∂g as it holds x
                in_g -= in_x * x * z
        later = in_g + (in_error * x + in_x * history.second[t]) * slope

        power, lower, in_z = 1.0, 0.0, in_x * per_d  # z to an even power, and to the one below
        for i in range(0, polynomial.shape[1], 2):
            polynomial[0, i] = in_error * power + in_z * i * lower
            polynomial[0, i + 1] = (in_error * z + in_z * (i + 1)) * power
            power, lower = power * (z * z), power * z
        _product(bars, 1, polynomial, mixtures)
        running = narrow()
        for c in range(0, bars.shape[1], SIMD_WIDTH):
            bar = load(bars, 0, c, running) * load(table, _DECAYS, c, running)
            bar = bar + load(bars, 1, c, running)
            store(bars, 0, c, bar)
            running = running + bar
        in_y = simd.total(running)
    in_blocks[_FIRST_D], in_blocks[_SIGMA], in_blocks[_ALPHA] = later / slope, in_sigma, in_alpha
    in_blocks[_BETA], in_blocks[_OMEGA] = in_beta, in_omega
