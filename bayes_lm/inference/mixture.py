"""A mixture of multivariate Student-t distributions, and its fit to weighted points by EM."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import gammaln, softmax

from bayes_lm._typing import Array
from bayes_lm.inference.modes import Mode

_LEAST_POINTS = 2.0  # effective points, below which a component is dropped


@dataclass(frozen=True)
class Mixture:
    weights: Array  # (components,)
    centres: Array  # (components, size)
    roots: Array  # (components, size, size) of their scale matrices
    freedom: Array  # (components,) their degrees of freedom

    @classmethod
    def at_modes(cls, modes: Sequence[Mode], freedom: float) -> Self:
        """Each mode gets some weight, however small its approximate mass."""
        weights = 0.8 * softmax([mode.log_mass for mode in modes]) + 0.2 / len(modes)
        centres, roots = np.array([m.point for m in modes]), np.array([m.root for m in modes])
        return cls(weights, centres, roots, np.full(len(modes), freedom))

    def joined(self, other: "Mixture", share: float) -> "Mixture":
        """The mixture of the two, in which the `other` has that `share`."""
        return Mixture(
            np.append((1 - share) * self.weights, share * other.weights),
            np.concatenate([self.centres, other.centres]),
            np.concatenate([self.roots, other.roots]),
            np.append(self.freedom, other.freedom),
        )

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        which = rng.choice(self.weights.size, count, p=self.weights)
        stretch = np.sqrt(self.freedom[which] / rng.chisquare(self.freedom[which]))
        points = rng.normal(size=(count, self.centres.shape[1])) * stretch[:, None]
        for k, (centre, root) in enumerate(zip(self.centres, self.roots, strict=True)):
            points[which == k] = centre + points[which == k] @ root.T
        return points

    def log_density(self, points: Array) -> Array:
        return self.shares(self.standardised(points))[0]

    def standardised(self, points: Array) -> Array:
        """(components, size, count) deviations from each centre, in the units of its root."""
        return self.inverse_roots @ (np.ascontiguousarray(points.T) - self.centres[:, :, None])

    def shares(self, standardised: Array) -> tuple[Array, Array, Array]:
        """The log density, each component's share of it, and E(precision) in each component."""
        size, freedom = self.centres.shape[1], self.freedom[:, None]
        spread = 1 + np.einsum("kin,kin->kn", standardised, standardised) / freedom
        parts = self._log_peaks[:, None] - (freedom + size) / 2 * np.log(spread)
        highest = parts.max(axis=0)
        parts = np.exp(parts - highest)
        total = parts.sum(axis=0)
        return highest + np.log(total), parts / total, (1 + size / freedom) / spread

    def refitted(self, points: Array, weights: Array) -> "Mixture":
        """One step of EM. The `weights` sum to the effective number of points.

        Each scale matrix is shrunk towards its old value, so that few points cannot collapse it.
        """
        standardised, size = self.standardised(points), points.shape[1]
        _, shares, precisions = self.shares(standardised)
        counts, pulls = shares @ weights, shares * precisions * weights
        kept = counts >= min(_LEAST_POINTS, counts.max())
        standardised, counts, pulls = standardised[kept], counts[kept], pulls[kept]
        totals = pulls.sum(axis=1)[:, None, None]
        moves = standardised @ pulls[:, :, None] / totals
        squares = (standardised * pulls[:, None]) @ standardised.mT - totals * moves * moves.mT
        scales = (squares + size * np.eye(size)) / (totals + size)
        return Mixture(
            counts / counts.sum(),
            self.centres[kept] + (self.roots[kept] @ moves)[..., 0],
            self.roots[kept] @ np.linalg.cholesky(scales),
            self.freedom[kept],
        )

    @cached_property
    def inverse_roots(self) -> Array:
        sizes = np.linalg.norm(self.roots, axis=2, keepdims=True)  # their units may differ vastly
        return np.linalg.inv(self.roots / sizes) / sizes.mT

    @cached_property
    def log_volumes(self) -> Array:
        return np.linalg.slogdet(self.roots)[1]

    @cached_property
    def _log_peaks(self) -> Array:
        size, freedom = self.centres.shape[1], self.freedom
        ratio = gammaln((freedom + size) / 2) - gammaln(freedom / 2)
        return np.log(self.weights) + ratio - size / 2 * np.log(np.pi * freedom) - self.log_volumes
