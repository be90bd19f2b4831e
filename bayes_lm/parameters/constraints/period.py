"""The period of a cycle, in rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.parameters.constraints.base import Constraint
from bayes_lm.parameters.constraints.transform import Magnitudes, SearchTransform
from bayes_lm.parameters.prior import Prior, support


@dataclass(frozen=True)
class Period(Constraint):
    """By default its logarithm is uniform, from two rows to the `longest` that the data show."""

    lower: float = 2.0
    below: str = "No cycle is shorter than two rows."
    above: str = "The data hold less than one cycle. Model it as a trend, or as memory."
    longest: float = 100.0

    def problem(self, value: Array) -> str | None:
        return None if value >= self.lower else "is a period in rows, so it must be at least 2."

    def shape_parameters(self, shape: tuple[int, ...]) -> int:
        return 1

    def default_prior(self, mean: Any, scale: Any) -> Prior:
        return Prior.trusted("Uniform", lower=np.log(self.lower), upper=np.log(self.longest))

    def describe_prior(self, name: str, size: int, prior: Any, is_default: bool) -> str:
        if not is_default:
            return super().describe_prior(name, size, prior, is_default)
        return f"log-uniform from 2 to {float(np.exp(prior.arguments['upper'])):.6g} (default)"

    def search_transform(self, name: str, prior: Any, sizes: Magnitudes) -> SearchTransform:
        lower, upper = (2.0, np.inf) if prior is None else self.narrowed(name, *support(prior))
        upper = upper if upper < np.inf else max(self.longest, 2 * lower)
        return _LogPeriod(limits=(np.log(lower), np.log(upper)))

    def remedy_past(self, end: float, is_upper: bool, is_default: bool = False) -> str:
        if 2.001 < end < 0.999 * self.longest:
            return "The prior sets that bound."
        return self.below if end < 3 else self.above


class _LogPeriod(SearchTransform):
    extra_starts = 10

    def value(self, point: Array) -> Array:
        return np.exp(point)

    def point(self, value: Array) -> Array:
        return np.log(value)

    def start(self, spread: Array) -> Array:
        return np.interp(spread, (-1.05, 1.3), self.limits)
