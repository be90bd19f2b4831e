"""Terms, their sums, and the components that they become once the data are known.

A component contributes `weight[t] · (process[t] + Σ design[t] · coefficients)` to the series. With
several series, its arrays have a row for each of them at each time.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayes_lm.data.table import Table
from bayes_lm.errors import ModelError
from bayes_lm.kernels.builder import Builder
from bayes_lm.kernels.jit import Array
from bayes_lm.terms.parameter import Parameter, Values
from bayes_lm.terms.priors import call_text

_MARGIN = 0.01  # of its range, or of its last value, that an extended curve keeps from an end


@dataclass(frozen=True, eq=False)
class Recursion:
    """What a score-driven process has in place of a Gaussian law."""

    table: Array  # for `kernels.score_driven`
    path: str  # the name of d[t]
    rough: bool  # its likelihood jumps, or has poles


@dataclass(frozen=True, eq=False)
class Process:
    """A process with mean zero: `builder(inputs, settings)` is its block.

    The inputs are its parameters in order. One that has a basis enters as paths over time.
    """

    builder: Builder
    parameters: tuple[Parameter, ...]
    settings: tuple[int, ...]
    stationary: bool = True
    bases: Mapping[str, Array] = field(default_factory=dict)  # (times, size), or (times, 1)
    resume: int | None = None  # the time from which its curves are extended
    lags: int | None = None  # where its weights are cut, if it is not exact
    truncated: Callable[[int], "Process"] | None = None  # the same, cut at some lag
    recursion: Recursion | None = None
    differences: tuple[int, ...] = (1,)  # the polynomial in B that makes it stationary
    moving_average: bool = False  # those differences are one, and its block says so
    others: tuple[Parameter, ...] = ()  # that go with it, and are no inputs of its builder
    noise: Any = None  # heavy-tailed steps, in place of its first input's; they take the `others`
    period: int = 1  # of its seasonal lags
    seasonal: bool = False  # seasonal adjustment takes it out
    lag_matrices: Callable[[Values], tuple[Array, Array]] | None = None  # a VAR's, and its noise's

    @property
    def every_parameter(self) -> tuple[Parameter, ...]:
        return *self.parameters, *self.others

    def paths(self, parameter: Parameter, values: Values) -> Array:
        """(entries, times), or (entries, 1) without a basis."""
        value = values.get(parameter.name, parameter.given)
        if (basis := self.bases.get(parameter.name)) is None:
            return np.reshape(value, (-1, 1))
        paths = np.reshape(value, (-1, basis.shape[1])) @ basis.T
        if self.resume is not None and parameter.curve:
            domain, last = parameter.domain, paths[0, self.resume - 1]
            room = domain.upper - domain.lower
            margin = _MARGIN * (room if np.isfinite(room) else abs(last))
            ends = min(domain.lower + margin, last), max(domain.upper - margin, last)
            paths[0, self.resume :] = paths[0, self.resume :].clip(*ends)
        return paths

    def inputs(self, values: Values) -> tuple[Array, Array]:
        paths = [self.paths(parameter, values) for parameter in self.parameters]
        return self.joined(paths, np), np.array(self.settings, np.int64)

    def joined(self, parts: Sequence[Any], maths: Any) -> Any:
        """The inputs, from a part for each parameter. `maths` is NumPy or PyTensor."""
        return maths.concatenate([part.ravel() for part in parts])

    def gradient(self, slopes: Array, values: Values) -> Values:
        """In the parameters, from that in the inputs."""
        found, first = {}, 0
        for parameter in self.parameters:
            basis = self.bases.get(parameter.name, np.ones((1, 1)))
            last = first + parameter.size // basis.shape[1] * len(basis)
            gradient = slopes[first:last].reshape(-1, len(basis)) @ basis
            found[parameter.name], first = gradient.reshape(parameter.shape), last
        return found


@dataclass(frozen=True, eq=False)
class Effect:
    """Regressors (n, size) and the parameter that holds their coefficients."""

    parameter: Parameter
    design: Array
    seasonal: bool = False


@dataclass(frozen=True, eq=False)
class Output:
    """A further path of a process: some rows of its block's loadings, and what its start adds."""

    path: str
    rows: tuple[int, ...]
    effects: tuple[Effect, ...] = ()  # with a row for each of the rows at each time
    axes: tuple[pd.Index, ...] = ()  # the labels of the rows, unless it is one plain series


