"""Where a path's numbers come from: draws over the estimate, or an exact summary at a point."""

from collections.abc import Callable, Sequence
from math import prod
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lm import progress
from bayes_lm._typing import Array, Values
from bayes_lm.design import SMOOTHED
from bayes_lm.engines import PathDistribution, most_draws
from bayes_lm.engines.base import Simulator, followed_by
from bayes_lm.inference import Maximum, PointEstimate, Posterior, sampled, summaries
from bayes_lm.inference.draws import POINT_DRAWS, within_memory
from bayes_lm.parameters import split
from bayes_lm.results.record import FitRecord

_SMALL = 1e-6  # of a standard error


class PathSource(NamedTuple):
    draw: Callable[[], xr.DataArray]  # by (chain, draw, time, …), and made only when asked for
    exact: Callable[[float], list[Array]] | None  # the columns of a summary, from its probability
    axes: tuple[pd.Index, ...]


def named_source(
    record: FitRecord, name: object, kind: str = SMOOTHED, draws: Posterior | None = None
) -> PathSource:
    """Return the source of the curve or the engine's path called `name`."""
    design = record.design
    if str(name) in design.curves:
        path = record.engine.curve(str(name))
    else:
        path = record.engine.path(str(name), record.known, kind)
    return source_of(record, path, len(design.table.index), draws)


def source_of(
    record: FitRecord, path: PathDistribution, times: int, draws: Posterior | None = None
) -> PathSource:
    """The path has so many `times`. It takes these `draws`, or all that the engine can afford."""
    estimate, transform = record.estimate, path.transform
    draws = draws or estimate.with_latent(POINT_DRAWS)
    draws = draws if path.limits else draws.thinned(path.most_draws or most_draws(record.engine))

    rows, shape = len(record.table.index), (times, *map(len, path.axes))
    draw = _drawer(record, draws, followed_by(path.draw, transform.inverse), rows, shape)
    if not isinstance(estimate, PointEstimate):
        return PathSource(draw, None, path.axes)
    if summary := path.summary:
        return PathSource(draw, lambda prob: summary(estimate.values, prob), path.axes)
    if path.moments is None:
        return PathSource(draw, None, path.axes)
    mean, sd = path.moments(estimate.values)
    if path.limits and isinstance(estimate, Maximum) and estimate.values:
        return _by_delta_method(record, estimate, path, path.limits)

    def exact(prob: float) -> list[Array]:
        ends = summaries.of_normal(mean, sd, prob)[2:]
        return [*transform.moments(mean, sd), *map(transform.inverse, ends)]

    return PathSource(draw, exact, path.axes)


def _by_delta_method(
    record: FitRecord, maximum: Maximum, path: PathDistribution, limits: tuple[float, float]
) -> PathSource:
    """A function of the estimates alone would otherwise have no band."""
    covariance, rng = maximum.covariance, np.random.default_rng(record.seed)
    sds = np.where(covariance.diagonal() > 0, np.sqrt(covariance.diagonal()), 1.0)
    sizes, vectors = np.linalg.eigh(covariance / np.outer(sds, sds))

    def moved(step: Array) -> Array:
        changes = split(step, record.design.free)
        return path.draw({name: v + changes[name] for name, v in maximum.values.items()}, rng)

    steps = _SMALL * vectors.T * np.sqrt(sizes.clip(0))[:, None] * sds
    slopes = np.array([moved(step) - moved(-step) for step in steps]) / (2 * _SMALL)
    mean, sd = moved(0 * sds), np.linalg.norm(slopes, axis=0)

    def normal_draw(_: Values, rng: np.random.Generator) -> Array:
        return np.clip(mean + np.tensordot(rng.normal(size=len(slopes)), slopes, 1), *limits)

    def exact(prob: float) -> list[Array]:
        return [mean, sd, *np.clip(summaries.of_normal(mean, sd, prob)[2:], *limits)]

    draws = maximum.as_draws(POINT_DRAWS)
    return PathSource(_drawer(record, draws, normal_draw, len(mean), mean.shape), exact, path.axes)


def _drawer(
    record: FitRecord, draws: Posterior, simulator: Simulator, rows: int, shape: Sequence[int]
) -> Callable[[], xr.DataArray]:
    """The `simulator` passes over so many `rows`, and returns values of that `shape`."""
    seed, shows_progress = record.seed, record.estimator.shows_progress

    def draw() -> xr.DataArray:
        kept = within_memory(draws, prod(shape), "The path")
        coords = {"chain": np.arange(kept.shape[0]), "draw": kept.numbers}
        dims = (*coords, *(f"axis_{i}" for i in range(len(shape))))
        with progress.only_if(shows_progress):
            return xr.DataArray(sampled(kept, simulator, rows, seed), coords, dims)

    return draw
