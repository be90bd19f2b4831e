"""What every family has."""

from collections.abc import Hashable, Sequence
from typing import Any, ClassVar

import numpy as np

from bayes_lm._typing import Array, Values
from bayes_lm.components import Component, Process
from bayes_lm.data.table import Table
from bayes_lm.kernels.processes.noise import white_noise
from bayes_lm.parameters import Parameter, Scale
from bayes_lm.terms.term import NamedTerm

NUGGET = "_nugget"
_FAINT = 1e-5  # for a signal without units


class Family(NamedTerm):
    """The distribution of y given the signal. Its parameters are called `family_<argument>`."""

    default_name = "family"
    is_random, is_gaussian = True, False
    kind: ClassVar[int]  # in `kernels.families`
    text: ClassVar[str]  # the distribution, in terms of "signal"
    additive: ClassVar[bool] = False  # y is the signal plus noise
    discrete: ClassVar[bool] = False
    smooth: ClassVar[bool] = True  # its log density has no kink
    has_units: ClassVar[bool] = False  # the signal has those of y

    def parameters(self) -> tuple[Parameter, ...]:
        return ()

    def components(self, table: Table) -> list[Component]:
        return [nugget(self.parameters(), _FAINT)]

    def __repr__(self) -> str:
        return f"families.{super().__repr__()}"

    @property
    def takes_transform(self) -> bool:
        return self.additive

    @property
    def own_paths(self) -> list[str]:
        """The names of any paths that it has besides those of the terms."""
        return []

    def equations(self, series: str, signal: str) -> list[str]:
        return [f"{series} ~ {self.text}", f"signal[t] = {signal}"]

    def plotted_paths(self, terms: list[str]) -> tuple[str | None, list[str]]:
        """The path to draw over the data, and those to draw below it, given those of the terms."""
        if self.has_units:
            return "signal", terms
        return "y", ["signal", *terms] if len(terms) > 1 else ["signal"]

    def numbers(self, values: Values) -> Array:
        """The values of its parameters, in the order that its kernel takes them."""
        return np.array([values.get(p.name, p.given) for p in self.parameters()], float)

    def sizes(self, table: Table) -> Array:
        """The exposure, or the trials, at each time."""
        return np.ones(len(table.index))

    def check(self, table: Table) -> None:
        """Refuse data that it cannot have made."""

    def problems(self, table: Table) -> list[str]:
        """Say what in the data makes a fit unreliable."""
        return []

    def working(self, y: Array, size: Array) -> Array:
        """The signal that each observation alone suggests."""
        return y

    def variance(self, y: Array, size: Array, numbers: Array) -> Array | float:
        """Roughly, the variance of that working value."""
        raise NotImplementedError

    def distribution(self, signal: Array, size: Array, numbers: Array) -> Any:
        """Return something with the methods of a frozen SciPy distribution."""
        raise NotImplementedError

    def mixture(self, numbers: Array) -> Array:
        """(parts, 3) log weights, means and variances, if its noise is a mixture of normals."""
        return np.empty((0, 3))


def nugget(others: Sequence[Parameter], sigma: float, **options: Any) -> Component:
    """A faint white noise, which an engine scales up to that of its pseudo-observations."""
    faint = Parameter(NUGGET, sigma, Scale(), hidden=True)
    process = Process(white_noise, (faint,), (), others=tuple(others))
    return Component(NUGGET, "", process=process, signal=False, **options)


def column_of(size: Any) -> tuple[Hashable, ...]:
    return (size,) if isinstance(size, str | tuple) else ()
