"""Each observation predicted from the others, or from those before it."""

import numpy as np

from bayes_lm.kernels.jit import Array, Kernel
from bayes_lm.kernels.kalman import entry
from bayes_lm.kernels.kalman.rounding import CLOSE
from bayes_lm.results.protocol import Predictions


def left_out(problem: tuple[Array, ...], y: Array, log_jacobian: Array, kept: Array) -> Predictions:
    """Given all the other observations. `problem` is that of `kernels.likelihood`."""
    mean, variance = entry.smooth(*problem, CLOSE)
    return normal(y, problem[1] - mean, np.where(kept, variance, np.nan), log_jacobian)


def one_step(
    kernel: Kernel, problem: tuple[Array, ...], y: Array, log_jacobian: Array
) -> Predictions:
    _, errors, variance = kernel(*problem)
    return normal(y, errors, np.where(variance < np.inf, variance, np.nan), log_jacobian)


def normal(y: Array, errors: Array, variance: Array, log_jacobian: Array) -> Predictions:
    with np.errstate(invalid="ignore", divide="ignore"):
        sd = np.sqrt(variance)
        score = errors / sd
        log_density = log_jacobian - np.log(sd * np.sqrt(2 * np.pi)) - score**2 / 2
    return Predictions(log_density, score, y - score * sd, sd)


def can_be_left_out(seen: Array, columns: Array, prior: Array) -> Array:
    """The observations, except any that alone tells a flat coefficient and so has no density."""
    kept, flat = seen.copy(), columns[np.ix_(seen, prior.diagonal() == 0)]
    if flat.size:
        kept[seen] = (np.linalg.qr(flat)[0] ** 2).sum(axis=1) < 1 - 1e-9
    return kept
