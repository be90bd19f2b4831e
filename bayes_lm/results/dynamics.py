"""How the series of a VAR drive each other: over time, and by frequency."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from bayes_lm.errors import ModelError, unknown, warn
from bayes_lm.kernels.jit import Array
from bayes_lm.results.estimates import Point, Posterior, as_draws
from bayes_lm.results.path import Path, described
from bayes_lm.results.protocol import Engine, FunctionOfValues

_CORRELATED = 0.3  # noises this correlated make a power contribution misleading
_KINDS = {
    "amplitude": (0.0, np.inf),
    "phase": (-np.pi, np.pi),
    "coherency": (0.0, 1.0),
    "contribution": (0.0, 1.0),
}


def impulse_response(
    engine: Engine, estimate: Posterior | Point, steps: int, orthogonal: bool, seed: int
) -> Path:
    def responses(lags: Array, noise: Array) -> Array:
        p, k = lags.shape[:2]
        found = np.zeros((p + steps, k, k))
        found[p - 1] = np.linalg.cholesky(noise) if orthogonal else np.eye(k)
        backwards = np.hstack(list(lags[::-1]))
        for h in range(steps):
            found[p + h] = backwards @ found[h : p + h].reshape(-1, k)
        return found[p - 1 :]

    index, limits = pd.RangeIndex(steps + 1, name="step"), (-np.inf, np.inf)
    return _path(
        engine, estimate, "response", index, ("response", "shock"), responses, limits, seed
    )


def cross_spectrum(
    engine: Engine, estimate: Posterior | Point, kind: str, points: int, seed: int
) -> Path:
    """P = G W G*, where G = (I − Σ Aⱼ zʲ)⁻¹ and z = exp(−2πiν)."""
    if not isinstance(kind, str) or kind not in _KINDS:
        raise ModelError(unknown("kind", kind, _KINDS))
    frequencies = np.linspace(0, 0.5, points)

    def spectra(lags: Array, noise: Array) -> Array:
        waves = np.exp(-2j * np.pi * np.outer(frequencies, np.arange(1, len(lags) + 1)))
        gain = np.linalg.inv(np.eye(len(noise)) - np.tensordot(waves, lags, 1))
        if kind == "contribution":
            powers = np.abs(gain) ** 2 * noise.diagonal()
            return powers / powers.sum(axis=2, keepdims=True)
        cross = gain @ noise @ gain.conj().swapaxes(1, 2)
        if kind == "phase":  # at 0 and ½ it is real, and rounding must not pick between ±π
            return np.angle(np.where(abs(cross.imag) < 1e-12 * abs(cross), cross.real, cross))
        own = np.einsum("fii->fi", cross).real
        if kind == "coherency":
            return np.minimum(np.abs(cross) ** 2 / (own[:, :, None] * own[:, None, :]), 1)
        return np.abs(cross)

    if kind == "contribution":
        _warn_of_correlation(engine, estimate)
    index = pd.Index(frequencies, name="frequency")
    names = ("series", "noise" if kind == "contribution" else "other")
    return _path(engine, estimate, kind, index, names, spectra, _KINDS[kind], seed)


def _path(
    engine: Engine,
    estimate: Posterior | Point,
    name: str,
    index: pd.Index,
    dimensions: tuple[str, str],
    function: Callable[[Array, Array], Array],
    limits: tuple[float, float],
    seed: int,
) -> Path:
    matrices = engine.lag_matrices()
    axes = tuple(engine.table.axes[0].rename(dimension) for dimension in dimensions)
    quantity = FunctionOfValues(lambda values: function(*matrices(values)), limits, axes)
    return Path(name, index, *described(engine, estimate, quantity, len(index), seed), index.name)


def _warn_of_correlation(engine: Engine, estimate: Posterior | Point) -> None:
    middle = {name: draws.mean(axis=(0, 1)) for name, draws in as_draws(estimate).draws.items()}
    noise = engine.lag_matrices()(middle)[1]
    correlations = np.tril(noise / np.sqrt(np.outer(noise.diagonal(), noise.diagonal())), -1)
    i, j = np.unravel_index(np.abs(correlations).argmax(), noise.shape)
    if abs(correlations[i, j]) > _CORRELATED:
        warn(
            f"The power contribution takes the noises as uncorrelated, but those of "
            f"{engine.table.series[i]!r} and {engine.table.series[j]!r} have a correlation of "
            f"{correlations[i, j]:.2f}. Read it as a rough guide."
        )
