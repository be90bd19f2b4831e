"""A particle filter over the volatilities, in which each particle has a Kalman filter of its own.

Given its volatilities a particle's model is Gaussian, so its states and its coefficients are
integrated out exactly (Chen and Liu 2000). `shocks` gives the mean and sd of each volatile shock. A
noise takes those from y and into its weight, and a trend adds sd² d dᵀ to the states' covariance.
"""

from math import erfc
from typing import Any, NamedTuple

import numpy as np
from numba import types

from bayes_lm._typing import Array
from bayes_lm.kernels.coefficients import Centred, centre, predict_step, rotate_in
from bayes_lm.kernels.compiler.jit import given, jit, kernel, sweep
from bayes_lm.kernels.compiler.simd import aligned_zeros, keep_rolled
from bayes_lm.kernels.compiler.views import view
from bayes_lm.kernels.families import LOG_ROOT_2PI
from bayes_lm.kernels.kalman import forward
from bayes_lm.kernels.kalman.algebra import accumulate, copy_matrix
from bayes_lm.kernels.kalman.system import System, stack
from bayes_lm.kernels.likelihood import PROBLEM
from bayes_lm.kernels.particles.loop import GENERATOR
from bayes_lm.kernels.particles.weights import normalise, resample
from bayes_lm.kernels.volatility.shocks import (
    SD,
    SHIFT,
    TREND,
    VOLATILITIES,
    H,
    Volatilities,
    draw_shocks,
)

MEAN, VARIANCE, LOG_VARIANCE = range(3)  # of a picked particle; each volatility has one of the last
_SYSTEMATIC, _RESAMPLE_BELOW = 0, 0.5


class Filtered(NamedTuple):
    """Each step given the observations before it. NaN where there is no such distribution yet."""

    log_density: Array  # (steps,) of the `scored` value
    tails: Array  # (2, steps) the chances of a lower and of a higher one
    picked: Array  # (steps, picks, 2 + volatilities) from particles that are drawn by weight
    sizes: Array  # (times,) effective numbers of particles


class Particles(NamedTuple):
    augmented: Array  # (count, w, w) S
    roots: Array  # (count, k, k + 1) of the coefficients' precision, as in `coefficients`
    states: Array  # (count, volatilities, m + 1) of `shocks`


class Workspace(NamedTuple):
    """The Kalman filter that the particles take in turn."""

    system: System
    centred: Centred
    weights: Array
    own: forward.Observations  # with the noises of the particle whose turn it is
    tape: forward.Tape
    row: Array  # scratch
    direction: Array  # scratch


