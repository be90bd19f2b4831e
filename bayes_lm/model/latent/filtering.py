"""`Filtering`: one pass of a particle filter, a row at a time."""

from collections.abc import Sequence
from copy import copy, deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_lm.arguments import spellchecked
from bayes_lm.data.table import crossed
from bayes_lm.errors import ModelError
from bayes_lm.kernels.jit import Array
from bayes_lm.model.latent import health
from bayes_lm.model.latent.engine import LatentEngine
from bayes_lm.model.latent.particles import FILTERING
from bayes_lm.terms.parameter import Parameter, Values

MAX_WINDOW = 50_000_000  # lag × particles × states

_COLUMNS = ["mean", "sd", "lower", "median", "upper"]
_SHRINKAGE = 0.99  # of Liu and West (2001)


@dataclass(frozen=True)
class Options:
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

    def __init__(self, engine: LatentEngine, values: Values, options: Options) -> None:
        self._engine, self._values, self._options = engine, values, options
        self._model = engine._particles(engine.design.parameters)
        rng = np.random.default_rng(options.seed)
        self._carried = [p for p in engine.design.free if p.name not in values]
        if self._carried and engine.design.family:
            raise ModelError(
                f"`params` needs a value for {', '.join(p.name for p in self._carried)}. Only a "
                "Nonlinear model can carry parameters in its state; for this one use fit."
            )
        drawn = {p.name: self._prior_draws(p, rng) for p in self._carried}
        self._swarm = self._model.swarm(values | drawn, options.particles, rng, FILTERING)
        self._swarm.scheme, self._swarm.threshold = options.scheme, options.threshold
        self._marginal = self._model.marginal("signal", False)
        if (options.lag + 1) * self._swarm.outputs * options.particles > MAX_WINDOW:
            raise ModelError(f"`lag` × `particles` × states is at most {MAX_WINDOW:,}.")
        self._window: Array | None = None  # (rows, entries, particles) not yet summarised
        self._rows: dict[str, list[Any]] = {"terms": [], "ess": [], "signal": [], "carried": []}
        self._run()

    @property
    def ess(self) -> pd.Series:
        """The effective number of particles after each observation."""
        return pd.Series(self._rows["ess"], self._engine.table.index, name="ess")

    @property
    def parameters(self) -> pd.DataFrame:
        """The carried parameters, given the data up to each time."""
        names = pd.Index([p.name for p in self._carried], name="parameter")
        return self._table(self._rows["carried"], (names,))

    def summary(self) -> pd.DataFrame:
        """The signal, or the state, at each time given the data up to `lag` rows later."""
        waiting = [] if self._window is None else [self._described(row) for row in self._window]
        return self._table([*self._rows["signal"], *waiting], self._marginal.axes)

    def check(self) -> list[str]:
        """Its problems in plain words, each with its remedy."""
        terms, sizes = np.array(self._rows["terms"]), np.array(self._rows["ess"])
        return health.problems(self._engine.table, terms, sizes, self._options.particles)

    @spellchecked
    def extend(self, data: Any) -> "Filtering":
        """One that has also seen `data`. A `Nonlinear` model goes on from its particles."""
        engine: Any = self._engine.with_new_rows(data)
        old = self._engine.table.y
        if engine.design.family or not np.array_equal(
            engine.table.y[: old.size], old, equal_nan=True
        ):
            return Filtering(engine, self._values, self._options)
        new = copy(self)
        new._engine, new._model = engine, engine._particles(())
        new._rows = {name: list(rows) for name, rows in self._rows.items()}
        new._swarm = swarm = copy(self._swarm)
        swarm.states, swarm.log, swarm.rng = deepcopy((swarm.states, swarm.log, swarm.rng))
        swarm.filter = new._model.kernel(self._values, bool(self._carried))
        new._run()
        return new

    def plot(self) -> Any:
        """Draw the signal, any carried parameters and the effective number. Returns the Figure."""
        from bayes_lm.results.plots.series import plot_filtering

        tables = [self.summary(), *[self.parameters] * bool(self._carried)]
        return plot_filtering(tables, self.ess, self._options.prob)

    def __repr__(self) -> str:
        heading = (
            f"Filter of {self._engine.title} with {self._options.particles:,} particles: "
            f"log-likelihood {self.loglik:,.2f}, least ESS {self.ess.min():,.1f}"
        )
        return "\n".join([heading, *(f"Problem: {problem}" for problem in self.check())])

    def _run(self) -> None:
        swarm, design, rows = self._swarm, self._engine.design, self._rows
        for t in range(swarm.time, design.n):
            run = swarm.run(t + 1, history=True)
            rows["terms"].append(run.terms[0])
            rows["ess"].append(run.sizes[0])
            now = self._marginal.of(self._values, slice(t, t + 1), run, swarm.rng)
            if self._window is not None:
                now = np.vstack([self._window[..., run.ancestors[0]], now])
            done = max(len(now) - self._options.lag, 0)
            rows["signal"] += map(self._described, now[:done])
            self._window = now[done:]
            places = self._model.rows_of(self._carried) if self._carried else []
            rows["carried"].append(self._described(swarm.states[places]))
            if self._carried and design.seen[t] and run.sizes[0]:
                swarm.states[places] = _refreshed(
                    swarm.states[places], self._carried, np.exp(swarm.log), swarm.rng
                )
        self.loglik = float(np.sum(rows["terms"]) + design.log_jacobian[design.seen].sum())

    def _described(self, entries: Array) -> Array:
        """(entries, columns) under the present weights."""
        found, prob = np.full((len(entries), len(_COLUMNS)), np.nan), self._options.prob
        if not self._rows["ess"][-1]:
            return found
        alive = self._swarm.log > -700
        weights = np.exp(self._swarm.log[alive])
        for row, values in zip(found, entries[:, alive], strict=True):
            order, mean = values.argsort(), weights @ values
            totals = weights[order].cumsum() - weights[order] / 2
            row[:2] = mean, np.sqrt(weights @ (values - mean) ** 2)
            row[2:] = np.interp([(1 - prob) / 2, 0.5, (1 + prob) / 2], totals, values[order])
        return found

    def _table(self, rows: list[Array], axes: Sequence[pd.Index]) -> pd.DataFrame:
        return pd.DataFrame(np.vstack(rows), crossed(self._engine.table.index, axes), _COLUMNS)

    def _prior_draws(self, parameter: Parameter, rng: np.random.Generator) -> Array:
        if (draws := self._engine.prior_draws(parameter, rng)) is None:
            raise ModelError(f"To be carried in the state, {parameter.name} needs a proper prior.")
        return np.resize(draws[:, 0], self._options.particles)


def _refreshed(values: Array, parameters: Sequence[Parameter], weights: Array, rng: Any) -> Array:
    """A small step that keeps their mean and covariance, on axes without bounds.

    Without it, resampling would leave ever fewer different values.
    """
    lower, upper = (
        np.array([[getattr(p.domain, end)] for p in parameters]) for end in ("lower", "upper")
    )
    below, above = np.isfinite(lower), np.isfinite(upper)
    with np.errstate(all="ignore"):
        free = np.where(below, np.log(values - lower), 0)
        free -= np.where(above, np.log(upper - values), 0)
        reach = np.where(below & above, 30, 630)
        free = np.where(below | above, free.clip(-reach, reach), values)
        centred = free - (free @ weights)[:, None]
        sizes, turns = np.linalg.eigh(centred * weights @ centred.T)
        steps = turns * np.sqrt(sizes.clip(0) * (1 - _SHRINKAGE**2)) @ rng.normal(size=free.shape)
        free += steps - (1 - _SHRINKAGE) * centred
        choices = [
            lower + (upper - lower) * special.expit(free),
            lower + np.exp(free),
            upper - np.exp(-free),
        ]
    return np.select([below & above, below, above], choices, free)
