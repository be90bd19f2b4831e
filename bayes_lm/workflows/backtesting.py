"""`backtest`: the forecasts that a model would have made, against what happened."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from bayes_lm import progress
from bayes_lm._typing import Array, Data, Figure, Params, Seed, Time, Workers
from bayes_lm.arguments import (
    check_fit_options,
    flag,
    generator,
    new_seed,
    probability,
    spellchecked,
    whole_number,
)
from bayes_lm.data.table import crossed
from bayes_lm.design import FitOptions, make_design, read_data, seasons
from bayes_lm.engines import Engine
from bayes_lm.errors import DataError, FitWarning, ModelError, warn
from bayes_lm.inference import Posterior, importance, summaries
from bayes_lm.inference.draws import forecasted
from bayes_lm.model.model import Model
from bayes_lm.parallel.runner import as_executor, task_runner
from bayes_lm.results.fit import Fit
from bayes_lm.results.scores import rolling

MAX_STEPS = 1_000
_ORIGINS = 100  # at most, unless `stride` is given
_PARAMETER_DRAWS, _DRAWS = 500, 4_000  # for each forecast
_SCORES = ["crps", "log_score", "coverage"]
_PICKS, _SHOCKS = 1, 2  # streams at each origin


@dataclass(frozen=True, repr=False, eq=False)
class Backtest:
    """What `backtest` returns.

    Attributes
    ----------
    forecasts
        A row for each `origin` (the last time seen) and `horizon`: the `time` and its `observed`
        value, the forecast's `mean`, `lower` and `upper`, its scores, and those of the naive one.
        Several series have a row each.
    refits
        The origins at which the model was fitted.
    """

    forecasts: pd.DataFrame
    refits: list[Any]
    prob: float

    def summary(self) -> pd.DataFrame:
        """By horizon, the mean `crps` (lower is better), `log_score` (higher) and `coverage`."""
        groups = self.forecasts.groupby(level=self.forecasts.index.names[1:])
        table = groups[[*_SCORES, *(f"naive_{score}" for score in _SCORES)]].mean()
        return table.assign(count=groups.size())

    def plot(self) -> Figure:
        """Draw the scores by horizon, and return the matplotlib Figure."""
        from bayes_lm.results.plots.scores import plot_backtest

        return plot_backtest(self.summary(), self.prob)

    def __repr__(self) -> str:
        origins = self.forecasts.index.get_level_values("origin").nunique()
        heading = f"Backtest from {origins:,} origins, with {100 * self.prob:g}% intervals"
        return f"{heading}\n{self.summary().to_string(float_format='{:.4g}'.format, max_rows=30)}"


@spellchecked
def backtest(
    model: Model,
    data: Data,
    steps: int = 1,
    *,
    start: Time = None,
    stride: int | None = None,
    prob: float = 0.9,
    ml: bool = False,
    params: Params | None = None,
    seed: Seed = None,
    executor: Workers = None,
    **options: Any,
) -> Backtest:
    """Forecast 1 to `steps` ahead from a run of origins, each time from the earlier rows only.

    Future regressors take their actual values. The naive forecast is the last observed value, with
    normal errors as large as past changes over the same distance.

    Parameters
    ----------
    start
        The number of rows before the first origin, or the first date to forecast; by default half
        the observations. Default priors are scaled to these rows alone.
    stride
        The rows between origins; by default the least that gives at most 100 of them.
    prob
        The probability of the intervals.
    ml
        Fit by maximum likelihood. Otherwise the posterior is reweighted from one origin to the
        next, and sampled again when that becomes unreliable.
    params
        Known parameters, in place of any fitting.
    executor
        As in `fit_many`. It takes the fits and the forecasts, and gives the same result.
    **options
        For `Model.fit` or `Model.fit_ml`, such as `draws`.
    """
    if not isinstance(model, Model):
        raise ModelError(f"backtest takes a Model and its data, not a {type(model).__name__}.")
    fitter = None if params is not None else model.fit_ml if ml else model.fit
    check_fit_options(backtest, fitter, options)
    steps, prob = whole_number("steps", steps, 1, MAX_STEPS), probability("prob", prob)
    # The design refuses bad values in any row now, and not after the first fit.
    rng, design = generator(seed), make_design(model, read_data(model, data), FitOptions())
    table = design.table
    start, rows = rolling.first_origin(table, start, steps), len(table.index)
    stride = -(-(rows - start) // _ORIGINS) if stride is None else whole_number("stride", stride, 1)
    if any(np.unique(one.y[one.observed]).size < 2 for one in table.head(start).each):
        raise DataError(f"The first {start:,} row(s) hold no two different values. Raise `start`.")
    origins, walk_seed = range(start, rows, stride), new_seed(rng)
    # A Generator would move on here, but not on a worker.
    first_seed = int(seed) if isinstance(seed, int | np.integer) else new_seed(rng)
    how = bool(design.free), flag("ml", ml), params, first_seed, options
    with task_runner(as_executor(executor)) as runner:
        first = runner.call(_first_fit, model, table.head(start), *how).record
        seasons.warn_of_clock_change(design, first.design)
        record = replace(first, engine=first.engine.on(table), seed=walk_seed)
        walk = rolling.Walk(record, origins, partial(_chosen, walk_seed), runner, ready=True)
        score = partial(_rows, steps=steps, prob=prob, seed=walk_seed)
        with progress.only_if(record.estimator.shows_progress):
            scored = runner.map(score, record.engine, walk)
    frames = {table.index[origin - 1]: frame for origin, frame in zip(origins, scored, strict=True)}
    for problem in walk.problems:
        warn(problem, FitWarning)
    forecasts = pd.concat(frames, names=["origin", "horizon", *(a.name for a in table.axes)])
    ruled_by_tail = forecasts.pop("ruled_by_tail")
    if infinite := int(np.isinf(forecasts["crps"]).sum()):
        warn(
            f"{infinite:,} forecast(s) reach the end of the transform's range, so their mean and "
            "CRPS are infinite. Read the log score, or use a λ of zero or more."
        )
    elif ruled := int(ruled_by_tail.sum()):
        warn(
            f"A few huge values decide the mean and CRPS of {ruled:,} forecast(s). Read the log "
            "score and the coverage."
        )
    return Backtest(forecasts, walk.refits, prob)


def crps(draws: Array, y: Array) -> Array:
    """E|X − y| − ½ E|X − X′| from (count, …) draws."""
    errors, count = np.sort(draws - y, axis=0), len(draws)
    ranks = (2 * np.arange(count) + 1 - count) / count**2
    with np.errstate(invalid="ignore"):
        score = np.abs(errors).mean(axis=0) - np.tensordot(ranks, errors, 1)
    return np.where(np.isinf(errors[-1]), np.inf, score)


def _first_fit(
    model: Model, rows: Any, has_free: bool, ml: bool, params: Any, seed: int, options: Any
) -> Fit:
    if params is not None and ml:
        raise ModelError("Give `params` or ml=True, not both.")
    try:
        if params is not None or not has_free:
            return model.condition(rows, params)
        fit = model.fit_ml(rows, **options) if ml else model.fit(rows, seed=seed, **options)
    except DataError as error:
        raise DataError(f"In the first {len(rows.y):,} rows: {error} Or raise `start`.") from None
    if fit.record.estimate.interrupted:
        raise KeyboardInterrupt
    return fit


def _chosen(seed: int, stage: rolling.Stage) -> Posterior:
    """The draws behind one forecast, with equal weights."""
    count, rng = min(stage.draws.size, _PARAMETER_DRAWS), rolling.stream(seed, stage.origin, _PICKS)
    picks = np.unravel_index(importance.resampled(stage.weights.log, count, rng), stage.draws.shape)
    return Posterior({name: v[picks][None] for name, v in stage.draws.draws.items()}, (1, count))


def _rows(
    engine: Engine, origin: int, chosen: Posterior, steps: int, prob: float, seed: int
) -> pd.DataFrame:
    """The rows of `Backtest.forecasts` for one origin."""
    table, rng = engine.design.table, rolling.stream(seed, origin, _SHOCKS)
    ahead = slice(origin, min(origin + steps, len(table.index)))
    y, horizons = table.y[ahead].ravel(), pd.RangeIndex(1, ahead.stop - origin + 1)
    columns = {"time": table.index[ahead].repeat(table.width), "observed": y}
    columns |= _scored(engine.on(table.head(ahead.stop)), origin, chosen, y, prob, rng)
    naive = [_naive(one.y[:origin], one.y[ahead], prob) for one in table.each]
    columns |= {key: np.column_stack([one[key] for one in naive]).ravel() for key in naive[0]}
    return pd.DataFrame(columns, crossed(horizons, table.axes))[~np.isnan(y)]


def _scored(
    engine: Engine, origin: int, chosen: Posterior, y: Array, prob: float, rng: np.random.Generator
) -> dict[str, Array]:
    """The forecast of the last rows of `engine`, whose values are `y`."""
    count = chosen.size
    # Evenly spread quantiles, in place of random ones.
    total = _DRAWS // count * count
    quantiles = np.tile(special.ndtri((np.arange(total) + 0.5) / total)[:, None], y.size)
    shocks = rng.permuted(quantiles, axis=0).reshape(count, -1, y.size)
    predict = engine.from_origin(origin, chosen.draws)
    densities, draws = forecasted(chosen, predict, shocks, len(engine.design.table.index))
    draws = draws.reshape(total, -1)
    lower, upper = np.quantile(draws, [(1 - prob) / 2, (1 + prob) / 2], axis=0, method="hazen")
    return {
        "ruled_by_tail": summaries.tail_rules_mean(
            *summaries.of_draws(draws, summaries.USUAL_PROB)
        ),
        "mean": draws.mean(axis=0),
        "lower": lower,
        "upper": upper,
        "crps": crps(draws, y),
        "log_score": special.logsumexp(densities, axis=0) - np.log(count),
        "coverage": (lower <= y) & (y <= upper),
    }


def _naive(past: Array, y: Array, prob: float) -> dict[str, Array]:
    observed = np.flatnonzero(~np.isnan(past))
    per_step = np.sum(np.diff(past[observed]) ** 2) / max(observed[-1] - observed[0], 1)

    def variance(lag: int) -> float:
        """That of past changes over the lag; if those are too few, that of a random walk."""
        changes = past[lag:] - past[: max(past.size - lag, 0)]
        changes = changes[~np.isnan(changes)]
        return (
            float(np.mean(changes**2)) if changes.size >= 10 and changes.any() else lag * per_step
        )

    sd = np.sqrt([variance(past.size + ahead - observed[-1]) for ahead in range(y.size)])
    z = (y - past[observed[-1]]) / sd
    spread = z * (2 * special.ndtr(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi)
    return {
        "naive_crps": sd * spread,
        "naive_log_score": stats.norm.logpdf(z) - np.log(sd),
        "naive_coverage": np.abs(z) <= special.ndtri((1 + prob) / 2),
    }
