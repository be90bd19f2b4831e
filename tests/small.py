"""A model small enough for quadrature: a normal mean, and fractional noise with d unknown."""

from functools import cache

import numpy as np
import pytest
from scipy import special

import bayes_lm as blm
from tests import dense

MEAN_SD = 2.0
# One value of `series(30)` is far out, so its Pareto k is near 0.7.
TOLERATE_OUTLIER = pytest.mark.filterwarnings("ignore:(Pareto k is above|The log density varies)")
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(60)
GRID, LOG_WEIGHTS = 0.45 * _NODES, np.log(_WEIGHTS / 2)


def model():
    d, mean = blm.Prior("Uniform", lower=-0.45, upper=0.45), blm.Prior("Normal", mu=0, sigma=2)
    return blm.Model(blm.Intercept(mean) + blm.ARFIMA(d=d, sigma=1))


def series(n, d=0.25, seed=3):
    return 1 + dense.draw(dense.arfima_cov(n, d), np.random.default_rng(seed))


@cache
def fit(n, draws=1_000):
    return model().fit(series(n), seed=1, draws=draws, tune=400, progressbar=False)


def covs(n):
    """With the mean integrated out, at each d of the grid."""
    return [dense.arfima_cov(n, d) + MEAN_SD**2 for d in GRID]


def log_joint(y):
    return LOG_WEIGHTS + [dense.loglik(y, cov) for cov in covs(len(y))]


def log_evidence(y):
    return special.logsumexp(log_joint(y))


def moments_of_d(y):
    weights = special.softmax(log_joint(y))
    return weights @ GRID, np.sqrt(weights @ GRID**2 - (weights @ GRID) ** 2)
