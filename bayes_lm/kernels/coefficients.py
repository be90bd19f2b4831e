"""Linear coefficients, integrated out of a Gaussian likelihood.

The model is y = X β + u with u ~ N(0, K). A `prior` (k, k+1) is rows [U | c] of pseudo-observations
c = U β + N(0, I), with U upper triangular. A row of zeros makes its coefficient flat, which is
exact diffuse initialisation. Flat columns come first and in echelon form: each is zero at all
observations before the one that identifies it. The likelihood is conditional on that diffuse
period.

Any factorisation of K serves: it supplies the variances F and the innovations V of [X | y].
"""

from typing import NamedTuple

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.compiler.jit import jit, summing
from bayes_lm.kernels.compiler.simd import keep_rolled

_LOG_2PI = float(np.log(2 * np.pi))
_ROUNDING = 1e-9


class Centred(NamedTuple):
    data: Array  # (steps, k+1) [X | y − X shift]
    prior: Array  # (k, k+1) the prior of β − shift
    shift: Array  # (k,)


class Integral(NamedTuple):
    loglik: float
    mean: Array  # (k,) of β given y
    spread: Array  # (k, k) its covariance is spread @ spread.T
    misfit: float  # the sum of squares that is left


@jit
def centre(values: Array, columns: Array, prior: Array) -> Centred:
    """Take the least-squares fit out of y, so that a level of 10⁹ costs no digits later.

    The fit is exact when [X / s; U] has orthonormal columns, for a typical size s of the errors.
    The results are right in any case.
    """
    keep_rolled()
    steps, k = columns.shape
    data, moved, shift = np.empty((steps, k + 1)), prior.copy(), np.zeros(k)
    for j in range(k):
        product, length = _products(values, columns, j)
        share = 1.0
        for i in range(k):
            share, shift[j] = share - prior[i, j] ** 2, shift[j] + prior[i, j] * prior[i, k]
        shift[j] += share * product / length if length else 0.0
        for i in range(k):
            moved[i, k] -= prior[i, j] * shift[j]
    for t in range(steps):
        data[t, k] = values[t]
    for j in range(k):
        amount = shift[j]
        for t in range(steps):
            data[t, j] = columns[t, j]
            data[t, k] -= columns[t, j] * amount
    return Centred(data, moved, shift)


@summing
def _products(values: Array, columns: Array, j: int) -> tuple[float, float]:
    """Column j times y, and times itself, over the observed steps."""
    product, length = 0.0, 0.0
    for t in range(values.size):
        entry, value = columns[t, j], values[t]
        product += 0.0 if np.isnan(value) else entry * value
        length += 0.0 if np.isnan(value) else entry * entry
    return product, length


@jit
def recentred(centred: Centred, shift: Array) -> Centred:
    """Take X shift out of y as well. The arrays of `centred` are reused."""
    keep_rolled()
    k, total = shift.size, np.empty(shift.size)
    for j in range(k):
        total[j] = centred.shift[j] + shift[j]
        for rows in (centred.data, centred.prior):
            for t in range(len(rows)):
                rows[t, k] -= rows[t, j] * shift[j]
    return Centred(centred.data, centred.prior, total)


@jit
def integrate(centred: Centred, variances: Array, gram: Array) -> Integral:
    """The likelihood and the posterior of β − shift, from F and gram = Vᵀ F⁻¹ V.

    With L Lᵀ = gram + priorᵀ prior, −2ℓ = Σ log 2πF + 2 Σ log(L[j, j] / U[j, j]) + L[k, k]².
    """
    keep_rolled()
    data, prior, _ = centred
    k = len(prior)
    root, spread, mean = np.zeros((k + 1, k + 1)), np.zeros((k, k)), np.zeros(k)
    loglik, misfit = -0.5 * _log_determinant(data, variances), 0.0
    for i in range(k + 1):
        for j in range(i + 1):
            value = gram[i, j]
            for r in range(k):
                value += prior[r, i] * prior[r, j]
            for r in range(j):
                value -= root[i, r] * root[j, r]
            if j < i:
                root[i, j] = value / root[j, j]
            elif i < k:
                root[i, i] = np.sqrt(value)
                loglik += np.log(_normaliser(data, prior, i) / root[i, i])
            else:
                # Where X β fits y exactly, rounding could leave a huge negative sum of squares.
                loglik, misfit = loglik - 0.5 * max(value, 0.0), value
    for j in range(k):
        for i in range(j, -1, -1):
            value = 1.0 if i == j else 0.0
            for r in range(i + 1, j + 1):
                value -= root[r, i] * spread[r, j]
            spread[i, j] = value / root[i, i]
            mean[i] += spread[i, j] * root[k, j]
    return Integral(loglik if np.isfinite(loglik) else -np.inf, mean, spread, abs(misfit))


@jit
def sensitivity(integral: Integral, fit: float) -> Array:
    """−∂ℓ/∂gram when `fit` is 1: half of Cov β + fit · g gᵀ, where g = (−E β, 1)."""
    keep_rolled()
    k = integral.mean.size
    seed = np.zeros((k + 1, k + 1))
    for i in range(k + 1):
        for j in range(k + 1):
            left = -integral.mean[i] if i < k else 1.0
            right = -integral.mean[j] if j < k else 1.0
            seed[i, j] = 0.5 * fit * left * right
            for r in range(max(i, j), k):
                seed[i, j] += 0.5 * integral.spread[i, r] * integral.spread[j, r]
    return seed


