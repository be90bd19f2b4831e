"""Short series with stochastic volatility, and their exact answers by importance sampling.

The volatilities are drawn from their priors by NumPy. Given those, all is dense normal algebra.
"""

from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np
import pandas as pd
from scipy import special, stats

import bayes_lm as blm
from tests import dense

ROWS, AHEAD, COUNT = 9, 2, 150_000
TIMES = ROWS + AHEAD
FRAME = pd.DataFrame(
    {
        "y": [0.4, -0.3, 1.1, np.nan, -2.6, 1.9, 0.2, 0.7, -1.5, np.nan, np.nan],
        "z": [1.0, 0.5, -0.8, 1.4, 0.3, 1.1, 2.0, -0.2, 0.9, 1.2, 0.6],
        "se": [1.0, 0.7, 1.3, 1.0, 0.9, 1.5, 0.6, 1.0, 1.2, 0.8, 1.1],
    }
)
DATA, FUTURE = FRAME[:ROWS], FRAME[ROWS:].drop(columns="y")
SEEN = FRAME["y"].notna().to_numpy()
SV = blm.StochasticVolatility
MEAN = blm.Prior("Normal", mu=0, sigma=2)
WALK = np.tril(np.ones((TIMES, TIMES)))


@dataclass
class Given:
    """y = signal + noise, given each draw of the volatilities. The first axis counts the draws."""

    signal_cov: np.ndarray
    noise_sd: np.ndarray
    sigmas: dict
    noise_mean: np.ndarray | float = 0.0
    known_logliks: dict = field(default_factory=dict)

    @cached_property
    def cov(self):
        return self.signal_cov + self.noise_sd[:, :, None] ** 2 * np.eye(TIMES)

    @cached_property
    def errors(self):
        return np.broadcast_to(FRAME["y"].to_numpy() - self.noise_mean, (COUNT, TIMES))

    def logliks(self, rows=SEEN):
        if (key := rows.tobytes()) not in self.known_logliks:
            self.known_logliks[key] = self._logliks(rows)
        return self.known_logliks[key]

    def _logliks(self, rows):
        root = np.linalg.cholesky(self.cov[:, rows][:, :, rows])
        white = np.linalg.solve(root, self.errors[:, rows, None])[..., 0]
        sds = np.einsum("nii->ni", root)
        return -(white**2 + np.log(2 * np.pi * sds**2)).sum(axis=1) / 2

    def loglik(self, rows=SEEN):
        return special.logsumexp(self.logliks(rows)) - np.log(COUNT) if rows.any() else 0.0

    def error_of_loglik(self):
        return np.sqrt(np.sum(special.softmax(self.logliks()) ** 2))

    def moments(self, values, variances=0.0, rows=SEEN):
        """The posterior mean and sd of what has these means and variances given the draws."""
        weights = special.softmax(self.logliks(rows))
        mean = weights @ values
        return mean, np.sqrt(weights @ ((values - mean) ** 2 + variances))

    def conditional(self, cov, rows=SEEN):
        """Given each draw, the means and variances of the part of y that has this covariance."""
        cov = np.broadcast_to(cov, self.cov.shape)
        gain = np.linalg.solve(self.cov[:, rows][:, :, rows], cov[:, rows])
        means = np.einsum("nsi,ns->ni", gain, self.errors[:, rows])
        return means, np.einsum("nii->ni", cov) - (gain * cov[:, rows]).sum(axis=1)

    def signal(self, rows=SEEN):
        return self.moments(*self.conditional(self.signal_cov, rows), rows)

    def y(self):
        means, variances = self.conditional(self.cov)
        return self.moments(means + self.noise_mean, variances.clip(0))


def _log_variance(rng, cov):
    """Its draws, and the standardised innovation that follows each."""
    shocks = rng.normal(size=(COUNT, TIMES + 1))
    return shocks[:, :-1] @ np.linalg.cholesky(cov).T, shocks[:, 1:]


def _autoregression():
    return blm.ARIMA(1, ar=0.8, sigma=0.6), dense.arfima_cov(TIMES, 0.0, 0.6, [0.8])


def _coefficient():
    z = FRAME["z"].to_numpy()
    terms = blm.Intercept(0) + blm.Varying("z", blm.ARFIMA(d=0.3, sigma=0.4), mean=0)
    return terms, np.outer(z, z) * dense.arfima_cov(TIMES, 0.3, 0.4)


def _noise(rng, signal_cov, cov, path="noise_sigma", nu=None, leverage=0.0, scale=1.0):
    h, following = _log_variance(rng, cov)
    sigma = np.exp((h - 0.3) / 2)
    size = scale * sigma / np.sqrt(rng.gamma(nu / 2, 2 / nu, h.shape) if nu else 1.0)
    return Given(
        signal_cov, size * np.sqrt(1 - leverage**2), {path: sigma}, size * leverage * following
    )


def coefficient(rng):
    (terms, signal_cov), (process, cov) = _coefficient(), _autoregression()
    model = blm.Model(terms + blm.Noise(SV(process, mean=-0.3)), y="y")
    return model, _noise(rng, signal_cov, cov)


