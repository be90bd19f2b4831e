"""Schur's factorisation K = L F Lᵀ of a Toeplitz covariance, and its reverse pass.

It is the Chandrasekhar recursion of a moving average, whose transition only shifts. From M = γ and
W = γ[1:], each step has F = M[0] and ρ = W[0] / F, its column of L is M / F, and then

    (M, W) ← (M − ρ W, W − ρ M),      W ← W[1:]

The shift is a move of a window along a longer row. The reverse pass undoes the rotations, so it
needs only ρ, and memory is linear however many autocovariances there are.

Data are rows of times + `SIMD_WIDTH` numbers. The times may go on beyond the steps that are taken.
"""

from typing import NamedTuple

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.compiler import simd
from bayes_lm.kernels.compiler.jit import inline, jit, sweep
from bayes_lm.kernels.compiler.simd import SIMD_WIDTH, load, narrow, padded, store, total
from bayes_lm.kernels.kalman.algebra import flush


class Factor(NamedTuple):
    variances: Array  # (steps,) F
    ratios: Array  # (steps,) ρ
    gains: Array  # (1, width) the latest M
    window: Array  # (1, times + SIMD_WIDTH) the latest W, which starts at the latest step


@jit
def start(gamma: Array, steps: int, room: int) -> Factor:
    """The factor before its first step, for rows of `room` numbers."""
    gains, window = np.zeros((1, padded(gamma.size))), np.zeros((1, room))
    for h in range(min(gamma.size, room)):
        gains[0, h] = gamma[h]
        if h:
            window[0, h - 1] = gamma[h]
    return Factor(np.empty(steps), np.empty(steps), gains, window)


@sweep
def whiten(factor: Factor, data: Array) -> None:
    """Take the steps, and turn each row into its innovations over their standard deviations.

    From any later times their predictions are subtracted.
    """
    simd.keep_rolled()
    gains = factor.gains
    for t in range(factor.variances.size):
        precision, reach = 1.0 / gains[0, 0], _reach(factor, t)
        scale = np.sqrt(precision)
        for j in range(len(data)):
            innovation = data[j, t]
            if innovation != 0:
                _add_gains(data, j, t, gains, reach, flush(-innovation * precision))
                data[j, t] = flush(innovation * scale)
        _advance(factor, t, precision, reach)


@sweep
def colour(factor: Factor, shocks: Array, series: Array) -> None:
    """Take the steps, and add L √F shocks to the one row of `series`."""
    simd.keep_rolled()
    for t in range(factor.variances.size):
        precision, reach = 1.0 / factor.gains[0, 0], _reach(factor, t)
        _add_gains(series, 0, t, factor.gains, reach, shocks[t] * np.sqrt(precision))
        _advance(factor, t, precision, reach)


@sweep
def carry_along(
    factor: Factor, other: Factor, white: Array, predictions: Array, explained: Array
) -> None:
    """Predict another series at each step, given the rows up to that step.

    `other` starts from its covariances with the earlier differences. They take the same rotations.
    """
    simd.keep_rolled()
    gains = other.gains
    for t in range(factor.variances.size):
        precision, reach = 1.0 / factor.variances[t], _reach(other, t)
        for j in range(len(white)):
            if white[j, t] != 0:
                _add_gains(predictions, j, t, gains, reach, white[j, t] * np.sqrt(precision))
        for c in range(0, reach, SIMD_WIDTH):
            gain = load(gains, 0, c, narrow())
            store(explained, 0, t + c, load(explained, 0, t + c, gain) + gain * gain * precision)
        _rotate(other, t, factor.ratios[t], reach)


@sweep
def back_substitute(factor: Factor, white: Array, solved: Array) -> None:
    """Fill the zeros of `solved` with L⁻ᵀ white / √F. It uses the factor up."""
    simd.keep_rolled()
    variances, ratios, gains, window = factor
    for t in range(variances.size - 1, -1, -1):
        precision, ratio, reach = 1.0 / variances[t], ratios[t], _reach(factor, t)
        scale, growth = np.sqrt(precision), 1.0 / (1.0 - ratio * ratio)
        for c in range(0, reach, SIMD_WIDTH):
            change = load(window, 0, t + c, narrow())
            gain = (load(gains, 0, c, change) + change * ratio) * growth
            store(gains, 0, c, gain)
            store(window, 0, t + c, change + gain * ratio)
        for j in range(len(white)):
            sums = narrow()
            for c in range(0, reach, SIMD_WIDTH):
                sums = sums + load(solved, j, t + c, sums) * load(gains, 0, c, sums)
            solved[j, t] = flush(white[j, t] * scale - total(sums) * precision)


