"""What every family has."""

from collections.abc import Hashable, Sequence
from typing import Any, ClassVar

import numpy as np

from bayes_lm.data.table import Table
from bayes_lm.kernels.jit import Array
from bayes_lm.kernels.processes.noise import white_noise
from bayes_lm.terms.domains import Scale
from bayes_lm.terms.parameter import Parameter, Values
from bayes_lm.terms.term import Component, NamedTerm, Process

NUGGET = "_nugget"
_FAINT = 1e-5  # for a signal without units


class Family(NamedTerm):
    """The law of y given the signal. Its parameters are called `family_<argument>`."""

    default_name = "family"
    kind: ClassVar[int]  # in `kernels.families`
    text: ClassVar[str]  # the law, in terms of "signal"
    additive: ClassVar[bool] = False  # y is the signal plus noise
    discrete: ClassVar[bool] = False
    smooth: ClassVar[bool] = True  # its log density has no kink
    has_units: ClassVar[bool] = False  # the signal has those of y

    @property
    def is_random(self) -> bool:
        return True

    def parameters(self) -> tuple[Parameter, ...]:
        return ()

    def components(self, table: Table) -> list[Component]:
        return [nugget(self.parameters(), _FAINT)]

    def __repr__(self) -> str:
        return f"families.{super().__repr__()}"

    def numbers(self, values: Values) -> Array:
        return np.array([values.get(p.name, p.given) for p in self.parameters()], float)

    def sizes(self, table: Table) -> Array:
        """The exposure, or the trials, at each time."""
        return np.ones(len(table.index))

    def check(self, table: Table) -> None:
        """Refuse data that it cannot have made."""

    def problems(self, table: Table) -> list[str]:
        """What in the data makes a fit unreliable."""
        return []

    def working(self, y: Array, size: Array) -> Array:
        """The signal that each observation alone suggests."""
        return y

    def doubt(self, y: Array, size: Array, numbers: Array) -> Array | float:
        """Roughly, the variance of that."""
        raise NotImplementedError

    def law(self, signal: Array, size: Array, numbers: Array) -> Any:
        """As SciPy's frozen distributions."""
        raise NotImplementedError

    def mixture(self, numbers: Array) -> Array:
        """(parts, 3) log weights, means and variances, if its noise is a mixture of normals."""
        return np.empty((0, 3))


def nugget(others: Sequence[Parameter], sigma: float, **options: Any) -> Component:
    """A faint white noise. The engine scales it up to stand in for the observations' own."""
    faint = Parameter(NUGGET, sigma, Scale(), hidden=True)
    process = Process(white_noise, (faint,), (), others=tuple(others))
    return Component(NUGGET, "", process=process, signal=False, **options)


def column_of(size: Any) -> tuple[Hashable, ...]:
    return (size,) if isinstance(size, str | tuple) else ()
