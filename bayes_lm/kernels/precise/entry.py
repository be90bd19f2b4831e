"""The recursions of `kalman.forward` and `kalman.reverse`, on dense matrices of 32-digit numbers.

The arguments are those of `kernels.likelihood`, with the columns and y side by side as `data`.
"""

from typing import NamedTuple

import numpy as np
from numba import types

from bayes_lm._typing import Array
from bayes_lm.kernels import double_double as dd
from bayes_lm.kernels.block import block_at
from bayes_lm.kernels.compiler.jit import given, jit, kernel, returned
from bayes_lm.kernels.compiler.simd import aligned_zeros
from bayes_lm.kernels.kalman import forward, rounding
from bayes_lm.kernels.kalman.forward import GAINS, LOADINGS, Observations, loading_row
from bayes_lm.kernels.kalman.reverse import add_to_mixtures, weigh_row
from bayes_lm.kernels.kalman.system import Gradient, System, stack, unstack, zero_gradient
from bayes_lm.kernels.precise import covariances

_LOADING, _GAIN, _SLOPES, _WEIGHTED = range(4)  # rows of the scratch, which holds plain floats
_FROM_START, _FROM_STEPS = range(2)  # the tracers of rounding


class Result(NamedTuple):
    """The results of both passes. Those of the reverse pass are zero if it was not run."""

    y: Array  # (steps,) as given, or as drawn
    rows: Array  # (steps, m + k)
    variances: Array  # (steps,)
    augmented: Array  # (m + k, m + k) the last S
    rounding: float  # how far the log-likelihood may still be wrong
    blocks_gradient: Array
    values_gradient: Array
    linear: Array  # (steps,) these two are as in `kalman.entry.smooth`
    remaining: Array


_RESULT = types.NamedTuple(
    [returned(1), returned(2), returned(1), returned(2), types.float64, *[returned(1)] * 4], Result
)


class Problem(NamedTuple):
    system: System
    observations: Observations
    noises: Array  # (times, size, size) Q
    scratch: Array


@kernel(given(1), given(2), given(2), given(1, types.int64), types.boolean, given(2))
def run(
    blocks: Array, data: Array, weights: Array, series: Array, draw: bool, seed: Array
) -> Result:
    """Filter, and run back from the `seed` unless it is empty. For `draw`, see `run_filter`."""
    steps, k = data.shape
    system, data = stack(blocks, k), data.copy()
    scratch = aligned_zeros(4, len(system.start_cov))
    problem = Problem(system, Observations(data, weights, series), _noises(system), scratch)
    augmented, tracers = _start(blocks, problem)

    rows, variances, amplifications = np.empty((steps, system.size)), np.empty(steps), np.zeros(2)
    segment = int(np.sqrt(steps)) + 1
    checkpoints = []
    for step in range(steps):
        if step % segment == 0:
            checkpoints.append(augmented)
        _, row, variance = _observe(problem, augmented, step, draw)
        variances[step] = variance.real
        for i in range(system.size):
            rows[step, i] = row[i].real
        _trace(problem, tracers, amplifications, augmented, row, variance.real, step)
        augmented = _advance(problem, _updated(problem, augmented, row, variance, step), step)
    # Any rounding of the data or the coefficients is amplified by the root of the second.
    error = rounding.EPSILON * (amplifications[_FROM_START] + np.sqrt(amplifications[_FROM_STEPS]))
    if not error < rounding.USELESS:  # so that no search is drawn to a value that means nothing
        error = np.inf
        for step in range(steps):
            variances[step] = np.nan

    gradient, linear, remaining = zero_gradient(system, steps), np.zeros(steps), np.zeros(steps)
    in_blocks = np.zeros(blocks.size)
    if seed.size:
        slopes = np.zeros(augmented.shape, np.complex128)
        for i in range(k):
            for j in range(k):
                slopes[system.states + i, system.states + j] = seed[i, j]
        for index in range(len(checkpoints) - 1, -1, -1):
            first, history = index * segment, [checkpoints[index]]
            for step in range(first, min(first + segment, steps) - 1):
                _, row, variance = _observe(problem, history[-1], step, False)
                updated = _updated(problem, history[-1], row, variance, step)
                history.append(_advance(problem, updated, step))
            for step in range(first + len(history) - 1, first - 1, -1):
                slopes, linear[step], remaining[step] = _undo(
                    problem, history[step - first], slopes, gradient, step
                )
        in_blocks = _in_blocks(blocks, problem, slopes, gradient)
    y, last = data[:, -1].copy(), augmented.real.copy()
    return Result(y, rows, variances, last, error, in_blocks, gradient.values, linear, remaining)