@jit
def reverse(factor: Factor, white: Array, count: int) -> tuple[Array, Array]:
    """The gradients of −½ Σ log F − ½ |white|² in `count` autocovariances and in the last row.

    That last one is −K⁻¹ row. It uses the factor up.
    """
    gain_bars, window_bars = np.zeros(factor.gains.shape), np.zeros(factor.window.shape)
    bars, firsts = np.zeros(white.shape), np.zeros(len(white), np.int64)
    for j in range(len(white) - 1):  # a row has no part in the steps before it starts
        while firsts[j] < factor.variances.size and white[j, firsts[j]] == 0:
            firsts[j] += 1
    _backward(factor, white, firsts, gain_bars, window_bars, bars)
    slopes = gain_bars[0, :count].copy()
    for h in range(1, min(count, window_bars.size)):
        slopes[h] += window_bars[0, h - 1]
    return slopes, bars[-1]


@inline
def _reach(factor: Factor, t: int) -> int:
    """How many entries of M and W still bear on any time."""
    return min(factor.gains.shape[1], factor.window.shape[1] - SIMD_WIDTH - t)


@inline
def _add_gains(data: Array, j: int, t: int, gains: Array, reach: int, multiple: float) -> None:
    for c in range(0, reach, SIMD_WIDTH):
        gain = load(gains, 0, c, narrow())
        store(data, j, t + c, load(data, j, t + c, gain) + gain * multiple)


@inline
def _advance(factor: Factor, t: int, precision: float, reach: int) -> None:
    ratio = flush(factor.window[0, t] * precision)
    factor.variances[t], factor.ratios[t] = factor.gains[0, 0], ratio
    _rotate(factor, t, ratio, reach)


@inline
def _rotate(factor: Factor, t: int, ratio: float, reach: int) -> None:
    gains, window = factor.gains, factor.window
    for c in range(0, reach, SIMD_WIDTH):
        gain, change = load(gains, 0, c, narrow()), load(window, 0, t + c, narrow())
        store(gains, 0, c, gain - change * ratio)
        store(window, 0, t + c, change - gain * ratio)


@sweep
def _backward(
    factor: Factor, white: Array, firsts: Array, gain_bars: Array, window_bars: Array, bars: Array
) -> None:
    simd.keep_rolled()
    variances, ratios, gains, window = factor
    variance_bar, first_bar = 0.0, 0.0  # what is still to be added to M̄[0] and W̄[t + 1]
    for t in range(variances.size - 1, -1, -1):
        precision, ratio, reach = 1.0 / variances[t], ratios[t], _reach(factor, t)
        scale, growth, sums = np.sqrt(precision), 1.0 / (1.0 - ratio * ratio), narrow()
        gain_bars[0, 0] += variance_bar
        window_bars[0, t + 1] += first_bar
        for c in range(0, reach, SIMD_WIDTH):
            change = load(window, 0, t + c, sums)
            gain = (load(gains, 0, c, sums) + change * ratio) * growth
            change = change + gain * ratio
            gain_bar, change_bar = load(gain_bars, 0, c, sums), load(window_bars, 0, t + c, sums)
            sums = sums + gain_bar * change + change_bar * gain
            store(gains, 0, c, gain)
            store(window, 0, t + c, change)
            store(gain_bars, 0, c, gain_bar - change_bar * ratio)
            store(window_bars, 0, t + c, change_bar - gain_bar * ratio)
        first_bar = -total(sums) * precision
        variance_bar = -0.5 * precision - first_bar * ratio
        for j in range(len(white)):
            if t >= firsts[j]:
                scaled, sums = white[j, t] * scale, narrow()
                for c in range(0, reach, SIMD_WIDTH):
                    later = load(bars, j, t + c, sums)
                    sums = sums + later * load(gains, 0, c, sums)
                    store(gain_bars, 0, c, load(gain_bars, 0, c, sums) - later * scaled)
                direct = -total(sums) * precision
                bars[j, t] = flush(direct - scaled)
                variance_bar -= (direct - 0.5 * scaled) * scaled
    gain_bars[0, 0] += variance_bar
    window_bars[0, 0] += first_bar
