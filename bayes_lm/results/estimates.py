"""What is known of the parameters: posterior draws, or one point."""

from collections.abc import Container
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from bayes_lm.inference.optimiser import Maximum
from bayes_lm.kernels.jit import Array
from bayes_lm.terms.parameter import Values


@dataclass(frozen=True)
class Source:
    """The sampler's own draws, behind a posterior that was reweighted to further rows."""

    draws: Values
    loglik: Array  # (chain, draw) of the rows that the sampler saw


@dataclass(frozen=True)
class Posterior:
    draws: Values  # each (chain, draw, …)
    shape: tuple[int, ...]  # (chain, draw)
    stats: xr.Dataset | None = None  # the sampler's own
    interrupted: bool = False
    source: Source | None = None
    stride: int = 1  # these are every so many of the fit's draws

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def numbers(self) -> Array:
        """The place of each draw in its chain of the fit."""
        return self.stride * np.arange(self.shape[1])

    def at(self, place: tuple[int, ...]) -> Values:
        return {name: draws[place] for name, draws in self.draws.items()}

    def thinned(self, most: int) -> "Posterior":
        """Every k-th draw, so that there are at most `most`, or one for each chain."""
        step = -(-self.shape[1] // max(most // self.shape[0], 1))
        draws = {name: draws[:, ::step] for name, draws in self.draws.items()}
        shape = (self.shape[0], -(-self.shape[1] // step))
        return Posterior(draws, shape, stride=self.stride * step)

    def without(self, names: Container[str]) -> "Posterior":
        return replace(self, draws={n: v for n, v in self.draws.items() if n not in names})


@dataclass(frozen=True)
class Point:
    """A maximum of the likelihood, or, without a `search`, values taken as known."""

    values: Values
    loglik: float
    count: int  # the observations that the likelihood scores
    covariance: Array | None = None
    search: Maximum | None = None


def is_given(estimate: Posterior | Point) -> bool:
    """Whether the values came from the user, so that no data change them."""
    return isinstance(estimate, Point) and estimate.search is None


def as_draws(estimate: Posterior | Point, copies: int = 1) -> Posterior:
    """A point is one chain of `copies` equal draws."""
    if isinstance(estimate, Posterior):
        return estimate
    values = estimate.values.items()
    draws = {name: np.broadcast_to(v, (1, copies, *np.shape(v))) for name, v in values}
    return Posterior(draws, (1, copies))
