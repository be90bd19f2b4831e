"""The Kalman filter.

Each step observes one scalar, y = z·α + x·β, where z is the system's loading with each block
scaled by its weight. The columns (x, y) all pass through the same gains. With P the covariance of
the states, A their predicted means for each column, and G the weighted products of the columns'
innovations, the whole filter is one recursion on one symmetric matrix:

    S = [[ P, −A ],      row = S z + (0, x, y)      the gain's numerator, then the innovations
         [−Aᵀ, −G]]      F = z · row                their variance
                         S ← S − row rowᵀ / F       skipped at a gap
                         S ← T S Tᵀ + Q             after the last step of each time

`coefficients` then integrates β out of G; a flat prior there is the exact diffuse start.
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
)
from bayes_lm.kernels.kalman.system import System
from bayes_lm.kernels.lanes import LANES, aligned_empty, aligned_zeros, load, narrow, store, wide

TAPE_FLOATS = 8_000_000  # past this the reverse pass reruns the filter, a stretch at a time
SYMMETRISE_EVERY = 64
_SHORT_TAPE = 128


class Observations(NamedTuple):
    """The scalar observations in order: `series.size` steps for each time."""

    data: Array  # (steps, k) the columns x, then y, which is NaN at a gap
    weights: Array  # (steps, blocks)
    series: Array  # the row of the loading that each of a time's steps takes


class Tape(NamedTuple):
    """What the reverse pass needs: little of every step, and more of one stretch of steps."""

    innovations: Array  # (steps, k)
    variances: Array  # (steps,)
    rows: Array  # (stretch + 1, w)
    watched: Array  # (stretch · watched, w) rows of S before each update
    checkpoints: Array  # (stretches, w, w) S at the start of each stretch
    square: Array  # (w, w) S now
    vectors: Array  # scratch
    work: Array  # scratch


@jit
def run_filter(system: System, observations: Observations, keep: bool, draw: bool) -> Tape:
    """Filter all the data; `keep` what a reverse pass needs.

    With `draw`, y holds standard normal shocks, and each is replaced by a value of the series.
    """
    steps, columns = observations.data.shape
    width, watched = len(system.start_cov), system.watched.size
    stretch = min(steps, TAPE_FLOATS // (width * (1 + watched)) + 1 if keep else _SHORT_TAPE)
    stretches = -(-steps // stretch) if keep else 1
    tape = Tape(
        np.empty((steps, columns)),
        np.empty(steps),
        aligned_empty(stretch + 1, width),
        aligned_empty(stretch * watched, width),
        np.empty((stretches, width, width)),
        aligned_zeros(width, width),
        aligned_zeros(8, width),
        aligned_zeros(2 * width, width).reshape(2, width, width),
    )
    copy_square(tape.square, system.start_cov)
    for first in range(0, steps, stretch):
        if keep:
            copy_square(tape.checkpoints[first // stretch], tape.square)
        forward(system, observations, tape, first, min(first + stretch, steps), draw)
    return tape


@sweep
def forward(
    system: System, observations: Observations, tape: Tape, first: int, last: int, draw: bool
) -> None:
    """Take `tape.square` from step `first` to step `last`."""
    data, square, rows, vectors = observations.data, tape.square, tape.rows, tape.vectors
    m, size, width = system.states, system.size, len(square)
    y, slots = data.shape[1] - 1, observations.series.size
    t, slot = first // slots, first % slots
    weigh(vectors, _LOADING, system, observations, first, t, slot)
    combine(rows, 0, vectors, _LOADING, square, size)
    for step in range(first, last):
        here = step - first
        variance = dot(vectors, _LOADING, rows, here)
        if draw:
            data[step, y] = np.sqrt(max(variance, 0.0)) * data[step, y] - rows[here, m + y]
        observed = not np.isnan(data[step, y])
        precision = 1.0 / variance if observed and variance > 0 else 0.0
        for j in range(y + observed):
            rows[here, m + j] += data[step, j]
        for j in range(y + 1):
            tape.innovations[step, j] = rows[here, m + j]
        tape.variances[step] = variance
        for i in range(system.watched.size):
            assign(tape.watched, here * system.watched.size + i, square, system.watched[i], 1.0)

        advance = slot == slots - 1
        now, noise = t, min(t * width, len(system.state_cov) - width)
        t, slot = (t + 1, 0) if advance else (t, slot + 1)
        if step + 1 < len(data):
            weigh(vectors, _LOADING, system, observations, step + 1, t, slot)
        fused = advance and system.diagonal
        multiply(vectors, _GAIN, rows, here, system.decays, int(fused))
        _update(system, tape, here + 1, precision, fused, noise)
        if advance and not fused:
            congruence(square, system.transition, now % len(system.transition.values), tape.work)
            for i in range(m):
                accumulate(square, i, system.state_cov, noise + i, 1.0)
            if t % SYMMETRISE_EVERY == 0:
                symmetrise(square, size)
            combine(rows, here + 1, vectors, _LOADING, square, size)


_LOADING, _GAIN = 0, 1  # rows of the scratch vectors


@inline
def weigh(
    target: Array, i: int, system: System, observations: Observations, step: int, t: int, slot: int
) -> None:
    """target[i] = z at `step`, which is `slot` of time `t`."""
    row = loading_row(system, observations, t, slot)
    for c in range(0, target.shape[1], LANES):
        scale = narrow()
        for b in range(len(system.members)):
            scale = scale + load(system.members, b, c, scale) * observations.weights[step, b]
        store(target, i, c, scale * load(system.loading, row, c, scale))


@inline
def loading_row(system: System, observations: Observations, t: int, slot: int) -> int:
    return min(t * system.series, len(system.loading) - system.series) + observations.series[slot]


@sweep
def copy_square(target: Array, source: Array) -> None:
    for i in range(len(source)):
        assign(target, i, source, i, 1.0)


@inline
def _update(system: System, tape: Tape, out: int, precision: float, fused: bool, noise: int) -> None:
    """The update, a diagonal transition if `fused`, and the next step's S z, in one pass over S."""
    width = len(tape.square)
    for c in range(0, width - LANES, 2 * LANES):
        _update_strip(system, tape, out, precision, fused, noise, c, wide())
    if width % (2 * LANES):
        _update_strip(system, tape, out, precision, fused, noise, width - LANES, narrow())


@inline
def _update_strip(
    system: System, tape: Tape, out: int, precision: float, fused: bool, noise: int, c: int, sums: Any
) -> None:
    square, vectors = tape.square, tape.vectors
    gain = load(vectors, _GAIN, c, sums) * precision
    if fused:
        decay = load(system.decays, 1, c, sums)
        for i in range(system.size):
            change = load(system.state_cov, noise + i, c, sums) - gain * vectors[_GAIN, i]
            value = load(square, i, c, sums) * (decay * system.decays[1, i]) + change
            store(square, i, c, value)
            sums = sums + value * vectors[_LOADING, i]
    else:
        for i in range(system.size):
            value = load(square, i, c, sums) - gain * vectors[_GAIN, i]
            store(square, i, c, value)
            sums = sums + value * vectors[_LOADING, i]
    store(tape.rows, out, c, sums)
