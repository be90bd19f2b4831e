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
from bayes_lm.kernels.coefficients import centre, integrate
from bayes_lm.kernels.compiler import simd
from bayes_lm.kernels.compiler.jit import given, jit, kernel, returned
from bayes_lm.kernels.draws import means
from bayes_lm.kernels.draws.runs import end_of_run
from bayes_lm.kernels.kalman import blocked, chandrasekhar, forward, rounding
from bayes_lm.kernels.kalman.algebra import accumulate, assign, copy_matrix
from bayes_lm.kernels.kalman.blocked_system import SPAN
from bayes_lm.kernels.kalman.entry import has_cancelled
from bayes_lm.kernels.kalman.forward import AMPLIFICATION, FILTER, Observations
from bayes_lm.kernels.kalman.system import System, stack
from bayes_lm.kernels.likelihood import PROBLEM


class End(NamedTuple):
    """What a filter knows after the last observation."""

    is_exact: bool  # doubles have kept enough digits
    variances: Array  # (steps,)
    gram: Array  # (k + 1, k + 1)
    means: Array  # (k + 1, w) A


@kernel(BATCH, *PROBLEM[2:], given(2), given(1, types.int64), returned(2), returned(2))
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
    Return (draws,) flags. They are false where doubles would not do, and nothing was drawn.
    """
    count, k, steps = len(outputs), len(prior), len(lead_weights)
    lead = Observations(np.zeros((steps, k + 1)), lead_weights, lead_series)
    is_drawn, last = np.zeros(count, np.bool_), 0
    while last < count:
        first = last
        last = end_of_run(batch.inputs, first, end_of_run(batch.coefficients, first, count))
        system = stack(blocks_of(batch, first), k + 1)
        centred = centre(values_of(batch, first), columns, prior)
        past = Observations(centred.data, weights, series)
        rows = simd.aligned_empty(steps, len(system.start_cov))
        gains = means.Gains(rows, np.empty(steps), 0, steps)
        end = _filter(system, past, lead, gains)
        integral = integrate(centred, end.variances, end.gram)
        cancelled = has_cancelled(end.gram[k, k], len(weights), integral)
        if not end.is_exact or cancelled or integral.loglik == -np.inf:
            continue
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
    return is_drawn


@jit
def _filter(system: System, past: Observations, lead: Observations, gains: means.Gains) -> End:
    """Run the quickest filter that serves over the past, and fill in the `gains` of the lead."""
    if _reveals_one_stationary_block(system, past):
        is_exact, variances, gram, last_means = chandrasekhar.filter_and_continue(
            system, past, gains.rows, gains.variances
        )
        if is_exact:
            return End(True, variances, gram, last_means)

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
def _reveals_one_stationary_block(system: System, past: Observations) -> bool:
    """Then the lead has the loading of the past, and the Chandrasekhar recursions run on."""
    result = system.stationary and past.series.size == past.weights.shape[1] == 1
    for step in range(len(past.data) if result else 0):
        result &= past.weights[step, 0] == 1 and not np.isnan(past.data[step, -1])
    return result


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
