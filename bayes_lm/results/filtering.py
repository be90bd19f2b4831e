"""`Filtering`: one pass of a particle filter, a row at a time."""

from collections.abc import Sequence
from copy import copy, deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_lm._typing import Array, Figure, Rows, Values
from bayes_lm.arguments import spellchecked
from bayes_lm.data.future import with_new_rows
from bayes_lm.data.table import crossed
from bayes_lm.engines.particle.engine import ParticleEngine
from bayes_lm.engines.particle.filter import FILTERING, collapse
from bayes_lm.engines.particle.nonlinear import NonlinearFilter
from bayes_lm.errors import ModelError
from bayes_lm.parameters import Parameter

MAX_WINDOW = 50_000_000  # lag × particles × states

_COLUMNS = ["mean", "sd", "lower", "median", "upper"]
_SHRINKAGE = 0.99  # of Liu and West (2001)


@dataclass(frozen=True)
class FilterOptions:
    particles: int
    lag: int
    scheme: int
    threshold: float
    prob: float
    seed: int


class Filtering:
    """What `Model.filter` returns.

    Attributes
    ----------
    loglik
        An estimate whose exponential is unbiased. With carried parameters it is about the log
        evidence.
    """

    def __init__(self, engine: ParticleEngine, values: Values, options: FilterOptions) -> None:
        self._engine, self._values, self._options = engine, values, options
        self._filter: Any = engine.particle_filter()
        self._table, rng = engine.design.table, np.random.default_rng(options.seed)
        self._carried = [p for p in engine.design.free if p.name not in values]
        if self._carried and engine.filter_kind is not NonlinearFilter:
            raise ModelError(
                f"`params` needs a value for {', '.join(p.name for p in self._carried)}. Only a "
                "Nonlinear model can carry parameters in its state; for this one use fit."
            )
        drawn = {p.name: self._prior_draws(p, rng) for p in self._carried}
        self._system = self._filter.start(values | drawn, options.particles, rng, FILTERING)
        self._system.scheme, self._system.threshold = options.scheme, options.threshold
        self._marginal = self._filter.marginal("signal", False)
        if (options.lag + 1) * self._system.outputs * options.particles > MAX_WINDOW:
            raise ModelError(f"`lag` × `particles` × states is at most {MAX_WINDOW:,}.")
        self._window: Array | None = None  # (rows, entries, particles) not yet summarised
        self._rows: dict[str, list[Any]] = {"terms": [], "ess": [], "signal": [], "carried": []}
        self._run()

    @property
    def ess(self) -> pd.Series:
        """The effective number of particles after each observation."""
        return pd.Series(self._rows["ess"], self._table.index, name="ess")

    @property
    def parameters(self) -> pd.DataFrame:
        """The carried parameters, given the data up to each time."""
        names = pd.Index([p.name for p in self._carried], name="parameter")
        return self._frame(self._rows["carried"], (names,))

    def summary(self) -> pd.DataFrame:
        """The signal, or the state, at each time given the data up to `lag` rows later."""
        waiting = [] if self._window is None else [self._described(row) for row in self._window]
        return self._frame([*self._rows["signal"], *waiting], self._filter.axes("signal"))

    def check(self) -> list[str]:
        """Its problems in plain words, each with its remedy."""
        terms, sizes = np.array(self._rows["terms"]), np.array(self._rows["ess"])
        return collapse(self._table, terms, sizes, self._options.particles)

    @spellchecked
    def extend(self, data: Rows) -> "Filtering":
        """One that has also seen `data`. A `Nonlinear` model goes on from its particles."""
        table = with_new_rows(self._table, data, self._engine.design.model.y)
        engine, old = self._engine.on(table), self._table.y
        is_continued = np.array_equal(table.y[: old.size], old, equal_nan=True)
        if not (is_continued and engine.filter_kind is NonlinearFilter):
            return Filtering(engine, self._values, self._options)
        new: Filtering = copy(self)
        new._engine, new._filter, new._table = engine, engine.particle_filter(), table
        new._rows = {name: list(rows) for name, rows in self._rows.items()}
        new._system = system = copy(self._system)
        system.states, system.log, system.rng = deepcopy((system.states, system.log, system.rng))
        system.filter = new._filter.kernel(self._values, bool(self._carried))
        new._run()
        return new

    def plot(self) -> Figure:
        """Draw the signal, any carried parameters and the effective number. Returns the Figure."""
        from bayes_lm.results.plots.series import plot_filtering

        tables = [self.summary(), self.parameters] if self._carried else [self.summary()]
        return plot_filtering(tables, self.ess, self._options.prob)

    def __repr__(self) -> str:
        heading = (
            f"Filter of {self._engine.design.model!r} with {self._options.particles:,} particles: "
            f"log-likelihood {self.loglik:,.2f}, least ESS {self.ess.min():,.1f}"
        )
        return "\n".join([heading, *(f"Problem: {problem}" for problem in self.check())])

    def _run(self) -> None:
        system, design, rows = self._system, self._engine.design, self._rows
        for t in range(system.time, design.n):
            run = system.run(t + 1, history=True)
            rows["terms"].append(run.terms[0])
            rows["ess"].append(run.sizes[0])
            now = self._marginal(self._values, slice(t, t + 1), run, system.rng)
            if self._window is not None:
                now = np.vstack([self._window[..., run.ancestors[0]], now])
            done = max(len(now) - self._options.lag, 0)
            rows["signal"] += map(self._described, now[:done])
            self._window = now[done:]
            places = self._filter.rows_of(self._carried) if self._carried else []
            rows["carried"].append(self._described(system.states[places]))
            if self._carried and design.observed[t] and run.sizes[0]:
                system.states[places] = _refreshed(
                    system.states[places], self._carried, np.exp(system.log), system.rng
                )
        self.loglik = float(np.sum(rows["terms"]) + design.log_jacobian[design.observed].sum())

    def _described(self, entries: Array) -> Array:
        """Summarise each row of particles under the present weights."""
        result, prob = np.full((len(entries), len(_COLUMNS)), np.nan), self._options.prob
        if not self._rows["ess"][-1]:
            return result
        alive = self._system.log > -700
        weights = np.exp(self._system.log[alive])
        for row, values in zip(result, entries[:, alive], strict=True):
            order, mean = values.argsort(), weights @ values
            totals = weights[order].cumsum() - weights[order] / 2
            row[:2] = mean, np.sqrt(weights @ (values - mean) ** 2)
            row[2:] = np.interp([(1 - prob) / 2, 0.5, (1 + prob) / 2], totals, values[order])
        return result

    def _frame(self, rows: list[Array], axes: Sequence[pd.Index]) -> pd.DataFrame:
        return pd.DataFrame(np.vstack(rows), crossed(self._table.index, axes), _COLUMNS)

    def _prior_draws(self, parameter: Parameter, rng: np.random.Generator) -> Array:
        from bayes_lm.pymc.variables import prior_draws

        if (draws := prior_draws(parameter, self._engine.design.prior(parameter), rng)) is None:
            raise ModelError(f"To be carried in the state, {parameter.name} needs a proper prior.")
        return np.resize(draws[:, 0], self._options.particles)


def _refreshed(values: Array, parameters: Sequence[Parameter], weights: Array, rng: Any) -> Array:
    """Move the values a little, on an unconstrained scale, keeping their mean and covariance.

    Without it, resampling would leave ever fewer different values.
    """
    lower, upper = (
        np.array([[getattr(p.constraint, end)] for p in parameters]) for end in ("lower", "upper")
    )
    below, above = np.isfinite(lower), np.isfinite(upper)
    with np.errstate(all="ignore"):
        free = np.where(below, np.log(values - lower), 0)
        free -= np.where(above, np.log(upper - values), 0)
        reach = np.where(below & above, 30, 630)
        free = np.where(below | above, free.clip(-reach, reach), values)
        centred = free - (free @ weights)[:, None]
        sizes, vectors = np.linalg.eigh(centred * weights @ centred.T)
        steps = vectors * np.sqrt(sizes.clip(0) * (1 - _SHRINKAGE**2)) @ rng.normal(size=free.shape)
        free += steps - (1 - _SHRINKAGE) * centred
        choices = [
            lower + (upper - lower) * special.expit(free),
            lower + np.exp(free),
            upper - np.exp(-free),
        ]
    return np.select([below & above, below, above], choices, free)
