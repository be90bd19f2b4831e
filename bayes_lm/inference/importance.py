"""Pareto-smoothed importance sampling (Vehtari, Simpson, Gelman, Yao and Gabry 2024)."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from bayes_lm._typing import Array

LEAST_DRAWS = 25  # a tail of five


class Weights(NamedTuple):
    log: Array  # (…, draws), normalised
    pareto_k: Array  # (…)

    @property
    def share(self) -> float:
        """The effective number of draws, over their number."""
        return float(np.exp(-logsumexp(2 * self.log)) / self.log.size)

    def reliable(self, least_share: float) -> bool:
        """Weights can have a light tail and still rest on few draws, so both are checked."""
        return bool(self.pareto_k <= highest_k(self.log.size)) and self.share >= least_share


def highest_k(draws: int) -> float:
    """Above this the weights' tail is too heavy for so many draws."""
    return min(0.7, 1 - 1 / np.log10(max(draws, LEAST_DRAWS)))


def smoothed(log_ratios: Array, efficiency: float = 1.0) -> Weights:
    """Smooth along the last axis. Equal ratios have k = −∞, and those with no tail have k = ∞."""
    count = log_ratios.shape[-1]
    rows = log_ratios.reshape(-1, count)
    rows = np.where(np.isnan(rows), -np.inf, rows)
    with np.errstate(invalid="ignore"):
        log = rows - logsumexp(rows, axis=1, keepdims=True)
        level = np.ptp(rows, axis=1) < 1e-9
    k = np.where(level, -np.inf, np.inf)
    if count >= LEAST_DRAWS:
        # A Metropolis chain repeats its draws, so a few equal ratios at the top are no flat tail.
        ends = [-1, -int(np.sqrt(count))]
        top, below = np.partition(rows, ends, axis=1)[:, ends].T
        if (varied := ~level & np.isfinite(top) & (top > below)).any():
            from bayes_lm._compat import psis

            log[varied], k[varied] = psis(rows[varied], efficiency)
    k[np.isnan(k)] = np.inf
    return Weights(log.reshape(log_ratios.shape), k.reshape(log_ratios.shape[:-1]))


def resampled(log_weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Systematic picks, in order: copies are neighbours, so an ESS by autocorrelation sees them."""
    totals = np.cumsum(np.exp(log_weights - log_weights.max()))
    return np.searchsorted(totals[:-1], (np.arange(count) + rng.random()) * totals[-1] / count)
