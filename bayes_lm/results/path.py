"""`Path`: an uncertain quantity over time."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lm.arguments import probability, spellchecked
from bayes_lm.errors import warn
from bayes_lm.kernels.jit import Array
from bayes_lm.results import summary
from bayes_lm.results.draws import POINT_DRAWS, sampled, within_memory
from bayes_lm.results.estimates import Point, Posterior, as_draws
from bayes_lm.results.protocol import Engine, Sampler, Smoother
from bayes_lm.terms.parameter import split

_CHUNK = 2_000_000  # values summarised at once
_SMALL = 1e-6  # of a standard error

Exact = Callable[[float], list[Array]]  # the columns of a summary, from its probability


class Path:
    """A term, a coefficient, the signal or the series, at every time. `Fit.path` makes one."""

    def __init__(
        self, name: str, index: pd.Index, draw: Callable[[], xr.DataArray], exact: Exact | None
    ) -> None:
        self.name, self._index, self._draw, self._exact = name, index, draw, exact

    @cached_property
    def draws(self) -> xr.DataArray:
        """Draws by (chain, draw, time). Each is a whole path, so two times can be compared."""
        time = xr.DataArray(self._index.rename("time"), dims="time")
        return self._draw().assign_coords(time=time.variable).rename(self.name)

    @spellchecked
    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """The mean, sd and equal-tailed interval at each time. Exact at known parameters."""
        prob = probability("prob", prob)
        if self._exact is not None:
            values = np.array(self._exact(prob))
        else:
            draws = self.draws.to_numpy().reshape(-1, len(self._index))
            chunks = np.array_split(draws, -(-draws.size // _CHUNK), axis=1)
            values = np.hstack([summary.of_draws(chunk, prob) for chunk in chunks])
        if np.isinf(values[0]).any():
            warn(
                f"The mean of {self.name} is infinite: its law reaches the end of the transform's "
                "range. Read the interval instead, or use a λ of zero or more."
            )
        return pd.DataFrame(values.T, self._index, ["mean", "sd", "lower", "upper"])

    @spellchecked
    def plot(self, ax: Any = None, *, prob: float = 0.9) -> Any:
        """Draw the mean with its band, and return the matplotlib Axes."""
        from bayes_lm.results.plots.axes import plot_band

        return plot_band(self.summary(prob), self.name, prob, ax)

    def __repr__(self) -> str:
        times = f"{len(self._index):,} times"
        return f"<{type(self).__name__} of {self.name} at {times}: see summary(), draws and plot()>"


def smoothed(
    engine: Engine, estimate: Posterior | Point, name: object, seed: int, first: int = 0
) -> tuple[Callable[[], xr.DataArray], Exact | None]:
    """How to draw a path from row `first` on, and at known parameters its exact summary."""
    smoother, rows = engine.smoother(name, as_draws(estimate).draws), len(engine.table.index)
    transform = smoother.transform

    def sampler(values: Any, rng: np.random.Generator) -> Array:
        return transform.inverse(smoother.draw(values, rng)[first:])

    draw = drawer(estimate, sampler, rows, rows - first, seed)
    if isinstance(estimate, Posterior) or (moments := smoother.moments(estimate.values)) is None:
        return draw, None
    if smoother.limits and estimate.covariance is not None and engine.parameters:
        return _by_delta_method(engine, estimate, smoother, smoother.limits, seed)
    mean, sd = (moment[first:] for moment in moments)

    def exact(prob: float) -> list[Array]:
        ends = summary.of_normal(mean, sd, prob)[2:]
        return [*transform.moments(mean, sd), *map(transform.inverse, ends)]

    return draw, exact


def _by_delta_method(
    engine: Engine, point: Point, smoother: Smoother, limits: tuple[float, float], seed: int
) -> tuple[Callable[[], xr.DataArray], Exact]:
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
        return np.clip(mean + rng.normal(size=len(slopes)) @ slopes, *limits)

    def exact(prob: float) -> list[Array]:
        return [mean, sd, *np.clip(summary.of_normal(mean, sd, prob)[2:], *limits)]

    return drawer(point, sampler, mean.size, mean.size, seed), exact


def drawer(
    estimate: Posterior | Point, sampler: Sampler, rows: int, width: int, seed: int
) -> Callable[[], xr.DataArray]:
    """For a `sampler` that passes over `rows` and returns `width` values."""

    def draw() -> xr.DataArray:
        kept = within_memory(as_draws(estimate, POINT_DRAWS), width, "The path")
        coords = {"chain": np.arange(kept.shape[0]), "draw": kept.numbers}
        return xr.DataArray(sampled(kept, sampler, rows, seed), coords, ("chain", "draw", "time"))

    return draw
