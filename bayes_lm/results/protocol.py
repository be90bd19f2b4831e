"""All that a `Fit` may ask of the model that made it.

Wherever `known` appears, it names the parameters that will come with values. The engine integrates
out the rest, which must be among its `integrable`. What it returns may be called from threads.
"""

from collections.abc import Callable, Container
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from bayes_lm.data.table import Table
from bayes_lm.data.transform import Transform
from bayes_lm.kernels.jit import Array
from bayes_lm.results.estimates import Point, Posterior
from bayes_lm.terms.parameter import Parameter, Values


class Predictions(NamedTuple):
    """Each observation against its predictive law. NaN where there is none, as at a gap.

    They have the shape of y. Of several series at one time, each comes after those to its left.
    """

    log_density: Array  # in the user's units
    score: Array  # the normal quantile of its probability integral transform
    mean: Array  # this and `sd` are of the transformed series, and only if its law is normal
    sd: Array


OTHERS, PAST = "all the other observations", "the earlier observations"

KINDS = SMOOTHED, FILTERED, PREDICTED = "smoothed", "filtered", "predicted"
ADJUSTED = "seasonally adjusted"  # the name of that path

Predictor = Callable[[Values], Predictions]
Sampler = Callable[[Values, np.random.Generator], Array]


class Spectrum(NamedTuple):
    at: Callable[..., Array]  # (rows, frequencies), from the values, those two, and a generator
    random: bool = False  # even at known parameters
    peaked: bool = False  # its interest is not at the lowest frequencies


class Account(NamedTuple):
    """A model on its data, in words."""

    equations: list[str]
    definitions: list[tuple[str, str]]  # of the symbols in them
    laws: list[tuple[str, str]]  # by parameter: its prior, or its fixed value
    data: str
    method: str


class Smoother(Protocol):
    """One path, given the data and the values of the parameters.

    One whose law is known but not normal, as on a grid, may also have `summary(values, prob)`.
    """

    @property
    def transform(self) -> Transform:
        """Its inverse takes the moments and the draws to the user's units."""

    @property
    def axes(self) -> tuple[pd.Index, ...]:
        """The labels of its dimensions after time."""

    @property
    def limits(self) -> tuple[float, float] | None:
        """The range of a path that the parameters settle. None for one that is random."""

    def moments(self, values: Values) -> tuple[Array, Array] | None:
        """Its mean and standard deviation at each time, if it is normal."""

    def draw(self, values: Values, rng: np.random.Generator) -> Array:
        """One draw, joint over time."""


@dataclass(frozen=True)
class FunctionOfValues:
    """A `Smoother` of a path that the parameters settle, such as a curve."""

    function: Callable[[Values], Array]
    limits: tuple[float, float]
    axes: tuple[pd.Index, ...] = ()
    transform = Transform()

    def moments(self, values: Values) -> tuple[Array, Array]:
        path = self.function(values)
        return path, np.zeros(path.shape)

    def draw(self, values: Values, rng: np.random.Generator) -> Array:
        return self.function(values)


class Engine(Protocol):
    """A model on its data, and the way that it was fitted."""

    @property
    def title(self) -> str: ...

    @property
    def description(self) -> Account:
        """Where there is no posterior, it leaves out the priors of the `parameters`."""

    @property
    def table(self) -> Table: ...

    @property
    def transform(self) -> Transform: ...

    @property
    def parameters(self) -> list[Parameter]:
        """Those that are not fixed."""

    @property
    def integrable(self) -> set[str]: ...

    @property
    def most_draws(self) -> int | None:
        """Those of a posterior that a path or a score takes, where each costs a particle filter."""

    @property
    def paths(self) -> list[str]:
        """Those worth drawing: "signal", or "y" if they are the same, then all that moves."""

    def problems(self, values: Values) -> list[str]:
        """What is wrong with its own approximations at these values."""

    def work(self, values: Values) -> float:
        """Roughly, the multiplications in one pass of its filter."""

    def prior_limits(self, parameter: Parameter) -> tuple[float, float]:
        """The ends of a bounded parameter's prior."""

    def prior_draws(self, parameter: Parameter, rng: np.random.Generator) -> Array | None:
        """(count, size), or None for a flat prior."""

    def smoother(self, name: object, known: Container[str], kind: str = SMOOTHED) -> Smoother: ...

    def spectrum(self, name: object) -> tuple[str, Spectrum]:
        """That of one process, frozen at each time, with its name. None picks one."""

    def lag_matrices(self) -> Callable[[Values], tuple[Array, Array]]:
        """A VAR's (p, k, k) coefficients, and the covariance of its noise."""

    def simulator(self, known: Container[str]) -> Sampler:
        """New series on the same times and regressors, in the user's units."""

    def left_out(self, known: Container[str], scores: bool = True) -> Predictor:
        """Each observation given `left_out_given`."""

    @property
    def left_out_given(self) -> str:
        """`OTHERS`; or `PAST`, where an observation cannot be taken out of the later ones' law."""

    def one_step(self, known: Container[str], scores: bool = True) -> Predictor:
        """Each observation given those before it. Without `scores` only the densities are read."""

    def from_origin(
        self, origin: int, known: Container[str]
    ) -> Callable[[Values, Array], tuple[Array, Array]]:
        """The log density of each row from `origin` on, given the rows before it, and draws of it.

        The second argument, and the draws, are (count, values): a standard normal shock for each.
        """

    def on(self, table: Table) -> "Engine":
        """The same model on more or fewer rows. Default priors keep their scale."""

    def with_future(self, steps: int, data: Any, extend_curves: bool) -> tuple["Engine", pd.Index]:
        """On further times, which are returned too, with the regressors in `data` and no y."""

    def with_new_rows(self, data: Any) -> "Engine": ...

    def estimate(self, rng: np.random.Generator, quiet: bool = False) -> Posterior | Point:
        """Sample or maximise, as the user asked. A posterior lacks the `integrable` parameters."""

    def completed(self, posterior: Posterior, rng: np.random.Generator) -> Posterior:
        """With draws of the `integrable` parameters."""

    def at(self, values: Values) -> Point:
        """With these values taken as known."""

    def say(self, message: str) -> None:
        """Report progress, if the user asked for that."""

    def recipe(self) -> dict[str, Any]:
        """All but the data, as plain JSON."""
