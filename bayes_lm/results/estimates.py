"""What is known of the parameters: posterior draws, or one point."""

from dataclasses import dataclass

import xarray as xr

from bayes_lm.inference.optimiser import Maximum
from bayes_lm.kernels.jit import Array
from bayes_lm.terms.parameter import Values


@dataclass(frozen=True)
class Posterior:
    draws: Values  # each (chain, draw, …)
    shape: tuple[int, ...]  # (chain, draw)
    stats: xr.Dataset | None = None  # the sampler's own
    interrupted: bool = False

    def at(self, place: tuple[int, ...]) -> Values:
        return {name: draws[place] for name, draws in self.draws.items()}


@dataclass(frozen=True)
class Point:
    """A maximum of the likelihood, or, without a `search`, values taken as known."""

    values: Values
    loglik: float
    count: int  # the observations that the likelihood scores
    covariance: Array | None = None
    search: Maximum | None = None