@kernel(*PROBLEM, given(1), VOLATILITIES, types.int64, types.int64, GENERATOR)
def run_filter(
    blocks: Array,
    values: Array,
    weights: Array,
    columns: Array,
    prior: Array,
    series: Array,
    scored: Array,
    volatilities: Volatilities,
    count: int,
    picks: int,
    rng: Any,
) -> Filtered:
    """Filter with `count` particles. A noise's block has an sd of one, and a trend's of zero.

    `scored` is like `values`, and may also have a value at a step that is not observed.
    """
    keep_rolled()
    system, centred = stack(blocks, len(prior) + 1), centre(values, columns, prior)
    steps, slots, kinds = values.size, series.size, len(volatilities.blocks)
    own = forward.Observations(centred.data.copy(), weights.copy(), series)
    tape = forward.new_tape(system, own, False)
    row, direction = np.empty(len(prior) + 1), aligned_zeros(1, len(tape.augmented))
    work = Workspace(system, centred, weights, own, tape, row, direction)
    particles, spare = (
        _started(work, volatilities, count, rng),
        _started(work, volatilities, count, rng),
    )
    picked = np.empty((steps, picks, LOG_VARIANCE + kinds))
    result = Filtered(np.empty(steps), np.empty((2, steps)), picked, np.empty(steps // slots))
    log, shares, parents = np.zeros(count), np.empty((3, count)), np.empty(count + 1, np.uint32)
    shocks, moved = np.empty((count, kinds, 3)), np.empty(particles.states.shape[2])
    moments = np.empty((slots, count, LOG_VARIANCE + kinds))
    for t in range(steps // slots):
        result.sizes[t] = normalise(log, shares[0])[1]
        if 0 < result.sizes[t] < _RESAMPLE_BELOW * count:
            resample(parents, shares[0], _SYSTEMATIC, rng, shares[1])
            _copy(spare, particles, parents)
            particles, spare = spare, particles
            for i in range(count):
                log[i] = -np.log(count)
        draw_shocks(volatilities, t, particles.states, shocks, log, moved, rng)
        _predict(work, volatilities, t, particles, shocks, values, moments)
        for slot in range(slots):
            step = t * slots + slot
            _summarise(result, step, moments[slot], log, shares, scored[step], rng)
            if not (np.isnan(values[step]) or np.isnan(result.log_density[step])):
                for i in range(count):
                    log[i] = shares[2, i] + result.log_density[step]
    return result


@jit
def _started(work: Workspace, volatilities: Volatilities, count: int, rng: Any) -> Particles:
    keep_rolled()
    prior, width = work.centred.prior, len(work.tape.augmented)
    kinds, m = len(volatilities.blocks), volatilities.starts.shape[1] - 1
    particles = Particles(
        view(aligned_zeros(count * width, width), 0, (count, width, width)),
        np.empty((count, len(prior), len(prior) + 1)),
        np.zeros((count, kinds, m + 1)),
    )
    for i in range(count):
        copy_matrix(particles.augmented[i], work.tape.augmented)
        _copy_entries(particles.roots[i], prior)
        for v in range(kinds):
            particles.states[i, v, m] = rng.standard_normal()
    return particles


@sweep
def _copy(target: Particles, source: Particles, parents: Array) -> None:
    for i in range(len(target.roots)):
        copy_matrix(target.augmented[i], source.augmented[parents[i]])
        _copy_entries(target.roots[i], source.roots[parents[i]])
        _copy_entries(target.states[i], source.states[parents[i]])


@sweep
def _copy_entries(target: Array, source: Array) -> None:
    keep_rolled()
    for i in range(len(source)):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


@sweep
def _predict(
    work: Workspace,
    volatilities: Volatilities,
    t: int,
    particles: Particles,
    shocks: Array,
    values: Array,
    moments: Array,
) -> None:
    """Take each particle's Kalman filter through time t, and note its `moments` at each step."""
    keep_rolled()
    slots = len(moments)
    for i in range(len(shocks)):
        augmented = particles.augmented[i]
        _add_trend_shocks(augmented, volatilities.directions, shocks[i], work.direction)
        for slot in range(slots):
            step = t * slots + slot
            shift = _give_noises(work, volatilities, step, shocks[i])
            mean, variance = _step(work, augmented, particles.roots[i], step, values[step], shift)
            moments[slot, i, MEAN], moments[slot, i, VARIANCE] = mean, variance
            for v in range(shocks.shape[1]):
                moments[slot, i, LOG_VARIANCE + v] = shocks[i, v, H]


@sweep
def _add_trend_shocks(augmented: Array, directions: Array, shocks: Array, padded: Array) -> None:
    keep_rolled()
    for v in range(len(directions)):
        for j in range(directions.shape[1]):
            padded[0, j] = directions[v, j]
        for j in range(directions.shape[1]):
            if directions[v, j]:
                accumulate(augmented, j, padded, 0, shocks[v, SD] ** 2 * directions[v, j])


@sweep
def _give_noises(work: Workspace, volatilities: Volatilities, step: int, shocks: Array) -> float:
    """Give a step one particle's noises. Their mean is taken from y, and returned."""
    keep_rolled()
    shift = 0.0
    for v in range(len(shocks)):
        block = volatilities.blocks[v]
        if block != TREND:
            shift += work.weights[step, block] * shocks[v, SHIFT]
            work.own.weights[step, block] = work.weights[step, block] * shocks[v, SD]
    work.own.data[step, -1] = work.centred.data[step, -1] - shift
    return shift


@sweep
def _step(
    work: Workspace, augmented: Array, root: Array, step: int, value: float, shift: float
) -> tuple[float, float]:
    """Filter one step of one particle, and return the mean and variance that it predicted."""
    shared = work.tape
    tape = forward.Tape(
        shared.innovations, shared.variances, shared.rows, shared.dependent, shared.probes,
        shared.checkpoints, augmented, shared.traced, shared.vectors, shared.corrections,
        shared.work,
    )  # fmt: skip
    forward.run_segment(work.system, work.own, tape, step, step + 1, forward.RERUN)
    innovations, variance = tape.innovations[step], tape.variances[step]
    if np.isnan(value):
        mean, variance = predict_step(root, work.row, work.centred, step, innovations, variance)
        return mean + shift, variance
    sd = rotate_in(root, work.row, innovations, variance)
    return value - work.row[len(root)] * sd, sd * sd


@sweep
def _summarise(
    result: Filtered, step: int, moments: Array, log: Array, scratch: Array, value: float, rng: Any
) -> None:
    """Mix the particles' predictions. `scratch[2]` ends with their log weights given the value."""
    keep_rolled()
    count, shares, updated = log.size, scratch[0], scratch[2]
    is_diffuse = True
    for i in range(count):
        updated[i] = log[i]
        is_diffuse &= moments[i, VARIANCE] == np.inf
    total, size = normalise(updated, shares)
    result.log_density[step] = result.tails[0, step] = result.tails[1, step] = np.nan
    if not (is_diffuse or np.isnan(value)):
        below = above = 0.0
        for i in range(count):
            sd = np.sqrt(moments[i, VARIANCE])
            score = (value - moments[i, MEAN]) / sd
            updated[i] -= LOG_ROOT_2PI + np.log(sd) + score * score / 2
            if size and shares[i] > 0:
                far = 0.5 * erfc(abs(score) / np.sqrt(2.0))
                below += shares[i] * (far if score < 0 else 1 - far)
                above += shares[i] * (1 - far if score < 0 else far)
        result.tails[0, step], result.tails[1, step] = below, above
        result.log_density[step] = total + normalise(updated, scratch[1])[0]
    picks, i, reached = result.picked.shape[1], 0, shares[0]
    offset = rng.random() if picks else 0.0
    for pick in range(picks):
        while reached * picks < pick + offset and i + 1 < count:
            i += 1
            reached += shares[i]
        for j in range(moments.shape[1]):
            result.picked[step, pick, j] = moments[i, j] if size else np.nan