run_if_needed = run.deferred(_RESULT)


@jit
def _noises(system: System) -> Array:
    width, size = len(system.start_cov), system.size
    noises = np.zeros((len(system.state_cov) // width, size, size), np.complex128)
    for t in range(len(noises)):
        dd.add(noises[t], dd.part(system.state_cov[t * width :], 0, size), 1.0)
        covariances.drop_rounding(noises[t], system.states)
    return noises


@jit
def _start(blocks: Array, problem: Problem) -> tuple[Array, Array]:
    """Return the first S and the tracers. What cannot be solved again keeps its rounding."""
    system = problem.system
    augmented, tracers = dd.part(system.start_cov, 0, system.size), np.zeros((2, system.states))
    start = first = 0
    while start < blocks.size:
        block = block_at(blocks, start)
        m = len(block.start_cov)
        errors = np.zeros(m)  # of each state's covariances, over ε
        if covariances.can_solve_start(block):
            solved, residual = covariances.start_of(block, dd.part(problem.noises[0], first, m))
            for i in range(m):
                for j in range(m):
                    augmented[first + i, first + j] = solved[i, j]
                    errors[i] += abs(residual[i, j].real) / rounding.EPSILON
        else:
            for i in range(m):
                errors[i] = abs(block.start_cov[i, i])
        for i in range(m):
            tracers[_FROM_START, first + i] = np.sqrt(errors[i]) * rounding.noise(first + i)
        start, first = block.end, first + m
    return augmented, tracers


@jit
def _observe(
    problem: Problem, augmented: Array, step: int, draw: bool
) -> tuple[Array, Array, complex]:
    """Return the loading z, the row S z + (0, x, y) and the variance F of one step."""
    system, observations, _, scratch = problem
    data, m = observations.data, system.states
    t, slot = divmod(step, observations.series.size)
    forward.weigh(scratch, _LOADING, system, observations, step, t, slot)
    scratch[_GAIN] = 0.0
    forward.add_gain(scratch, _GAIN, system, observations, step, t)
    loading, row = np.empty(system.size, np.complex128), np.empty(system.size, np.complex128)
    for i in range(system.size):
        loading[i], row[i] = scratch[_LOADING, i], scratch[_GAIN, i]
    for i in range(m):
        dd.add_multiple(row, augmented[i], loading[i])
    variance = dd.inner(loading, row)
    if draw:
        data[step, -1] = np.sqrt(max(variance.real, 0.0)) * data[step, -1] - row[-1].real
    for j in range(data.shape[1]):
        if not np.isnan(data[step, j]):
            row[m + j] = dd.plus(row[m + j], complex(data[step, j]))
    return loading, row, variance


@jit
def _precision(problem: Problem, variance: complex, step: int) -> complex:
    observed = not np.isnan(problem.observations.data[step, -1])
    return dd.reciprocal(variance) if observed and variance.real > 0 else 0j


@jit
def _updated(problem: Problem, augmented: Array, row: Array, variance: complex, step: int) -> Array:
    result, precision = augmented.copy(), _precision(problem, variance, step)
    for i in range(row.size):
        dd.add_multiple(result[i, : i + 1], row[: i + 1], -dd.times(row[i], precision))
        for j in range(i):
            result[j, i] = result[i, j]
    return result


@jit
def _transition(problem: Problem, step: int) -> Array:
    """T after the last step of a time, and an empty matrix after any other."""
    t, slot = divmod(step + 1, problem.observations.series.size)
    starts, places, values = problem.system.transition
    size = 0 if slot else problem.system.size
    matrix = np.zeros((size, size), np.complex128)
    for i in range(size):
        for e in range(starts[i], starts[i + 1]):
            matrix[i, places[e]] = values[min(t, len(values)) - 1, e]
    return matrix


@jit
def _advance(problem: Problem, augmented: Array, step: int) -> Array:
    transition, t = _transition(problem, step), step // problem.observations.series.size
    if transition.size:
        augmented = dd.congruence(transition, augmented)
        dd.add(augmented, problem.noises[min(t, len(problem.noises) - 1)], 1.0)
    return augmented


@jit
def _trace(
    problem: Problem,
    tracers: Array,
    amplifications: Array,
    augmented: Array,
    row: Array,
    variance: float,
    step: int,
) -> None:
    """One step of the tracers of `rounding`, after `_observe` has left z in the scratch."""
    m, transition = problem.system.states, _transition(problem, step)
    for which in range(2):
        tracer, error = tracers[which], 0.0
        if not np.isnan(problem.observations.data[step, -1]):
            for i in range(m):
                error += problem.scratch[_LOADING, i] * tracer[i]
            amplifications[which] += rounding.amplified(error**2, variance)
        for i in range(m):
            if variance > 0:
                tracer[i] -= row[i].real * error / variance
            if which == _FROM_STEPS:
                tracer[i] += np.sqrt(abs(augmented[i, i].real)) * rounding.noise(step * m + i)
        if transition.size:
            old = tracer.copy()
            for i in range(m):
                tracer[i] = 0.0
                for j in range(m):
                    tracer[i] += transition[i, j].real * old[j]


@jit
def _undo(
    problem: Problem, augmented: Array, slopes: Array, gradient: Gradient, step: int
) -> tuple[Array, float, float]:
    """Take B back through one step. Return it, with that step's `linear` and `remaining`."""
    system, observations, _, scratch = problem
    size, width, dependent = system.size, len(system.start_cov), system.dependent
    t, slot = divmod(step, observations.series.size)
    loading, row, variance = _observe(problem, augmented, step, False)
    transition = _transition(problem, step)
    if transition.size:
        noise, now = min(t, len(problem.noises) - 1), min(t, len(system.transition.values) - 1)
        moved = dd.product(transition, _updated(problem, augmented, row, variance, step))
        moved = dd.transposed(moved)
        for i in range(system.states):
            for j in range(size):
                gradient.state_cov[noise * width + i, j] += slopes[i, j].real
            for w in range(dependent.size):
                change = 2 * dd.inner(slopes[i], moved[dependent[w]]).real
                gradient.transition[now * dependent.size + w, i] += change
        slopes = dd.congruence(dd.transposed(transition), slopes)

    product = dd.product(row.reshape(1, size), slopes)[0]
    quadratic, precision = dd.inner(row, product), _precision(problem, variance, step)
    in_variance = dd.times(dd.plus(dd.times(quadratic, precision), -0.5 + 0j), precision)
    in_row = np.zeros(size, np.complex128)
    dd.add_multiple(in_row, loading, in_variance)
    dd.add_multiple(in_row, product, -2 * precision)
    gradient.values[step] = in_row[-1].real

    in_loading = dd.product(in_row.reshape(1, size), augmented)[0]
    dd.add_multiple(in_loading, row, in_variance)
    for which, changes in ((GAINS, in_row), (LOADINGS, in_loading)):
        for i in range(size):
            scratch[_SLOPES, i] = changes[i].real
        weigh_row(scratch, _WEIGHTED, scratch, _SLOPES, system, observations, step)
        add_to_mixtures(gradient.mixture, system, t, which, scratch, _WEIGHTED)
    for i in range(size):
        gradient.loading[loading_row(system, observations, t, slot), i] += scratch[_WEIGHTED, i]
        dd.add_multiple(slopes[i], loading, 0.5 * in_row[i])
        dd.add_multiple(slopes[i], in_row, 0.5 * loading[i])
    sign = 2.0 if np.isnan(observations.data[step, -1]) else -2.0
    return slopes, product[-1].real, dd.plus(variance, sign * quadratic).real


@jit
def _in_blocks(blocks: Array, problem: Problem, slopes: Array, gradient: Gradient) -> Array:
    """The gradient in the layout of `blocks`, given the last B."""
    for i in range(len(slopes)):
        for j in range(len(slopes)):
            gradient.start_cov[i, j] = slopes[i, j].real
    result = unstack(blocks, problem.system, gradient)
    start = first = 0
    while start < blocks.size:
        block = block_at(blocks, start)
        m = len(block.start_cov)
        if covariances.can_solve_start(block):
            noise, in_start = dd.part(problem.noises[0], first, m), dd.part(slopes, first, m)
            covariances.pull_back_start(block, noise, in_start, block_at(result, start))
        start, first = block.end, first + m
    return result
