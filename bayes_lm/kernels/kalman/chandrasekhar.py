"""The short cut for a time-invariant system without gaps, from a stationary start.

There P[t+1] − P[t] = −W Wᵀ / F has rank one, so a step needs only M = P z and W, and costs m
rather than m². W moves just as the predicted mean a of a data column that is always zero:

    v = data − z·a,   a ← T (a + M v / F)           for W and for each of the k columns
    M ← M + W v_W / F,   F ← F − v_W² / F           from M = P z, W = T M

The reverse pass keeps W alone and recovers M from it.
"""

from typing import NamedTuple

import numpy as np

from bayes_lm.kernels.jit import Array, inline, jit, sweep
from bayes_lm.kernels.kalman.algebra import (
    accumulate,
    assign,
    combine,
    dot,
    flush,
    transform,
)
from bayes_lm.kernels.kalman.forward import TAPE_FLOATS, Observations, copy_square, weigh
from bayes_lm.kernels.kalman.system import Gradient, Sparse, System, zero_gradient
from bayes_lm.kernels.lanes import LANES, aligned_empty, aligned_zeros, load, narrow, store

_Z, _SPARE, _M, _W = range(4)  # rows of the vectors; the columns' means follow W


class Tape(NamedTuple):
    innovations: Array  # (steps, 1 + k) of W, then of the columns
    variances: Array  # (steps + 1,)
    changes: Array  # (stretch, w) W at each step
    watched: Array  # (stretch, 1 + k, watched) entries of W and the means
    checkpoints: Array  # (stretches, 4 + k, w)
    vectors: Array  # (4 + k, w)


@jit
def applies(system: System, observations: Observations) -> bool:
    if not system.stationary or observations.series.size > 1:
        return False
    data, weights, _ = observations
    for t in range(len(data)):
        if np.isnan(data[t, -1]):
            return False
        for b in range(weights.shape[1]):
            if weights[t, b] != weights[0, b]:
                return False
    return True


