"""The Kalman filter's entry points. `kernels.likelihood` gives the arguments' shapes.

Each of them hands over to `precise` where `rounding` finds that it has lost its digits.
"""

from typing import NamedTuple

import numpy as np
from numba import types

from bayes_lm._typing import Array
from bayes_lm.kernels import coefficients
from bayes_lm.kernels.coefficients import Centred, Integral, centre, sensitivity
from bayes_lm.kernels.compiler.jit import given, jit, kernel
from bayes_lm.kernels.kalman import blocked, rounding
from bayes_lm.kernels.kalman.forward import AMPLIFICATION, Observations, Tape, run_filter
from bayes_lm.kernels.kalman.reverse import run_reverse
from bayes_lm.kernels.kalman.system import System, stack, unstack
from bayes_lm.kernels.likelihood import (
    EVALUATION,
    PROBLEM,
    Evaluation,
    Kernels,
    likelihood,
    report,
    with_variances,
)
from bayes_lm.kernels.precise import entry as precise

_FAINT = 2.0**-200
_CANCELLED, _ATTEMPTS = 1e5, 4  # a sum of squares this many times too large is formed again


class Filtered(NamedTuple):
    """One forward pass. If it is `precise`, the tape holds only the last S, F and V."""

    observations: Observations
    tape: Tape
    precise: bool
    rounding: float


@likelihood
def stepwise_loglik(
    blocks: Array,
    values: Array,
    weights: Array,
    columns: Array,
    prior: Array,
    series: Array,
    differentiate: bool,
    effort: int,
) -> Evaluation:
    """The log-likelihood by the general filter, one step at a time."""
    system, centred = stack(blocks, len(prior) + 1), centre(values, columns, prior)
    centred, filtered, integral = _filter_and_integrate(
        blocks, system, centred, weights, series, differentiate, effort
    )
    seed = sensitivity(integral, 1.0)
    if not differentiate or integral.loglik == -np.inf:
        in_blocks, in_values = np.zeros(blocks.size), np.zeros(values.size)
        return report(centred, integral, in_blocks, in_values, filtered.rounding)
    if filtered.precise:
        result = precise.run_if_needed(blocks, centred.data, weights, series, False, seed)
        in_blocks, in_values = result.blocks_gradient, result.values_gradient
        in_variances = result.remaining  # which `smooth` explains
        for t in range(values.size):
            in_variances[t] *= 0.0 if np.isnan(values[t]) else -0.5 / result.variances[t] ** 2
    else:
        gradient, _ = run_reverse(system, filtered.observations, filtered.tape, seed, True)
        in_blocks, in_values = unstack(blocks, system, gradient), gradient.values
        in_variances = gradient.variances
    reported = report(centred, integral, in_blocks, in_values, filtered.rounding)
    return with_variances(reported, in_variances)


# For the fast paths to hand over to.
general_loglik = stepwise_loglik.deferred(EVALUATION)


@likelihood
def blocked_loglik(
    blocks: Array,
    values: Array,
    weights: Array,
    columns: Array,
    prior: Array,
    series: Array,
    differentiate: bool,
    effort: int,
) -> Evaluation:
    """The log-likelihood by blocked updates, wherever those serve and keep their digits."""
    system, centred = stack(blocks, len(prior) + 1), centre(values, columns, prior)
    if blocked.applies(system, series):
        observations = Observations(centred.data, weights, series)
        tape = blocked.run_filter(system, observations, differentiate)
        integral, cancelled = _integrate(system, centred, tape.augmented, tape.variances)
        if not (cancelled or blocked.is_inexact(system, observations, tape, effort)):
            if not differentiate or integral.loglik == -np.inf:
                return report(centred, integral, np.zeros(blocks.size), np.zeros(values.size), 0.0)
            gradient = blocked.run_reverse(system, observations, tape, sensitivity(integral, 1.0))
            in_blocks = unstack(blocks, system, gradient)
            reported = report(centred, integral, in_blocks, gradient.values, 0.0)
            return with_variances(reported, gradient.variances)
    return general_loglik(blocks, values, weights, columns, prior, series, differentiate, effort)