def long_memory_with_a_scale(rng):
    noise = blm.Noise(SV(blm.ARFIMA(d=0.35, sigma=0.7), mean=-0.3), scale="se")
    model = blm.Model(blm.Trend(sigma=0.3, start=(0, 1)) + noise, y="y")
    cov, scale = dense.arfima_cov(TIMES, 0.35, 0.7), FRAME["se"].to_numpy()
    return model, _noise(rng, 1 + 0.09 * WALK @ WALK.T, cov, scale=scale)


def student_with_leverage(rng):
    (terms, signal_cov), (process, cov) = _coefficient(), _autoregression()
    family = blm.families.StudentT(5, SV(process, mean=-0.3, leverage=-0.6))
    model = blm.Model(terms, y="y", family=family)
    return model, _noise(rng, signal_cov, cov, "family_sigma", 5, -0.6)


def trend_and_noise(rng):
    of_trend = SV(blm.Trend(sigma=0.4, start=(-1, 0.5)))
    of_noise = SV(blm.Trend(sigma=0.3, start=(0, 0.7)))
    model = blm.Model(blm.Trend(sigma=of_trend, start=(0, 1)) + blm.Noise(of_noise), y="y")
    steps = np.exp((_log_variance(rng, 0.25 + 0.16 * WALK @ WALK.T)[0] - 1) / 2)
    noise = np.exp(_log_variance(rng, 0.49 + 0.09 * WALK @ WALK.T)[0] / 2)
    signal_cov = 1 + (WALK * steps[:, None] ** 2) @ WALK.T
    return model, Given(signal_cov, noise, {"trend_sigma": steps, "noise_sigma": noise})


def trend_with_student(rng):
    process, cov = _autoregression()
    trend = blm.Trend(sigma=SV(process, mean=-1), start=(0, 1))
    model = blm.Model(trend, y="y", family=blm.families.StudentT(4, 0.7))
    steps = np.exp((_log_variance(rng, cov)[0] - 1) / 2)
    noise = 0.7 / np.sqrt(rng.gamma(2, 0.5, steps.shape))
    return model, Given(1 + (WALK * steps[:, None] ** 2) @ WALK.T, noise, {"trend_sigma": steps})


CASES = [
    coefficient,
    long_memory_with_a_scale,
    student_with_leverage,
    trend_and_noise,
    trend_with_student,
]


@cache
def with_free_parameters():
    """A model, what is given each draw of its priors, and those draws."""
    rng = np.random.default_rng(1)
    draws = {
        "family_nu": rng.uniform(3, 12, COUNT),
        "family_volatility_mean": rng.normal(0, 1.5, COUNT),
        "family_volatility_ar[0]": rng.uniform(0, 0.95, COUNT),
        "family_volatility_sigma": np.abs(rng.normal(0, 0.8, COUNT)),
        "family_volatility_leverage": rng.uniform(-0.9, 0.9, COUNT),
    }
    nu, mean, ar, sigma, leverage = (draw[:, None] for draw in draws.values())
    shocks = rng.normal(size=(COUNT, TIMES + 1))
    h = sigma * shocks[:, :-1]
    h[:, :1] /= np.sqrt(1 - ar**2)
    for t in range(1, TIMES):
        h[:, t] += ar[:, 0] * h[:, t - 1]
    size = np.exp((mean + h) / 2) / np.sqrt(rng.gamma(nu / 2, 2 / nu, h.shape))
    noise = size * np.sqrt(1 - leverage**2), {}, size * leverage * shocks[:, 1:]
    given = Given(np.full((TIMES, TIMES), 4.0), *noise)

    process = blm.ARIMA(
        1, ar=blm.Prior("Uniform", lower=0, upper=0.95), sigma=blm.Prior("HalfNormal", sigma=0.8)
    )
    volatility = SV(
        process,
        mean=blm.Prior("Normal", mu=0, sigma=1.5),
        leverage=blm.Prior("Uniform", lower=-0.9, upper=0.9),
    )
    family = blm.families.StudentT(blm.Prior("Uniform", lower=3, upper=12), volatility)
    return blm.Model(blm.Intercept(MEAN), y="y", family=family), given, draws


def bootstrap_loglik(y, intercept, nu, mean, ar, sigma, leverage, particles=10_000):
    """Returns with Student-t errors and leverage, by the plainest particle filter."""
    rng, total = np.random.default_rng(0), 0.0
    h = rng.normal(0, sigma / np.sqrt(1 - ar**2), particles)
    for error in y - intercept:
        scale = np.exp((mean + h) / 2)
        weights = stats.t.pdf(error, nu, scale=scale)
        total += np.log(weights.mean())
        picks = (np.arange(particles) + rng.random()) / particles * weights.sum()
        kept = np.searchsorted(np.cumsum(weights)[:-1], picks)
        score = error / scale[kept]
        score *= np.sqrt(rng.gamma((nu + 1) / 2, 2 / (nu + score**2)))  # its normal part
        shock = leverage * score + np.sqrt(1 - leverage**2) * rng.normal(size=particles)
        h = ar * h[kept] + sigma * shock
    return total
