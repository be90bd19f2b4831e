"""Schur's factorisation of a banded Toeplitz covariance, and its reverse pass.

It is the Chandrasekhar recursion of a moving average, whose transition only shifts. From M = γ and
W = γ[1:], each step has F = M[0] and ρ = W[0] / F, and with v = data[t] it does

    data[t + i] −= M[i] v / F,      (M, W) ← (M − ρ W, W − ρ M),      W ← W[1:]

The shifts are moves of a window along a longer row. Every row has room for a last window.
"""

from typing import NamedTuple

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.compiler import simd
from bayes_lm.kernels.compiler.jit import jit, sweep
from bayes_lm.kernels.compiler.simd import SIMD_WIDTH, load, narrow, padded, store, total
from bayes_lm.kernels.kalman.algebra import flush


class Tape(NamedTuple):
    innovations: Array  # (columns, room)
    variances: Array  # (steps,)
    changes: Array  # (steps or 1, width) W at each step
    gains: Array  # (1, width) M


@jit
def factorise(gamma: Array, data: Array, steps: int, keep: bool) -> Tape:
    """Turn `data`, of shape (columns, steps + `padded(γ.size)` + 1), into its innovations."""
    width = padded(gamma.size)
    changes = np.empty((steps if keep else 1, width))
    tape = Tape(data, np.empty(steps), changes, np.zeros((1, width)))
    window = np.zeros((1, data.shape[1]))
    for h in range(gamma.size):
        tape.gains[0, h], window[0, h] = gamma[h], gamma[h + 1] if h + 1 < gamma.size else 0.0
    _forward(tape, window)
    return tape


@sweep
def _forward(tape: Tape, window: Array) -> None:
    simd.keep_rolled()
    data, variances, changes, gains = tape
    for t in range(variances.size):
        variances[t] = gains[0, 0]
        precision, here = 1.0 / gains[0, 0], min(t, len(changes) - 1)
        for j in range(len(data)):
            innovation = data[j, t]
            if innovation != 0:
                scaled = flush(innovation * precision)
                for c in range(0, gains.shape[1], SIMD_WIDTH):
                    gain = load(gains, 0, c, narrow())
                    store(data, j, t + c, load(data, j, t + c, gain) - gain * scaled)
                data[j, t] = innovation
        ratio = flush(window[0, t] * precision)
        for c in range(0, gains.shape[1], SIMD_WIDTH):
            gain, change = load(gains, 0, c, narrow()), load(window, 0, t + c, narrow())
            store(changes, here, c, change)
            store(gains, 0, c, gain - change * ratio)
            store(window, 0, t + c, change - gain * ratio)


@jit
def reverse(tape: Tape, seed: Array, count: int) -> tuple[Array, Array]:
    """The gradient in γ and in the first `len(seed)` columns, where seed = −∂ℓ/∂gram."""
    room = tape.innovations.shape[1]
    gains, window = np.zeros(tape.gains.shape), np.zeros((1, room))
    data = np.zeros((len(seed), room))
    _backward(tape, seed, gains, window, data)
    slopes = gains[0, :count].copy()
    for h in range(1, count):
        slopes[h] += window[0, h - 1]
    return slopes, data


@sweep
def _backward(tape: Tape, seed: Array, gain_bars: Array, window_bars: Array, bars: Array) -> None:
    simd.keep_rolled()
    innovations, variances, changes, gains = tape
    variance_bar, first_bar = 0.0, 0.0  # what is still to be added to M̄[0] and W̄[t + 1]
    for t in range(variances.size - 1, -1, -1):
        precision = 1.0 / variances[t]
        ratio, sums = flush(changes[t, 0] * precision), narrow()
        gain_bars[0, 0] += variance_bar
        window_bars[0, t + 1] += first_bar
        for c in range(0, gains.shape[1], SIMD_WIDTH):
            change = load(changes, t, c, sums)
            gain = load(gains, 0, c, sums) + change * ratio
            gain_bar, change_bar = load(gain_bars, 0, c, sums), load(window_bars, 0, t + c, sums)
            sums = sums + gain_bar * change + change_bar * gain
            store(gains, 0, c, gain)
            store(gain_bars, 0, c, gain_bar - change_bar * ratio)
            store(window_bars, 0, t + c, change_bar - gain_bar * ratio)
        first_bar = -total(sums) * precision
        variance_bar = -0.5 * precision - first_bar * ratio
        for j in range(len(seed)):
            scaled, sums, half = innovations[j, t] * precision, narrow(), 0.0
            for c in range(0, gains.shape[1], SIMD_WIDTH):
                later = load(bars, j, t + c, sums)
                sums = sums + later * load(gains, 0, c, sums)
                store(gain_bars, 0, c, load(gain_bars, 0, c, sums) - later * scaled)
            for i in range(len(seed)):
                half -= seed[j, i] * innovations[i, t] * precision
            direct = -total(sums) * precision
            bars[j, t] = direct + 2.0 * half
            variance_bar -= (direct + half) * scaled
    gain_bars[0, 0] += variance_bar
    window_bars[0, 0] += first_bar
