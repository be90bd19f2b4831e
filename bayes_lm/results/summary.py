"""Means, standard deviations and intervals: the table of parameters, and its heading."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from bayes_lm.kernels.jit import Array
from bayes_lm.results.estimates import Point, Posterior
from bayes_lm.terms.domains import Lags, Scale
from bayes_lm.terms.parameter import Parameter, Values, split
from bayes_lm.terms.regions import Region

BAND = ["mean", "sd", "lower", "upper"]  # what `of_draws` and `of_normal` return
COLUMNS = [*BAND, "ess", "r_hat"]


def heading(title: str, estimate: Posterior | Point) -> str:
    if isinstance(estimate, Posterior):
        size = "{} chains of {:,} draws".format(*estimate.shape)
        return f"Posterior ({size}{_particles(estimate.stats)}) of {title}"
    kind = "Maximum likelihood" if estimate.search else "Known parameters"
    return f"{kind} (log-likelihood {estimate.loglik:,.2f}) of {title}"


def _particles(stats: Any) -> str:
    """The weights take the approximation's posterior to the exact one, which the draws follow."""
    if stats is None or "particles" not in stats:
        return ""
    text = f", with {int(stats['particles'].max()):,} particles"
    if "log_weight" in stats:
        weights = np.exp(stats["log_weight"] - stats["log_weight"].mean())
        text += (
            f", whose weights have an ESS of {float(1 / weights.mean() / (1 / weights).mean()):.0%}"
        )
    return text


def of_draws(draws: Array, prob: float) -> list[Array]:
    """The mean, sd and equal-tailed interval along the first axis."""
    with np.errstate(invalid="ignore"):  # a Box-Cox draw can be infinite
        finite = np.minimum(draws, np.finfo(float).max)
        ends = np.quantile(finite, [(1 - prob) / 2, (1 + prob) / 2], axis=0)
        centre = finite.min(axis=0)  # so that the sd is exactly 0 where they are constant
        sd = (draws - centre).std(axis=0, ddof=min(1, len(draws) - 1))
    return [centre + (draws - centre).mean(axis=0), sd, *np.where(ends > 1e300, np.inf, ends)]


def of_normal(mean: Array, sd: Array, prob: float) -> list[Array]:
    reach = NormalDist().inv_cdf((1 + prob) / 2) * sd
    return [mean, sd, mean - reach, mean + reach]


def of_posterior(
    parameters: Sequence[Parameter], posterior: Posterior, prob: float
) -> pd.DataFrame:
    from bayes_lm._compat import ess_and_r_hat

    rows = {}
    for parameter in parameters:
        if parameter.name in posterior.draws:
            entries = posterior.draws[parameter.name].reshape(*posterior.shape, -1)
            for i, label in enumerate(parameter.labels):
                rows[label] = [
                    *of_draws(entries[..., i].ravel(), prob),
                    *ess_and_r_hat(entries[..., i]),
                ]
    return _table(rows)


def of_point(parameters: Sequence[Parameter], point: Point, prob: float) -> pd.DataFrame:
    """Normal intervals from the standard errors, cut at the ends of each parameter's range."""
    rows, errors = {}, standard_errors(parameters, point)
    for p in parameters:
        mean, sd, *ends = of_normal(np.ravel(point.values[p.name]), np.ravel(errors[p.name]), prob)
        if not isinstance(p.domain, Lags | Region):
            ends = [np.clip(end, p.domain.lower, p.domain.upper) for end in ends]
        for label, *row in zip(p.labels, mean, sd, *ends, strict=True):
            rows[label] = [*row, np.nan, np.nan]
    return _table(rows)


def standard_errors(parameters: Sequence[Parameter], point: Point) -> Values:
    """Zero for known values, and NaN on a bound or a ridge, where the curvature says nothing."""
    if point.covariance is None or point.search is None:
        return {p.name: np.zeros(p.shape) for p in parameters}
    errors = split(np.sqrt(point.covariance.diagonal()), parameters)
    for p in parameters:
        if p.name in point.search.undetermined:
            alone = (
                bool(p.shape) and isinstance(p.domain, Scale) and p.name in point.search.on_bound
            )
            errors[p.name] = np.where(alone and errors[p.name] > 0, errors[p.name], np.nan)
    return errors


def _table(rows: dict[str, Any]) -> pd.DataFrame:
    index = pd.Index(list(rows), name="parameter")
    return pd.DataFrame(list(rows.values()), index, COLUMNS, dtype=float)
