"""Whittle's likelihood: a periodogram is its spectrum times independent exponentials."""

import numpy as np
from scipy import optimize, special

from bayes_lm._typing import Array
from bayes_lm.explore.process import Process, from_parcors

_STEP, _EDGE, _GRID = 1e-30, 0.9999, 20_000


def best_memory(gain: Array, power: Array, limits: tuple[float, float]) -> tuple[float, float]:
    """Return the d that minimises the convex mean(power · exp(d · gain)), and that mean's root."""
    logs = np.log(power + 1e-300 * power.max())

    def slope(d: float) -> float:
        return special.softmax(logs + d * gain) @ gain

    if slope(limits[0]) < 0 < slope(limits[1]):
        d = optimize.brentq(slope, *limits)
    else:
        d = limits[1] if slope(limits[0]) < 0 else limits[0]
    return d, float(np.sqrt(np.mean(power * np.exp(d * gain))))


def difference_gain(frequencies: Array) -> Array:
    """Return log |1 − exp(−2πiν)|², the log power gain of one difference."""
    return 2 * np.log(2 * np.sin(np.pi * frequencies))


def maximise(
    ordinates: tuple[Array, Array, Array],
    p: int,
    q: int,
    limits: tuple[float, float],
    log_term: bool = False,
    starts: int = 1,
) -> Process:
    """Minimise log mean(I/g), plus mean(log g) with `log_term`, over d and the PARCORs.

    The ordinates are frequencies, the periodogram I, and how many values each stands for.
    """
    frequencies, power, counts = ordinates
    weights, scale = counts / counts.sum(), np.average(power, weights=counts)
    log_weights = weights if log_term else np.zeros_like(weights)
    gain, waves = difference_gain(frequencies), _waves(frequencies, max(p, q))

    def coefficients(point: Array) -> Array:
        ar, ma = from_parcors(point[..., 1 : p + 1]), -from_parcors(point[..., p + 1 :])
        return np.concatenate([point[..., :1], ar, ma], axis=-1)

    def cost(point: Array) -> tuple[float, Array]:
        stepped = coefficients(point + 1j * _STEP * np.eye(point.size))  # complex-step derivative
        log_shape, scores = _log_shape(stepped[0].real, p, gain, waves)
        ratios = weights * power / scale * np.exp(-log_shape)
        slope = scores @ (log_weights - ratios / ratios.sum())
        value = np.log(ratios.sum()) + log_weights @ log_shape
        return value, stepped.imag / _STEP @ slope

    bounds = np.array([limits] + [(-_EDGE, _EDGE)] * (p + q))
    points = np.random.default_rng(0).uniform(-0.9, 0.9, (starts, 1 + p + q))
    points[0], points[:, 0] = 0, np.clip(0, *limits)
    options = {"ftol": 1e-13, "gtol": 1e-8}
    searches = (
        optimize.minimize(cost, x, jac=True, bounds=bounds, options=options) for x in points
    )
    best = coefficients(min(searches, key=lambda search: search.fun).x)
    sigma = np.sqrt(weights @ (power * np.exp(-_log_shape(best, p, gain, waves)[0])))
    return Process(best[1 : p + 1], best[p + 1 :], float(best[0]), float(sigma))


def standard_errors(process: Process, count: int) -> Array:
    """Invert the Fisher information of (d, φ, θ), which is (count/2) · mean(∇log g ∇log gᵀ)."""
    # The grid is densest near zero, where d's score is singular.
    grid = (np.arange(_GRID) + 0.5) / _GRID
    frequencies, values = grid**2 / 2, np.r_[process.d, process.ar, process.ma]
    waves = _waves(frequencies, max(process.ar.size, process.ma.size))
    scores = _log_shape(values, process.ar.size, difference_gain(frequencies), waves)[1]
    eigenvalues, eigenvectors = np.linalg.eigh(count * (scores * grid) @ scores.T / _GRID)
    return np.sqrt(eigenvectors**2 @ (1 / np.maximum(eigenvalues, 1e-12)))


def _waves(frequencies: Array, order: int) -> Array:
    return np.exp(-2j * np.pi * np.outer(np.arange(1, order + 1), frequencies))


def _log_shape(values: Array, p: int, gain: Array, waves: Array) -> tuple[Array, Array]:
    """Return log g at (d, φ, θ), and its (parameters, frequencies) gradient."""
    q = values.size - 1 - p
    phi, theta = 1 - values[1 : p + 1] @ waves[:p], 1 + values[p + 1 :] @ waves[:q]
    scores = np.vstack([-gain, 2 * (waves[:p] / phi).real, 2 * (waves[:q] / theta).real])
    return 2 * np.log(np.abs(theta / phi)) - values[0] * gain, scores
