"""The same likelihoods by other means, written as well as we know how."""

import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import linalg, special


def autocovariance(d, n):
    """That of fractional noise, and its derivative in d (for d other than 0)."""
    lags = np.arange(1, n)
    variance = special.gamma(1 - 2 * d) / special.gamma(1 - d) ** 2
    gamma = variance * np.append(1, np.cumprod((lags - 1 + d) / (lags - d)))
    first = 2 * special.digamma(1 - d) - 2 * special.digamma(1 - 2 * d)
    return gamma, gamma * (first + np.append(0, np.cumsum(1 / (lags - 1 + d) + 1 / (lags - d))))


def dense_pymc(y, z):
    """The long-memory coefficient as one `MvNormal`, with the priors of `workloads.main_model`."""
    n = y.size
    lags = np.arange(1, n)
    with pm.Model() as model:
        intercept, mean = pm.Normal("intercept", 0, 10), pm.Normal("z_mean", 0, 10)
        d = pm.Uniform("z_d", -0.5, 0.5)
        sigma, noise = pm.HalfNormal("z_sigma", 3), pm.HalfNormal("noise_sigma", 3)
        variance = sigma**2 * pt.exp(pt.gammaln(1 - 2 * d) - 2 * pt.gammaln(1 - d))
        gamma = variance * pt.concatenate([[1.0], pt.cumprod((lags - 1 + d) / (lags - d))])
        cov = gamma[linalg.toeplitz(np.arange(n))] * np.outer(z, z) + noise**2 * np.eye(n)
        pm.MvNormal("y", intercept + mean * z, cov=cov, observed=y)
    return model


def lapack(y, z, d, sigma, noise):
    """The value and gradient from one Cholesky factor and its inverse, in place."""
    n = y.size
    gamma, slope = autocovariance(d, n)
    matrix = linalg.toeplitz(sigma**2 * gamma).T
    matrix *= z
    matrix *= z[:, None]
    matrix[np.diag_indices(n)] += noise**2
    root, _ = linalg.lapack.dpotrf(matrix, lower=True, overwrite_a=True, clean=False)
    solved, _ = linalg.lapack.dpotrs(root, y, lower=True)
    value = -0.5 * (y @ solved + n * np.log(2 * np.pi)) - np.log(root.diagonal()).sum()
    inverse, _ = linalg.lapack.dpotri(root, lower=True, overwrite_c=True)
    by_lag = _slopes_by_lag(inverse.T, solved, z)
    in_noise = noise * (solved @ solved - inverse.trace())
    in_process = sigma**2 * by_lag @ slope, 2 * sigma * by_lag @ gamma
    return value, np.array([solved.sum(), solved @ z, *in_process, in_noise])


@numba.njit(cache=True, fastmath=True)
def _slopes_by_lag(upper, solved, z):
    slopes = np.zeros(z.size)
    for t in range(z.size):
        row, later, weights = upper[t, t:], solved[t:], z[t:]
        for h in range(row.size):
            slopes[h] += (solved[t] * later[h] - row[h]) * z[t] * weights[h]
    slopes[0] /= 2
    return slopes


@numba.njit(cache=True, fastmath=True)
def durbin_levinson(gamma, y):
    """The log-likelihood of a stationary series. Every inner loop runs forwards and vectorises."""
    n = y.size
    forward, backward = np.zeros(n), np.zeros(n)  # the coefficients, and the same reversed
    variance = gamma[0]
    total = np.log(variance) + y[0] ** 2 / variance
    for t in range(1, n):
        ahead, behind, lagged = forward[: t - 1], backward[n - t + 1 :], gamma[1:t]
        partial = gamma[t]
        for j in range(t - 1):
            partial -= behind[j] * lagged[j]
        partial /= variance
        error, past = y[t] - partial * y[0], y[1:t]
        for j in range(t - 1):
            a, b = ahead[j], behind[j]
            ahead[j], behind[j] = a - partial * b, b - partial * a
            error -= (b - partial * a) * past[j]
        forward[t - 1] = backward[n - t] = partial
        variance *= 1 - partial**2
        total += np.log(variance) + error**2 / variance
    return -0.5 * (total + n * np.log(2 * np.pi))
