"""What any model offers once it can start a swarm."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_lm.inference.pmmh import Estimate
from bayes_lm.kernels.jit import Array
from bayes_lm.kernels.particles.loop import Run
from bayes_lm.model.latent.design import LatentDesign
from bayes_lm.model.latent.swarm import Swarm
from bayes_lm.terms.parameter import Parameter, Values

LIKELIHOOD, PREDICTION, FILTERING = range(3)  # what a swarm is for

_NODES = np.linspace(-7, 7, 141)
_WEIGHTS = np.exp(-(_NODES**2) / 2)


class Counts(NamedTuple):
    """The default numbers of particles."""

    loglik: int
    path: int
    least: int  # in a sampler


class Marginal(NamedTuple):
    """A quantity at each time by itself."""

    of: Callable[[Values, slice, Run, Any], Array]  # (rows, entries, particles)
    axes: tuple[pd.Index, ...] = ()


class ParticleModel:
    """It is also a `pmmh.Target`."""

    counts, tolerated = Counts(10_000, 2_000, 104), 0.8
    rigid = False  # its first observations all but settle some states, which particles then keep
    integrated: tuple[Parameter, ...] = ()  # that the filter draws for itself

    def __init__(self, design: LatentDesign) -> None:
        self.design = design

    @property
    def first_count(self) -> int:
        return self.counts.least

    def swarm(self, values: Values, count: int, rng: Any, purpose: int = LIKELIHOOD) -> Swarm:
        raise NotImplementedError

    def marginal(self, name: str, predicted: bool) -> Marginal:
        """From the outputs of a swarm for `FILTERING`."""
        raise NotImplementedError

    def tails(self, values: Values, rows: slice, run: Run, rng: Any) -> tuple[Array, Array]:
        """For each particle of a swarm for `PREDICTION`, the chances of a lower and a higher y."""
        raise NotImplementedError

    def anchor(self, values: Values) -> None:
        return

    def approximate(self, values: Values) -> Any:
        return None

    def estimate(self, values: Values, approximation: Any, count: int, rng: Any) -> Estimate:
        raise NotImplementedError

    def one_step(self, values: Values, count: int, rng: Any, with_tails: bool) -> Array:
        """(3, n): log p(y[t] | earlier y), and the chances of a lower and of a higher value."""
        swarm = self.swarm(values, count, rng, PREDICTION)
        found = np.full((3, self.design.n), np.nan)
        if not with_tails:
            found[0] = swarm.run(self.design.n).terms
        for rows, run in swarm.stretches(self.design.n):
            tails = self.tails(values, rows, run, rng)
            found[:, rows] = run.terms, *((run.weights[:, 0] * tail).sum(axis=1) for tail in tails)
        return found


def normal_tails(design: LatentDesign, values: Values, means: Array, variances: Array) -> Array:
    """(2, n) the chances of a lower and a higher y, where the signal is normal."""
    signal = means[:, None] + np.sqrt(variances)[:, None] * _NODES
    return np.array(tails_of(design, values, signal, slice(None))) @ _WEIGHTS / _WEIGHTS.sum()


def tails_of(design: LatentDesign, values: Values, signal: Array, rows: Any) -> tuple[Array, Array]:
    """For a (rows, …) signal."""
    law, y = design.law(values, signal, rows), design.observed[rows, None]
    return law.cdf(y - design.discrete), law.sf(y)
