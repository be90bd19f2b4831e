"""The same likelihoods by other means, written as well as we know how."""

import math

import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import linalg, special


def autocovariance(d, n):
    """The autocovariance of fractional noise, and its derivative in d (for d other than 0)."""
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


def local_lapack(y, d, sigma):
    """Locally stationary fractional noise: the value, and the gradient in the paths d and σ."""
    cov, later, earlier = _local_covariance(d, sigma)
    root, _ = linalg.lapack.dpotrf(cov.T, lower=False, clean=False)
    solved, _ = linalg.lapack.dpotrs(root, y, lower=False)
    value = -0.5 * (y @ solved + y.size * np.log(2 * np.pi)) - np.log(root.diagonal()).sum()
    inverse, _ = linalg.lapack.dpotri(root, lower=False, overwrite_c=True)
    in_d, in_sigma = _local_slopes(inverse.T, solved, cov, later, earlier)
    return value, in_d, in_sigma / sigma


@numba.njit(cache=True, fastmath=True)
def _digamma(x):
    near = 1 / x + 1 / (x + 1) + 1 / (x + 2) + 1 / (x + 3) + 1 / (x + 4) + 1 / (x + 5)
    w = 1 / (x + 6) ** 2
    return np.log(x + 6) - 0.5 / (x + 6) - w * (1 / 12 - w * (1 / 120 - w / 252)) - near


@numba.njit(cache=True, fastmath=True)
def _local_covariance(d, sigma):
    """The lower triangle, with its log-derivatives in d at the later and the earlier time.

    Γ(h + d[s]) and Γ(h + 1 − d[t]) come by recursion, over Γ(h + 1), so each entry costs one gamma
    and one digamma function. No d may be zero.
    """
    n = d.size
    cov, later, earlier = np.empty((n, n)), np.empty((n, n)), np.empty((n, n))
    lower, lower_slope = np.empty(n), np.empty(n)
    for s in range(n):
        lower[s], lower_slope[s] = math.gamma(1 - d[s]), _digamma(1 - d[s])
        upper, upper_slope = sigma[s] / lower[s], lower_slope[s]
        for h in range(s + 1):
            t = s - h
            if h:
                upper, upper_slope = upper * (h - 1 + d[s]) / h, upper_slope + 1 / (h - 1 + d[s])
                lower[t], lower_slope[t] = (
                    lower[t] * (h - d[t]) / h,
                    lower_slope[t] + 1 / (h - d[t]),
                )
            shared = _digamma(1 - d[s] - d[t])
            cov[s, t] = math.gamma(1 - d[s] - d[t]) * upper * sigma[t] / lower[t]
            later[s, t], earlier[s, t] = upper_slope - shared, lower_slope[t] - shared
    return cov, later, earlier


@numba.njit(cache=True, fastmath=True)
def _local_slopes(inverse, solved, cov, later, earlier):
    in_d, in_sigma = np.zeros(solved.size), np.zeros(solved.size)
    for s in range(solved.size):
        own_d = own_sigma = 0.0
        for t in range(s + 1):
            change = (solved[s] * solved[t] - inverse[s, t]) * cov[s, t] * (0.5 if s == t else 1.0)
            own_d, own_sigma = own_d + change * later[s, t], own_sigma + change
            in_d[t], in_sigma[t] = in_d[t] + change * earlier[s, t], in_sigma[t] + change
        in_d[s], in_sigma[s] = in_d[s] + own_d, in_sigma[s] + own_sigma
    return in_d, in_sigma


@numba.njit(cache=True, fastmath=True)
def direct_recursion(y, d0, sigma, alpha, beta):
    """The score-driven log-likelihood at scaling 0.5, with π_j and its derivative by recursion."""
    g, squares, inverses = np.log((d0 + 0.4) / (0.6 - d0)), 0.0, 1 / np.arange(1, y.size + 1)
    for t in range(y.size):
        d = 1 / (1 + np.exp(-g)) - 0.4
        weight, slope, error, x = 1.0, 0.0, y[t], 0.0
        for j in range(t):
            factor = 1 - (1 + d) * inverses[j]
            weight, slope = weight * factor, slope * factor - weight * inverses[j]
            error, x = error + weight * y[t - 1 - j], x + slope * y[t - 1 - j]
        squares += (error / sigma) ** 2
        g = beta * g - alpha * np.sign(x) * error / sigma
    return -0.5 * (squares + y.size * np.log(2 * np.pi * sigma**2))
