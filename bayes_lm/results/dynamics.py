"""How the series of a VAR drive each other: over time, and by frequency."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from bayes_lm.explore import cross_spectra
from bayes_lm.kernels.jit import Array
from bayes_lm.results.estimates import Point, Posterior, as_draws
from bayes_lm.results.path import Path, parts_of
from bayes_lm.results.protocol import Engine, FunctionOfValues


def impulse_response(
    engine: Engine, estimate: Posterior | Point, steps: int, orthogonal: bool, seed: int
) -> Path:
    def responses(lags: Array, noise: Array) -> Array:
        p, k = lags.shape[:2]
        found = np.zeros((p + steps, k, k))
        found[p - 1] = np.linalg.cholesky(noise) if orthogonal else np.eye(k)
        backwards = np.hstack(list(lags[::-1]))
        for h in range(steps):
            found[p + h] = backwards @ found[h : p + h].reshape(-1, k)
        return found[p - 1 :]

    index, limits = pd.RangeIndex(steps + 1, name="step"), (-np.inf, np.inf)
    return _path(
        engine, estimate, "response", index, ("response", "shock"), responses, limits, seed
    )


def cross_spectrum(
    engine: Engine, estimate: Posterior | Point, kind: str, points: int, seed: int
) -> Path:
    names, frequencies = cross_spectra.pair_names(kind), np.linspace(0, 0.5, points)
    if kind == "contribution":
        middle = {name: v.mean(axis=(0, 1)) for name, v in as_draws(estimate).draws.items()}
        cross_spectra.warn_of_correlation(engine.lag_matrices()(middle)[1], engine.table.series)
    spectra = partial(cross_spectra.cross_spectra, kind, frequencies)
    index = pd.Index(frequencies, name="frequency")
    return _path(engine, estimate, kind, index, names, spectra, cross_spectra.RANGES[kind], seed)


def _path(
    engine: Engine,
    estimate: Posterior | Point,
    name: str,
    index: pd.Index,
    dimensions: tuple[str, str],
    function: Callable[[Array, Array], Array],
    limits: tuple[float, float],
    seed: int,
) -> Path:
    matrices = engine.lag_matrices()
    axes = tuple(engine.table.axes[0].rename(dimension) for dimension in dimensions)
    quantity = FunctionOfValues(lambda values: function(*matrices(values)), limits, axes)
    return Path(name, index, *parts_of(engine, estimate, quantity, len(index), seed), index.name)
