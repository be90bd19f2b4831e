"""Paths of values that were not observed: forecasts, and replicates of the data."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_lm._typing import InferenceData
from bayes_lm.arguments import spellchecked
from bayes_lm.data.future import with_future
from bayes_lm.data.table import Table
from bayes_lm.data.times import when
from bayes_lm.design import harmonics, seasons
from bayes_lm.engines import PathDistribution
from bayes_lm.errors import FitWarning, warn
from bayes_lm.inference import Posterior
from bayes_lm.results import idata
from bayes_lm.results.diagnostics.of_data import unseen_in_forecast
from bayes_lm.results.path import Path, band, is_ruled_by_tail
from bayes_lm.results.record import FitRecord
from bayes_lm.results.sources import source_of

MAX_STEPS = 1_000_000


class Forecast(Path):
    """The series at future times. `Fit.forecast` makes one."""

    def __init__(
        self,
        record: FitRecord,
        steps: int,
        data: Any = None,
        extend_curves: bool = False,
        draws: Posterior | None = None,
    ) -> None:
        self.record = replace(record)  # a copy, without what the fit has cached
        fitted = len(record.table.index)
        table, future, rows = with_future(record.table, steps, data, record.design.model.y)
        engine = record.engine.on(replace(table, resume=fitted if extend_curves else None))
        seasons.warn_of_clock_change(engine.design, record.design)
        harmonics.warn_if_frozen(engine.design)
        for problem in unseen_in_forecast(engine.design, record.estimate, rows):
            warn(problem, FitWarning)
        self._regressors = {name: column[rows] for name, column in table.columns.items()}
        path = engine.forecast(rows, record.known)
        source = source_of(replace(record, engine=engine), path, len(rows), draws)
        super().__init__(table.y_name, future, source)

    @cached_property
    def idata(self) -> InferenceData:
        """ArviZ's container, with `["predictions"]["forecast"]` by (chain, draw, time_future)."""
        groups = {
            "predictions": idata.from_path(self.draws, "forecast", self._index, "time_future")
        }
        if self._regressors:
            regressors = idata.over_time(self._regressors, self._index, "time_future")
            groups["predictions_constant_data"] = regressors
        return idata.container_of(self.record.design, self.record.estimate, groups)

    @spellchecked
    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """The mean, sd and equal-tailed prediction interval by time. Exact at known parameters."""
        table = super().summary(prob)
        is_finite = np.isfinite(table["mean"]).all()
        if table["mean"].isna().any():
            warn(
                "The forecast is not finite. If the process explodes, take fewer steps, or hold "
                "its curves; otherwise see the fit's check()."
            )
        elif is_finite and (ruled := is_ruled_by_tail(self, table, prob)).any():
            warn(
                f"From {when(table.index, int(ruled.argmax()))} a few huge values in the tail "
                f"decide the mean and sd of {self.name}, so those say little. Read the interval, "
                "and the forecast's median()."
            )
        return table

    def _plot(self, ax: Any, prob: float) -> Any:
        """Draw it after the last of the data."""
        from bayes_lm.results.plots.series import plot_forecast

        return plot_forecast(_series(self.record.table, self.name), band(self, prob), prob, ax)


class Replicates(Path):
    """New series from the fitted model, on the same times. `Fit.replicate` makes them."""

    def __init__(self, record: FitRecord) -> None:
        self._record, table = record, record.table
        path = PathDistribution(record.engine.simulator(record.known), axes=table.axes)
        super().__init__(table.y_name, table.index, source_of(record, path, len(table.index)))

    @cached_property
    def idata(self) -> InferenceData:
        """ArviZ's container, with a `posterior_predictive` group."""
        groups = {"posterior_predictive": idata.from_path(self.draws, self.name, self._index)}
        return idata.container_of(self._record.design, self._record.estimate, groups)

    def _plot(self, ax: Any, prob: float) -> Any:
        """Draw the data over a few replicates, and the band of all."""
        from bayes_lm.results.plots.series import plot_replicates

        some = self.draws.to_numpy().reshape(-1, len(self._index))
        series = _series(self._record.table, self.name)
        return plot_replicates(series, some, self.summary(prob), prob, ax)


def _series(table: Table, name: str) -> pd.Series:
    return next(one.labelled(one.y, name) for one in table.each if one.y_name == name)
