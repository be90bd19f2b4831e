"""The filter and the smoother for the means alone, once the gains are known.

With the z, `row` and F of `kalman.forward`, a step costs m for each of many series:

    forward     v = y − z·a,      a ← a + row v / F,             a ← T a + drift
    backward    r ← Tᵀ r,         r ← r + z (v − row·r) / F

T acts after the last step of each time. A missing value updates neither, and its smoothed mean is
z·a + row·r. To simulate, v is √F times a shock: that is the innovations form.
"""

from typing import NamedTuple

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.compiler import simd
from bayes_lm.kernels.compiler.jit import jit, sweep
from bayes_lm.kernels.kalman.algebra import accumulate, assign, dot, flush, transform
from bayes_lm.kernels.kalman.coupling import move, move_back
from bayes_lm.kernels.kalman.forward import Observations, weigh
from bayes_lm.kernels.kalman.system import System

_GROUP = 16  # series that take each step together: their work overlaps, and stays in the cache
_FLUSH_EVERY = 256


class Gains(NamedTuple):
    """Those of the steps from `first` up to `last`."""

    rows: Array  # (last − first or more, w)
    variances: Array  # (steps,)
    first: int
    last: int


@jit
def new_states(system: System, count: int) -> Array:
    """Zeros for the a or r of so many series, and then two rows of scratch."""
    return simd.aligned_zeros(count + 2, len(system.start_cov))


@jit
def initial_means(system: System, count: int) -> Array:
    """Like `new_states`, with the first drift."""
    means = new_states(system, count)
    for i in range(count):
        assign(means, i, system.start_cov, system.size - 1, -1.0)
    return means


@sweep
def forward(
    system: System, observations: Observations, gains: Gains, means: Array, y: Array, draw: bool
) -> None:
    """Move the `means` of the (series, steps) `y`. The observations say only what is missing.

    Each value becomes its v, or z·a if it is missing. With `draw`, shocks become values instead.
    """
    simd.keep_rolled()
    slots, width, z, spare = observations.series.size, means.shape[1], len(y), len(y) + 1
    for top in range(0, len(y), _GROUP):
        bottom = min(top + _GROUP, len(y))
        t, slot = gains.first // slots, gains.first % slots
        for step in range(gains.first, gains.last):
            weigh(means, z, system, observations, step, t, slot)
            observed, variance = not np.isnan(observations.data[step, -1]), gains.variances[step]
            precision = 1.0 / variance if variance > 0 else 0.0
            sd = np.sqrt(max(variance, 0.0)) if draw else 0.0
            for i in range(top, bottom):
                predicted = dot(means, z, means, i)
                if observed:
                    error = sd * y[i, step] if draw else y[i, step] - predicted
                    y[i, step] = predicted + error if draw else error
                    accumulate(means, i, gains.rows, step - gains.first, error * precision)
                else:
                    y[i, step] = predicted
            if slot == slots - 1:
                drift = min(t * width, len(system.state_cov) - width) + system.size - 1
                now = min(t, len(system.transition.values) - 1)
                for i in range(top, bottom):
                    if system.fused:
                        move(means, spare, system, True, means, i)
                    else:
                        transform(means, spare, system.transition, now, means, i)
                    assign(means, i, means, spare, 1.0)
                    accumulate(means, i, system.state_cov, drift, -1.0)
            t, slot = (t + 1, 0) if slot == slots - 1 else (t, slot + 1)
            if step % _FLUSH_EVERY == _FLUSH_EVERY - 1:
                _flush(means, top, bottom)


@sweep
def backward(
    system: System, observations: Observations, gains: Gains, sums: Array, y: Array
) -> None:
    """Move the `sums` r back. Where `forward` has left z·a in `y`, put the smoothed mean."""
    simd.keep_rolled()
    slots, z, spare = observations.series.size, len(y), len(y) + 1
    for top in range(0, len(y), _GROUP):
        bottom = min(top + _GROUP, len(y))
        t, slot = (gains.last - 1) // slots, (gains.last - 1) % slots
        for step in range(gains.last - 1, gains.first - 1, -1):
            if slot == slots - 1:
                now = min(t, len(system.transition.values) - 1)
                for i in range(top, bottom):
                    if system.fused:
                        move_back(sums, spare, system, True, sums, i)
                    else:
                        transform(sums, spare, system.transposed, now, sums, i)
                    assign(sums, i, sums, spare, 1.0)
            observed, variance = not np.isnan(observations.data[step, -1]), gains.variances[step]
            precision = 1.0 / variance if variance > 0 else 0.0
            if observed:
                weigh(sums, z, system, observations, step, t, slot)
            for i in range(top, bottom):
                later = dot(gains.rows, step - gains.first, sums, i)
                if observed:
                    accumulate(sums, i, sums, z, (y[i, step] - later) * precision)
                else:
                    y[i, step] += later
            t, slot = (t, slot - 1) if slot else (t - 1, slots - 1)
            if step % _FLUSH_EVERY == _FLUSH_EVERY - 1:
                _flush(sums, top, bottom)


@sweep
def _flush(states: Array, top: int, bottom: int) -> None:
    for i in range(top, bottom):
        for j in range(states.shape[1]):
            states[i, j] = flush(states[i, j])
