"""Paths of values that were not observed: forecasts, and replicates of the data."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lm.arguments import spellchecked
from bayes_lm.data.table import Table
from bayes_lm.data.times import when
from bayes_lm.errors import warn
from bayes_lm.results import idata
from bayes_lm.results.estimates import Point, Posterior, as_draws
from bayes_lm.results.path import Path, drawer, parts_by_name
from bayes_lm.results.protocol import Engine


class Forecast(Path):
    """The series at future times. `Fit.forecast` makes one."""

    def __init__(
        self,
        engine: Engine,
        estimate: Posterior | Point,
        longer: Engine,
        future: pd.Index,
        seed: int,
    ) -> None:
        self._engine, self._estimate, rows = engine, estimate, len(engine.table.index)
        self._regressors = {name: x[rows:] for name, x in longer.table.columns.items()}
        parts = parts_by_name(longer, estimate, "y", seed, first=rows)
        super().__init__(engine.table.y_name, future, *parts)

    @cached_property
    def idata(self) -> Any:
        """ArviZ's container, with `["predictions"]["forecast"]` by (chain, draw, time_future)."""
        draws = idata.from_path(self.draws, "forecast", self._index, "time_future")
        groups = {"predictions": draws}
        if self._regressors:
            regressors = idata.over_time(self._regressors, self._index, "time_future")
            groups["predictions_constant_data"] = regressors
        return _with_the_fit(self._engine, self._estimate, groups)

    @spellchecked
    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """The mean, sd and equal-tailed interval at each time. Exact at known parameters."""
        table = super().summary(prob)
        if table["mean"].isna().any():
            warn(
                "The forecast is not finite. If the process explodes, take fewer steps, or hold "
                "its curves; otherwise see the fit's check()."
            )
        elif np.isfinite(table["mean"]).all() and (ruled := self._ruled_by_tail(table, prob)).any():
            warn(
                f"From {when(table.index, int(ruled.argmax()))} a few huge values in the tail "
                f"decide the mean and sd of {self.name}, so those say little. Read the interval, "
                "and the forecast's median()."
            )
        return table

    def _plot(self, ax: Any, prob: float) -> Any:
        """After the last of the data."""
        from bayes_lm.results.plots.series import plot_forecast

        return plot_forecast(_series(self._engine.table, self.name), self._band(prob), prob, ax)


class Replicates(Path):
    """New series from the fitted model, on the same times. `Fit.replicate` makes them."""

    def __init__(self, engine: Engine, estimate: Posterior | Point, seed: int) -> None:
        self._engine, self._estimate, table = engine, estimate, engine.table
        sampler, rows = engine.simulator(as_draws(estimate).draws), len(table.index)
        draw = drawer(estimate, sampler, rows, table.y.shape, seed, engine.most_draws)
        super().__init__(table.y_name, table.index, draw, None, table.axes)

    @cached_property
    def idata(self) -> Any:
        """ArviZ's container, with a `posterior_predictive` group."""
        draws = idata.from_path(self.draws, self.name, self._index)
        return _with_the_fit(self._engine, self._estimate, {"posterior_predictive": draws})

    def _plot(self, ax: Any, prob: float) -> Any:
        """The data over a few replicates, and the band of all."""
        from bayes_lm.results.plots.series import plot_replicates

        some = self.draws.to_numpy().reshape(-1, len(self._index))
        series = _series(self._engine.table, self.name)
        return plot_replicates(series, some, self.summary(prob), prob, ax)


def _series(table: Table, name: str) -> pd.Series:
    return next(one.labelled(one.y, name) for one in table.each if one.y_name == name)


def _with_the_fit(engine: Engine, estimate: Posterior | Point, more: dict[str, xr.Dataset]) -> Any:
    from bayes_lm._compat import container

    return container(idata.groups(engine, as_draws(estimate)) | more)
