"""ARIMA likelihoods by textbook algebra in 120 digits, which owe nothing to the library."""

import decimal
import math
from decimal import Decimal

import numpy as np

DIGITS = decimal.Context(prec=120)


def exactly(values):
    return np.array([Decimal(float(value)) for value in np.ravel(values)], object)


def _solve(matrix, right):
    rows = np.column_stack([matrix, right])
    for j in range(len(rows)):
        best = j + np.abs(rows[j:, j]).argmax()
        rows[[j, best]] = rows[[best, j]]
        rows[j] = rows[j] / rows[j, j]
        others = np.arange(len(rows)) != j
        rows[others] -= np.outer(rows[others, j], rows[j])
    return rows[:, -1]


def autocovariances(count, ar, ma):
    """Those of an ARMA with shocks of variance one (Brockwell and Davis 1991, section 3.3)."""
    theta, psi, p = [Decimal(1), *ma], [], len(ar)
    for j, weight in enumerate(theta):
        psi.append(weight + sum(ar[i] * psi[j - 1 - i] for i in range(min(j, p))))
    right = [
        sum((theta[j] * psi[j - h] for j in range(h, len(theta))), Decimal(0))
        for h in range(count + p + 1)
    ]
    matrix = exactly(np.eye(p + 1)).reshape(p + 1, p + 1)
    for h in range(p + 1):
        for j in range(p):
            matrix[h, abs(h - j - 1)] -= ar[j]
    gamma = list(_solve(matrix, right[: p + 1]))
    for h in range(p + 1, count):
        gamma.append(right[h] + sum(ar[j] * gamma[h - 1 - j] for j in range(p)))
    return np.array(gamma[:count], object)


def covariance(n, ar=(), ma=(), d=0, noise=0):
    """Of an ARIMA that is zero before the first time, plus white noise with this sd."""
    times = np.arange(n)
    cov = autocovariances(n, ar, ma)[np.abs(times[:, None] - times)]
    for _ in range(d):
        cov = cov.cumsum(axis=0).cumsum(axis=1)
    cov[times, times] += noise**2
    return cov


def condition(y, cov):
    """The log-likelihood, and the mean and variance of each missing value given the rest."""
    cov, mean, total = cov.copy(), exactly(np.zeros(len(y))), Decimal(0)
    left = list(range(len(y)))
    for t in np.flatnonzero(~np.isnan(y)):
        left.remove(t)
        error, gain = Decimal(float(y[t])) - mean[t], cov[left, t] / cov[t, t]
        total -= (cov[t, t].ln() + error**2 / cov[t, t] + Decimal(math.log(2 * math.pi))) / 2
        mean[left] += gain * error
        cov[np.ix_(left, left)] -= np.outer(gain, cov[t, left])
    return total, mean[left].astype(float), cov[left, left].astype(float)


def arima(y, ar=(), ma=(), d=0, noise=0.0):
    """`condition` for floats."""
    with decimal.localcontext(DIGITS):
        cov = covariance(len(y), exactly(ar), exactly(ma), d, Decimal(noise))
        loglik, *moments = condition(y, cov)
    return float(loglik), *moments


def gradient_in_ar(y, ar, ma=(), d=0, noise=0.0):
    with decimal.localcontext(DIGITS):
        step, slopes = Decimal("1e-40"), []
        for unit in np.eye(len(ar), dtype=int):
            up, down = (
                condition(y, covariance(len(y), moved, exactly(ma), d, Decimal(noise)))[0]
                for moved in (exactly(ar) + unit * step, exactly(ar) - unit * step)
            )
            slopes.append(float((up - down) / (2 * step)))
    return np.array(slopes)
