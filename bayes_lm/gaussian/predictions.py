"""Each observation predicted from the others, or from those before it."""

from typing import Any, NamedTuple

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.compiler.jit import Kernel
from bayes_lm.kernels.kalman import entry
from bayes_lm.kernels.kalman.rounding import CLOSE


class Predictions(NamedTuple):
    """Each observation against its predictive distribution, or NaN where it has none.

    They have the shape of y. Of several series at one time, each comes after those to its left.
    """

    log_density: Array  # in the user's units
    score: Array  # the normal quantile of its probability integral transform
    mean: Array  # this and `sd` are of the transformed series, and only if it is normal
    sd: Array


def predict_left_out(problem: Any, y: Array, log_jacobian: Array, kept: Array) -> Predictions:
    """`problem` holds the arguments of `kernels.likelihood`."""
    mean, variance = entry.smooth(*problem, CLOSE)
    return normal_predictions(y, problem[1] - mean, np.where(kept, variance, np.nan), log_jacobian)


def predict_one_step(kernel: Kernel, problem: Any, y: Array, log_jacobian: Array) -> Predictions:
    _, errors, variance = kernel(*problem)
    return normal_predictions(
        y, errors, np.where(variance < np.inf, variance, np.nan), log_jacobian
    )


def normal_predictions(
    y: Array, errors: Array, variance: Array, log_jacobian: Array
) -> Predictions:
    """All but y have one entry for each step."""
    with np.errstate(invalid="ignore", divide="ignore"):
        sd = np.sqrt(variance)
        score = errors / sd
        log_density = log_jacobian - np.log(sd * np.sqrt(2 * np.pi)) - score**2 / 2
    parts = log_density, score, y.ravel() - score * sd, sd
    return Predictions(*(part.reshape(y.shape) for part in parts))


def can_be_left_out(observed: Array, columns: Array, prior: Array) -> Array:
    """True at the observations, except any that alone determines a flat coefficient."""
    kept, flat = observed.copy(), columns[np.ix_(observed, prior.diagonal() == 0)]
    if flat.size:
        kept[observed] = (np.linalg.qr(flat)[0] ** 2).sum(axis=1) < 1 - 1e-9
    return kept
