"""Terms, their sums, and the components that they become once the data are known.

A component contributes `weight[t] · (process[t] + Σ design[t] · coefficients)` to the series.
"""

import inspect
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from bayes_lm.data.table import Table
from bayes_lm.errors import ModelError
from bayes_lm.kernels.jit import Array, Kernel
from bayes_lm.terms.parameter import Parameter
from bayes_lm.terms.priors import literal


@dataclass(frozen=True, eq=False)
class Process:
    """A Gaussian process with mean zero: `builder(parameters, settings)` is its block."""

    builder: Kernel
    parameters: tuple[Parameter, ...]
    settings: tuple[int, ...]
    stationary: bool = True


@dataclass(frozen=True, eq=False)
class Effect:
    """Regressors (n, size) and the parameter that holds their coefficients."""

    parameter: Parameter
    design: Array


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


class Term:
    """A part of a model. A subclass keeps its arguments under their own names, for `repr`."""

    @property
    def columns(self) -> tuple[Hashable, ...]:
        """The regressors that it reads from the data."""
        return ()

    @property
    def parts(self) -> tuple["Term", ...]:
        return (self,)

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
        shown: list[str] = []
        for name, argument in inspect.signature(type(self)).parameters.items():
            value = getattr(self, name)
            if argument.kind is argument.VAR_POSITIONAL:
                shown += map(literal, value)
            elif argument.default is argument.empty:
                shown.append(literal(value))
            elif value is not argument.default:
                shown.append(f"{name}={literal(value)}")
        return f"{type(self).__name__}({', '.join(shown)})"


class Sum(Term):
    def __init__(self, terms: tuple[Term, ...]) -> None:
        self.terms = terms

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


class ProcessTerm(NamedTerm):
    """A random process, which can also be the coefficient in a `Varying` term."""

    @property
    def free_level(self) -> bool:
        return False


def column_label(term: str, column: Any) -> Hashable:
    if not isinstance(column, Hashable) or isinstance(column, Term) or column is None:
        raise ModelError(
            f"{term} takes the name of a column, as in {term}('rate', …), not a "
            f"{type(column).__name__}. The values come from the data that you fit."
        )
    return column
