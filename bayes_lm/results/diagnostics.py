"""Whether the model could have made the data."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal, stats

from bayes_lm.errors import DataError
from bayes_lm.kernels.jit import Array
from bayes_lm.results import summary
from bayes_lm.results.draws import POINT_DRAWS, affordable, each_draw, sampled
from bayes_lm.results.estimates import Point, Posterior, as_draws, is_given
from bayes_lm.results.protocol import Engine
from bayes_lm.results.scores import leave_one_out
from bayes_lm.terms.domains import Interval, Lags, Mapped

_DRAWS, _VALUES = 1_000, 10_000_000  # the most draws, and draws × times, that a check takes
_SIGNIFICANT = 0.05


def some_draws(engine: Engine, estimate: Posterior | Point, copies: int = 1) -> Posterior:
    """Enough for a picture."""
    draws = affordable(as_draws(estimate, copies), engine.most_draws, 5)
    return draws.thinned(min(_DRAWS, _VALUES // engine.table.y.size))


def one_step_summary(engine: Engine, estimate: Posterior | Point) -> pd.DataFrame:
    """The one-step `score`, `mean` and `sd`, averaged over the draws."""
    draws, index = some_draws(engine, estimate), engine.table.index
    predict = engine.one_step(draws.draws)
    found = each_draw(draws, lambda values, _: np.array(predict(values)[1:]), len(index))
    score, mean, sd = np.moveaxis(found.reshape(-1, 3, engine.table.y.size), 1, 0)
    spread = np.sqrt((sd**2).mean(axis=0) + mean.var(axis=0))
    return pd.DataFrame(
        {"score": score.mean(axis=0), "mean": mean.mean(axis=0), "sd": spread}, engine.table.steps
    )


class Diagnostics:
    """Checks of a fit against its data. `Fit.diagnose` makes them, and `plot()` shows them all."""

    def __init__(
        self, engine: Engine, estimate: Posterior | Point, lags: int | None, seed: int
    ) -> None:
        self._engine, self._estimate, self._seed = engine, estimate, seed
        self.residuals = one_step_summary(engine, estimate)["score"].rename("residual")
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
        autocorrelation, and has no `p_value` until one is left. Gaps keep their place.
        """
        from statsmodels.tsa.stattools import acf

        lags, seen = np.arange(1, self._lags + 1), self.residuals.notna().to_numpy(float)
        values = acf(self.residuals.to_numpy(), nlags=self._lags, missing="conservative")[1:]
        pairs, count = np.rint(signal.correlate(seen, seen)[seen.size - 1 + lags]), seen.sum()
        se = np.sqrt(pairs / (count * (count + 2)))
        statistic = np.cumsum(np.divide(values, se, np.zeros(lags.size), where=pairs > 0) ** 2)
        p_value = stats.chi2.sf(statistic, np.cumsum(pairs > 0) - self._shape_parameters)
        table = {"acf": values, "se": se, "ljung_box": statistic, "p_value": p_value}
        return pd.DataFrame(table, pd.Index(lags, name="lag"))

    @cached_property
    def loo_pit(self) -> pd.Series:
        """Each value's quantile in its leave-one-out law: uniform if the model is right."""
        return leave_one_out.pit(self._engine, some_draws(self._engine, self._estimate))

    @cached_property
    def spectrum(self) -> pd.DataFrame:
        """By cycles per step: the `periodogram`, and its `mean`, `lower` and `upper` in replicates.

        The mean is the fitted spectrum as a series of this length, with these gaps and regressors,
        would show it. Its integral over frequencies from −½ to ½ is the variance.
        """
        engine = self._engine
        seen, forward = ~np.isnan(engine.table.y), engine.transform.forward

        def periodogram(y: Array) -> Array:
            with np.errstate(divide="ignore", invalid="ignore"):
                z = forward(y)
                z = np.where(seen, z - z[seen].mean(), 0.0)
            return np.abs(np.fft.rfft(z)[1:]) ** 2 / seen.sum()

        powers = np.array([periodogram(series) for series in self._replicates])
        mean, _, lower, upper = summary.of_draws(powers[np.isfinite(powers[:, 0])], 0.9)
        table = {"periodogram": periodogram(engine.table.y), "mean": mean}
        index = pd.Index(np.fft.rfftfreq(seen.size)[1:], name="frequency")
        return pd.DataFrame(table | {"lower": lower, "upper": upper}, index)

    def plot(self) -> Any:
        """Draw all the checks, and return the matplotlib Figure."""
        from bayes_lm.results.plots.checks import plot_checks

        return plot_checks(self, self._engine, self._replicates)

    def __repr__(self) -> str:
        errors, worst = self.residuals.dropna(), int(self.residuals.abs().argmax())
        white, normal = self.autocorrelation["p_value"].iloc[-1], stats.jarque_bera(errors).pvalue
        lines = [
            f"{errors.size:,} standardised residuals: mean {errors.mean():.2f}, sd "
            f"{errors.std():.2f}, the largest {self.residuals.iloc[worst]:.1f} at "
            f"{self._engine.table.when(worst)}.",
            f"They {'do not ' * bool(white < _SIGNIFICANT)}pass for uncorrelated: Ljung-Box p = "
            f"{white:.2g} to lag {self._lags}."
            if white >= 0
            else "The Ljung-Box test needs more `lags` than the model has parameters.",
            f"They {'do not ' * bool(normal < _SIGNIFICANT)}pass for normal: Jarque-Bera p = "
            f"{normal:.2g}, excess kurtosis {stats.kurtosis(errors):.1f}.",
        ]
        return "\n".join(lines)

    @cached_property
    def _replicates(self) -> Array:
        draws, rows = some_draws(self._engine, self._estimate, POINT_DRAWS), len(self.residuals)
        return sampled(draws, self._engine.simulator(draws.draws), rows, self._seed).reshape(
            -1, rows
        )

    @property
    def _shape_parameters(self) -> int:
        """Memory, lags, and the ratios of the scales."""
        if is_given(self._estimate):
            return 0
        parameters = self._engine.parameters
        scales = sum(p.role == "sigma" for p in parameters)
        shapes = sum(p.size for p in parameters if isinstance(p.domain, Interval | Lags))
        shapes += sum(p.curve is not None and p.role != "sigma" for p in parameters)
        shapes += sum(p.shape[0] for p in parameters if isinstance(p.domain, Mapped) and p.role)
        return shapes + max(scales - 1, 0)


class BySeries(dict[Any, Diagnostics]):
    """The `Diagnostics` of several series, by name. Their tables are here too, side by side."""

    def plot(self) -> list[Any]:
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
