"""Each kind of parameter in the coordinates of a search for the maximum."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_lm.kernels.jit import Array
from bayes_lm.terms.domains import Domain, Interval, Lags, Mapped, Scale, Weight
from bayes_lm.terms.parameter import Parameter
from bayes_lm.terms.regions import Region

_COMPLEX_STEP = 1e-30


@dataclass(frozen=True)
class Axis:
    """A parameter in the coordinates of the search.

    These are log σ, the arcsines of partial autocorrelations, the free vector of a curve or a
    `Mapped` domain, or steps of a `typical` size from a `centre`.
    """

    parameter: Parameter
    limits: tuple[float, float]
    typical: Any = 1.0
    centre: Any = 0.0

    @property
    def domain(self) -> Domain:
        return self.parameter.domain

    def value(self, point: Array) -> Array:
        """From (size,) coordinates. Unless `Mapped`, it is analytic, for the complex step."""
        domain = self.domain
        if isinstance(domain, Lags):
            return np.array(domain.coefficients(list(np.sin(point))))
        if isinstance(domain, Region):
            return self.typical * domain.coefficients(point)
        if isinstance(domain, Mapped):
            return self.typical * domain.value(point)
        if isinstance(domain, Scale):
            return self.typical * np.exp(point)
        return self.centre + self.typical * point

    def point(self, value: Any) -> Array:
        """The inverse of `value`, with zero for any lag left out. A curve takes its plainest."""
        domain, size = self.domain, self.parameter.size
        value = np.pad(np.ravel(value), (0, size - np.size(value)))
        if isinstance(domain, Region | Mapped):
            return self.start(np.zeros(size))
        if isinstance(domain, Lags):
            return np.arcsin(domain.partials(list(value)))
        if isinstance(domain, Scale):
            return np.log(np.maximum(value / self.typical, np.finfo(float).tiny))
        return (value - self.centre) / self.typical

    def pull_back(self, point: Array, slopes: Array) -> Array:
        if isinstance(self.domain, Mapped):
            return self.domain.pull_back(point, self.typical * slopes)
        return slopes @ self.jacobian(point)

    def jacobian(self, point: Array) -> Array:
        if isinstance(self.domain, Mapped):
            return np.array([self.pull_back(point, unit) for unit in np.eye(point.size)])
        stepped = point + 1j * _COMPLEX_STEP * np.eye(point.size)
        return np.column_stack([self.value(row).imag for row in stepped]) / _COMPLEX_STEP

    @property
    def bounds(self) -> tuple[float, float]:
        if isinstance(self.domain, Lags):
            return -np.pi / 2 + 1e-3, np.pi / 2 - 1e-3
        if isinstance(self.domain, Scale):
            return -18.0, 12.0
        if isinstance(self.domain, Region | Mapped):
            return -8.0, 8.0
        if np.isinf(self.limits).all():
            return -1e6, 1e6
        lower, upper = np.divide(self.limits, self.typical)
        closed = isinstance(self.domain, Weight) and lower == 0
        return lower + 1e-6 * (not closed), upper - 1e-6

    def is_degenerate(self, point: Array) -> bool:
        """At a unit root, or with d so low that an AR root near one cancels a whole difference."""
        domain = self.domain
        if isinstance(domain, Interval):
            return self.parameter.given is None and point[0] < domain.usual_lower
        return isinstance(domain, Lags) and np.abs(np.sin(point)).max() > 0.9999

    def start(self, spread: Array) -> Array:
        """A starting point, from (size,) numbers between −1 and 1. Zeros give the plainest."""
        domain = self.domain
        if isinstance(domain, Lags):
            return 1.3 * spread / np.arange(1, spread.size + 1)
        if isinstance(domain, Scale):
            return 2.0 * spread - 0.5
        if isinstance(domain, Region):
            return 0.8 * spread / np.sqrt(spread.size) + 0.2 * (np.arange(spread.size) == 0)
        if isinstance(domain, Weight):
            start = np.interp(spread, np.linspace(-1, 1, len(domain.usual)), domain.usual)
            return np.clip(start / self.typical, *self.bounds)
        if not isinstance(domain, Interval):
            return 0.1 * spread
        lower, upper = self.limits
        lower = max(lower, min(-0.3, upper - 0.5))
        return lower + (upper - lower) * (0.5 + 0.45 * spread)