@jit
def one_step_errors(centred: Centred, variances: Array, innovations: Array) -> tuple[Array, Array]:
    """y[t] − E(y[t] | earlier y) and its variance, by rotating each row of V into the prior.

    The variance is infinite at a missing value, and at an observation that identifies a flat
    coefficient. It is NaN where F is not positive.
    """
    root, k = centred.prior.copy(), len(centred.prior)
    errors, spreads = np.zeros(variances.size), np.full(variances.size, np.inf)
    row = np.empty(k + 1)
    for t in range(variances.size):
        if np.isnan(centred.data[t, k]):
            continue
        scale = rotate_in(root, row, innovations[t], variances[t])
        errors[t] = row[k] * scale
        spreads[t] = scale * scale if 0 < variances[t] < np.inf else np.nan
    return errors, spreads


@jit
def predict_missing(centred: Centred, variances: Array, innovations: Array) -> tuple[Array, Array]:
    """Predict each missing value from earlier y: NaN with variance ∞ until β is identified."""
    root, k = centred.prior.copy(), len(centred.prior)
    means, spreads = np.full(variances.size, np.nan), np.full(variances.size, np.inf)
    row = np.empty(k + 1)
    for t in range(variances.size):
        if not np.isnan(centred.data[t, k]):
            rotate_in(root, row, innovations[t], variances[t])
            continue
        mean, spread = predict_step(root, row, centred, t, innovations[t], variances[t])
        if spread < np.inf:
            means[t], spreads[t] = mean, spread
    return means, spreads


@jit
def predict_step(
    root: Array, row: Array, centred: Centred, t: int, innovations: Array, variance: float
) -> tuple[float, float]:
    """The mean and variance at a step that is not observed. `row` is scratch."""
    k = len(root)
    spread, size, row[k] = max(variance, 0.0), 0.0, innovations[k]
    for j in range(k):
        row[j] = innovations[j]
        row[k] -= centred.data[t, j] * centred.shift[j]
        size = max(size, abs(row[j]), abs(centred.data[t, j]))
    for j in range(k):
        if root[j, j] != 0:
            share = row[j] / root[j, j]
            spread += share * share
            for i in range(j, k + 1):
                row[i] -= share * root[j, i]
        elif abs(row[j]) > _ROUNDING * size:
            spread = np.inf
    return -row[k], spread


@jit
def rotate_in(root: Array, row: Array, innovations: Array, variance: float) -> float:
    """Rotate a step into `root`. Return its one-step sd; `row` ends with error / sd."""
    k, scale = len(root), np.sqrt(variance)
    for j in range(k + 1):
        row[j] = innovations[j] / scale
    for j in range(k):
        if row[j] != 0:
            length = np.hypot(root[j, j], row[j])
            cosine, sine = root[j, j] / length, row[j] / length
            scale /= cosine
            for i in range(j, k + 1):
                upper, lower = root[j, i], row[i]
                root[j, i], row[i] = cosine * upper + sine * lower, cosine * lower - sine * upper
    return scale


@jit
def log_densities(errors: Array, variances: Array) -> Array:
    """Return normal log densities: zero where the variance is infinite, and −∞ for NaN."""
    terms = np.zeros(errors.size)
    for t in range(errors.size):
        if variances[t] != np.inf:
            term = -0.5 * (_LOG_2PI + np.log(variances[t]) + errors[t] ** 2 / variances[t])
            terms[t] = term if np.isfinite(term) else -np.inf
    return terms


@jit
def add_columns(series: Array, shocks: Array, values: Array, columns: Array, prior: Array) -> None:
    """Add X β to a draw of u. Proper coefficients come from their prior, by the k `shocks`.

    A flat one cannot be drawn: it is set so that the observation that identifies it is reproduced.
    """
    k = len(prior)
    coefficients = np.zeros(k)
    for j in range(k - 1, -1, -1):
        if prior[j, j] != 0:
            value = prior[j, k] + shocks[j]
            for i in range(j + 1, k):
                value -= prior[j, i] * coefficients[i]
            coefficients[j] = value / prior[j, j]
    for j in range(k):
        if prior[j, j] == 0:
            t = _identifying_step(values, columns[:, j])
            value = values[t] - series[t]
            for i in range(k):
                value -= columns[t, i] * coefficients[i]
            coefficients[j] = value / columns[t, j]
    for t in range(series.size):
        for j in range(k):
            series[t] += columns[t, j] * coefficients[j]


@jit
def _log_determinant(data: Array, variances: Array) -> float:
    """Σ log 2πF over the observed steps, with few logarithms; infinite if an F is not positive."""
    result, product, count = 0.0, 1.0, 0
    for t in range(variances.size):
        if not np.isnan(data[t, -1]):
            if not variances[t] > 0:
                return np.inf
            product, count = product * variances[t], count + 1
            if not 1e-100 < product < 1e100:
                result, product = result + np.log(product), 1.0
    return result + np.log(product) + count * _LOG_2PI


@jit
def _normaliser(data: Array, prior: Array, j: int) -> float:
    """Return U[j, j], or for a flat coefficient what makes the likelihood a conditional one."""
    if prior[j, j] != 0:
        return abs(prior[j, j])
    return abs(data[_identifying_step(data[:, -1], data[:, j]), j]) * np.sqrt(2 * np.pi)


@jit
def _identifying_step(values: Array, column: Array) -> int:
    for t in range(values.size):
        if column[t] != 0 and not np.isnan(values[t]):
            return t
    return 0
