"""The integrated coefficients and the lead, given the data, from one forward filter.

The lead is each block's output at the first times after the last observation. The filter ends with
β's posterior and, for each column, a predicted mean A. So a draw takes β, starts from

    a = A_y − A_X β,

and goes on in the innovations form, with one step for each block and series at each time. The
states themselves are never drawn, since their covariance need not be positive.
"""

from typing import NamedTuple

import numpy as np
from numba import types

from bayes_lm._typing import Array
from bayes_lm.kernels.batch import BATCH, Batch, blocks_of, values_of
from bayes_lm.kernels.coefficients import Centred, centre, integrate
from bayes_lm.kernels.compiler import simd
from bayes_lm.kernels.compiler.jit import given, jit, kernel, returned
from bayes_lm.kernels.draws import means
from bayes_lm.kernels.draws.runs import end_of_equal_draws
from bayes_lm.kernels.kalman import blocked, chandrasekhar, forward, rounding
from bayes_lm.kernels.kalman.algebra import accumulate, assign, copy_matrix
from bayes_lm.kernels.kalman.blocked_system import SPAN
from bayes_lm.kernels.kalman.entry import has_cancelled
from bayes_lm.kernels.kalman.forward import AMPLIFICATION, FILTER, Observations
from bayes_lm.kernels.kalman.system import System, stack
from bayes_lm.kernels.likelihood import PROBLEM


class Run(NamedTuple):
    """The equal draws from `first` up to `last`, with room for the gains of their lead."""

    first: int
    last: int
    system: System
    centred: Centred
    gains: means.Gains


class End(NamedTuple):
    """What a filter knows after the last observation."""

    is_exact: bool  # doubles have kept enough digits
    variances: Array  # (steps,)
    gram: Array  # (k + 1, k + 1)
    means: Array  # (k + 1, w) A


_lead_kernel = kernel(
    BATCH, *PROBLEM[2:], given(2), given(1, types.int64), returned(2), returned(2)
)


@_lead_kernel
def draw(
    batch: Batch,
    weights: Array,
    columns: Array,
    prior: Array,
    series: Array,
    lead_weights: Array,
    lead_series: Array,
    coefficients: Array,
    outputs: Array,
) -> Array:
    """Turn standard normals into (draws, k) `coefficients` and (draws, lead steps) `outputs`.

    The lead's steps have their own weights and series, and need blocks that do not vary with time.
    Return (draws,) flags. They are false where doubles would not do, and the shocks are left.
    """
    lead = Observations(np.zeros((len(lead_weights), len(prior) + 1)), lead_weights, lead_series)
    is_drawn, last = np.zeros(len(outputs), np.bool_), 0
    while last < len(outputs):
        run = _next_run(batch, last, columns, prior, len(lead_weights))
        end = _filter(run.system, Observations(run.centred.data, weights, series), lead, run.gains)
        _draw_run(run, end, lead, coefficients, outputs, is_drawn)
        last = run.last
    return is_drawn


@_lead_kernel
def draw_stationary(
    batch: Batch,
    weights: Array,
    columns: Array,
    prior: Array,
    series: Array,
    lead_weights: Array,
    lead_series: Array,
    coefficients: Array,
    outputs: Array,
) -> Array:
    """`draw` at m a step, where y is the output of one stationary block, with no missing values.

    Then the lead has the loading of the past, and the Chandrasekhar recursions run on through it.
    """
    lead = Observations(np.zeros((len(lead_weights), len(prior) + 1)), lead_weights, lead_series)
    is_drawn, last = np.zeros(len(outputs), np.bool_), 0
    while last < len(outputs):
        run = _next_run(batch, last, columns, prior, len(lead_weights))
        if run.system.stationary:
            past = Observations(run.centred.data, weights, series)
            is_exact, variances, gram, last_means = chandrasekhar.filter_and_continue(
                run.system, past, run.gains.rows, run.gains.variances
            )
            end = End(is_exact, variances, gram, last_means)
            _draw_run(run, end, lead, coefficients, outputs, is_drawn)
        last = run.last
    return is_drawn


