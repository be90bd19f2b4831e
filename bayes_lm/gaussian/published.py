"""The four published likelihoods of a regression whose coefficient is fractional noise."""

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.components import Process
from bayes_lm.components.truncated import checked_lags
from bayes_lm.design import Design
from bayes_lm.design.checks import collinear
from bayes_lm.errors import DataError, ModelError
from bayes_lm.gaussian.algorithms import Algorithm
from bayes_lm.kernels import banded
from bayes_lm.kernels.kalman import entry
from bayes_lm.kernels.processes import published as builders
from bayes_lm.kernels.processes.arfima import arfima
from bayes_lm.kernels.processes.noise import white_noise
from bayes_lm.parameters import Parameter, Scale

MAX_CUBIC = {"kalman": 2_000, "innovations": 10_000}
MAX_BAND = 200_000_000  # n · m for "truncated-innovations"

# The kernel, and the builders of the fractional noise and of the white noise.
PUBLISHED = {
    "kalman": (entry.loglik, builders.predictions, white_noise),
    "innovations": (banded.innovations, builders.autocovariance, builders.variance),
    "truncated-kalman": (entry.loglik, builders.truncated_predictions, white_noise),
    "truncated-innovations": (
        banded.truncated_innovations,
        builders.autocovariance_of_changes,
        builders.variance,
    ),
}


def published_algorithm(design: Design, name: str, m: int | None) -> Algorithm:
    lags = checked_lags(m) if name.startswith("truncated") else design.n - 1
    if name == "truncated-kalman":
        processes = [process.truncated(lags) or process for process in design.processes]
        if processes != design.processes:
            text = f"the published {name} likelihood, which cuts the weights at lag {lags}"
            return Algorithm(text, entry.KERNELS, processes, design.weights)
    process, weight, noise = _one_predictor(design, name)
    text = f"the published {name} likelihood, which cuts the memory at lag {lags}"
    if name in MAX_CUBIC:
        text = f"the published {name} likelihood: exact, in cubic time"
        if design.n > MAX_CUBIC[name]:
            raise DataError(
                f"method={name!r} takes cubic time, and at most {MAX_CUBIC[name]:,} rows, not "
                f"{design.n:,}. The default method gives the same likelihood in linear time."
            )
    is_differenced = name == "truncated-innovations"
    if is_differenced:
        lags = min(lags, design.n - 1)
        _check_ratios(design, weight, lags)
    loglik, builder, noise_builder = PUBLISHED[name]
    processes = [Process(builder, process.parameters, (lags,)), Process(noise_builder, noise)]
    kernels = entry.KERNELS._replace(loglik=loglik)
    weights = np.column_stack([weight, np.ones(design.n)])
    return Algorithm(text, kernels, processes, weights, int(is_differenced))


def check_mean_is_kept(design: Design, algorithm: Algorithm) -> None:
    """Refuse to estimate a coefficient that the method's differencing cancels."""
    if not algorithm.dropped:
        return
    columns = np.column_stack([design.stacked(design.coefficients), algorithm.weights[:, 0]])
    if involved := collinear(columns):
        labels = [label for parameter in design.coefficients for label in parameter.labels]
        raise ModelError(
            f"method='truncated-innovations' cancels {labels[involved[0]]}, so it cannot estimate "
            "it. Fix it, as in Varying(…, mean=0)."
        )


def _one_predictor(design: Design, name: str) -> tuple[Process, Array, tuple[Parameter, ...]]:
    """The fractional noise, its predictor, and the parameters of the white noise."""
    pairs = list(zip(design.processes, design.weights.T, strict=True))
    noises = [p for p, weight in pairs if p.builder is white_noise and (weight == 1).all()][:1]
    others = [(p, weight) for p, weight in pairs if p not in noises]
    process, weight = others[0] if len(others) == 1 else (None, None)
    if (
        not (process and process.builder is arfima and process.stationary)
        or len(process.parameters) > 2
    ):
        raise ModelError(
            f"method={name!r} is published for one model: fixed coefficients, one stationary "
            "ARFIMA(p=0, q=0), alone or in Varying, and at most one Noise. The default method "
            "takes any model, and 'truncated-kalman' also an ARFIMA with curves."
        )
    silence = (Parameter("", 0.0, Scale()),)
    return process, np.asarray(weight), noises[0].parameters if noises else silence


def _check_ratios(design: Design, weight: Array, lags: int) -> None:
    table = design.table
    for cause, bad in (("is missing", ~design.observed), ("has a predictor of zero", weight == 0)):
        if bad.any():
            raise DataError(
                f"method='truncated-innovations' is undefined here: {table.y_name!r} {cause} "
                f"at {table.when(int(bad.argmax()))}. The other methods allow that."
            )
    if design.n * lags > MAX_BAND:
        raise DataError(
            f"method='truncated-innovations' takes at most {MAX_BAND:,} rows × m. Lower m, or use "
            "the default method."
        )
