"""`Fit`: what every way of fitting returns."""

import pathlib
from copy import deepcopy
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lm.arguments import (
    Seed,
    flag,
    generator,
    new_seed,
    probability,
    spellchecked,
    whole_number,
)
from bayes_lm.errors import FitWarning, ModelError, unknown, warn
from bayes_lm.parallel import crew
from bayes_lm.results import dynamics, health, idata, storage, summary, updating, writing
from bayes_lm.results.diagnostics import BySeries, Diagnostics, one_step_summary
from bayes_lm.results.draws import MAX_VALUES, affordable, within_memory
from bayes_lm.results.estimates import Point, Posterior, as_draws
from bayes_lm.results.path import Path, parts_by_name
from bayes_lm.results.predictive import Forecast, Replicates
from bayes_lm.results.protocol import ADJUSTED, KINDS, SMOOTHED, Engine
from bayes_lm.results.scores import leave_future_out, leave_one_out, rolling
from bayes_lm.results.scores.score import Score
from bayes_lm.results.series_view import each_series
from bayes_lm.terms.parameter import Values

MAX_STEPS, MAX_POINTS = 1_000_000, 10_000
EAGER_TERMS = 20_000_000  # draws × observations up to which `idata` comes with its log_likelihood
# The most work that those terms may take unasked: in `save`, and in `idata` or a report.
SECONDS_OF_WORK, MINUTES_OF_WORK = 5e10, 2e12

_REPLICATES, _REFITS, _UPDATES, _PRIORS = range(1, 5)  # streams of a fit's seed


class NotAPoint(ModelError, AttributeError):
    """Also an `AttributeError`, so that `hasattr` tells the kinds of fit apart."""