@jit
def _next_run(batch: Batch, first: int, columns: Array, prior: Array, steps: int) -> Run:
    last = end_of_equal_draws(batch, first)
    system = stack(blocks_of(batch, first), len(prior) + 1)
    rows = simd.aligned_empty(steps, len(system.start_cov))
    centred = centre(values_of(batch, first), columns, prior)
    gains = means.Gains(rows, np.empty(steps), 0, steps)
    return Run(first, last, system, centred, gains)


@jit
def _draw_run(
    run: Run, end: End, lead: Observations, coefficients: Array, outputs: Array, is_drawn: Array
) -> None:
    first, last, system, centred, gains = run
    integral, k = integrate(centred, end.variances, end.gram), len(centred.prior)
    cancelled = has_cancelled(end.gram[k, k], end.variances.size, integral)
    if not end.is_exact or cancelled or integral.loglik == -np.inf:
        return
    states = means.new_states(system, last - first)
    for i in range(first, last):
        assign(states, i - first, end.means, k, 1.0)
        for j in range(k):  # the spread is upper triangular, so the shocks can be overwritten
            value = integral.mean[j]
            for r in range(j, k):
                value += integral.spread[j, r] * coefficients[i, r]
            accumulate(states, i - first, end.means, j, -value)
            coefficients[i, j] = centred.shift[j] + value
        is_drawn[i] = True
    means.forward(system, lead, gains, states, outputs[first:last], True)


@jit
def _filter(system: System, past: Observations, lead: Observations, gains: means.Gains) -> End:
    """Filter the past, and fill in the `gains` of the lead."""
    tape, steps = forward.new_tape(system, past, False), len(past.data)
    segment, k = len(tape.rows) - 1, system.size - system.states
    for first in range(_take_blocked_updates(system, past, tape), steps, segment):
        forward.run_segment(system, past, tape, first, min(first + segment, steps), FILTER)
    gram, last_means = np.empty((k, k)), simd.aligned_empty(k, len(tape.augmented))
    for i in range(k):
        assign(last_means, i, tape.augmented, system.states + i, -1.0)
        for j in range(k):
            gram[i, j] = -tape.augmented[system.states + i, system.states + j]

    amplification = tape.traced[AMPLIFICATION]
    if gains.last:
        amplification += _filter_lead(system, lead, tape, gains)
    is_exact = not rounding.is_inexact(amplification, steps, rounding.CLOSE)
    return End(is_exact, tape.variances, gram, last_means)


@jit
def _take_blocked_updates(system: System, past: Observations, tape: forward.Tape) -> int:
    """Move the tape over all whole groups of steps, if that is possible. Return the next step."""
    steps = len(past.data) // SPAN * SPAN
    if not (steps and blocked.applies(system, past.series)):
        return 0
    groups = Observations(past.data[:steps], past.weights[:steps], past.series)
    result = blocked.run_filter(system, groups, False)
    if blocked.is_inexact(system, groups, result, rounding.CLOSE):
        return 0
    copy_matrix(tape.augmented, result.augmented)
    for step in range(steps):
        tape.variances[step] = result.variances[step]
    return steps


@jit
def _filter_lead(
    system: System, lead: Observations, past: forward.Tape, gains: means.Gains
) -> float:
    """Go on from the tape of the `past`, and return the lead's amplification of rounding."""
    tape = forward.new_tape(system, lead, False)
    copy_matrix(tape.augmented, past.augmented)
    copy_matrix(tape.vectors, past.vectors)  # they hold the tracer
    segment = len(tape.rows) - 1
    for first in range(0, gains.last, segment):
        last = min(first + segment, gains.last)
        forward.run_segment(system, lead, tape, first, last, FILTER)
        for step in range(first, last):
            assign(gains.rows, step, tape.rows, step - first, 1.0)
            gains.variances[step] = tape.variances[step]
    return tape.traced[AMPLIFICATION]