_blocked_if_needed = blocked_loglik.deferred(EVALUATION)


@likelihood
def loglik(
    blocks: Array,
    values: Array,
    weights: Array,
    columns: Array,
    prior: Array,
    series: Array,
    differentiate: bool,
    effort: int,
) -> Evaluation:
    """The exact log-likelihood, in time linear in the number of steps.

    Each of the two filters is compiled when a model first needs it.
    """
    arguments = blocks, values, weights, columns, prior, series, differentiate, effort
    if series.size == 1 and blocked.may_apply(blocks):
        return _blocked_if_needed(*arguments)
    return general_loglik(*arguments)


@kernel(*PROBLEM)
def one_step(
    blocks: Array, values: Array, weights: Array, columns: Array, prior: Array, series: Array
) -> tuple[Array, Array, Array]:
    """Return each step's log p(y[t] | earlier y), its one-step error and that error's variance."""
    centred = centre(values, columns, prior)
    observations = Observations(centred.data, weights, series)
    system = stack(blocks, len(prior) + 1)
    tape = _filter(blocks, system, observations, False, rounding.CLOSE).tape
    errors, variances = coefficients.one_step_errors(centred, tape.variances, tape.innovations)
    return coefficients.log_densities(errors, variances), errors, variances


@kernel(*PROBLEM, types.int64)
def predict(
    blocks: Array,
    values: Array,
    weights: Array,
    columns: Array,
    prior: Array,
    series: Array,
    effort: int,
) -> tuple[Array, Array]:
    """The mean and variance of each unobserved step's value given the observations before it.

    A variance that is far below those of the states has its digits only with a `PRECISE` effort.
    """
    centred = centre(values, columns, prior)
    observations = Observations(centred.data, weights, series)
    tape = _filter(blocks, stack(blocks, len(prior) + 1), observations, False, effort).tape
    return coefficients.predict_missing(centred, tape.variances, tape.innovations)


@kernel(*PROBLEM, types.int64)
def smooth(
    blocks: Array,
    values: Array,
    weights: Array,
    columns: Array,
    prior: Array,
    series: Array,
    effort: int,
) -> tuple[Array, Array]:
    """The mean and variance of each step's value given the observations at all other steps.

    To smooth any sum of blocks and columns, give each time one more step that is never observed.

    The reverse pass is seeded with Cov β + ε g gᵀ. At a missing value, 2 row · B row is then the
    change that later data and the uncertainty about β make to the variance, plus ε times a squared
    mean; and the last entry of 2 B row is −ε times the mean. A tiny ε separates the two exactly.

    At an observed step the same two numbers give c = (K⁻¹)[t, t] and g = (K⁻¹ y)[t], where K allows
    for β. Leaving the step out gives the mean y[t] − g / c and the variance 1 / c.
    """
    system = stack(blocks, len(prior) + 1)
    centred, filtered, integral = _filter_and_integrate(
        blocks, system, centre(values, columns, prior), weights, series, True, effort
    )
    if integral.loglik == -np.inf:
        return np.full(values.size, np.nan), np.full(values.size, np.nan)
    seed, variances = sensitivity(integral, _FAINT), filtered.tape.variances
    # `remaining` is F + 2 row · B row at a missing value, and F − 2 row · B row = c F² elsewhere.
    if filtered.precise:
        result = precise.run_if_needed(blocks, centred.data, weights, series, False, seed)
        linear, remaining = result.linear, result.remaining
    else:
        _, projections = run_reverse(system, filtered.observations, filtered.tape, seed, False)
        linear, remaining = projections
        for t in range(values.size):
            remaining[t] = variances[t] + (2.0 if np.isnan(values[t]) else -2.0) * remaining[t]
    mean, variance = values.copy(), np.zeros(values.size)
    for t in range(values.size):
        if np.isnan(values[t]):
            mean[t] = -2.0 * linear[t] / _FAINT
            for j in range(len(prior)):
                mean[t] += columns[t, j] * centred.shift[j]
            variance[t] = max(remaining[t], 0.0)
        else:
            share = remaining[t] / variances[t]  # c F
            mean[t] -= 2.0 * linear[t] / _FAINT / share
            variance[t] = variances[t] / share
    return mean, variance


