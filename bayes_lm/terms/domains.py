"""The values that each kind of parameter may take, and its default prior."""

import decimal
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from bayes_lm.errors import ModelError
from bayes_lm.kernels.builder import Builder
from bayes_lm.kernels.jit import Array
from bayes_lm.terms.priors import Prior


@dataclass(frozen=True)
class Domain:
    """All real numbers: the domain of a linear coefficient."""

    lower: float = -np.inf
    upper: float = np.inf
    below: str = ""  # how to get past each end
    above: str = ""
    searchable: bool = field(default=True, kw_only=True)  # by maximum likelihood

    def narrowed(self, name: str, lower: float, upper: float) -> tuple[float, float]:
        """What is left of the domain inside a prior's support."""
        if not lower < upper:
            raise ModelError(f"The prior of {name} has its lower end at or above its upper end.")
        if upper <= self.lower or self.upper <= lower:
            remedy = self.below if upper <= self.lower else self.above
            raise ModelError(
                f"The prior of {name} lies outside its range, {self.lower:g} to {self.upper:g}. "
                f"{remedy}".strip()
            )
        return max(lower, self.lower), min(upper, self.upper)

    def entries(self, value: Array) -> Array:
        """A value that the user gave in another form, as the parameter holds it."""
        return value

    def problem(self, value: Array) -> str | None:
        """What is wrong with a value, as the end of a sentence that starts with its name."""
        return None

    def default_prior(self, mean: Any, scale: Any) -> Prior:
        """A weakly informative prior, given the size that the data suggest."""
        return Prior.trusted("Normal", mu=mean, sigma=2.5 * scale)


@dataclass(frozen=True)
class Scale(Domain):
    """A standard deviation."""

    lower: float = 0.0
    share: float = 1.0  # of the series' spread, that is the scale of its default prior

    def problem(self, value: Array) -> str | None:
        return None if np.all(value >= 0) else "is a standard deviation, so it cannot be negative."

    def default_prior(self, mean: Any, scale: Any) -> Prior:
        return Prior.trusted("HalfNormal", sigma=self.share * scale)


@dataclass(frozen=True)
class Interval(Domain):
    """An open interval. The default prior is uniform from `usual_lower` up."""

    usual_lower: float = -np.inf

    def problem(self, value: Array) -> str | None:
        if self.lower < value < self.upper:
            return None
        remedy = self.below if value <= self.lower else self.above
        return f"must lie strictly between {self.lower:g} and {self.upper:g}. {remedy}"

    def default_prior(self, mean: Any, scale: Any) -> Prior:
        return Prior.trusted("Uniform", lower=self.usual_lower, upper=self.upper)


@dataclass(frozen=True)
class Weight(Domain):
    """A number without units, in a closed range, with a default prior of its own."""

    default: Any = None
    searched: tuple[float, float] = (-np.inf, np.inf)  # by maximum likelihood, without a prior
    usual: tuple[float, ...] = ()  # five starts of that search, from the simplest model outwards

    def problem(self, value: Array) -> str | None:
        inside = self.lower <= value <= self.upper
        return None if inside else f"must lie between {self.lower:g} and {self.upper:g}."

    def default_prior(self, mean: Any, scale: Any) -> Prior:
        return self.default


@dataclass(frozen=True)
class Lags(Domain):
    """AR (`sign` 1) or MA (−1) coefficients, estimated through partial autocorrelations.

    The default prior is on those partial autocorrelations.
    """

    lower: float = -1.0
    upper: float = 1.0
    sign: int = 1

    def problem(self, value: Array) -> str | None:
        if self.sign < 0 or self.contains(value):  # any fixed MA part has a likelihood
            return None
        remedy = self.above or "For a unit root, use ARFIMA(d=1, stationary=False)."
        return (
            "is not stationary: a root of its polynomial lies on or inside the unit circle. "
            f"{remedy}"
        )

    def default_prior(self, mean: Any, scale: Any) -> Prior:
        return Prior.trusted("Uniform", lower=-1.0, upper=1.0)

    def contains(self, value: Array) -> bool:
        """With many digits, since floats would misjudge roots that lie close together."""
        with decimal.localcontext(decimal.Context(prec=60, traps=[])):
            partials = self.partials([decimal.Decimal(float(entry)) for entry in value])
            return all(abs(partial) < 1 for partial in partials)

    def coefficients(self, partials: list[Any]) -> list[Any]:
        """Levinson's recursion. It and its inverse serve numbers and symbols alike."""
        ar: list[Any] = []
        for last in partials:
            ar = [a - last * b for a, b in zip(ar, ar[::-1], strict=True)] + [last]
        return [self.sign * a for a in ar]

    def partials(self, coefficients: list[Any]) -> list[Any]:
        ar, found = [self.sign * c for c in coefficients], []
        while ar:
            found.append(last := ar.pop())
            ar = [(a + last * b) / (1 - last**2) for a, b in zip(ar, ar[::-1], strict=True)]
        return found[::-1]


@dataclass(frozen=True)
class Mapped(Domain):
    """The values that a kernel makes from as many free numbers.

    The default prior is on those: "MappedNormal" with `sigma`, or "MappedBeta" for their logistic
    function, with both shapes `alpha`. The result is multiplied by its `units`, if it has any.
    """

    settings: tuple[int, ...] = ()
    builder: ClassVar[Builder]
    default_text: ClassVar[str]

    def value(self, free: Array) -> Array:
        return self.builder.evaluate(self.builder, free, np.array(self.settings))

    def pull_back(self, free: Array, slopes: Array) -> Array:
        return self.builder.pull_back(self.builder, free, np.array(self.settings), slopes)
