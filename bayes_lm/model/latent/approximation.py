"""The Gaussian model that is nearest to a family over a Gaussian signal."""

from typing import NamedTuple

import numpy as np

from bayes_lm.kernels.families import LOG_ROOT_2PI
from bayes_lm.kernels.jit import Array
from bayes_lm.kernels.kalman import entry
from bayes_lm.kernels.kalman.rounding import QUICK
from bayes_lm.kernels.likelihood import Evaluation
from bayes_lm.kernels.particles import sites
from bayes_lm.model.latent.design import LatentDesign
from bayes_lm.model.likelihood import Likelihood
from bayes_lm.terms.families.family import NUGGET
from bayes_lm.terms.parameter import Values

ROUGH, TIGHT = 0.02, 1e-6  # the root mean square change, in standard deviations, at which to stop

_MOST_PASSES, _UNDAMPED = 60, 4
_SILENT = 1e8
_STAND_IN = 0.1  # of the errors' size: the least normal step that replaces a heavy one


class Approximation(NamedTuple):
    loglik: float  # of the model itself, by expectation propagation
    pseudo: Array  # each observation's stand-in, and its variance
    variances: Array
    signal: Array  # the smoothed mean under them
    means: Array  # that of the signal given the other observations, and its variance
    cavities: Array
    left_out: Array  # log p(y[t] | the other observations)
    gaussian: Evaluation | None  # of the stand-ins


def approximate(
    design: LatentDesign,
    likelihood: Likelihood,
    values: Values,
    start: Approximation | None,
    tolerance: float = ROUGH,
) -> Approximation:
    """Match all the stand-ins at once, and smooth the signal again, until they settle."""
    family, seen, observed = design.family, design.seen, design.observations(values)
    assert family is not None
    values = design.completed(values)
    for process in (design.processes[b] for b in design.heavy):
        step = max(float(values[process.others[0].name]), _STAND_IN * design.scales.residual_scale)
        values[process.parameters[0].name] = np.array(step)
    blocks, known = np.concatenate(likelihood.blocks(values)), design.mean(values)
    weights, nugget, rest = design.weights.copy(), float(values[NUGGET]), likelihood.arrays[1:]
    with np.errstate(all="ignore"):
        mixture = family.mixture(observed[1])
        pseudo, variances = (
            start[1:3]
            if start
            else (design.y, family.doubt(design.observed, design.size, observed[1]))
        )
        variances = np.where(seen, variances, 1.0)
        for turn in range(_MOST_PASSES):
            weights[:, -1] = np.sqrt(variances) / nugget
            problem = blocks, pseudo - known, weights, *rest
            means, totals = entry.smooth(*problem, QUICK)
            means, cavities = means + known, np.maximum(totals - variances, nugget**2)
            signal, spread = _combined(means, cavities, pseudo, variances)
            *new, terms = sites.match(*observed, mixture, means, cavities, pseudo, variances)
            moved, widened = _combined(means, cavities, *new)
            change = np.mean(((moved - signal) ** 2 / spread + (widened / spread - 1) ** 2)[seen])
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
        stand_ins = -LOG_ROOT_2PI - (np.log(totals) + (pseudo - means) ** 2 / totals) / 2
        loglik = gaussian.loglik + (terms - stand_ins + design.log_jacobian)[seen].sum()
    loglik = loglik if np.isfinite(loglik) else -np.inf
    signal = np.where(seen, signal, means)
    return Approximation(loglik, pseudo, variances, signal, means, cavities, terms, gaussian)


def step_by_step(
    design: LatentDesign, likelihood: Likelihood, values: Values, near: Approximation
) -> Array:
    """(5, n): the signal's predicted and filtered mean and variance, and log p(y[t] | earlier y).

    Each stand-in is matched to its prediction until they settle, so that it rests on the past
    alone. That is the assumed-density filter.
    """
    assert design.family is not None
    values, observed, seen = design.completed(values), design.observations(values), design.seen
    blocks, known = np.concatenate(likelihood.blocks(values)), design.mean(values)
    weights, mixture = design.weights.copy(), design.family.mixture(observed[1])
    # A gap is an observation that tells nothing, so that it has a prediction too.
    pseudo = np.where(seen, near.pseudo, near.signal)
    variances = np.where(seen, near.variances, _SILENT * near.cavities)
    for _ in range(_MOST_PASSES):
        weights[:, -1] = np.sqrt(variances) / values[NUGGET]
        _, errors, totals = entry.one_step(blocks, pseudo - known, weights, *likelihood.arrays[1:])
        means, doubts = pseudo - errors, np.maximum(totals - variances, values[NUGGET] ** 2)
        old = _combined(means, doubts, pseudo, variances)[0]
        pseudo, variances, terms = sites.match(*observed, mixture, means, doubts, pseudo, variances)
        filtered, spread = _combined(means, doubts, pseudo, variances)
        if not np.max((filtered - old) ** 2 / spread) > ROUGH**2:
            break
    return np.array([means, doubts, filtered, spread, terms])


def _combined(
    means: Array, cavities: Array, pseudo: Array, variances: Array
) -> tuple[Array, Array]:
    share = cavities / (cavities + variances)
    return means + share * (pseudo - means), share * variances
