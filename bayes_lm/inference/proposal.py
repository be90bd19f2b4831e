"""A mixture of Student t's fitted to a posterior by rounds of importance sampling.

Each round draws from the mixture so far. EM then refits it to all the draws yet made, each weighted
against all the mixtures yet used, and components are added where the weights are largest. It is
close to the AdMit of Hoogerheide, Kaashoek and van Dijk (2007).
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from bayes_lm._typing import Array
from bayes_lm.inference import importance
from bayes_lm.inference.mixture import Mixture
from bayes_lm.inference.modes import AtMany, Mode

FREEDOM = 8.0
_WIDE_FREEDOM, _WIDE_SCALE, _WIDE_SHARE = 4.0, 1.7, 0.06  # of the component that covers the tails
_MOST_COMPONENTS, _MOST_ROUNDS, _EM_STEPS = 8, 10, 5
_POINTS_PER_NUMBER = 8  # effective points for each number that describes the mixture
_MOST_FITTED = 8_000  # points in EM
_GOOD = 0.82  # a share of effective draws that needs no further round
_POOR, _HARMLESS_WEIGHT = 0.25, 15.0


class Sample(NamedTuple):
    """Independent draws from a proposal, with their log densities under it and the posterior."""

    points: Array
    heights: Array
    log_proposal: Array

    @property
    def log_weights(self) -> Array:
        return self.heights - self.log_proposal

    @property
    def share(self) -> float:
        """The effective number of draws, over their number."""
        return _effective(self.log_weights) / len(self.points)

    @property
    def pareto_k(self) -> float:
        return float(importance.smoothed(self.log_weights).pareto_k)

    @property
    def has_light_tail(self) -> bool:
        """Pareto k can be high where no weight is large enough to matter."""
        weights = _normalised(self.log_weights)
        is_harmless = weights.max() * weights.size < _HARMLESS_WEIGHT
        return bool(is_harmless or self.pareto_k <= importance.highest_k(weights.size))

    @property
    def is_poor(self) -> bool:
        return not (self.share > _POOR and self.has_light_tail)


class Proposal:
    """It starts at the `modes`, and improves with every sample that it is adapted to."""

    def __init__(self, density: AtMany, modes: list[Mode], rng: np.random.Generator) -> None:
        self._density, self._rng = density, rng
        self._fitted = Mixture.at_modes(modes, FREEDOM)
        self._used: list[tuple[Mixture, int]] = []  # with the number of draws from each
        self._size = modes[0].point.size
        self._points, self._heights = np.empty((0, self._size)), np.empty(0)
        self._log_totals = np.empty(0)  # at each point, of Σ draws × density over those used

    def adapt(self) -> Sample:
        """Run rounds until one is good, or gains little. Return the last, which it has heeded."""
        shares = [0.0, 0.0]
        for turn in range(_MOST_ROUNDS):
            sample = self.sample(min(200 + 75 * self._size * (1 + turn // 3), _MOST_FITTED // 2))
            self.learn_from(sample)
            shares.append(sample.share)
            has_stalled = shares[-1] > 2 * _POOR and shares[-1] < 1.05 * max(shares[:-2])
            if turn and (shares[-1] > _GOOD or has_stalled):
                break
        return sample

    def mixture(self) -> Mixture:
        """The fitted components, and a wide one with heavy tails that keeps the weights bounded."""
        fitted = self._fitted
        centre = fitted.weights @ fitted.centres
        spreads = np.concatenate([fitted.roots, (fitted.centres - centre)[:, :, None]], axis=2)
        stacked = np.hstack([*(spreads * np.sqrt(fitted.weights)[:, None, None])])
        root = _WIDE_SCALE * np.linalg.qr(stacked.T, mode="r").T
        wide = Mixture(np.ones(1), centre[None], root[None], np.array([_WIDE_FREEDOM]))
        return fitted.joined(wide, _WIDE_SHARE)

    def sample(self, count: int) -> Sample:
        mixture = self.mixture()
        points = mixture.draw(count, self._rng)
        return Sample(points, self._density(points), mixture.log_density(points))

    def learn_from(self, sample: Sample) -> None:
        """The `sample` is the last that was drawn."""
        log_weights = self._pooled(sample)
        if not np.isfinite(log_weights).any():
            return
        numbers = (self._size + 1) * (self._size + 2) // 2  # that describe one component
        weights = _tempered(log_weights, max(20, 2 * numbers, 0.02 * len(sample.points)))
        effective = 1 / (weights**2).sum()
        kept = np.argsort(weights)[-_MOST_FITTED:]
        kept = kept[weights[kept] > 0]
        points, heights, weights = self._points[kept], self._heights[kept], weights[kept]

        room = min(effective // (_POINTS_PER_NUMBER * numbers), _MOST_COMPONENTS)
        wanted = min(int(room) - self._fitted.weights.size, 3)
        if wanted > 0 and sample.share < _GOOD:
            self._fitted = self._grown(points, heights, weights, wanted)
        for _ in range(_EM_STEPS):
            self._fitted = self._fitted.refitted(points, weights * effective)

    def _pooled(self, sample: Sample) -> Array:
        """Add the sample to the earlier ones, and return the log weights of all."""
        mixture, count = self.mixture(), len(sample.points)
        earlier = np.logaddexp(self._log_totals, np.log(count) + mixture.log_density(self._points))
        newest = np.log(count) + sample.log_proposal
        for used, draws in self._used:
            newest = np.logaddexp(newest, np.log(draws) + used.log_density(sample.points))
        self._used.append((mixture, count))
        self._points = np.vstack([self._points, sample.points])
        self._heights = np.append(self._heights, sample.heights)
        self._log_totals = np.append(earlier, newest)
        return self._heights - self._log_totals

    def _grown(self, points: Array, heights: Array, weights: Array, count: int) -> Mixture:
        """Add components where the posterior most exceeds the mixture, shaped as the nearest."""
        fitted = self._fitted
        log_densities, shares, _ = fitted.shares(fitted.standardised(points))
        excess = np.log(weights) + heights - log_densities
        chosen = np.argsort(excess + self._rng.gumbel(size=excess.size))[-count:]
        roots = 0.8 * fitted.roots[shares[:, chosen].argmax(axis=0)]
        added = Mixture(np.full(count, 1 / count), points[chosen], roots, np.full(count, FREEDOM))
        return fitted.joined(added, 0.1 * count)


def _normalised(log_weights: Array) -> Array:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def _effective(log_weights: Array) -> float:
    """Kish's effective number of draws."""
    if not np.isfinite(log_weights).any():
        return 0.0
    return float(1 / (_normalised(log_weights) ** 2).sum())


def _tempered(log_weights: Array, least: float) -> Array:
    """Normalised weights, raised to a power below one if too few of them count."""

    def surplus(log_power: float) -> float:
        return _effective(np.exp(log_power) * log_weights) - least

    if surplus(0.0) >= 0:
        return _normalised(log_weights)
    log_power = optimize.brentq(surplus, -30.0, 0.0, xtol=0.05) if surplus(-30.0) > 0 else -30.0
    return _normalised(np.exp(log_power) * log_weights)
