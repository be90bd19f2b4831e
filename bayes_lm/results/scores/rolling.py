"""Walking a fit forward through its data (Bürkner, Gabry and Vehtari 2020).

The posterior given the rows before each origin is the last fitted one, weighted by the one-step
densities of the rows since. It is fitted again when those weights become unreliable. Coefficients
that can be integrated out take no part in the weights, which makes them last much longer.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from bayes_lm.arguments import whole_number
from bayes_lm.data.table import Table
from bayes_lm.errors import DataError, ModelError
from bayes_lm.kernels.jit import Array
from bayes_lm.results import summary
from bayes_lm.results.draws import MAX_VALUES, Place, affordable, each_draw
from bayes_lm.results.estimates import Point, Posterior, as_draws, is_given
from bayes_lm.results.protocol import PAST, Engine
from bayes_lm.results.scores import importance
from bayes_lm.results.scores.score import Score
from bayes_lm.terms.parameter import Values

_GROWTH = 1.01  # of the rows, after which a maximum is sought again
_LEAST_SHARE = 0.1  # of the draws that must still count
_WORST_R_HAT, _MOST_DIVERGENCES = 1.05, 0.01


@dataclass(frozen=True)
class Stage:
    """What is known at one origin."""

    origin: int  # the number of rows seen
    draws: Posterior
    weights: importance.Weights
    ahead: Array  # (draws, rows − origin) one-step log densities


def first_origin(table: Table, start: Any, steps: int) -> int:
    """From a number of rows or a date; by default, the rows that hold half the observations."""
    seen, rows = np.flatnonzero(table.seen), len(table.index)
    if start is None:
        start = int(seen[(seen.size - 1) // 2]) + 1
    elif isinstance(table.index, pd.DatetimeIndex | pd.PeriodIndex) and not isinstance(start, Real):
        try:
            start = table.index.slice_locs(start)[0]
        except (KeyError, TypeError, ValueError):
            raise ModelError(f"`start` is a number of rows or a date, not {start!r}.") from None
    start = whole_number("start", start, 1)
    if start + steps > rows or start > seen[-1]:
        raise DataError(
            f"After the first {start:,} of {rows:,} rows, too little is left to score {steps:,} "
            "step(s). Lower `steps` or `start`, which as a number counts rows."
        )
    return start


class Walk:
    """The `Stage` at each origin. `first` is the estimate at the first, if there is one already."""

    def __init__(
        self,
        engine: Engine,
        first: Posterior | Point | None,
        origins: Sequence[int],
        rng: np.random.Generator,
    ) -> None:
        self._engine, self._first, self._origins, self._rng = engine, first, origins, rng
        self.refits: list[Any] = []  # the last time that each fit had seen
        self._unsound: list[str] = []

    def __iter__(self) -> Iterator[Stage]:
        estimate, left = self._first, list(self._origins)
        while left:
            done = 0
            for stage in self._reweighted(estimate or self._fit(left[0]), left):
                done += 1
                yield stage
            estimate, left = None, left[done:]

    @property
    def problems(self) -> list[str]:
        return [
            f"{len(self._unsound):,} of the fits along the way did not converge, the first to the "
            f"rows up to {time}. Raise `start`, or see check() on a fit to those rows."
            for time in self._unsound[:1]
        ]

    def _reweighted(self, estimate: Posterior | Point, origins: list[int]) -> Iterator[Stage]:
        """The stages that one estimate, made at the first of the origins, can serve."""
        table, fitted = self._engine.table, origins[0]
        if not is_given(estimate):
            self.refits.append(table.index[fitted - 1])
        if not _is_sound(self._engine, estimate):
            self._unsound.append(table.when(fitted - 1))
        draws, terms = _one_step_terms(self._engine, estimate, fitted)
        log_ratios = np.zeros(draws.size)
        for last, origin in pairwise([fitted, *origins]):
            log_ratios += np.nansum(terms[:, last - fitted : origin - fitted], axis=1)
            weights = importance.smoothed(log_ratios)
            if isinstance(estimate, Posterior) and not weights.reliable(_LEAST_SHARE):
                return
            if isinstance(estimate, Point) and estimate.search and origin >= _GROWTH * fitted:
                return
            yield Stage(origin, draws, weights, terms[:, origin - fitted :])

    def _fit(self, origin: int) -> Posterior | Point:
        table = self._engine.table
        last = table.when(origin - 1)
        self._engine.say(f"Fitting to the rows up to {last} ({origin:,} of {len(table.y):,}).")
        try:
            estimate = self._engine.on(table.head(origin)).estimate(self._rng, quiet=True)
        except (DataError, ModelError) as error:
            raise type(error)(f"In the rows up to {last}: {error} Or raise `start`.") from None
        if isinstance(estimate, Posterior) and estimate.interrupted:
            raise KeyboardInterrupt
        return estimate


def lfo(
    engine: Engine, estimate: Posterior | Point, steps: int, start: int, rng: np.random.Generator
) -> Score:
    """Σ log p(the `steps` rows from an origin | the rows before it), over every origin."""
    table, seen, found = engine.table, engine.table.seen, {}
    origins = range(start, len(seen) - steps + 1)
    walk = Walk(engine, estimate if is_given(estimate) else None, origins, rng)
    for stage in walk:
        window = stage.ahead[:, :steps][:, seen[stage.origin : stage.origin + steps]]
        if window.size and not np.isnan(window).all(axis=0).any():  # or it resolves a diffuse start
            joint = np.nan_to_num(window.sum(axis=1), nan=-np.inf)
            found[stage.origin] = logsumexp(stage.weights.log + joint), stage.weights.pareto_k
    if not found:
        raise DataError(f"No observation after the first {start:,} rows can be scored.")
    index, (pointwise, k) = table.index[list(found)], np.array(list(found.values())).T
    return Score(
        f"Leave-future-out, {steps:,} step(s) ahead",
        pd.Series(pointwise, index, name="elpd"),
        PAST,
        pareto_k=pd.Series(k, index, name="pareto_k"),
        refits=walk.refits,
        problems=walk.problems,
        steps=steps,
    )


def _one_step_terms(
    engine: Engine, estimate: Posterior | Point, origin: int
) -> tuple[Posterior, Array]:
    rows, draws = len(engine.table.index), as_draws(estimate)
    if isinstance(estimate, Posterior):
        draws = affordable(draws.without(engine.integrable), engine.most_draws)
        draws = draws.thinned(MAX_VALUES // (rows - origin))
    if not draws.draws:
        draws = Posterior({}, (1, 1))
    predict = engine.one_step(draws.draws, False)

    def by_time(values: Values, _: Place) -> Array:
        terms = predict(values).log_density[origin:].reshape(rows - origin, -1)
        return np.where(np.isnan(terms).all(axis=1), np.nan, np.nansum(terms, axis=1))

    return draws, each_draw(draws, by_time, rows).reshape(draws.size, -1)


def _is_sound(engine: Engine, estimate: Posterior | Point) -> bool:
    if isinstance(estimate, Point):
        return estimate.search is None or estimate.search.converged
    if estimate.stats is None:
        return True
    r_hat = summary.of_posterior(engine.parameters, estimate, 0.9)["r_hat"].max()
    return not (
        r_hat > _WORST_R_HAT or np.mean(estimate.stats.get("diverging", 0)) > _MOST_DIVERGENCES
    )
