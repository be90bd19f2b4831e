"""Whole series: replicates, and the simulation smoother of Durbin and Koopman (2002).

A run of draws with the same blocks shares one filter, and then each draw costs m a step. Where
doubles would lose their digits, each draw goes through `kalman.entry` instead.
"""

import numpy as np
from numba import types

from bayes_lm._typing import Array
from bayes_lm.kernels import simulation
from bayes_lm.kernels.batch import BATCH, Batch, blocks_of, values_of
from bayes_lm.kernels.block import block_at
from bayes_lm.kernels.coefficients import add_columns
from bayes_lm.kernels.compiler.jit import given, jit, kernel, returned
from bayes_lm.kernels.compiler.simd import SIMD_WIDTH, aligned_empty
from bayes_lm.kernels.draws import means
from bayes_lm.kernels.draws.runs import end_of_equal_blocks
from bayes_lm.kernels.kalman import chandrasekhar, entry, forward, rounding
from bayes_lm.kernels.kalman.algebra import copy_matrix
from bayes_lm.kernels.kalman.forward import AMPLIFICATION, FILTER, RERUN, Observations, Tape
from bayes_lm.kernels.kalman.system import stack
from bayes_lm.kernels.likelihood import PROBLEM

_SERIES = PROBLEM[-1]
_simulate_carefully = entry.simulate.deferred(returned(1))
_smooth_carefully = entry.smooth.deferred(types.UniTuple(returned(1), 2))
_walk = simulation.walk.deferred(returned(2))


