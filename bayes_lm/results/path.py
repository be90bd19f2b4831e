"""`Path`: an uncertain quantity over time."""

from collections.abc import Callable, Sequence
from copy import copy
from functools import cached_property
from math import prod
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lm.arguments import probability, spellchecked
from bayes_lm.data.table import crossed
from bayes_lm.errors import ModelError, unknown, warn
from bayes_lm.kernels.jit import Array
from bayes_lm.parallel.parcels import Portable
from bayes_lm.results import summary, tails
from bayes_lm.results.draws import POINT_DRAWS, affordable, sampled, within_memory
from bayes_lm.results.estimates import Point, Posterior, as_draws
from bayes_lm.results.protocol import SMOOTHED, Engine, Sampler, Smoother
from bayes_lm.terms.parameter import split

_CHUNK = 2_000_000  # values summarised at once
_SMALL = 1e-6  # of a standard error

Axes = tuple[pd.Index, ...]
Draw = Callable[[], xr.DataArray]
Exact = Callable[[float], list[Array]]  # the columns of a summary, from its probability
Parts = tuple[Draw, Exact | None, Axes]  # what a `Path` takes after its name and index


class Path:
    """A term, a coefficient, the signal or the series, at every time. `Fit.path` makes one.

    A path of several series or states has a further dimension, and `path[label]` picks one.
    """

    def __init__(
        self,
        name: str,
        index: pd.Index,
        draw: Draw,
        exact: Exact | None,
        axes: Axes = (),
        along: str = "time",
    ) -> None:
        self.name, self._index, self._axes, self._along = name, index, axes, along
        self._draw, self._exact = Portable(draw), exact and Portable(exact)

    @cached_property
    def draws(self) -> xr.DataArray:
        """Draws by (chain, draw, time). Each is a whole path, so two times can be compared."""
        labels = (self._index.rename(self._along), *self._axes)
        coords = {axis.name: xr.DataArray(axis, dims=axis.name).variable for axis in labels}
        found = self._draw()
        found = found.rename(dict(zip(found.dims[2:], coords, strict=True)))
        return found.assign_coords(coords).rename(self.name)

    @spellchecked
    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """The mean, sd and equal-tailed interval at each time. Exact at known parameters."""
        columns = self._columns(probability("prob", prob))
        table = pd.DataFrame(columns.T, crossed(self._index, self._axes), summary.BAND)
        if np.isinf(table["mean"]).any():
            warn(
                f"The mean of {self.name} is infinite: undoing the transform stretches its tail "
                "too far. Read the interval and median() instead."
            )
        return table

    def median(self) -> pd.Series:
        """The median at each time, which no tail can pull. Exact at known parameters."""
        return pd.Series(self._columns(0.0)[2], crossed(self._index, self._axes), name="median")

    @spellchecked
    def plot(self, ax: Any = None, *, prob: float = 0.9) -> Any:
        """Draw the mean with its band, and return the matplotlib Axes; an array, for several.

        Where the mean would leave the band, or a few huge values decide it, the median is drawn.
        """
        if not self._axes:
            return self._plot(ax, prob)
        from bayes_lm.results.plots.panels import plot_panels

        return plot_panels(self.name, self._axes, lambda key, on: self[key]._plot(on, prob), ax)

    def __getitem__(self, key: Any) -> Self:
        labels = key if isinstance(key, tuple) and len(self._axes) > 1 else (key,)
        if len(labels) > len(self._axes):
            raise ModelError(f"{self!r} has no such part. For a column, use summary()[…].")
        for label, axis in zip(labels, self._axes, strict=False):
            if str(label) not in axis:
                raise ModelError(unknown(axis.name, label, axis))
        place = tuple(axis.get_loc(str(a)) for a, axis in zip(labels, self._axes, strict=False))
        part, exact = copy(self), self._exact
        for cached in ("draws", "idata"):
            vars(part).pop(cached, None)
        part.name, part._axes = ", ".join(map(str, labels)), self._axes[len(labels) :]
        part._draw = Portable(lambda: self.draws[:, :, :, *place].reset_coords(drop=True))
        part._exact = exact and Portable(lambda prob: [column[:, *place] for column in exact(prob)])
        return part

    def __repr__(self) -> str:
        where = f"{len(self._index):,} {'times' if self._along == 'time' else 'points'}"
        where += "".join(f", by {axis.name}" for axis in self._axes)
        return f"<{type(self).__name__} of {self.name} at {where}: see summary(), draws and plot()>"

    __iter__ = None  # or Python would try path[0], path[1], …

    def _plot(self, ax: Any, prob: float) -> Any:
        from bayes_lm.axes import plot_band

        return plot_band(self._band(prob), self.name, prob, ax)

    def _columns(self, prob: float) -> Array:
        """Those of the summary, as rows."""
        if self._exact is not None:
            return np.reshape(self._exact(prob), (4, -1))
        draws = self.draws.to_numpy()
        draws = draws.reshape(-1, prod(draws.shape[2:]))
        chunks = np.array_split(draws, -(-draws.size // _CHUNK), axis=1)
        return np.hstack([summary.of_draws(chunk, prob) for chunk in chunks])

    def _ruled_by_tail(self, table: pd.DataFrame, prob: float) -> Array:
        """For each row of a summary."""
        columns = table.to_numpy().T
        # A narrower interval flags whatever the usual one would, so most paths need no second pass.
        if prob == tails.PROB or (prob < tails.PROB and not tails.rule_the_mean(*columns).any()):
            return tails.rule_the_mean(*columns)
        return tails.rule_the_mean(*self._columns(tails.PROB))

    def _band(self, prob: float) -> pd.DataFrame:
        """The summary, with a `median` to be drawn if the mean would mislead."""
        table = self.summary(prob)
        mean, _, lower, upper = table.to_numpy().T
        outside = (lower < upper) & ((mean < lower) | (upper < mean))
        if outside.any() or self._ruled_by_tail(table, prob).any():
            return table.assign(median=self.median().to_numpy())
        return table


def parts_by_name(
    engine: Engine,
    estimate: Posterior | Point,
    name: object,
    seed: int,
    first: int = 0,
    kind: str = SMOOTHED,
) -> Parts:
    """Those of one of the engine's paths, from row `first` on."""
    smoother = engine.smoother(name, as_draws(estimate).draws, kind)
    return parts_of(engine, estimate, smoother, len(engine.table.index), seed, first)


def parts_of(
    engine: Engine,
    estimate: Posterior | Point,
    smoother: Smoother,
    rows: int,
    seed: int,
    first: int = 0,
) -> Parts:
    """How to draw a path, at known parameters its exact summary, and its labels."""
    transform, axes = smoother.transform, smoother.axes

    def sampler(values: Any, rng: np.random.Generator) -> Array:
        return transform.inverse(smoother.draw(values, rng)[first:])

    most = None if smoother.limits else engine.most_draws
    draw = drawer(estimate, sampler, rows, (rows - first, *map(len, axes)), seed, most)
    if isinstance(estimate, Point) and (whole := getattr(smoother, "summary", None)):
        return draw, lambda prob: [part[first:] for part in whole(estimate.values, prob)], axes
    if isinstance(estimate, Posterior) or (moments := smoother.moments(estimate.values)) is None:
        return draw, None, axes
    if smoother.limits and estimate.covariance is not None and engine.parameters:
        return *_by_delta_method(engine, estimate, smoother, smoother.limits, seed), axes
    mean, sd = (moment[first:] for moment in moments)

    def exact(prob: float) -> list[Array]:
        ends = summary.of_normal(mean, sd, prob)[2:]
        return [*transform.moments(mean, sd), *map(transform.inverse, ends)]

    return draw, exact, axes


def _by_delta_method(
    engine: Engine, point: Point, smoother: Smoother, limits: tuple[float, float], seed: int
) -> tuple[Draw, Exact]:
    """For a function of the estimates alone, which would otherwise have no band."""
    covariance, rng = np.asarray(point.covariance), np.random.default_rng(seed)
    sds = np.where(covariance.diagonal() > 0, np.sqrt(covariance.diagonal()), 1.0)
    sizes, turns = np.linalg.eigh(covariance / np.outer(sds, sds))

    def moved(step: Array) -> Array:
        changes = split(step, engine.parameters)
        return smoother.draw({name: v + changes[name] for name, v in point.values.items()}, rng)

    steps = _SMALL * turns.T * np.sqrt(sizes.clip(0))[:, None] * sds
    slopes = np.array([moved(step) - moved(-step) for step in steps]) / (2 * _SMALL)
    mean, sd = moved(0 * sds), np.linalg.norm(slopes, axis=0)

    def sampler(_: Any, rng: np.random.Generator) -> Array:
        return np.clip(mean + np.tensordot(rng.normal(size=len(slopes)), slopes, 1), *limits)

    def exact(prob: float) -> list[Array]:
        return [mean, sd, *np.clip(summary.of_normal(mean, sd, prob)[2:], *limits)]

    return drawer(point, sampler, len(mean), mean.shape, seed), exact


def drawer(
    estimate: Posterior | Point,
    sampler: Sampler,
    rows: int,
    shape: Sequence[int],
    seed: int,
    most: int | None = None,
) -> Draw:
    """For a `sampler` that passes over `rows` and returns values of that `shape`."""

    def draw() -> xr.DataArray:
        kept = within_memory(
            affordable(as_draws(estimate, POINT_DRAWS), most), prod(shape), "The path"
        )
        coords = {"chain": np.arange(kept.shape[0]), "draw": kept.numbers}
        dims = (*coords, *(f"axis_{i}" for i in range(len(shape))))
        return xr.DataArray(sampled(kept, sampler, rows, seed), coords, dims)

    return draw
