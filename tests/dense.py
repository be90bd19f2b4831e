"""Dense algebra that shares nothing with the engine: what the fast paths are held to."""

import numpy as np
from scipy import linalg, signal, special


def fractional_acvf(d, n):
    lags = np.arange(1, n)
    variance = special.gamma(1 - 2 * d) / special.gamma(1 - d) ** 2
    return variance * np.append(1.0, np.cumprod((lags - 1 + d) / (lags - d)))


def arfima_acvf(n, d, sigma=1.0, ar=(), ma=()):
    """Fractional noise's autocovariance, passed through the ARMA filter in both directions."""
    radius = max(np.abs(np.roots(np.append(1, -np.array(ar)))), default=0)
    margin = len(ma) + 1 + (int(-40 / np.log(radius)) if radius else 0)
    half = fractional_acvf(d, n + margin).astype(np.longdouble)
    values = np.concatenate([half[:0:-1], half])
    for _ in range(2):
        values = signal.lfilter(np.append(1, ma), np.append(1, -np.array(ar)), values)[::-1]
    return sigma**2 * values[len(half) - 1 :][:n].astype(float)


def arfima_cov(n, d, sigma=1.0, ar=(), ma=()):
    return linalg.toeplitz(arfima_acvf(n, d, sigma, ar, ma))


def increments_cov(n, d, sigma=1.0, ar=(), ma=()):
    """The covariance of x[t] − x[0] for t = 1..n, which exists up to d = 1.5."""
    return arfima_cov(n, d - 1, sigma, ar, ma).cumsum(axis=0).cumsum(axis=1)


def integrated_cov(n, differences, sigma=1.0, ar=(), ma=()):
    """That of x, which is zero before t = 1, where `differences` of x make a stationary ARMA."""
    sums = signal.lfilter([1.0], differences, np.eye(n), axis=0)
    return sums @ arfima_cov(n, 0.0, sigma, ar, ma) @ sums.T


def solutions(n, differences):
    """The recursion without noise, from each single 1 among x[0], x[−1], …."""
    k = len(differences) - 1
    x = np.vstack([np.eye(k)[::-1], np.zeros((n, k))])
    for t in range(k, k + n):
        x[t] = -np.array(differences[:0:-1]) @ x[t - k : t]
    return x[k:]


def system_moments(n, transition, state_cov, drift, mean, cov):
    """Of the states at times 1..n, end to end. Each of the first three has a row for each time."""
    m = len(mean)
    root, centre = np.eye(m, m * (n + 1)), mean
    roots, centres, steps = [], [], [0, *range(n - 1)]
    for t, row in enumerate(steps, 1):
        root = transition[row] @ root + np.eye(m, m * (n + 1), m * t)
        centre = transition[row] @ centre + drift[row]
        roots.append(root), centres.append(centre)
    root = np.vstack(roots)
    return np.concatenate(centres), root @ linalg.block_diag(cov, *state_cov[steps]) @ root.T


def loglik(y, cov, flat=None):
    """The density of the observed y; with `flat` columns, given the first that resolve them."""
    seen = ~np.isnan(y)
    y, cov = y[seen], cov[np.ix_(seen, seen)]
    if flat is not None:
        flat, first = flat[seen], []
        for t in range(len(y)):
            if len(first) < flat.shape[1] and np.linalg.matrix_rank(flat[[*first, t]]) > len(first):
                first.append(t)
        contrast = np.eye(len(y))
        contrast[:, first] -= flat @ np.linalg.inv(flat[first])
        contrast = np.delete(contrast, first, axis=0)
        y, cov = contrast @ y, contrast @ cov @ contrast.T
    root = linalg.cholesky(cov, lower=True)
    white = linalg.solve_triangular(root, y, lower=True)
    return -0.5 * (white @ white + len(y) * np.log(2 * np.pi)) - np.log(np.diag(root)).sum()


def conditional(y, cov, cross, target_cov, flat=None, target_flat=None):
    """The mean and covariance of a target given y, where `cross` is Cov(target, y)."""
    seen = ~np.isnan(y)
    root = linalg.cholesky(cov[np.ix_(seen, seen)], lower=True)
    white, gain = (linalg.solve_triangular(root, x[seen], lower=True) for x in (y, cross.T))
    mean, result = gain.T @ white, target_cov - gain.T @ gain
    if flat is not None:
        turned, upper = np.linalg.qr(linalg.solve_triangular(root, flat[seen], lower=True))
        left = np.linalg.solve(upper.T, target_flat.T).T - gain.T @ turned
        mean, result = mean + left @ turned.T @ white, result + left @ left.T
    return mean, result


