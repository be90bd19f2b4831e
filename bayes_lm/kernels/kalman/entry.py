"""The engine's entry points. `kernels.likelihood` gives the arguments and their shapes."""

import numpy as np

from bayes_lm.kernels.coefficients import (
    Centred,
    Integral,
    add_columns,
    centre,
    integrate,
    log_densities,
    one_step_errors,
    predicted_gaps,
    recentred,
    sensitivity,
)
from bayes_lm.kernels.jit import Array, given, jit, kernel
from bayes_lm.kernels.kalman import leaps
from bayes_lm.kernels.kalman.forward import Observations, Tape, run_filter
from bayes_lm.kernels.kalman.reverse import run_reverse
from bayes_lm.kernels.kalman.system import System, stack, unstack
from bayes_lm.kernels.likelihood import PROBLEM, Evaluation, Kernels, likelihood, report

_FAINT = 2.0**-200
_CANCELLED, _ATTEMPTS = 1e5, 4  # a sum of squares this many times too large is formed again


@likelihood
def loglik(
    blocks: Array,
    values: Array,
    weights: Array,
    columns: Array,
    prior: Array,
    series: Array,
    differentiate: bool,
) -> Evaluation:
    """The exact log-likelihood, in time linear in the number of steps."""
    system, centred = stack(blocks, len(prior) + 1), centre(values, columns, prior)
    if leaps.applies(system, series):
        observations = Observations(centred.data, weights, series)
        tape = leaps.run_filter(system, observations, differentiate)
        integral, cancelled = _integrate(system, centred, tape.square, tape.variances)
        if not cancelled:
            if not differentiate or integral.loglik == -np.inf:
                return report(centred, integral, np.zeros(blocks.size), np.zeros(values.size))
            gradient = leaps.run_reverse(system, observations, tape, sensitivity(integral, 1.0))
            return report(centred, integral, unstack(blocks, system, gradient), gradient.values)
    return step_by_step(blocks, system, centred, weights, series, differentiate)


@jit
def step_by_step(
    blocks: Array,
    system: System,
    centred: Centred,
    weights: Array,
    series: Array,
    differentiate: bool,
) -> Evaluation:
    """`loglik` for any system."""
    centred, observations, tape, integral = _filter(system, centred, weights, series, differentiate)
    if not differentiate or integral.loglik == -np.inf:
        return report(centred, integral, np.zeros(blocks.size), np.zeros(len(weights)))
    gradient, _ = run_reverse(system, observations, tape, sensitivity(integral, 1.0), True)
    return report(centred, integral, unstack(blocks, system, gradient), gradient.values)


@kernel(*PROBLEM)
def one_step(
    blocks: Array, values: Array, weights: Array, columns: Array, prior: Array, series: Array
) -> tuple[Array, Array, Array]:
    """log p(y[t] | earlier y) for each step, which sum to `loglik`; the errors; their variances."""
    centred = centre(values, columns, prior)
    observations = Observations(centred.data, weights, series)
    tape = run_filter(stack(blocks, len(prior) + 1), observations, False, False)
    errors, variances = one_step_errors(centred, tape.variances, tape.innovations)
    return log_densities(errors, variances), errors, variances


@kernel(*PROBLEM)
def predict(
    blocks: Array, values: Array, weights: Array, columns: Array, prior: Array, series: Array
) -> tuple[Array, Array]:
    """The mean and variance of each unobserved step's value given the observations before it."""
    centred = centre(values, columns, prior)
    observations = Observations(centred.data, weights, series)
    tape = run_filter(stack(blocks, len(prior) + 1), observations, False, False)
    return predicted_gaps(centred, tape.variances, tape.innovations)


@kernel(*PROBLEM)
def smooth(
    blocks: Array, values: Array, weights: Array, columns: Array, prior: Array, series: Array
) -> tuple[Array, Array]:
    """The mean and variance of each step's value given the observations at all other steps.

    To smooth any sum of blocks and columns, give each time one more step that is never observed.

    The reverse pass is seeded with Cov β + ε g gᵀ. At a gap, 2 row · B row is then the change that
    later data and the doubt about β make to the variance, plus ε times a squared mean; and the last
    entry of 2 B row is −ε times the mean. A faint ε separates the two exactly.

    At an observed step the same two numbers give c = (K⁻¹)[t, t] and g = (K⁻¹ y)[t], where K allows
    for β. Leaving the step out gives the mean y[t] − g / c and the variance 1 / c.
    """
    system = stack(blocks, len(prior) + 1)
    centred, observations, tape, integral = _filter(
        system, centre(values, columns, prior), weights, series, True
    )
    if integral.loglik == -np.inf:
        return np.full(values.size, np.nan), np.full(values.size, np.nan)
    _, projections = run_reverse(system, observations, tape, sensitivity(integral, _FAINT), False)
    mean, variance = values.copy(), np.zeros(values.size)
    for t in range(values.size):
        if np.isnan(values[t]):
            mean[t] = -2.0 * projections.linear[t] / _FAINT
            for j in range(len(prior)):
                mean[t] += columns[t, j] * centred.shift[j]
            variance[t] = max(tape.variances[t] + 2.0 * projections.quadratic[t], 0.0)
        else:
            share = 1.0 - 2.0 * projections.quadratic[t] / tape.variances[t]  # c F
            mean[t] -= 2.0 * projections.linear[t] / _FAINT / share
            variance[t] = tape.variances[t] / share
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
    """A draw from the law that `loglik` scores, given (steps + k,) standard normal shocks.

    Of `values`, only those that resolve a diffuse start are read.
    """
    steps = len(weights)
    data = shocks[:steps].copy().reshape(steps, 1)
    run_filter(stack(blocks, 1), Observations(data, weights, series), False, True)
    add_columns(data[:, 0], shocks[steps:], values, columns, prior)
    return data.reshape(steps)


KERNELS = Kernels(loglik, one_step, simulate)


@jit
def _filter(
    system: System, centred: Centred, weights: Array, series: Array, keep: bool
) -> tuple[Centred, Observations, Tape, Integral]:
    """Filter, and integrate the coefficients out.

    A smooth trend can start millions of standard deviations from its least-squares line, and the
    squares of such innovations cancel all their digits. Then y is centred on the estimate instead.
    """
    attempts = 0
    while True:
        observations = Observations(centred.data, weights, series)
        tape = run_filter(system, observations, keep, False)
        integral, cancelled = _integrate(system, centred, tape.square, tape.variances)
        attempts += 1
        if attempts == _ATTEMPTS or not cancelled:
            return centred, observations, tape, integral
        centred = recentred(centred, integral.mean)


@jit
def _integrate(
    system: System, centred: Centred, square: Array, variances: Array
) -> tuple[Integral, bool]:
    """From the last S. The flag says that its squares have cancelled."""
    gram = -square[system.states : system.size, system.states : system.size]
    integral = integrate(centred, variances, gram)
    return integral, has_cancelled(gram[-1, -1], variances.size, integral)


@jit
def has_cancelled(squares: float, steps: int, integral: Integral) -> bool:
    return squares > _CANCELLED * (steps + integral.misfit)
