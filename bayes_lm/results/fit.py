"""`Fit`: what every way of fitting returns."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lm.arguments import probability, spellchecked
from bayes_lm.errors import FitWarning, ModelError, warn
from bayes_lm.results import health, summary
from bayes_lm.results.estimates import Point, Posterior
from bayes_lm.results.path import Path
from bayes_lm.results.protocol import Engine, Smoother
from bayes_lm.terms.parameter import Values

MAX_PATH_VALUES = 50_000_000  # draws × times; past this a path takes every k-th draw
POINT_DRAWS = 4_000


class NotAPoint(ModelError, AttributeError):
    """Also an `AttributeError`, so that `hasattr` tells the kinds of fit apart."""


class Fit:
    """A model with what is known of its parameters: a posterior, a maximum, or given values.

    `Model.fit`, `Model.fit_ml` and `Model.condition` make one.
    """

    def __init__(
        self, engine: Engine, estimate: Posterior | Point, rng: np.random.Generator
    ) -> None:
        self._engine, self._estimate = engine, estimate
        self._seed = int(rng.integers(2**63))

    @cached_property
    def idata(self) -> Any:
        """The installed ArviZ's own container. A point is a posterior of one draw."""
        from bayes_lm.results.idata import to_arviz

        estimate = self._estimate
        if isinstance(estimate, Point):
            estimate = Posterior({n: v[None, None] for n, v in estimate.values.items()}, (1, 1))
        return to_arviz(self._engine, estimate)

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
        if isinstance(self._estimate, Point):
            return list(health.of_point(self._engine, self._estimate))
        return list(health.of_posterior(self._engine, self._estimate, self.summary()))

    @spellchecked
    def path(self, name: str) -> Path:
        """A term over time, by its name; a `Varying` coefficient, by its column; "signal"; or "y".

        The signal is y without its `Noise`, and "y" has its gaps filled. The draws of different
        paths of one fit belong together, so they can be added or compared one by one.
        """
        estimate = self._estimate
        known = estimate.values if isinstance(estimate, Point) else estimate.draws
        smoother = self._engine.smoother(name, set(known))
        moments = smoother.moments(known) if isinstance(estimate, Point) else None
        return Path(str(name), self._engine.table.index, lambda: self._draw(smoother), moments)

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
        estimate = self._estimate
        if isinstance(estimate, Posterior):
            kind = "Posterior ({} chains of {:,} draws)".format(*estimate.shape)
        else:
            kind = "Maximum likelihood" if estimate.search else "Known parameters"
            kind += f" (log-likelihood {estimate.loglik:,.2f})"
        table = self.summary().dropna(axis=1, how="all")
        lines = [table.to_string(float_format="{:.4g}".format)] if table.size else []
        problems = [f"Problem: {problem}" for problem in self.check()]
        return "\n".join([f"{kind} of {self._engine.title}", *lines, *problems])

    def _point(self, wanted: str) -> Point:
        if isinstance(self._estimate, Posterior):
            raise NotAPoint(
                f"`{wanted}` belongs to a fit from fit_ml or condition. For a posterior, use "
                "summary() or idata."
            )
        return self._estimate

    def _criterion(self, point: Point, penalty: float) -> float:
        return float(penalty * sum(p.size for p in self._engine.parameters) - 2 * point.loglik)

    def _draw(self, smoother: Smoother) -> xr.DataArray:
        estimate, n = self._estimate, len(self._engine.table.index)
        chains, count = estimate.shape if isinstance(estimate, Posterior) else (1, POINT_DRAWS)
        stride = -(-chains * count * n // MAX_PATH_VALUES)
        kept = np.arange(0, count, stride)
        if stride > 1:
            warn(
                f"To fit in memory, the path keeps {chains * kept.size:,} of "
                f"{chains * count:,} draws."
            )
        rng, paths = np.random.default_rng(self._seed), np.empty((chains, kept.size, n))
        for chain, i in np.ndindex(chains, kept.size):
            values = (
                estimate.at((chain, i * stride))
                if isinstance(estimate, Posterior)
                else estimate.values
            )
            paths[chain, i] = smoother.draw(values, rng)
        coords = {"chain": np.arange(chains), "draw": kept}
        return xr.DataArray(paths, coords, ("chain", "draw", "time"))


def with_warnings(fit: Fit) -> Fit:
    """Warn of the fit's problems, and return it."""
    try:
        problems = fit.check()
    except Exception as error:  # the draws are worth more than their diagnosis
        problems = [f"The fit could not be checked: {error!r}."]
    if problems:
        warn("\n".join(problems), FitWarning)
    return fit


def _plain(values: Values) -> dict[str, Any]:
    return {
        name: value.copy() if np.ndim(value) else float(value) for name, value in values.items()
    }
