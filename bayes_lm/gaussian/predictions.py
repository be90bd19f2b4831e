"""Each observation predicted from the others, or from those before it."""

from typing import Any, NamedTuple

import numpy as np

from bayes_lm._typing import Array, Values
from bayes_lm.gaussian.likelihood import Likelihood
from bayes_lm.kernels.compiler.jit import Kernel
from bayes_lm.kernels.draws import predictions
from bayes_lm.kernels.draws.runs import linear_part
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


def left_out_at(likelihood: Likelihood, kept: Array, values: Values) -> Predictions:
    return predict_left_out(likelihood.problem(values), *_data(likelihood), kept)


def left_out_by_draw(likelihood: Likelihood, kept: Array, draws: Values, count: int) -> Predictions:
    """`left_out_at` at `count` draws, which lie along the first axis."""
    errors, variance = _by_draw(predictions.LEFT_OUT, entry.smooth, likelihood, draws, count)
    return _against_the_data(likelihood, errors, np.where(kept, variance, np.nan))


def one_step_at(likelihood: Likelihood, values: Values) -> Predictions:
    kernel = likelihood.algorithm.kernels.one_step
    return predict_one_step(kernel, likelihood.problem(values), *_data(likelihood))


def one_step_by_draw(likelihood: Likelihood, draws: Values, count: int) -> Predictions:
    kernel = likelihood.algorithm.kernels.one_step
    errors, variance = _by_draw(predictions.ONE_STEP, kernel, likelihood, draws, count)
    return _against_the_data(likelihood, errors, np.where(variance < np.inf, variance, np.nan))


def forecasts_by_draw(
    likelihood: Likelihood, first: int, draws: Values, count: int
) -> tuple[Array, Array]:
    """The means and variances of the steps from `first` on, none of which is observed."""
    design, task = likelihood.design, predictions.MOMENTS
    mean, variance = _by_draw(task, entry.predict, likelihood, draws, count, first)
    mean += design.mean(design.fixed)[first:]
    for p in (p for p in design.coefficients if p.name in draws):
        coefficients = np.ascontiguousarray(draws[p.name], float).reshape(count, -1)
        mean += linear_part(coefficients, design.regressors[p.name][first:].T.copy())
    is_undefined = design.unknown_regressors[first:] | np.isnan(mean)
    return np.where(is_undefined, np.nan, mean), np.where(is_undefined, np.nan, variance)


def _by_draw(
    task: int, kernel: Kernel, likelihood: Likelihood, draws: Values, count: int, first: int = 0
) -> tuple[Array, Array]:
    batch = likelihood.batch(draws, count)
    return predictions.predict(task, kernel.address, batch, *likelihood.arrays, first)


def _against_the_data(likelihood: Likelihood, errors: Array, variance: Array) -> Predictions:
    y, log_jacobian = _data(likelihood)
    return normal_predictions(y, errors, variance, log_jacobian)


def _data(likelihood: Likelihood) -> tuple[Array, Array]:
    design = likelihood.design
    return design.y.reshape(design.table.y.shape), design.log_jacobian


def normal_predictions(
    y: Array, errors: Array, variance: Array, log_jacobian: Array
) -> Predictions:
    """All but y have one entry for each step, along their last axis."""
    with np.errstate(invalid="ignore", divide="ignore"):
        sd = np.sqrt(variance)
        score = errors / sd
        log_density = log_jacobian - np.log(sd * np.sqrt(2 * np.pi)) - score**2 / 2
    parts = log_density, score, y.ravel() - score * sd, sd
    return Predictions(*(part.reshape(*errors.shape[:-1], *y.shape) for part in parts))


def can_be_left_out(observed: Array, columns: Array, prior: Array) -> Array:
    """True at the observations, except any that alone determines a flat coefficient."""
    kept, flat = observed.copy(), columns[np.ix_(observed, prior.diagonal() == 0)]
    if flat.size:
        kept[observed] = (np.linalg.qr(flat)[0] ** 2).sum(axis=1) < 1 - 1e-9
    return kept
