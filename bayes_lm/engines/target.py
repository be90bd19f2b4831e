"""An approximate likelihood, as particle MCMC and the search for its maximum call it."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

from bayes_lm._typing import Values
from bayes_lm.parameters import Parameter


class LikelihoodEstimate(NamedTuple):
    loglik: float
    drawn: Values  # the coefficients that it integrated out, drawn given its particles
    least_ess: float


class Counts(NamedTuple):
    """The default numbers of particles."""

    loglik: int
    path: int
    least: int  # in a sampler


class Target(ABC):
    """It may be called from threads."""

    counts: ClassVar[Counts] = Counts(10_000, 2_000, 104)
    tolerated: ClassVar[float] = 0.8  # the variance of a log-likelihood that is good enough
    has_approximation: ClassVar[bool] = False
    integrated: tuple[Parameter, ...] = ()  # the coefficients that it draws for itself

    def anchor(self, values: Values) -> None:
        """Take note that later calls will be near these values."""
        return

    def approximate(self, values: Values, closely: bool = False) -> Any:
        """Return a deterministic approximation with a `loglik`, or None if the model has none."""
        return None

    @abstractmethod
    def estimate(self, values: Values, near: Any, count: int, rng: Any) -> LikelihoodEstimate:
        """Estimate the likelihood without bias. `near` is the approximation there, or None."""