class Fit:
    """A model with what is known of its parameters: a posterior, a maximum, or given values.

    `Model.fit`, `Model.fit_ml`, `Model.condition` and `load` make one. No method changes it, and
    each gives the same result every time.
    """

    def __init__(self, engine: Engine, estimate: Posterior | Point, seed: int) -> None:
        self._engine, self._estimate, self._seed = engine, estimate, seed
        self._future_scores: dict[tuple[int, int], Score] = {}

    @cached_property
    def idata(self) -> Any:
        """The installed ArviZ's own container. A point is a posterior of one draw.

        Its `log_likelihood` holds the leave-one-out densities. That group is added by the first
        call of `loo` or `waic` past 20 million draws × observations, with particles, or where it
        would take more than minutes.
        """
        from bayes_lm._compat import container

        return container(
            self._groups("_terms" in vars(self) or self._has_cheap_terms(MINUTES_OF_WORK))
        )

    @spellchecked
    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """A row for each parameter: `mean`, `sd`, `lower`, `upper`, `ess` and `r_hat`.

        The interval is equal-tailed and holds `prob`. At a maximum of the likelihood, `mean` is
        the estimate and `sd` its standard error.
        """
        prob, parameters = probability("prob", prob), self._engine.parameters
        if isinstance(self._estimate, Point):
            return summary.of_point(parameters, self._estimate, prob)
        return summary.of_posterior(parameters, self._estimate, prob)

    def check(self) -> list[str]:
        """The fit's problems in plain words, each with its remedy. Empty if there are none."""
        return list(self._problems)

    @spellchecked
    def path(self, name: str, kind: str = SMOOTHED) -> Path:
        """A term or a moving parameter by name, a `Varying` coefficient by column, "signal" or "y".

        The signal is y without its `Noise`, and "y" has its gaps filled. The draws of different
        paths of one fit belong together, so they can be added or compared one by one. With a
        `transform`, only "y" is in the units of the data.

        A "smoothed" path is given all the data; a "filtered" one, those up to each time; and a
        "predicted" one, those before it. The last two take the parameters from the whole fit, are
        NaN until a diffuse start is resolved, and have draws that are not joint over time.
        """
        if not isinstance(kind, str) or kind not in KINDS:
            raise ModelError(unknown("kind", kind, KINDS))
        parts = parts_by_name(self._engine, self._estimate, name, self._seed, kind=kind)
        return Path(str(name), self._engine.table.index, *parts)

    def seasonally_adjusted(self) -> Path:
        """y without its `Seasonal`, `Fourier` and `TradingDay` terms, in the units of the data."""
        return self.path(ADJUSTED)

    @spellchecked
    def impulse_response(self, steps: int = 20, *, orthogonal: bool = True) -> Path:
        """How each series of a `VAR` answers each shock, from step 0 to `steps`.

        `result[response, shock]` picks one. An `orthogonal` shock is one standard deviation of
        what is new in that series, given those before it in `columns`. Otherwise it is one unit in
        that series alone.
        """
        steps = whole_number("steps", steps, 1, MAX_POINTS)
        orthogonal = flag("orthogonal", orthogonal)
        return dynamics.impulse_response(
            self._engine, self._estimate, steps, orthogonal, self._seed
        )

    @spellchecked
    def cross_spectrum(self, kind: str = "amplitude", *, points: int = 101) -> Path:
        """For each pair of a `VAR`'s series, at `points` frequencies from 0 to ½ cycles per step.

        `kind` is "amplitude", which for a series with itself is its spectrum; "phase", which is
        negative where the first series lags the second; the squared "coherency"; or "contribution",
        the share of the first series' power that comes from the second's noise.
        """
        points = whole_number("points", points, 2, MAX_POINTS)
        return dynamics.cross_spectrum(self._engine, self._estimate, kind, points, self._seed)

    @spellchecked
    def forecast(
        self, steps: int, data: Any = None, *, curves: str = "hold", seed: Seed = None
    ) -> Forecast:
        """The series at the next `steps` times, as a `Path` that also has an `idata`.

        Parameters
        ----------
        steps
            How far ahead.
        data
            The future regressors by name: a DataFrame, or a dict in which a number holds for every
            step. Rows with times are matched by time; others are taken in order.
        curves
            "hold" keeps each curve at its last value; "extend" lets it run on, within its range.
        seed
            For other draws. Without it all forecasts of a fit share their states and shocks, so two
            scenarios differ only through their regressors.
        """
        if hasattr(steps, "columns") or isinstance(steps, dict):
            raise ModelError("Give the number of steps first, as in forecast(len(future), future).")
        steps = whole_number("steps", steps, 1, MAX_STEPS)
        chosen = self._seed if seed is None else new_seed(generator(seed))
        if curves not in ("hold", "extend"):
            raise ModelError(f"`curves` is 'hold' or 'extend', not {curves!r}.")
        ahead = self._engine.with_future(steps, data, curves == "extend")
        return Forecast(self._engine, self._estimate, *ahead, chosen)

    @spellchecked
    def replicate(self, *, seed: Seed = None) -> Replicates:
        """Posterior predictive series on the fitted times, as a `Path` that also has an `idata`."""
        rng = self._rng(_REPLICATES) if seed is None else generator(seed)
        return Replicates(self._engine, self._estimate, new_seed(rng))

    def residuals(self) -> Any:
        """Standardised one-step errors, averaged over the posterior.

        They are independent and standard normal if the model is right. They are NaN at a gap, and
        where a diffuse start is resolved. Several series give a DataFrame, in which each is also
        given those to its left at the same time.
        """
        scores = one_step_summary(self._engine, self._estimate)["score"]
        return self._engine.table.labelled(scores.to_numpy(), "residual")

    @spellchecked
    def diagnose(self, lags: int | None = None) -> Diagnostics | BySeries:
        """The residuals' ACF and Ljung-Box tests to `lags`, LOO-PIT, the spectrum, and a plot."""
        lags = None if lags is None else whole_number("lags", lags, 1)
        arguments = self._estimate, lags, new_seed(self._rng(_REPLICATES))
        if views := each_series(self._engine):
            return BySeries({name: Diagnostics(view, *arguments) for name, view in views.items()})
        return Diagnostics(self._engine, *arguments)

    def loo(self) -> Score:
        """PSIS-LOO: how well each observation is predicted from all the others.

        Where y is among its own regressors, or drives d, each is predicted from the earlier ones:
        see the score's `given`.
        """
        return _warned(leave_one_out.loo(self._scored_terms(), as_draws(self._estimate)))

    def waic(self) -> Score:
        """WAIC as an elpd, on the same leave-one-out densities as `loo`."""
        return _warned(leave_one_out.waic(self._scored_terms()))

    @spellchecked
    def lfo(self, steps: int = 1, *, start: Any = None, executor: Any = None) -> Score:
        """Leave-future-out: how well each run of `steps` rows is predicted from those before it.

        The model is fitted to the first `start` rows, or to those before a date; by default to
        half the observations. Its draws are reweighted from there on, and it is fitted again
        whenever the weights are unreliable. An `executor`, as in `fit_many`, takes that work and
        gives the same result.
        """
        steps, table = whole_number("steps", steps, 1), self._engine.table
        executor = crew.checked(executor)
        origin = rolling.first_origin(table, start, steps)
        if (steps, origin) not in self._future_scores:
            if isinstance(self._estimate, Posterior):
                leave_one_out.check_enough_draws(self._estimate, len(table.index) - origin)
            self._future_scores[steps, origin] = leave_future_out.lfo(
                self._engine, self._estimate, steps, origin, new_seed(self._rng(_REFITS)), executor
            )
        return _warned(deepcopy(self._future_scores[steps, origin]))

    @spellchecked
    def extend(self, data: Any) -> "Fit":
        """A new fit that has also seen the rows of `data`, with the same calendar and priors.

        The draws are reweighted while that is reliable. Otherwise the model is fitted again, with a
        notice. `data` may be only the new rows, or the whole series.
        """
        engine = self._engine.with_new_rows(data)
        rng = self._rng(_UPDATES)
        estimate = updating.updated(self._engine, engine, self._estimate, rng)
        if estimate is None:
            return estimated(engine, rng)
        return with_warnings(Fit(engine, estimate, new_seed(rng)))

    @spellchecked
    def plot(self, *, prob: float = 0.9) -> Any:
        """One matplotlib Figure: the data and the fit, each term over time, the parameters."""
        from bayes_lm.results.plots.overview import plot_overview

        table, problems = self.summary(prob), self.check()
        return plot_overview(self._engine, self._estimate, table, problems, prob, self._seed)

    def plot_priors(self) -> Any:
        """One matplotlib Figure of each parameter's posterior over its prior."""
        from bayes_lm.results.plots.parameters import plot_priors

        if isinstance(self._estimate, Point):
            raise ModelError("A fit from fit_ml or condition has no posterior to draw. Use fit.")
        return plot_priors(self._engine, self._estimate, self._rng(_PRIORS))

    @spellchecked
    def plot_spectrum(self, name: str | None = None, *, variance: Any = None) -> Any:
        """One matplotlib Figure of a process's spectrum over time.

        `name` picks its term, or one of several series. If y was standardised, `variance` is what
        `time_varying_variance` returned, or a value for each time; the spectrum is scaled back.
        """
        from bayes_lm.results.plots.spectrum import plot_spectrum

        return plot_spectrum(self._engine, self._estimate, name, variance, self._seed)

    @spellchecked
    def report(
        self, file: writing.File, *, forecast: int | Forecast | None = None, prob: float = 0.9
    ) -> pathlib.Path:
        """Write one self-contained HTML page, and return its path.

        It holds the health checks, the equation, the priors, the summary, the paths, a forecast,
        the residuals and the scores. A part that cannot be made says why, and a failure leaves an
        old file whole.

        Parameters
        ----------
        forecast
            A number of steps; by default a fifth of the series, up to 24. With regressors, what
            `forecast(steps, future)` returned.
        prob
            The probability of the intervals.
        """
        from bayes_lm.results.report.page import render

        path = writing.destination(file, "report.html")
        page = render(self, forecast, probability("prob", prob))
        with writing.replacing(path) as partial:
            partial.write_text(page, encoding="utf-8", errors="replace")
        return path

    @spellchecked
    def save(self, file: writing.File) -> None:
        """Write one netCDF file for `load` and ArviZ. A failure leaves an old file whole.

        The fit reaches the disk first. ArviZ's `log_likelihood` is added if it takes only seconds.
        """
        path = writing.destination(file, "fit.nc")
        storage.write(path, self._engine, self._estimate, self._seed, self._groups(False))
        if self._has_cheap_terms(SECONDS_OF_WORK):
            try:
                storage.write(path, self._engine, self._estimate, self._seed, self._groups(True))
            except Exception as error:
                warn(f"The fit is saved, but without ArviZ's log_likelihood group: {error}")

    @property
    def params(self) -> dict[str, Any]:
        """The value of each free parameter, from `fit_ml` or `condition`."""
        return _plain(self._point("params").values)

    @property
    def se(self) -> dict[str, Any]:
        """Standard errors from the observed information; NaN where `check` says there is none."""
        return _plain(summary.standard_errors(self._engine.parameters, self._point("se")))

    @property
    def loglik(self) -> float:
        """The log-likelihood at `params`."""
        return float(self._point("loglik").loglik)

    @property
    def aic(self) -> float:
        """2k − 2 loglik, for k free parameters."""
        return self._criterion(self._point("aic"), 2.0)

    @property
    def bic(self) -> float:
        """k log n − 2 loglik, for the n observations that the likelihood scores."""
        point = self._point("bic")
        return self._criterion(point, np.log(point.count))

    def __repr__(self) -> str:
        table = self.summary().dropna(axis=1, how="all")
        lines = [table.to_string(float_format="{:.4g}".format)] if table.size else []
        problems = [f"Problem: {problem}" for problem in self.check()]
        return "\n".join([summary.heading(self._engine.title, self._estimate), *lines, *problems])

    def _point(self, wanted: str) -> Point:
        if isinstance(self._estimate, Posterior):
            raise NotAPoint(
                f"`{wanted}` belongs to a fit from fit_ml or condition. For a posterior, use "
                "summary() or idata."
            )
        return self._estimate

    def _criterion(self, point: Point, penalty: float) -> float:
        return float(penalty * sum(p.size for p in self._engine.parameters) - 2 * point.loglik)

    def _rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(stream,)))

    @property
    def _observations(self) -> int:
        return int(np.count_nonzero(~np.isnan(self._engine.table.y)))

    @cached_property
    def _problems(self) -> list[str]:
        """Kept, since finding them takes a whole summary, or a run of a particle filter."""
        if isinstance(self._estimate, Point):
            return list(health.of_point(self._engine, self._estimate))
        return list(health.of_posterior(self._engine, self._estimate, self.summary()))

    @cached_property
    def _terms(self) -> leave_one_out.Terms:
        draws = affordable(as_draws(self._estimate), self._engine.most_draws)
        draws = within_memory(draws, self._observations, "Leave-one-out")
        return leave_one_out.terms(self._engine, draws)

    def _scored_terms(self) -> leave_one_out.Terms:
        if isinstance(self._estimate, Posterior):
            leave_one_out.check_enough_draws(self._estimate, self._observations)
        elif self._estimate.search:
            warn(
                "The estimates have seen every observation, so this score flatters the model. "
                "Compare fits from fit_ml by AIC or by lfo()."
            )
        if not len(self._terms.index):
            raise ModelError("No observation has a density at these values, so there is no score.")
        if "idata" in vars(self) and "log_likelihood" not in self.idata:
            from bayes_lm._compat import put

            put(self.idata, "log_likelihood", self._terms.group(self._engine.table.y_name))
        return self._terms

    def _groups(self, with_terms: bool) -> dict[str, xr.Dataset]:
        """Those for ArviZ."""
        groups = idata.groups(self._engine, as_draws(self._estimate))
        if with_terms:
            groups["log_likelihood"] = self._terms.group(self._engine.table.y_name)
        return groups

    def _has_cheap_terms(self, most_work: float) -> bool:
        """Whether the leave-one-out densities are few, and are known or take little work."""
        draws = as_draws(self._estimate)
        if self._engine.most_draws or draws.size * self._observations > EAGER_TERMS:
            return False
        return self._work_left_on_terms() <= most_work

    def _work_left_on_terms(self) -> float:
        if "_terms" in vars(self):
            return 0.0
        draws = affordable(as_draws(self._estimate), self._engine.most_draws)
        draws = draws.thinned(MAX_VALUES // self._observations)
        return draws.size * self._engine.work(draws.at((0, 0)))


def estimated(engine: Engine, rng: np.random.Generator) -> Fit:
    """Sample or maximise, and warn of the fit's problems."""
    estimate = engine.estimate(rng)
    if isinstance(estimate, Posterior):
        estimate = engine.completed(estimate, rng)
    return with_warnings(Fit(engine, estimate, new_seed(rng)))


def with_warnings(fit: Fit) -> Fit:
    """Warn of the fit's problems, and return it."""
    try:
        problems = fit.check()
    except Exception as error:  # the draws are worth more than their diagnosis
        problems = [f"The fit could not be checked: {error!r}."]
    if problems:
        warn("\n".join(problems), FitWarning)
    return fit


def _warned(score: Score) -> Score:
    if score.problems:
        warn("\n".join(score.problems), FitWarning)
    return score


def _plain(values: Values) -> dict[str, Any]:
    return {
        name: value.copy() if np.ndim(value) else float(value) for name, value in values.items()
    }
