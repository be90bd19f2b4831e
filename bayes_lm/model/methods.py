"""The ways to compute a likelihood: the linear-time filter, and the four published ones."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_lm.arguments import whole_number
from bayes_lm.errors import DataError, ModelError, unknown
from bayes_lm.kernels import banded, score_driven
from bayes_lm.kernels.differenced import entry as differenced
from bayes_lm.kernels.jit import Array, Kernel
from bayes_lm.kernels.kalman import chandrasekhar, entry
from bayes_lm.kernels.likelihood import Kernels
from bayes_lm.kernels.processes import published
from bayes_lm.kernels.processes.arfima import arfima
from bayes_lm.kernels.processes.noise import white_noise
from bayes_lm.model import truncation
from bayes_lm.model.checks import collinear
from bayes_lm.model.design import Design
from bayes_lm.model.latent.grid import DEFAULT_CELLS, MAX_CELLS, GridModel
from bayes_lm.terms.domains import Scale
from bayes_lm.terms.local import DEFAULT_LAGS
from bayes_lm.terms.parameter import Parameter
from bayes_lm.terms.priors import Prior
from bayes_lm.terms.term import Component, Process

MAX_LAGS = 2_000
MAX_CUBIC = {"kalman": 2_000, "innovations": 10_000}
MAX_BAND = 200_000_000  # n · m for "truncated-innovations"
_GAPS_PER_STATE = 2  # each is a column of the short cut, and past this the filter is quicker

# The kernel, and the builders of the fractional noise and of the white noise.
_PUBLISHED = {
    "kalman": (entry.loglik, published.predictions, white_noise),
    "innovations": (banded.innovations, published.autocovariance, published.variance),
    "truncated-kalman": (entry.loglik, published.truncated_predictions, white_noise),
    "truncated-innovations": (
        banded.truncated_innovations,
        published.autocovariance_of_changes,
        published.variance,
    ),
}


@dataclass(frozen=True)
class Method:
    text: str
    kernels: Kernels
    processes: list[Process]
    weights: Array
    dropped: int = 0  # observations that it does not score


def exact(design: Design) -> Method:
    """Or as near as there is: see `truncation`."""
    if design.recursion:
        text = "the score-driven recursion, in linear time; a gap takes its prediction"
        return Method(text, score_driven.KERNELS, design.processes, design.recursion.table)
    kernels, text = entry.KERNELS, "exact Kalman filter, in linear time"
    invariant = all(p.stationary for p in design.processes) and not np.ptp(design.weights, 0).any()
    if design.is_cut:
        text = f"Kalman filter, in linear time. {' '.join(truncation.sentences(design))}"
    elif design.lagged:
        text += "; a time is scored if y and its lags are observed"
    elif invariant and design.seen.all():
        kernels = _with(chandrasekhar.loglik)
        text = "exact Kalman filter with Chandrasekhar recursions, in linear time"
    elif _differences_are_a_moving_average(design):
        kernels = _with(differenced.loglik)
        text = "exact, from the differences of the series by Schur's recursion, in linear time"
    return Method(text, kernels, design.processes, design.weights)


def choose(design: Design, name: str, m: int | None) -> Method:
    if design.latent:
        return replace(exact(design), text=_latent_text(design, name, m))
    if not isinstance(name, str) or name not in ("auto", *_PUBLISHED):
        raise ModelError(unknown("method", name, ["auto", *_PUBLISHED, "particle", "grid"]))
    truncated = name.startswith("truncated")
    if m is not None and not truncated and not (name == "auto" and design.is_cut):
        raise ModelError(f"m= is the lag at which a truncated method stops; {name!r} is exact.")
    if name == "auto":
        return exact(design)
    lags = _lags(m) if truncated else design.n - 1
    if name == "truncated-kalman" and any(p.truncated for p in design.processes):
        processes = [p.truncated(lags) if p.truncated else p for p in design.processes]
        text = f"the published {name} likelihood, which cuts the weights at lag {lags}"
        return Method(text, entry.KERNELS, processes, design.weights)

    process, weight, noise = _one_predictor(design, name)
    if truncated:
        text = f"the published {name} likelihood, which cuts the memory at lag {lags}"
    else:
        text = f"the published {name} likelihood: exact, in cubic time"
        if design.n > MAX_CUBIC[name]:
            raise DataError(
                f"method={name!r} takes cubic time, and at most {MAX_CUBIC[name]:,} rows, not "
                f"{design.n:,}. The default method gives the same likelihood in linear time."
            )
    if name == "truncated-innovations":
        lags = min(lags, design.n - 1)
        _check_ratios(design, weight, lags)
    kernel, builder, noise_builder = _PUBLISHED[name]
    processes = [Process(builder, process.parameters, (lags,)), Process(noise_builder, noise, ())]
    weights = np.column_stack([weight, np.ones(design.n)])
    return Method(text, _with(kernel), processes, weights, int(name == "truncated-innovations"))


def adapted(component: Component, name: str, m: int | None) -> Component:
    """To the method. A process that has no exact form is cut at `m` for all purposes.

    A cut band is seldom positive definite for d < 0, so that method's default prior is d ≥ 0.
    """
    process = component.process
    if process and process.lags and process.truncated and m is not None:
        return replace(component, process=process.truncated(_lags(m)))
    if name != "truncated-innovations" or process is None or process.builder is not arfima:
        return component
    d, *rest = process.parameters
    if d.given is None:
        d = replace(d, given=Prior.trusted("Uniform", lower=0.0, upper=0.5))
    return replace(component, process=replace(process, parameters=(d, *rest)))


def check_mean_is_kept(design: Design, method: Method) -> None:
    """Refuse to estimate a coefficient that the method's differencing cancels."""
    if not method.dropped:
        return
    columns = np.column_stack([design.stacked(design.coefficients), method.weights[:, 0]])
    if involved := collinear(columns):
        labels = [label for parameter in design.coefficients for label in parameter.labels]
        raise ModelError(
            f"method='truncated-innovations' cancels {labels[involved[0]]}, so it cannot estimate "
            "it. Fix it, as in Varying(…, mean=0)."
        )


