"""Whether the model could have made the data."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import signal, stats

from bayes_lm import progress
from bayes_lm._typing import Array, Figure
from bayes_lm.errors import DataError
from bayes_lm.inference import KnownValues, sampled, summaries
from bayes_lm.inference.draws import POINT_DRAWS, predicted
from bayes_lm.results.record import FitRecord
from bayes_lm.results.scores import leave_one_out

_SIGNIFICANT = 0.05


def one_step_summary(record: FitRecord) -> pd.DataFrame:
    """The one-step `score`, `mean` and `sd`, averaged over the draws."""
    draws, table = record.draws_to_filter(), record.table
    predict = record.engine.one_step(draws.draws)
    with progress.only_if(record.estimator.shows_progress):
        each = predicted(draws, predict, lambda parts: np.stack(parts[1:], 1), len(table.index))
    score, mean, sd = np.moveaxis(each.reshape(-1, 3, table.y.size), 1, 0)
    spread = np.sqrt((sd**2).mean(axis=0) + mean.var(axis=0))
    columns = {"score": score.mean(axis=0), "mean": mean.mean(axis=0), "sd": spread}
    return pd.DataFrame(columns, table.steps)


@dataclass
class Comparisons:
    """What the model predicts of all its series, with a column for each. It is computed once."""

    record: FitRecord

    @cached_property
    def residuals(self) -> Array:
        return (
            one_step_summary(self.record)["score"].to_numpy().reshape(-1, self.record.table.width)
        )

    @cached_property
    def pit(self) -> Array:
        with progress.only_if(self.record.estimator.shows_progress):
            pit = leave_one_out.pit(self.record.engine, self.record.some_draws())
        return pit.reshape(-1, self.record.table.width)

    @cached_property
    def replicates(self) -> Array:
        draws, table = self.record.some_draws(POINT_DRAWS), self.record.table
        simulator, rows = self.record.engine.simulator(draws.draws), len(table.index)
        with progress.only_if(self.record.estimator.shows_progress):
            drawn = sampled(draws, simulator, rows, self.record.seed)
        return drawn.reshape(-1, rows, table.width)


class Diagnostics:
    """Checks of a fit against its data. `Fit.diagnose` makes them, and `plot()` shows them all."""

    def __init__(self, shared: Comparisons, column: int, lags: int | None) -> None:
        self._shared, self._column, self._table = shared, column, shared.record.table.each[column]
        self.residuals = pd.Series(shared.residuals[:, column], self._table.index, name="residual")
        count = self.residuals.count()
        self._lags = min(24, max(count // 5, 1)) if lags is None else lags
        if count <= max(self._lags, 3):
            raise DataError(
                f"There are {count} residuals, too few to check {self._lags} lag(s). Bring more "
                "data, or lower `lags`."
            )

    @cached_property
    def autocorrelation(self) -> pd.DataFrame:
        """By lag: the residuals' `acf`, its `se` if they are white, and the Ljung-Box test.

        The test loses a degree of freedom for each estimated parameter that shapes the
        autocorrelation, and has no `p_value` until one is left. Missing values keep their place.
        """
        from statsmodels.tsa.stattools import acf

        lags, observed = np.arange(1, self._lags + 1), self.residuals.notna().to_numpy(float)
        values = acf(self.residuals.to_numpy(), nlags=self._lags, missing="conservative")[1:]
        pairs, count = (
            np.rint(signal.correlate(observed, observed)[observed.size - 1 + lags]),
            observed.sum(),
        )
        se = np.sqrt(pairs / (count * (count + 2)))
        statistic = np.cumsum(np.divide(values, se, np.zeros(lags.size), where=pairs > 0) ** 2)
        p_value = stats.chi2.sf(statistic, np.cumsum(pairs > 0) - self._shape_parameters)
        table = {"acf": values, "se": se, "ljung_box": statistic, "p_value": p_value}
        return pd.DataFrame(table, pd.Index(lags, name="lag"))

    @cached_property
    def loo_pit(self) -> pd.Series:
        """Each value's quantile in its leave-one-out distribution, which should be uniform."""
        pit = pd.Series(self._shared.pit[:, self._column], self._table.index, name="loo_pit")
        return pit.dropna() if pit.hasnans else pit

    @cached_property
    def spectrum(self) -> pd.DataFrame:
        """By cycles per step: the `periodogram`, and its `mean`, `lower` and `upper` in replicates.

        The mean is the fitted spectrum as a series of this length, with these missing values and
        regressors, would show it. Its integral over frequencies from −½ to ½ is the variance.
        """
        observed, forward = self._table.observed, self._shared.record.design.transform.forward

        def periodogram(y: Array) -> Array:
            with np.errstate(divide="ignore", invalid="ignore"):
                z = forward(y)
                z = np.where(observed, z - z[observed].mean(), 0.0)
            return np.abs(np.fft.rfft(z)[1:]) ** 2 / observed.sum()

        powers = np.array([periodogram(series) for series in self._replicates])
        mean, _, lower, upper = summaries.of_draws(powers[np.isfinite(powers[:, 0])], 0.9)
        table = {"periodogram": periodogram(self._table.y), "mean": mean}
        index = pd.Index(np.fft.rfftfreq(observed.size)[1:], name="frequency")
        return pd.DataFrame(table | {"lower": lower, "upper": upper}, index)

    def plot(self) -> Figure:
        """Draw all the checks, and return the matplotlib Figure."""
        from bayes_lm.results.plots.checks import plot_checks

        return plot_checks(self, self._table, self._replicates)

    def __repr__(self) -> str:
        errors, worst = self.residuals.dropna(), int(self.residuals.abs().argmax())
        white, normal = self.autocorrelation["p_value"].iloc[-1], stats.jarque_bera(errors).pvalue
        lines = [
            f"{errors.size:,} standardised residuals: mean {errors.mean():.2f}, sd "
            f"{errors.std():.2f}, the largest {self.residuals.iloc[worst]:.1f} at "
            f"{self._table.when(worst)}.",
            f"They {_verdict(white)} for uncorrelated: Ljung-Box p = {white:.2g} to lag "
            f"{self._lags}.",
            f"They {_verdict(normal)} for normal: Jarque-Bera p = {normal:.2g}, excess kurtosis "
            f"{stats.kurtosis(errors):.1f}.",
        ]
        if np.isnan(white):
            lines[1] = "The Ljung-Box test needs more `lags` than the model has parameters."
        return "\n".join(lines)

    @property
    def _replicates(self) -> Array:
        return self._shared.replicates[..., self._column]

    @property
    def _shape_parameters(self) -> int:
        """How many estimates shape the autocorrelation: memory, lags, and ratios of the scales."""
        if isinstance(self._shared.record.estimate, KnownValues):
            return 0
        free = self._shared.record.design.shape_parameters
        shapes = sum(p.constraint.shape_parameters(p.shape) for p in free)
        curves = sum(p.curve is not None and p.role != "sigma" for p in free)
        return shapes + curves + max(sum(p.role == "sigma" for p in free) - 1, 0)


def _verdict(p_value: float) -> str:
    return "do not pass" if p_value < _SIGNIFICANT else "pass"


class BySeries(dict[Hashable, Diagnostics]):
    """The `Diagnostics` of several series, by name. Their tables are here too, side by side."""

    def plot(self) -> list[Figure]:
        """Draw the checks of each series, and return the matplotlib Figures."""
        return [checks.plot() for checks in self.values()]

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in ("residuals", "autocorrelation", "loo_pit", "spectrum"):
            raise AttributeError(name)
        return pd.concat(
            {label: getattr(one, name) for label, one in self.items()}, axis=1, sort=True
        )

    def __repr__(self) -> str:
        return "\n\n".join(f"{label}\n{checks!r}" for label, checks in self.items())