@jit
def run_filter(system: System, observations: Observations) -> tuple[Tape, Array]:
    """The tape, and the Gram matrix of the columns' innovations."""
    steps, k = observations.data.shape
    width, watched = len(system.start_cov), system.watched.size
    stretch = min(steps, TAPE_FLOATS // (width + (1 + k) * watched) + 1)
    vectors = aligned_zeros(_W + 1 + k, width)
    tape = Tape(
        np.empty((steps, 1 + k)),
        np.empty(steps + 1),
        aligned_empty(stretch, width),
        np.empty((stretch, 1 + k, watched)),
        np.empty((-(-steps // stretch), len(vectors), width)),
        vectors,
    )
    weigh(vectors, _Z, system, observations, 0, 0, 0)
    combine(vectors, _M, vectors, _Z, system.start_cov, system.size)
    transform(vectors, _W, system.transition, 0, vectors, _M)
    tape.variances[0] = dot(vectors, _Z, vectors, _M)
    for first in range(0, steps, stretch):
        copy_square(tape.checkpoints[first // stretch], vectors)
        _forward(system, observations.data, tape, first, min(first + stretch, steps))
    gram = np.zeros((k, k))
    for i in range(k):
        for j in range(i + 1):
            product = 0.0
            for t in range(steps):
                product += tape.innovations[t, 1 + i] * tape.innovations[t, 1 + j] / tape.variances[t]
            gram[i, j] = gram[j, i] = product
    return tape, gram


@sweep
def _forward(system: System, data: Array, tape: Tape, first: int, last: int) -> None:
    vectors, innovations = tape.vectors, tape.innovations
    for t in range(first, last):
        precision = 1.0 / tape.variances[t]
        assign(tape.changes, t - first, vectors, _W, 1.0)
        for j in range(innovations.shape[1]):
            innovation = (data[t, j - 1] if j else 0.0) - dot(vectors, _Z, vectors, _W + j)
            innovations[t, j] = innovation
            for i in range(system.watched.size):
                tape.watched[t - first, j, i] = vectors[_W + j, system.watched[i]]
            _move(system, system.transition, vectors, _W + j, _M, innovation * precision)
        accumulate(vectors, _M, tape.changes, t - first, innovations[t, 0] * precision)
        tape.variances[t + 1] = tape.variances[t] - innovations[t, 0] ** 2 * precision
        if t % 256 == 255:
            for i in range(system.states):
                vectors[_W, i] = flush(vectors[_W, i])


@jit
def run_reverse(system: System, observations: Observations, tape: Tape, seed: Array) -> Gradient:
    """The gradient, given `seed` = −∂ℓ/∂gram. That in Q is zero: it acts through the start."""
    steps, stretch = len(observations.data), len(tape.changes)
    gradient = zero_gradient(system, steps)
    vectors, bars = tape.vectors, aligned_zeros(*tape.vectors.shape)
    assign(bars, _Z, vectors, _Z, 1.0)
    loading_bar, variance_bar = np.zeros(system.watched.size), 0.0
    for index in range(len(tape.checkpoints) - 1, -1, -1):
        first, last = index * stretch, min((index + 1) * stretch, steps)
        if last < steps:
            copy_square(vectors, tape.checkpoints[index])
            _forward(system, observations.data, tape, first, last)
        variance_bar = _backward(
            system, tape, seed, gradient, bars, loading_bar, variance_bar, first, last
        )

    # Back through the start: F = z·M, W = T M and M = P z.
    for i, j in enumerate(system.watched):
        accumulate(gradient.transition, i, bars, _W, vectors[_M, j])
    transform(bars, _SPARE, system.transposed, 0, bars, _W)
    accumulate(bars, _M, bars, _SPARE, 1.0)
    accumulate(bars, _M, bars, _Z, variance_bar)
    for i in range(system.states):
        accumulate(gradient.start_cov, i, bars, _M, 0.5 * bars[_Z, i])
        accumulate(gradient.start_cov, i, bars, _Z, 0.5 * bars[_M, i])
    for i, j in enumerate(system.watched):
        change = loading_bar[i] + variance_bar * vectors[_M, j] + dot(system.start_cov, j, bars, _M)
        for b in range(len(system.members)):
            weight = system.members[b, j] * observations.weights[0, b]
            gradient.loading[observations.series[0], j] += weight * change
    return gradient


@sweep
def _backward(
    system: System,
    tape: Tape,
    seed: Array,
    gradient: Gradient,
    bars: Array,
    loading_bar: Array,
    variance_bar: float,
    first: int,
    last: int,
) -> float:
    """Take the derivatives in M, W and the means (`bars`) and in F from `last` to `first`."""
    vectors, innovations, k = tape.vectors, tape.innovations, len(seed)
    for t in range(last - 1, first - 1, -1):
        here, precision = t - first, 1.0 / tape.variances[t]
        reflection = innovations[t, 0] * precision
        accumulate(vectors, _M, tape.changes, here, -reflection)
        through_m = dot(bars, _M, tape.changes, here)
        assign(vectors, _SPARE, bars, _M, reflection)
        change = -0.5 * precision
        for j in range(k + 1):
            scaled = innovations[t, j] * precision
            for i in range(system.watched.size):
                updated = tape.watched[here, j, i] + scaled * vectors[_M, system.watched[i]]
                accumulate(gradient.transition, i, bars, _W + j, updated)
            _move(system, system.transposed, bars, _W + j, _Z, 0.0)
            # `direct` is the derivative in v / F with v held; `half` is half of that through v².
            direct, half = dot(bars, _W + j, vectors, _M), 0.0
            if j == 0:
                direct, half = direct + through_m, -variance_bar * scaled
            else:
                for i in range(k):
                    half -= seed[j - 1, i] * innovations[t, 1 + i] * precision
            innovation_bar = direct * precision + 2.0 * half
            change -= (direct * precision + half) * scaled
            accumulate(bars, _M, bars, _W + j, scaled)
            accumulate(bars, _W + j, bars, _Z, -innovation_bar)
            for i in range(system.watched.size):
                loading_bar[i] -= innovation_bar * tape.watched[here, j, i]
            gradient.values[t] = innovation_bar  # y is the last column
        accumulate(bars, _W, vectors, _SPARE, 1.0)
        variance_bar += change
    return variance_bar


@inline
def _move(system: System, matrix: Sparse, vectors: Array, i: int, j: int, scale: float) -> None:
    """vectors[i] = matrix @ (vectors[i] + scale · vectors[j])"""
    target, decay = (i, 1) if system.diagonal else (_SPARE, 0)
    for c in range(0, vectors.shape[1], LANES):
        value = load(vectors, i, c, narrow()) + load(vectors, j, c, narrow()) * scale
        store(vectors, target, c, value * load(system.decays, decay, c, value))
    if not system.diagonal:
        transform(vectors, i, matrix, 0, vectors, _SPARE)