@kernel(returned(1), given(2), _SERIES, returned(2), types.boolean)
def share_filter(blocks: Array, weights: Array, series: Array, y: Array, draw: bool) -> None:
    """Smooth the missing values of the (series, steps) `y`, which all miss the same ones.

    The observed values are used up. With `draw`, it turns standard normals into series instead.
    """
    start, steps = 0, len(weights)
    while start < blocks.size:  # no gradient is wanted, so the tape needs no room for one
        block = block_at(blocks, start)
        for i in range(block.parameter_dependent.size):
            block.parameter_dependent[i] = 0.0
        start = block.end
    system, pattern = stack(blocks, 1), np.empty((steps, 1))
    for step in range(steps):
        pattern[step, 0] = np.nan if np.isnan(y[0, step]) else 0.0
    observations, given_y = Observations(pattern, weights, series), y.copy()
    tape = forward.new_tape(system, observations, False)
    tape = tape if draw else _with_room_to_smooth(tape)
    states = means.initial_means(system, len(y))

    segment, width = len(tape.rows) - 1, len(tape.augmented)
    checkpoints = np.empty((0 if draw else -(-steps // segment), width, width))
    for index in range(-(-steps // segment)):
        first, last = forward.segment_bounds(index, segment, steps)
        if not draw:
            copy_matrix(checkpoints[index], tape.augmented)
        forward.run_segment(system, observations, tape, first, last, FILTER)
        gains = means.Gains(tape.rows, tape.variances, first, last)
        means.forward(system, observations, gains, states, y, draw)
    if rounding.is_inexact(tape.traced[AMPLIFICATION], steps, rounding.CLOSE):
        _one_by_one(blocks, observations, tape.variances, given_y, y, draw)
        return

    states = means.new_states(system, len(y))
    for index in range(len(checkpoints) - 1, -1, -1):
        first, last = forward.segment_bounds(index, segment, steps)
        if last < steps:
            copy_matrix(tape.augmented, checkpoints[index])
            forward.run_segment(system, observations, tape, first, last, RERUN)
        gains = means.Gains(tape.rows, tape.variances, first, last)
        means.backward(system, observations, gains, states, y)


@kernel(given(1), given(2), _SERIES, returned(2))
def simulate_stationary(blocks: Array, weights: Array, series: Array, y: Array) -> bool:
    """`share_filter` with `draw`, at m a step. If it cannot, it leaves `y` alone and says so."""
    system, steps = stack(blocks, 1), len(weights)
    observations = Observations(np.zeros((steps, 1)), weights, series)
    is_exact, rows, variances = chandrasekhar.gains(system, observations)
    if is_exact:
        states = means.initial_means(system, len(y))
        means.forward(system, observations, means.Gains(rows, variances, 0, steps), states, y, True)
    return is_exact


_share_filter = share_filter.deferred(types.none)
_simulate_stationary = simulate_stationary.deferred(types.boolean)


@jit
def _with_room_to_smooth(tape: Tape) -> Tape:
    """Keep every step's row if they fit. If not, short segments cost no more than long ones."""
    steps, width = tape.variances.size, len(tape.augmented)
    segment = steps if steps * width <= forward.TAPE_FLOATS else int(np.sqrt(steps * width))
    return Tape(
        tape.innovations,
        tape.variances,
        aligned_empty(segment + 1, width),
        tape.dependent,
        tape.probes,
        tape.checkpoints,
        tape.augmented,
        tape.traced,
        tape.vectors,
        tape.corrections,
        tape.work,
    )


@jit
def _one_by_one(
    blocks: Array,
    observations: Observations,
    variances: Array,
    source: Array,
    target: Array,
    draw: bool,
) -> None:
    _, weights, series = observations
    columns, prior = np.empty((len(weights), 0)), np.empty((0, 1))
    for i in range(len(source)):
        y = source[i]
        if draw:
            y = _simulate_carefully(blocks, y, weights, columns, prior, series, y)
        else:
            for step in range(y.size):
                if variances[step] == 0:  # as in the lead of a block with no shocks
                    y[step] = np.nan
            y = _smooth_carefully(blocks, y, weights, columns, prior, series, rounding.CLOSE)[0]
        for step in range(y.size):
            target[i, step] = y[step]


@kernel(BATCH, given(2), _SERIES, given(3), returned(2))
def smooth(batch: Batch, weights: Array, series: Array, shocks: Array, y: Array) -> None:
    """Draw the missing values of the (draws, steps) `y`, given the others, which are used up.

    It simulates each block, and smooths what the data differ by. A block with one output takes one
    of the (draws, times, …) `shocks` at each time, and any other takes one for each state.
    """
    last = 0
    while last < len(y):
        first, last = last, end_of_equal_blocks(batch, last)
        blocks, run = blocks_of(batch, first), y[first:last]
        simulated = _simulate_blocks(blocks, weights, series, shocks[first:last])
        _add(run, simulated, -1.0)
        _share_filter(blocks, weights, series, run, False)
        _add(run, simulated, 1.0)


@jit
def _simulate_blocks(blocks: Array, weights: Array, series: Array, shocks: Array) -> Array:
    """(draws, steps) sums of the blocks' outputs under their weights, less their mean."""
    (count, times, _), slots = shocks.shape, series.size
    sums, start, column = np.zeros((count, times * slots)), 0, 0
    for b in range(weights.shape[1]):
        block = block_at(blocks, start)
        packed, has_one_output = blocks[start : block.end], block.loading.shape[1] == 1
        width = 1 if has_one_output else len(block.start_cov)
        own = np.empty((count, times * width))
        for i in range(count):
            for t in range(times):
                for j in range(width):
                    own[i, t * width + j] = shocks[i, t, column + j]
        if has_one_output:
            _simulate(packed, np.ones((times, 1)), np.zeros(1, np.int64), own)
        for i in range(count):
            outputs = own[i].reshape(times, width)
            if not has_one_output:
                outputs = _walk(packed, outputs, series)
            for t in range(times):
                for slot in range(slots):
                    output = outputs[t, 0 if has_one_output else slot]
                    sums[i, t * slots + slot] += weights[t * slots + slot, b] * output
        start, column = block.end, column + width
    return sums


@jit
def _simulate(blocks: Array, weights: Array, series: Array, y: Array) -> None:
    """Turn the standard normals in `y` into series."""
    start, states, is_stationary = 0, 0, series.size == 1
    while start < blocks.size:
        block = block_at(blocks, start)
        start, states = block.end, states + len(block.start_cov)
        is_stationary &= block.stationary[0] != 0
    if not (
        is_stationary and states > SIMD_WIDTH and _simulate_stationary(blocks, weights, series, y)
    ):
        _share_filter(blocks, weights, series, y, True)


@jit
def _add(target: Array, source: Array, sign: float) -> None:
    for i in range(len(target)):
        for step in range(target.shape[1]):
            target[i, step] += sign * source[i, step]


@kernel(BATCH, *PROBLEM[2:], given(2), returned(2))
def replicate(
    batch: Batch,
    weights: Array,
    columns: Array,
    prior: Array,
    series: Array,
    coefficient_shocks: Array,
    y: Array,
) -> None:
    """`kalman.entry.simulate` at each draw. The (draws, steps) `y` holds its shocks at first."""
    last = 0
    while last < len(y):
        first, last = last, end_of_equal_blocks(batch, last)
        _simulate(blocks_of(batch, first), weights, series, y[first:last])
        for i in range(first, last):
            add_columns(y[i], coefficient_shocks[i], values_of(batch, i), columns, prior)
