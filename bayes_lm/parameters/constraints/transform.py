"""The coordinates in which maximum likelihood searches for one parameter."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayes_lm._typing import Array

_COMPLEX_STEP = 1e-30


class Magnitudes(NamedTuple):
    """How large the data suggest that a parameter is."""

    guess: Array  # where a search should start
    size: Any  # the scale of its default prior, if its term sets that
    errors: float  # the size of the errors from least squares


@dataclass(frozen=True)
class SearchTransform:
    """value = centre + unit · point, between `limits`. Each point is a vector of the entries."""

    unit: Any = 1.0
    limits: tuple[float, float] = (-np.inf, np.inf)
    centre: Any = 0.0
    extra_starts: ClassVar[int] = 0  # for each entry, where the likelihood often has several modes
    nests: ClassVar[bool] = False  # whether the start at a spread of −1 is a simpler model

    def value(self, point: Array) -> Array:
        """It must be analytic, since its derivative is taken by the complex step."""
        return self.centre + self.unit * point

    def point(self, value: Array) -> Array:
        """The inverse of `value`, or a plain start where that has no closed form."""
        return (value - self.centre) / self.unit

    @property
    def bounds(self) -> tuple[float, float]:
        """The range of each entry of the point."""
        if np.isinf(self.limits).all():
            return -1e6, 1e6
        lower, upper = np.divide(self.limits, self.unit)
        return lower + 1e-6, upper - 1e-6

    def start(self, spread: Array) -> Array:
        """A starting point, from numbers between −1 and 1. Zeros give the plainest one."""
        return 0.1 * spread

    def is_degenerate(self, point: Array) -> bool:
        """Whether a maximum here is likely to be another one in disguise."""
        return False

    def jacobian(self, point: Array) -> Array:
        stepped = point + 1j * _COMPLEX_STEP * np.eye(point.size)
        return np.column_stack([self.value(row).imag for row in stepped]) / _COMPLEX_STEP

    def pull_back(self, point: Array, gradient: Array) -> Array:
        """Turn a gradient in the value into the gradient in the point."""
        return gradient @ self.jacobian(point)
