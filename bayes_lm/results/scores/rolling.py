"""Walking a fit forward through its data (Bürkner, Gabry and Vehtari 2020).

The posterior given the rows before each origin is the last fitted one, weighted by the one-step
densities of the rows since. It is fitted again when those weights become unreliable. Coefficients
that can be integrated out take no part in the weights, which makes them last much longer.

Each origin has random numbers of its own, so the result is the same wherever the work is done.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_lm.arguments import whole_number
from bayes_lm.data.table import Table
from bayes_lm.errors import DataError, ModelError
from bayes_lm.kernels.jit import Array
from bayes_lm.parallel.crew import Crew
from bayes_lm.results import summary
from bayes_lm.results.draws import MAX_VALUES, Place, affordable, each_draw
from bayes_lm.results.estimates import Point, Posterior, as_draws, is_given
from bayes_lm.results.protocol import Engine
from bayes_lm.results.scores import importance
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


class _Leg(NamedTuple):
    """What came of one estimate."""

    found: dict[int, Any]  # by each origin that it could serve
    fitted: bool
    sound: bool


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
    """What `look` makes of the `Stage` at each origin, where that stage was computed.

    `like` is an estimate of the kind to be made. If it is `ready`, it serves the first origin.
    """

    def __init__(
        self,
        engine: Engine,
        like: Posterior | Point,
        origins: Sequence[int],
        look: Callable[[Stage], Any],
        seed: int,
        crew: Crew,
        ready: bool,
    ) -> None:
        self._engine, self._origins, self._crew = engine, list(origins), crew
        self._first, self._work = like if ready else None, partial(_leg, look=look, seed=seed)
        self._maximised = isinstance(like, Point) and not is_given(like)
        self.refits: list[Any] = []  # the last time that each fit had seen
        self._unsound: list[str] = []

    def __iter__(self) -> Iterator[tuple[int, Any]]:
        table = self._engine.table
        for leg in self._side_by_side() if self._maximised else self._in_turn():
            last = min(leg.found) - 1
            if leg.fitted:
                self.refits.append(table.index[last])
            if not leg.sound:
                self._unsound.append(table.when(last))
            yield from leg.found.items()

    @property
    def problems(self) -> list[str]:
        return [
            f"{len(self._unsound):,} of the fits along the way did not converge, the first to the "
            f"rows up to {time}. Raise `start`, or see check() on a fit to those rows."
            for time in self._unsound[:1]
        ]

    def _side_by_side(self) -> list[_Leg]:
        """When a maximum is sought again is known beforehand."""
        runs: list[list[int]] = []
        for origin in self._origins:
            if not runs or origin >= _GROWTH * runs[-1][0]:
                runs.append([])
            runs[-1].append(origin)
        calls = [(run, None if i else self._first) for i, run in enumerate(runs)]
        return self._crew.map(self._work, self._engine, calls)

    def _in_turn(self) -> Iterator[_Leg]:
        """Only a posterior's weights tell where the next one is needed."""
        table, estimate, left = self._engine.table, self._first, self._origins
        while left:
            if estimate is None:
                share = f"{left[0]:,} of {len(table.y):,}"
                self._engine.say(f"Fitting to the rows up to {table.when(left[0] - 1)} ({share}).")
            yield (leg := self._crew.call(self._work, self._engine, left, estimate))
            estimate, left = None, left[len(leg.found) :]


def stream(seed: int, origin: int, purpose: int) -> np.random.Generator:
    """The walk's own fits take purpose 0."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(origin, purpose)))


def _leg(
    engine: Engine,
    origins: list[int],
    estimate: Posterior | Point | None,
    look: Callable[[Stage], Any],
    seed: int,
) -> _Leg:
    """The estimate is made at the first of the origins, unless there is one already."""
    fitted, found = origins[0], {}
    estimate = estimate or _fit(engine, fitted, stream(seed, fitted, 0))
    draws, terms = _one_step_terms(engine, estimate, fitted)
    log_ratios = np.zeros(draws.size)
    for last, origin in pairwise([fitted, *origins]):
        log_ratios += np.nansum(terms[:, last - fitted : origin - fitted], axis=1)
        weights = importance.smoothed(log_ratios)
        if isinstance(estimate, Posterior) and not weights.reliable(_LEAST_SHARE):
            break
        found[origin] = look(Stage(origin, draws, weights, terms[:, origin - fitted :]))
    return _Leg(found, not is_given(estimate), _is_sound(engine, estimate))


def _fit(engine: Engine, origin: int, rng: np.random.Generator) -> Posterior | Point:
    try:
        estimate = engine.on(engine.table.head(origin)).estimate(rng, quiet=True)
    except (DataError, ModelError) as error:
        last = engine.table.when(origin - 1)
        raise type(error)(f"In the rows up to {last}: {error} Or raise `start`.") from None
    if isinstance(estimate, Posterior) and estimate.interrupted:
        raise KeyboardInterrupt
    return estimate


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