@dataclass(frozen=True, eq=False)
class Component:
    path: str  # components of the same name add up to one path
    text: str  # its part of the equation
    effects: tuple[Effect, ...] = ()
    process: Process | None = None
    weight: Array | None = None
    definition: str = ""  # what its process is, for a line below the equation
    symbol: str = ""  # what that line defines, if not all of `text`
    signal: bool = True
    outputs: tuple[Output, ...] = ()
    reads_columns: bool = False  # its block holds the regressors
    lag: int = 0  # its weight is y, this many steps earlier
    # The centre and scale of default priors, where the spread of y does not tell them.
    sizes: Mapping[str, tuple[Any, Any]] = field(default_factory=dict)


class Term:
    """A part of a model. A subclass keeps its arguments under their own names, for `repr`."""

    @property
    def columns(self) -> tuple[Hashable, ...]:
        """The regressors that it reads from the data."""
        return ()

    @property
    def parts(self) -> tuple["Term", ...]:
        return (self,)

    @property
    def is_random(self) -> bool:
        return False

    @property
    def reads_y(self) -> bool:
        """Whether earlier values of y are among its regressors."""
        return False

    @property
    def diffuse_level(self) -> bool:
        """Whether it adds a level of which nothing is known before the data."""
        return False

    def beside(self, terms: Sequence["Term"]) -> "Term":
        """Itself as one of the `terms` of a sum."""
        return self

    def notices(self) -> list[str]:
        """The choices that it makes for the user."""
        return []

    def parameters(self) -> tuple[Parameter, ...]:
        raise NotImplementedError

    def components(self, table: Table) -> list[Component]:
        raise NotImplementedError

    def __add__(self, other: "Term") -> "Term":
        if not isinstance(other, Term):
            raise ModelError(
                f"Only terms can be added, such as Intercept() + Noise(), not {other!r}."
            )
        return Sum((*self.parts, *other.parts))

    def __radd__(self, other: Any) -> "Term":
        return self if isinstance(other, int) and other == 0 else self + other  # 0 is from `sum`

    def __repr__(self) -> str:
        return call_text(self)


class Sum(Term):
    def __init__(self, terms: tuple[Term, ...]) -> None:
        self.terms = tuple(term.beside(terms) for term in terms)

    @property
    def parts(self) -> tuple[Term, ...]:
        return self.terms

    @property
    def columns(self) -> tuple[Hashable, ...]:
        return tuple(dict.fromkeys(column for term in self.terms for column in term.columns))

    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(parameter for term in self.terms for parameter in term.parameters())

    def components(self, table: Table) -> list[Component]:
        return [component for term in self.terms for component in term.components(table)]

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.terms))


class NamedTerm(Term):
    """A term whose parameters and path start with `name`, or with `default_name` without one."""

    default_name: str

    def __init__(self, name: str | None) -> None:
        if name is not None and not (isinstance(name, str) and name):
            raise ModelError(f"`name` must be some text, not {name!r}.")
        self.name = name
        self.parameters()  # a bad value is refused where it is written

    @property
    def prefix(self) -> str:
        return self.name or self.default_name


class TimeTerm(NamedTerm):
    """A function of time, which can also be the coefficient in a `Varying` term."""

    @property
    def free_level(self) -> bool:
        return False

    @property
    def diffuse_level(self) -> bool:
        return self.free_level and getattr(self, "start", None) is None


class ProcessTerm(TimeTerm):
    """One that is random."""

    @property
    def is_random(self) -> bool:
        return True


def column_label(term: str, column: Any) -> Hashable:
    if not isinstance(column, Hashable) or isinstance(column, Term) or column is None:
        raise ModelError(
            f"{term} takes the name of a column, as in {term}('rate', …), not a "
            f"{type(column).__name__}. The values come from the data that you fit."
        )
    return column
