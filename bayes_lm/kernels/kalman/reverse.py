"""The filter's reverse pass: the gradient, and the smoother.

With B the derivative of the log-likelihood ℓ in the matrix S of `forward`, each step undoes one:

    ∂ℓ/∂Q += B,   B ← Tᵀ B T                        after the last step of each time
    b = B row / F,   F̄ = (row · b − ½) / F,   r̄ = F̄ z − 2 b
    B ← B + ½ (r̄ zᵀ + z r̄ᵀ)                         ∂ℓ/∂y is the last entry of r̄

Only `row` and F are needed, so the memory is linear in the number of states. The derivatives in a
watched state j take row j of S as well:

    ∂ℓ/∂z[j] = S[j] · r̄ + F̄ row[j],        ∂ℓ/∂T[:, j] = 2 B T (S[j] − row[j] row / F)

The state corner of 2B is r rᵀ − N in the disturbance smoother's terms, so B row and row · B row
at a gap give its conditional mean and variance (see `entry.smooth`).
"""

from typing import Any, NamedTuple

import numpy as np

from bayes_lm.kernels.jit import Array, inline, jit, sweep
from bayes_lm.kernels.kalman.algebra import (
    accumulate,
    assign,
    combine,
    congruence,
    dot,
    multiply,
    symmetrise,
    transform,
)
from bayes_lm.kernels.kalman.forward import (
    SYMMETRISE_EVERY,
    Observations,
    Tape,
    copy_square,
    forward,
    loading_row,
    weigh,
)
from bayes_lm.kernels.kalman.system import Gradient, System, zero_gradient
from bayes_lm.kernels.lanes import LANES, load, narrow, store, wide

_LOADING, _PRODUCT, _LEFT, _NEXT, _FILTERED, _MOVED = range(6)  # rows of the scratch


class Projections(NamedTuple):
    """For every step: the last entry of B row, and row · B row."""

    linear: Array
    quadratic: Array


@jit
def run_reverse(
    system: System, observations: Observations, tape: Tape, seed: Array
) -> tuple[Gradient, Projections]:
    """Run back from `seed`, the derivative of the log-likelihood in the last corner of S."""
    steps, m = len(observations.data), system.states
    gradient = zero_gradient(system, steps)
    projections = Projections(np.empty(steps), np.empty(steps))
    for i in range(len(seed)):
        for j in range(len(seed)):
            gradient.start_cov[m + i, m + j] = seed[i, j]
    stretch = len(tape.rows) - 1
    for index in range(len(tape.checkpoints) - 1, -1, -1):
        first, last = index * stretch, min((index + 1) * stretch, steps)
        if last < steps:
            copy_square(tape.square, tape.checkpoints[index])
            forward(system, observations, tape, first, last, np.bool_(False))
        _backward(system, observations, tape, gradient, projections, first, last)
    return gradient, projections


@sweep
def _backward(
    system: System,
    observations: Observations,
    tape: Tape,
    gradient: Gradient,
    projections: Projections,
    first: int,
    last: int,
) -> None:
    """Take B, which ends as the derivative in the starting covariance, from `last` to `first`."""
    square, rows, vectors = gradient.start_cov, tape.rows, tape.vectors
    size, width, slots = system.size, len(square), observations.series.size
    t, slot = (last - 1) // slots, (last - 1) % slots
    carried = False  # whether the last pass over B has already taken its product with this row
    for step in range(last - 1, first - 1, -1):
        here, advance = step - first, slot == slots - 1
        observed = not np.isnan(observations.data[step, -1])
        precision = 1.0 / tape.variances[step] if observed else 0.0
        noise = min(t * width, len(system.state_cov) - width)
        fused = advance and system.diagonal
        if advance and system.watched.size:
            _transition_gradient(system, tape, gradient, here, t, precision)
        if advance and not fused:
            for i in range(system.states):
                accumulate(gradient.state_cov, noise + i, square, i, 1.0)
            congruence(square, system.transposed, t % len(system.transposed.values), tape.work)
            if t % SYMMETRISE_EVERY == 0:
                symmetrise(square, size)
        if not carried:
            multiply(vectors, _NEXT, rows, here, system.decays, int(fused))
            combine(vectors, _PRODUCT, vectors, _NEXT, square, size)
        multiply(vectors, _PRODUCT, vectors, _PRODUCT, system.decays, int(fused))

        linear, quadratic = vectors[_PRODUCT, size - 1], dot(vectors, _PRODUCT, rows, here)
        projections.linear[step], projections.quadratic[step] = linear, quadratic
        gradient.values[step] = -2.0 * precision * linear
        variance_bar = (quadratic * precision - 0.5) * precision
        weigh(vectors, _LOADING, system, observations, step, t, slot)
        assign(vectors, _LEFT, vectors, _LOADING, 0.5 * variance_bar)  # r̄ / 2
        accumulate(vectors, _LEFT, vectors, _PRODUCT, -precision)
        for i in range(system.watched.size):
            j = system.watched[i]
            change = 2.0 * dot(tape.watched, here * system.watched.size + i, vectors, _LEFT)
            change += variance_bar * rows[here, j]
            for b in range(len(system.members)):
                weight = system.members[b, j] * observations.weights[step, b]
                gradient.loading[loading_row(system, observations, t, slot), j] += weight * change

        t, slot = (t, slot - 1) if slot else (t - 1, slots - 1)
        advance = slot == slots - 1
        carried = here > 0 and (system.diagonal or not advance)
        if carried:
            multiply(vectors, _NEXT, rows, here - 1, system.decays, int(advance))
        _update(system, gradient, vectors, fused, noise)


@sweep
def _transition_gradient(
    system: System, tape: Tape, gradient: Gradient, here: int, t: int, precision: float
) -> None:
    vectors, watched = tape.vectors, system.watched
    t %= len(system.transition.values)
    for i in range(watched.size):
        assign(vectors, _FILTERED, tape.watched, here * watched.size + i, 1.0)
        accumulate(vectors, _FILTERED, tape.rows, here, -precision * tape.rows[here, watched[i]])
        transform(vectors, _MOVED, system.transition, t, vectors, _FILTERED)
        combine(vectors, _FILTERED, vectors, _MOVED, gradient.start_cov, system.size)
        accumulate(gradient.transition, t * watched.size + i, vectors, _FILTERED, 2.0)


@inline
def _update(system: System, gradient: Gradient, vectors: Array, fused: bool, noise: int) -> None:
    """A diagonal transition if `fused`, the update, and the next product, in one pass over B."""
    width = vectors.shape[1]
    for c in range(0, width - LANES, 2 * LANES):
        _update_strip(system, gradient, vectors, fused, noise, c, wide())
    if width % (2 * LANES):
        _update_strip(system, gradient, vectors, fused, noise, width - LANES, narrow())


@inline
def _update_strip(
    system: System, gradient: Gradient, vectors: Array, fused: bool, noise: int, c: int, sums: Any
) -> None:
    square, noise_bar = gradient.start_cov, gradient.state_cov
    left, loading = load(vectors, _LEFT, c, sums), load(vectors, _LOADING, c, sums)
    decay = load(system.decays, 1, c, sums)
    for i in range(system.size):
        value = load(square, i, c, sums)
        if fused:
            store(noise_bar, noise + i, c, load(noise_bar, noise + i, c, sums) + value)
            value = value * (decay * system.decays[1, i])
        value = value + left * vectors[_LOADING, i] + loading * vectors[_LEFT, i]
        store(square, i, c, value)
        sums = sums + value * vectors[_NEXT, i]
    store(vectors, _PRODUCT, c, sums)
