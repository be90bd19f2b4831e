"""The one term of a `VAR`, and the domains of its lags and correlations."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from bayes_lm.data.outliers import robust_weights
from bayes_lm.data.table import Table
from bayes_lm.kernels.constraints import correlations, stationary_lags
from bayes_lm.kernels.jit import Array
from bayes_lm.kernels.processes.vector_ar import vector_ar
from bayes_lm.terms.domains import Domain, Mapped, Scale
from bayes_lm.terms.parameter import Parameter, Values
from bayes_lm.terms.priors import Prior
from bayes_lm.terms.term import Component, Effect, Process, ProcessTerm

OWN_LAG, OTHER_LAG = 1.0, 0.5  # the default prior's sd at the first lag; it falls as 1 / lag
LKJ = 2.0


@dataclass(frozen=True)
class StationaryLags(Mapped):
    """(p, k, k) coefficients. The free numbers are for series that are scaled alike."""

    builder = stationary_lags
    default_text = (
        f"stationary, with normal partial autocorrelations of sd {OWN_LAG:g} / lag on a series' "
        f"own past and {OTHER_LAG:g} / lag on the others'"
    )

    def problem(self, value: Array) -> str | None:
        k, p = self.settings
        companion = np.vstack([np.hstack(list(value)), np.eye(k * (p - 1), k * p)])
        if np.abs(np.linalg.eigvals(companion)).max() < 1:
            return None
        return f"is not stationary: a root lies on or inside the unit circle. {self.above}"

    def default_prior(self, mean: Any, scale: Any) -> Prior:
        k, p = self.settings
        sigma = np.where(np.eye(k), OWN_LAG, OTHER_LAG) / np.arange(1, p + 1)[:, None, None]
        return Prior.trusted("MappedNormal", sigma=sigma.ravel(), units=np.ravel(scale))


@dataclass(frozen=True)
class Correlations(Mapped):
    """Those below the diagonal, by rows."""

    builder = correlations
    default_text = f"LKJ({LKJ:g})"

    def entries(self, value: Array) -> Array:
        (k,) = self.settings
        whole = value.shape == (k, k) and np.allclose(
            value, self.matrix(value[np.tri(k, k, -1) > 0])
        )
        return value[np.tril_indices(k, -1)] if whole else value

    def problem(self, value: Array) -> str | None:
        valid = np.linalg.eigvalsh(self.matrix(value)).min() > 0
        return None if valid else "does not make a positive definite matrix of correlations."

    def default_prior(self, mean: Any, scale: Any) -> Prior:
        """LKJ, under which the partial correlations are independent (Lewandowski et al. 2009)."""
        (k,) = self.settings
        return Prior.trusted("MappedBeta", alpha=LKJ + (k - 2 - np.tril_indices(k, -1)[1]) / 2)

    def matrix(self, value: Array) -> Array:
        lower = np.zeros(self.settings * 2)
        lower[np.tril_indices(len(lower), -1)] = value
        return lower + lower.T + np.eye(len(lower))


class VectorAR(ProcessTerm):
    """y[t] − μ = Σ Aⱼ (y[t − j] − μ) + e[t]. `given` holds the arguments of `VAR`."""

    default_name = "var"

    def __init__(self, series: Sequence[Hashable], p: int, **given: Any) -> None:
        self.series, self.p, self.given = tuple(map(str, series)), p, given
        self._correlations = Correlations(settings=(len(series),))
        super().__init__(None)

    def parameters(self) -> tuple[Parameter, ...]:
        names, k, given = self.series, len(self.series), self.given
        lags = tuple(f"L{lag}" for lag in range(1, self.p + 1))
        pairs = tuple(f"{names[i]}, {names[j]}" for i in range(k) for j in range(i))
        stationary = StationaryLags(above="Model the differences instead.", settings=(k, self.p))
        each, by_lag = {"series": names}, {"lag": lags, "series": names, "lagged": names}
        found = [
            Parameter("var_mean", _for_each(given["mean"], k), Domain(), (k,), axes=each),
            Parameter("var_ar", given["ar"], stationary, (self.p, k, k), role="ar", axes=by_lag),
            Parameter(
                "var_sigma", _for_each(given["sigma"], k), Scale(), (k,), role="sigma", axes=each
            ),
        ]
        if pairs:
            corr, shape = _for_each(given["corr"], len(pairs)), (len(pairs),)
            found.append(
                Parameter("var_corr", corr, self._correlations, shape, axes={"pair": pairs})
            )
        return tuple(found)

    def components(self, table: Table) -> list[Component]:
        (mean, *rest), k = self.parameters(), len(self.series)
        process = Process(vector_ar, tuple(rest), (k, self.p), False, lag_matrices=self._matrices)
        effect = Effect(mean, np.tile(np.eye(k), (len(table.index), 1)))
        definition = f"a stationary VAR({self.p}) of {', '.join(self.series)}"
        sizes = _sizes(table.y, mean, self.p)
        text = "var_mean + var[t]"
        return [Component("var", text, (effect,), process, None, definition, "var[t]", sizes=sizes)]

    def _matrices(self, values: Values) -> tuple[Array, Array]:
        sigma = values["var_sigma"]
        matrix = self._correlations.matrix(values.get("var_corr", np.empty(0)))
        return values["var_ar"], matrix * np.outer(sigma, sigma)


def _for_each(given: Any, count: int) -> Any:
    return [given] * count if isinstance(given, Real) else given


def _sizes(y: Array, mean: Parameter, p: int) -> dict[str, tuple[Any, Any]]:
    """Each series has units of its own."""
    observed = np.ma.masked_invalid(y)
    weights = np.column_stack([robust_weights(series) for series in y.T])
    centre = mean.given if mean.fixed else np.ma.filled(np.ma.average(observed, 0, weights**2), 0)
    spread = np.sqrt(((weights * (observed - centre)) ** 2).mean(axis=0).filled(0.0))
    spread[spread == 0] = 1.0
    ratios = np.tile(spread[:, None] / spread, (p, 1, 1))
    return {
        "var_mean": (centre, spread),
        "var_sigma": (0.0, spread),
        "var_ar": (0.0, ratios),
        "var_corr": (0.0, 1.0),
    }