def _lags(m: int | None) -> int:
    return whole_number("m", DEFAULT_LAGS if m is None else m, 1, MAX_LAGS)


def _latent_text(design: Any, name: str, m: int | None) -> str:
    if name == "grid":
        cells = whole_number("m", DEFAULT_CELLS if m is None else m, 10, MAX_CELLS)
        GridModel(design, cells)  # it refuses a model with more than one state
        return f"grid filter on {cells:,} cells, with Metropolis-Hastings"
    if m is not None and not design.is_cut:
        raise ModelError(
            "m= is the number of cells of method='grid'. For particles, use particles=."
        )
    if design.independent and name == "auto":
        return "exact, for with no random term the observations are independent"
    kind = "bootstrap particle filter"
    if design.steered:
        kind = "particle filter led by a Gaussian approximation"
    elif design.heavy:
        kind = "particle filter over the heavy-tailed steps"
    return " ".join([f"{kind}, with particle MCMC", *truncation.sentences(design)])


def _differences_are_a_moving_average(design: Design) -> bool:
    degree = sum(len(p.differences) - 1 for p in design.processes)
    few_gaps = design.seen[:degree].all() and (~design.seen).sum() <= _GAPS_PER_STATE * degree
    plain = few_gaps and (design.weights == 1).all()
    diffuse = degree == sum(start.size for start in design.diffuse)
    return bool(plain and diffuse) and all(p.moving_average for p in design.processes)


def _with(loglik: Kernel) -> Kernels:
    return entry.KERNELS._replace(loglik=loglik)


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
    for cause, bad in (("has a gap", ~design.seen), ("has a predictor of zero", weight == 0)):
        if bad.any():
            raise DataError(
                f"method='truncated-innovations' is undefined here: {table.y_name!r} {cause} "
                f"at {table.when(int(bad.argmax()))}. The other methods take gaps and zeros."
            )
    if design.n * lags > MAX_BAND:
        raise DataError(
            f"method='truncated-innovations' takes at most {MAX_BAND:,} rows × m. Lower m, or use "
            "the default method."
        )
