"""Gaussian pseudo-observations for non-Gaussian data, by expectation propagation (Minka 2001).

The Laplace approximation matches an observation's density in slope and curvature at the mode. This
matches the mean and variance of that density times the signal's distribution given all the other
observations, the cavity. It is the same where the signal is well known, and much closer where not.
"""

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.compiler.jit import given, jit, kernel
from bayes_lm.kernels.compiler.scalars import exp
from bayes_lm.kernels.families import LOG_ROOT_2PI, OBSERVED, Observed, add_log_density

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(16)
_LOG_WEIGHTS = np.log(_WEIGHTS) + _NODES**2 / 2
_FAINTEST = 1e-6  # a pseudo-observation's precision over its cavity's; it is never negative
_RECENTRINGS = 200
_LOG_SHARE, _MEAN, _VARIANCE = range(3)  # the columns of a mixture


@kernel(*OBSERVED, given(2), given(1), given(1), given(1), given(1))
def match(
    kind: int,
    numbers: Array,
    y: Array,
    size: Array,
    mixture: Array,
    means: Array,
    cavities: Array,
    pseudo: Array,
    variances: Array,
) -> tuple[Array, Array, Array]:
    """Return the new (n,) pseudo-observations, their variances, and log p(y[t]) by each cavity.

    A family that is a `mixture` of normals (components, 3: log weight, mean, variance) is summed
    over its components. Any other is smooth, and takes quadrature about the posterior under the old
    pseudo-observation.
    """
    observed, work = Observed(kind, numbers, y, size), np.empty((3, max(len(mixture), _NODES.size)))
    values, spreads, terms = pseudo.copy(), variances.copy(), np.full(y.size, np.nan)
    for t in range(y.size):
        if np.isnan(y[t]):
            continue
        centre, cavity = means[t], cavities[t]
        if len(mixture):
            terms[t], shift, variance = _by_components(mixture, y[t] - centre, cavity, work)
        else:
            share = cavity / (cavity + variances[t])
            guess = share * (pseudo[t] - centre), np.sqrt(share * variances[t])
            terms[t], shift, variance = _by_quadrature(observed, t, centre, cavity, guess, work)
        spreads[t] = cavity / max(cavity / variance - 1, _FAINTEST)
        values[t] = centre + shift * (1 + spreads[t] / cavity)
    return values, spreads, terms


@jit
def _by_components(
    mixture: Array, error: float, cavity: float, work: Array
) -> tuple[float, float, float]:
    log, shifts, within = work[0, : len(mixture)], work[1], work[2]
    for j in range(len(mixture)):
        total, offset = cavity + mixture[j, _VARIANCE], error - mixture[j, _MEAN]
        log[j] = mixture[j, _LOG_SHARE] - 0.5 * (np.log(total) + offset**2 / total) - LOG_ROOT_2PI
        shifts[j], within[j] = offset * cavity / total, cavity * mixture[j, _VARIANCE] / total
    mass, shift, variance = _moments(log, shifts)
    for j in range(len(mixture)):
        variance += log[j] * within[j]
    return mass, shift, variance


@jit
def _by_quadrature(
    observed: Observed,
    t: int,
    centre: float,
    cavity: float,
    guess: tuple[float, float],
    work: Array,
) -> tuple[float, float, float]:
    """Find the moments by Gauss-Hermite nodes, moved and scaled until they cover the density."""
    (shift, sd), mass, variance = guess, 0.0, 1.0
    log, signal = work[0, : _NODES.size], work[1, : _NODES.size]
    for _ in range(_RECENTRINGS):
        constant = np.log(sd / np.sqrt(cavity)) - LOG_ROOT_2PI
        for j in range(_NODES.size):
            away = shift + sd * _NODES[j]
            signal[j], log[j] = centre + away, _LOG_WEIGHTS[j] + constant - 0.5 * away**2 / cavity
        add_log_density(log, observed, t, signal)
        mass, step, ratio = _moments(log, _NODES)
        shift, variance = shift + sd * step, sd**2 * ratio
        if not (abs(step) > 1 or abs(np.log(ratio)) > 0.5):
            break
        sd *= 1.5 if abs(step) > 5 else max(np.sqrt(ratio), 0.3)
    return mass, shift, variance


@jit
def _moments(log: Array, places: Array) -> tuple[float, float, float]:
    """Return the log mass, the mean and the variance, and turn `log` into normalised weights."""
    top, total, mean, variance = -np.inf, 0.0, 0.0, 0.0
    for value in log:
        top = value if value > top else top
    for j in range(log.size):
        log[j] = exp(log[j] - top)
    for j in range(log.size):
        total, mean = total + log[j], mean + log[j] * places[j]
    mean, scale = mean / total, 1 / total
    for j in range(log.size):
        log[j] *= scale
        variance += log[j] * (places[j] - mean) ** 2
    return top + np.log(total), mean, variance
