"""PSIS-LOO, WAIC and LOO-PIT, on the densities p(y[t] | all other y, θ)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp, ndtr

from bayes_lm.data.times import when
from bayes_lm.errors import ModelError
from bayes_lm.kernels.jit import Array
from bayes_lm.results import idata
from bayes_lm.results.draws import MAX_VALUES, each_draw
from bayes_lm.results.estimates import Posterior
from bayes_lm.results.protocol import Engine
from bayes_lm.results.scores import importance
from bayes_lm.results.scores.score import Score

_CHUNK = 1_000_000  # values weighted at once
_WAIC_VARIANCE = 0.4  # above this a term of WAIC is unreliable (Vehtari, Gelman and Gabry 2017)


class Terms(NamedTuple):
    values: Array  # (chain, draw, kept)
    numbers: Array  # of the draws
    index: pd.Index  # the times that have a density
    given: str

    def group(self, name: str) -> xr.Dataset:
        """The values of several series are numbered, since not every one has a density."""
        coords = {"chain": np.arange(len(self.values)), "draw": self.numbers}
        draws = xr.DataArray(self.values, coords, ("chain", "draw", "time"))
        index, dim = self.index, "time"
        if isinstance(index, pd.MultiIndex):
            index, dim = pd.RangeIndex(len(index)), "observation"
        return idata.from_path(draws, name, index, dim).assign_attrs(given=self.given)


def terms(engine: Engine, posterior: Posterior, field: str = "log_density") -> Terms:
    """One field of the `Predictions` at each draw."""
    predict, index = engine.left_out(posterior.draws, field == "score"), engine.table.steps
    kept = ~np.isnan(predict(posterior.at((0, 0))).log_density)
    values = each_draw(posterior, lambda at, _: getattr(predict(at), field)[kept], len(index))
    values.flags.writeable = False  # the scores and `idata` share them
    index = index if kept.all() else index[kept.ravel()]
    return Terms(values, posterior.numbers, index, engine.left_out_given)


def check_enough_draws(posterior: Posterior, width: int) -> None:
    least = 2 * importance.LEAST_DRAWS
    if posterior.size < importance.LEAST_DRAWS:
        raise ModelError(
            f"Importance sampling needs at least {importance.LEAST_DRAWS} draws, and the fit has "
            f"{posterior.size}. Fit with more `draws`."
        )
    if width * least > MAX_VALUES:
        raise ModelError(
            f"A posterior is scored on at most {MAX_VALUES // least:,} times, not {width:,}. "
            "With so many, the AIC from fit_ml ranks models as well."
        )


def loo(found: Terms, posterior: Posterior) -> Score:
    parts, efficiency = [], 1.0
    if posterior.size > 1:
        from bayes_lm._compat import relative_efficiency

        efficiency = relative_efficiency(d[:, found.numbers] for d in posterior.draws.values())
    for chunk in _by_time(found):
        weights = importance.smoothed(-chunk, efficiency)
        parts.append([logsumexp(weights.log + chunk, axis=1), weights.pareto_k, _lppd(chunk)])
    pointwise, k, within = np.hstack(parts)
    highest, problems = importance.highest_k(found.values[..., 0].size), []
    if (high := k > highest).any():
        problems.append(
            f"Pareto k is above {highest:.2f} at {high.sum():,} time(s), most at "
            f"{when(found.index, int(k.argmax()))} ({k.max():.2f}): each of those values moves the "
            "posterior, so its term is unreliable. Look there for an outlier, or use lfo()."
        )
    return Score(
        "Leave-one-out",
        pd.Series(pointwise, found.index, name="elpd"),
        found.given,
        float((within - pointwise).sum()),
        pd.Series(k, found.index, name="pareto_k"),
        problems=problems,
    )


def waic(found: Terms) -> Score:
    within, variances = np.hstack([[_lppd(c), c.var(axis=1)] for c in _by_time(found)])
    problems = []
    if (high := variances > _WAIC_VARIANCE).any():
        problems.append(
            f"The log density varies by more than WAIC allows for at {high.sum():,} time(s), most "
            f"at {when(found.index, int(variances.argmax()))}. Use loo()."
        )
    pointwise = pd.Series(within - variances, found.index, name="elpd")
    return Score("WAIC", pointwise, found.given, float(variances.sum()), problems=problems)


def pit(engine: Engine, posterior: Posterior) -> pd.Series:
    """P(a replicate ≤ y[t] | all other y)."""
    densities, scores = terms(engine, posterior), terms(engine, posterior, "score")
    parts = [
        (np.exp(importance.smoothed(-density).log) * ndtr(score)).sum(axis=1)
        for density, score in zip(_by_time(densities), _by_time(scores), strict=True)
    ]
    return pd.Series(np.concatenate(parts).clip(0, 1), densities.index, name="loo_pit")


def _by_time(found: Terms) -> Iterator[Array]:
    """(times, draws) parts."""
    flat = found.values.reshape(-1, len(found.index))
    width = max(_CHUNK // len(flat), 1)
    for first in range(0, len(found.index), width):
        yield flat[:, first : first + width].T.copy()


def _lppd(chunk: Array) -> Array:
    return logsumexp(chunk, axis=1) - np.log(chunk.shape[1])
