"""The Gaussian model that is nearest to a family over a Gaussian signal."""

from typing import NamedTuple

import numpy as np

from bayes_lm._typing import Array, Values
from bayes_lm.design import LatentDesign
from bayes_lm.gaussian import Likelihood
from bayes_lm.kernels.families import LOG_ROOT_2PI
from bayes_lm.kernels.kalman import entry
from bayes_lm.kernels.kalman.rounding import QUICK
from bayes_lm.kernels.likelihood import Evaluation
from bayes_lm.kernels.particles import pseudo_observations
from bayes_lm.terms.families.family import NUGGET

ROUGH, TIGHT = 0.02, 1e-6  # the root mean square change, in standard deviations, at which to stop

_MOST_PASSES, _UNDAMPED = 60, 4
_SILENT = 1e8
_LEAST_SIGMA = 0.1  # over the errors' size, of normal innovations that replace heavy-tailed ones


class Approximation(NamedTuple):
    loglik: float  # of the model itself, by expectation propagation
    pseudo: Array  # a pseudo-observation for each observation, and its variance
    variances: Array
    signal: Array  # the smoothed mean under them
    means: Array  # that of the signal given the other observations, and its variance
    cavities: Array
    left_out: Array  # log p(y[t] | the other observations)
    gaussian: Evaluation | None  # of the pseudo-observations


def approximate(
    design: LatentDesign,
    likelihood: Likelihood,
    values: Values,
    start: Approximation | None,
    tolerance: float = ROUGH,
) -> Approximation:
    """Match all the pseudo-observations at once, and smooth the signal again, until they settle."""
    family, observed, data = design.family, design.observed, design.observations(values)
    values = design.completed(values)
    for trend in design.heavy_tailed.values():
        sigma = max(
            float(values[trend.others[0].name]), _LEAST_SIGMA * design.scales.residual_scale
        )
        values[trend.parameters[0].name] = np.array(sigma)
    blocks, known = np.concatenate(likelihood.blocks(values)), design.mean(values)
    weights, nugget, rest = design.weights.copy(), float(values[NUGGET]), likelihood.arrays[1:]
    with np.errstate(all="ignore"):
        mixture = family.mixture(data[1])
        pseudo = start.pseudo if start else design.y
        rough = start.variances if start else family.variance(design.response, design.size, data[1])
        variances = np.where(observed, rough, 1.0)
        for turn in range(_MOST_PASSES):
            weights[:, -1] = np.sqrt(variances) / nugget
            problem = blocks, pseudo - known, weights, *rest
            means, totals = entry.smooth(*problem, QUICK)
            means, cavities = means + known, np.maximum(totals - variances, nugget**2)
            signal, spread = _combined(means, cavities, pseudo, variances)
            *new, terms = pseudo_observations.match(
                *data, mixture, means, cavities, pseudo, variances
            )
            moved, widened = _combined(means, cavities, *new)
            change = np.mean(
                ((moved - signal) ** 2 / spread + (widened / spread - 1) ** 2)[observed]
            )
            if not change > tolerance**2 or turn == _MOST_PASSES - 1:
                break
            if turn < _UNDAMPED and len(mixture) < 2:
                pseudo, variances = new
            else:  # halfway, for outliers that take turns to explain each other
                share = 0.8 if len(mixture) < 2 and turn < 4 * _UNDAMPED else 0.5
                old, fresh = (1 - share) / variances, share / new[1]
                pseudo = (old * pseudo + fresh * new[0]) / (old + fresh)
                variances = 1 / (old + fresh)
        gaussian, totals = entry.loglik(*problem, False, QUICK), cavities + variances
        normal_terms = -LOG_ROOT_2PI - (np.log(totals) + (pseudo - means) ** 2 / totals) / 2
        loglik = gaussian.loglik + (terms - normal_terms + design.log_jacobian)[observed].sum()
    loglik = loglik if np.isfinite(loglik) else -np.inf
    signal = np.where(observed, signal, means)
    return Approximation(loglik, pseudo, variances, signal, means, cavities, terms, gaussian)


def step_by_step(
    design: LatentDesign, likelihood: Likelihood, values: Values, near: Approximation
) -> Array:
    """(5, n): the signal's predicted and filtered mean and variance, and log p(y[t] | earlier y).

    Each pseudo-observation is matched to its prediction until they settle, so that it rests on the
    past alone. That is the assumed-density filter.
    """
    values, data, observed = design.completed(values), design.observations(values), design.observed
    blocks, known = np.concatenate(likelihood.blocks(values)), design.mean(values)
    weights, mixture = design.weights.copy(), design.family.mixture(data[1])
    # A missing value is an observation that tells nothing, so that it has a prediction too.
    pseudo = np.where(observed, near.pseudo, near.signal)
    variances = np.where(observed, near.variances, _SILENT * near.cavities)
    for _ in range(_MOST_PASSES):
        weights[:, -1] = np.sqrt(variances) / values[NUGGET]
        _, errors, totals = entry.one_step(blocks, pseudo - known, weights, *likelihood.arrays[1:])
        means, uncertainties = pseudo - errors, np.maximum(totals - variances, values[NUGGET] ** 2)
        old = _combined(means, uncertainties, pseudo, variances)[0]
        pseudo, variances, terms = pseudo_observations.match(
            *data, mixture, means, uncertainties, pseudo, variances
        )
        filtered, spread = _combined(means, uncertainties, pseudo, variances)
        if not np.max((filtered - old) ** 2 / spread) > ROUGH**2:
            break
    return np.array([means, uncertainties, filtered, spread, terms])


def _combined(
    means: Array, cavities: Array, pseudo: Array, variances: Array
) -> tuple[Array, Array]:
    share = cavities / (cavities + variances)
    return means + share * (pseudo - means), share * variances
