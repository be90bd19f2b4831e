"""The coefficients that keep a whole curve in range, and a smooth map onto them.

The region is convex. A free vector v gives the curve's level, then the sizes of some shapes that
average zero. With ρ the share of the way from the region's centre to its edge, v is shrunk by
(1 + ρ⁸)^(−1/8): hardly at all well inside, and enough that no v gets out. So a sampler meets
neither a wall nor, unless the posterior presses on the edge, any distortion.

A curve that need only be positive has its level as a logarithm, and its shapes relative to that.
`maths` is NumPy, where v may be complex, or PyTensor.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayes_lm.kernels.jit import Array
from bayes_lm.terms.domains import Domain
from bayes_lm.terms.priors import Prior

ROUGHNESS = 0.35  # the scale of a spline's half-normal prior for it


@dataclass(frozen=True, eq=False)
class Region(Domain):
    """`lower` and `upper` bound the curve's values: both, only a lower of zero, or neither."""

    outline: Array = field(default_factory=lambda: np.ones((2, 1)))
    slack: float = 1.0

    @classmethod
    def around(cls, values: Domain, outline: Array, slack: float) -> Self:
        return cls(values.lower, values.upper, values.below, values.above, outline, slack)

    @property
    def bounded(self) -> bool:
        return bool(np.isfinite(self.upper))

    @property
    def positive(self) -> bool:
        return self.lower == 0 and not self.bounded

    @cached_property
    def constant(self) -> Array:
        """The coefficients of the curve that is one everywhere."""
        return np.linalg.lstsq(self.outline, np.ones(len(self.outline)))[0].round(6) + 0.0

    def problem(self, value: Array) -> str | None:
        first, *heights = self.outline @ value  # u = 0 is before the data, so it may touch an end
        low, high = min(heights), max(heights)
        if self.lower < low and high < self.upper and self.lower <= first <= self.upper:
            return None
        wanted = f"between {self.lower:g} and {self.upper:g}" if self.bounded else "above zero"
        return (
            f"makes a curve that runs from {min(low, first):.4g} to {max(high, first):.4g}, and it "
            f"must stay strictly {wanted}."
        )

    def default_prior(self, mean: Any, scale: Any) -> Prior:
        """Of v."""
        size = self.outline.shape[1]
        level = (np.log(scale) - 0.7, 1.2) if self.positive else (0.0, 0.45)
        shapes = np.full(size - 1, 0.5 if self.positive else 0.3)
        mu, sigma = np.r_[level[0], 0 * shapes], np.r_[level[1], shapes / np.sqrt(max(size - 1, 1))]
        return Prior.trusted("Normal", mu=mu, sigma=sigma)

    def coefficients(self, v: Any, maths: Any = np) -> Any:
        shapes = maths.dot(self._mixing, v) / (1 + self._reach(v, maths) ** 8) ** (1 / 8)
        if self.positive:
            return maths.exp(v[0]) * (self.constant + shapes)
        return self._middle * self.constant + self._half * shapes

    def coordinates(self, coefficients: Any, maths: Any = np) -> Any:
        """The v that gives them."""
        first = np.eye(len(self._mixing))[0]
        v = maths.dot(np.linalg.inv(self._axes), coefficients - self._middle * self.constant)
        level = v[0]
        v = v / (level if self.positive else self._half)
        v = v / (1 - self._reach(v, maths) ** 8) ** (1 / 8)
        return v * (1 - first) + first * maths.log(level) if self.positive else v

    def log_jacobian(self, v: Any, maths: Any = np) -> Any:
        size = len(self._mixing)
        shrinking = -(1 + (size - self.positive) / 8) * maths.log1p(self._reach(v, maths) ** 8)
        scaling = v[0] if self.positive else np.log(self._half)
        return np.linalg.slogdet(self._axes)[1] + size * scaling + shrinking

    @property
    def _middle(self) -> float:
        return (self.lower + self.upper) / 2 if self.bounded else 0.0

    @property
    def _half(self) -> float:
        return (self.upper - self.lower) / 2 if self.bounded else 1.0

    @cached_property
    def _axes(self) -> Array:
        """Columns of coefficients: the constant, then orthogonal shapes whose largest size is 1."""
        others = np.delete(np.eye(self.constant.size), self.constant.argmax(), axis=1)
        axes = np.column_stack([self.constant, others])
        axes = axes @ np.linalg.inv(np.linalg.qr(self.outline @ axes, mode="r"))
        axes[:, 0] = self.constant
        return axes / np.abs(self.outline @ axes).max(axis=0)

    @cached_property
    def _mixing(self) -> Array:
        return self._axes * (np.arange(len(self._axes)) >= self.positive)

    def _reach(self, v: Any, maths: Any) -> Any:
        """ρ, up to its sign. By argmax, since a maximum's gradient counts each tie in full."""
        if not (self.bounded or self.positive):
            return 0.0 * v[0]
        heights = maths.dot(self.slack * self.outline @ self._mixing, v)
        return heights[maths.argmax(-heights if self.positive else heights * heights)]


@dataclass(frozen=True, eq=False)
class SplineRegion(Region):
    """Its default prior is a line, plus a second-order random walk of the coefficients."""

    def default_prior(self, mean: Any, scale: Any) -> Prior:
        """Of the level, the slope and the walk's standardised shocks."""
        plain = super().default_prior(mean, scale).arguments
        sigma = np.r_[plain["sigma"][0], 0.3, np.ones(self.constant.size - 2)]
        return Prior.trusted("Normal", mu=plain["mu"], sigma=sigma)

    def penalised(self, parts: Any, roughness: Any, maths: Any = np) -> Any:
        line, walk = self._line_and_walk
        v = maths.dot(line, parts[:2]) + roughness * maths.dot(walk, parts[2:])
        return self.coefficients(v, maths)

    @cached_property
    def _line_and_walk(self) -> tuple[Array, Array]:
        """As v. The walk is less its line, in its principal shapes, with a largest sd of one."""
        size, places = self.constant.size, np.linspace(-1, 1, len(self.outline))
        line = np.column_stack([self.constant, np.linalg.lstsq(self.outline, places)[0]])
        walk = np.tri(size, size - 2, -2).cumsum(axis=0)
        walk -= line @ np.linalg.lstsq(self.outline @ line, self.outline @ walk)[0]
        turns = np.linalg.svd(self.outline @ walk, full_matrices=False)[2]
        walk = walk @ turns.T / np.linalg.norm(self.outline @ walk, axis=1).max()
        return np.linalg.solve(self._axes, line), np.linalg.solve(self._axes, walk)