def draw(cov, rng):
    return np.linalg.cholesky(cov) @ rng.normal(size=len(cov))


def finite_differences(function, point, step=1e-4):
    """Fourth-order central differences."""
    point = np.asarray(point, float)

    def slope(direction):
        near = function(point + direction) - function(point - direction)
        far = function(point + 2 * direction) - function(point - 2 * direction)
        return (8 * near - far) / (12 * step)

    return np.array([slope(direction) for direction in step * np.eye(point.size)])


def left_out(y, cov, flat=None):
    """The mean and variance of each observed y given the others, by deleting it."""
    mean, variance = np.full((2, len(y)), np.nan)
    for t in np.flatnonzero(~np.isnan(y)):
        others = np.where(np.arange(len(y)) == t, np.nan, y)
        found = conditional(
            others, cov, cov[[t]], cov[t, t], flat, None if flat is None else flat[[t]]
        )
        mean[t], variance[t] = found[0].item(), found[1].item()
    return mean, variance


def one_step(y, cov):
    """The standardised one-step errors of a series without gaps, and their log densities."""
    root = linalg.cholesky(cov, lower=True)
    errors = linalg.solve_triangular(root, y, lower=True)
    return errors, -0.5 * (errors**2 + np.log(2 * np.pi)) - np.log(np.diag(root))


def local_fractional_cov(d, sigma):
    """Palma and Olea's closed form, with 1 / Γ(d) Γ(1 − d) as a sine so that it holds at d = 0."""
    s, t = np.tril_indices(len(d), -1)
    log = special.gammaln
    size = np.exp(log(1 - d[s] - d[t]) + log(s - t + d[s]) - log(s - t + 1 - d[t]))
    cov = np.diag(special.gamma(1 - 2 * d) / special.gamma(1 - d) ** 2)
    cov[s, t] = cov[t, s] = size * np.sin(np.pi * d[s]) / np.pi
    return cov * np.outer(sigma, sigma)


def local_weights_cov(m, d, sigma, ar=(), ma=()):
    """From the weights to lag m of the ARFIMA frozen at each time. `ar` and `ma` list paths."""
    n, lags = len(d), np.arange(1, m + 1)
    root = np.zeros((n, n + m))
    for t in range(n):
        psi = np.append(1, np.cumprod((lags - 1 + d[t]) / lags))
        psi = signal.lfilter([1, *(a[t] for a in ma)], [1, *(-a[t] for a in ar)], psi)
        root[t, t : t + m + 1] = sigma[t] * psi[::-1]
    return root @ root.T


def local_autoregression_cov(sigma, ar, before=1_500):
    """By solving the recursion, which starts long before at its first coefficients."""
    n = len(sigma) + before
    sigma, *ar = (np.pad(path, (before, 0), "edge") for path in (sigma, *ar))
    system = np.eye(n) - sum(np.diag(a[j:], -j) for j, a in enumerate(ar, 1))
    root = linalg.solve_triangular(system, np.diag(sigma), lower=True)[before:]
    return root @ root.T


def score_driven(y, d0, sigma, alpha, beta, omega=0.0, bounds=(-0.4, 0.6), scaling=0.5, path=None):
    """The log-likelihood, d and the predictions, by the n² recursion."""
    (low, high), y, n = bounds, np.array(y, float), len(y)
    g, value, found, lags = special.logit((d0 - low) / (high - low)), 0.0, [], np.arange(1, n)
    for t in range(n):
        share = special.expit(g)
        d = low + (high - low) * share if path is None else path[t]
        weights = np.cumprod((lags[:t] - 1 - d - 1e-100j) / lags[:t])
        total = weights @ y[:t][::-1]
        prediction, x, step = -total.real, total.imag * 1e100, 0.0
        if np.isnan(y[t]):
            y[t] = prediction
        else:
            error, tilde = y[t] - prediction, x * (high - low) * share * (1 - share)
            value -= 0.5 * (np.log(2 * np.pi * sigma**2) + (error / sigma) ** 2)
            if scaling == "smooth":
                step = -error / sigma * x / np.hypot(x, sigma)
            elif tilde:
                step = -error * tilde / sigma**2 * (tilde**2 / sigma**2) ** -scaling
        found.append((d, prediction))
        g = omega + beta * g + alpha * step
    return value, *np.transpose(found)