@kernel(*PROBLEM, given(1))
def simulate(
    blocks: Array,
    values: Array,
    weights: Array,
    columns: Array,
    prior: Array,
    series: Array,
    shocks: Array,
) -> Array:
    """Draw from the distribution that `loglik` scores, given (steps + k,) standard normals.

    Of `values`, only those of the diffuse period are read.
    """
    steps = len(weights)
    data = shocks[:steps].copy().reshape(steps, 1)
    tape = run_filter(stack(blocks, 1), Observations(data, weights, series), False, True)
    if rounding.is_inexact(tape.traced[AMPLIFICATION], steps, rounding.CLOSE):
        data = shocks[:steps].copy().reshape(steps, 1)
        result = precise.run_if_needed(blocks, data, weights, series, True, np.empty((0, 0)))
        data = result.y.reshape(-1, 1)
    coefficients.add_columns(data[:, 0], shocks[steps:], values, columns, prior)
    return data.reshape(steps)


KERNELS = Kernels(loglik, one_step, simulate)


@jit
def _filter(
    blocks: Array, system: System, observations: Observations, keep: bool, effort: int
) -> Filtered:
    tape = run_filter(system, observations, keep, False)
    data, weights, series = observations
    amplification, steps = tape.traced[AMPLIFICATION], len(data)
    if effort != rounding.PRECISE and not rounding.is_inexact(amplification, steps, effort):
        return Filtered(observations, tape, False, 0.0)
    if effort == rounding.QUICK:
        for t in range(steps):
            tape.variances[t] = np.nan
        return Filtered(observations, tape, False, np.inf)
    result = precise.run_if_needed(blocks, data, weights, series, False, np.empty((0, 0)))
    for t in range(steps):
        tape.variances[t] = result.variances[t]
        for j in range(data.shape[1]):
            tape.innovations[t, j] = result.rows[t, system.states + j]
    for i in range(system.size):
        for j in range(system.size):
            tape.augmented[i, j] = result.augmented[i, j]
    return Filtered(observations, tape, True, result.rounding)


@jit
def _filter_and_integrate(
    blocks: Array,
    system: System,
    centred: Centred,
    weights: Array,
    series: Array,
    keep: bool,
    effort: int,
) -> tuple[Centred, Filtered, Integral]:
    """Filter, and integrate the coefficients out.

    A smooth trend can start millions of standard deviations from its least-squares line, and the
    squares of such innovations cancel all their digits. Then y is centred on the estimate instead.
    """
    attempts = 0
    while True:
        observations = Observations(centred.data, weights, series)
        filtered = _filter(blocks, system, observations, keep, effort)
        tape = filtered.tape
        integral, cancelled = _integrate(system, centred, tape.augmented, tape.variances)
        attempts += 1
        if attempts == _ATTEMPTS or not cancelled:
            return centred, filtered, integral
        centred = coefficients.recentred(centred, integral.mean)


@jit
def _integrate(
    system: System, centred: Centred, augmented: Array, variances: Array
) -> tuple[Integral, bool]:
    """Integrate β out of the last S. The flag says that the sums of squares have cancelled."""
    m, k = system.states, system.size - system.states
    gram = np.empty((k, k))
    for i in range(k):
        for j in range(k):
            gram[i, j] = -augmented[m + i, m + j]
    integral = coefficients.integrate(centred, variances, gram)
    return integral, has_cancelled(gram[-1, -1], variances.size, integral)


@jit
def has_cancelled(squares: float, steps: int, integral: Integral) -> bool:
    return squares > _CANCELLED * (steps + integral.misfit)
