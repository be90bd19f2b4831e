"""All that a `Fit` may ask of the model that made it."""

from typing import Protocol

import numpy as np

from bayes_lm.data.table import Table
from bayes_lm.kernels.jit import Array
from bayes_lm.terms.parameter import Parameter, Values


class Smoother(Protocol):
    """One path, given the data and the values of the parameters."""

    def moments(self, values: Values) -> tuple[Array, Array]:
        """Its mean and standard deviation at each time."""

    def draw(self, values: Values, rng: np.random.Generator) -> Array:
        """One draw, joint over time."""


class Engine(Protocol):
    """A model on its data."""

    @property
    def title(self) -> str: ...

    @property
    def table(self) -> Table: ...

    @property
    def parameters(self) -> list[Parameter]:
        """Those that are not fixed."""

    def prior_limits(self, parameter: Parameter) -> tuple[float, float]:
        """The ends of a bounded parameter's prior."""

    def smoother(self, name: object, known: set[str]) -> Smoother:
        """For the path `name`, where `known` names the parameters that will have values."""
