"""What the engines of a family share: its tail probabilities, and y beside the signal."""

from typing import Any

import numpy as np
from scipy import special

from bayes_lm._typing import Array, Values
from bayes_lm.data.table import Table
from bayes_lm.data.transform import Transform
from bayes_lm.design import ADJUSTED, PREDICTED, LatentDesign
from bayes_lm.engines.base import PathDistribution, Simulator
from bayes_lm.gaussian import Predictions

_NODES = np.linspace(-7, 7, 141)
_WEIGHTS = np.exp(-(_NODES**2) / 2)


def tails_of(design: LatentDesign, values: Values, signal: Array, rows: Any) -> tuple[Array, Array]:
    """The chances of a lower and of a higher y than the observed one, for a (rows, …) signal."""
    distribution, y = design.distribution(values, signal, rows), design.response[rows, None]
    return distribution.cdf(y - design.family.discrete), distribution.sf(y)


def normal_tails(design: LatentDesign, values: Values, means: Array, variances: Array) -> Array:
    """The same two chances as (2, n), where the signal is normal."""
    signal = means[:, None] + np.sqrt(variances)[:, None] * _NODES
    return np.array(tails_of(design, values, signal, slice(None))) @ _WEIGHTS / _WEIGHTS.sum()


def normal_scores(below: Array, above: Array) -> Array:
    """The normal quantiles with those two tails, from the smaller, which has its digits."""
    return np.sign(above - below) * special.ndtri(np.minimum(below, above).clip(1e-300))


def from_tails(design: LatentDesign, log_density: Array, below: Any, above: Any) -> Predictions:
    """A tie with the observed value is split at random, in the same way for every draw."""
    share = np.random.default_rng(2).random(design.n)
    tie = np.maximum(1 - below - above, 0) if design.family.discrete else 0.0
    below, above = below + share * tie, above + (1 - share) * tie
    parts = log_density + design.log_jacobian, normal_scores(below, above), np.nan, np.nan
    return Predictions(*(np.where(design.observed, part, np.nan) for part in parts))


def drawn_path(design: LatentDesign, name: str, kind: str, draw: Simulator) -> PathDistribution:
    """Wrap a function that draws a path. Unless y is predicted, it keeps its observed values."""

    def with_the_data(values: Values, rng: np.random.Generator) -> Array:
        return np.where(design.observed, design.response, draw(values, rng))

    is_y = design.names_y(name)
    transform = design.transform if is_y or name == ADJUSTED else Transform()
    return PathDistribution(with_the_data if is_y and kind != PREDICTED else draw, transform)


def impossible_values(table: Table, terms: Array) -> list[str]:
    """Name the first observation whose log density among the `terms` is −∞."""
    return [
        f"The value at {table.when(int(t))} is impossible under every particle or cell, so the "
        "likelihood is zero. Check that value and the parameters, or allow for heavier tails."
        for t in np.flatnonzero(terms == -np.inf)[:1]
    ]
