"""Fixed coefficients on columns of the data."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from bayes_lm._typing import Given
from bayes_lm.arguments import spellchecked
from bayes_lm.components import Component, Effect
from bayes_lm.data.table import Table
from bayes_lm.errors import ModelError
from bayes_lm.parameters import Constraint, Parameter, is_variable, shape_of
from bayes_lm.terms.term import NamedTerm, column_label


class Regression(NamedTerm):
    """Fixed coefficients on columns of the data, called `<column>_coef`.

    Parameters
    ----------
    *columns
        The names of the regressors.
    coef
        One number or prior for all the columns, or a list with a number, a prior or None for each.
    name
        Calls the coefficients `<name>_coef`, which is a vector if there are several. Fixed values
        are then a list.
    """

    default_name = "regression"

    @spellchecked
    def __init__(self, *columns: Hashable, coef: Given = None, name: str | None = None) -> None:
        if not columns:
            raise ModelError("Regression needs at least one column, as in Regression('rate').")
        self._columns = tuple(column_label("Regression", column) for column in columns)
        self.coef: Any = coef
        super().__init__(name)

    @property
    def columns(self) -> tuple[Hashable, ...]:
        return self._columns

    def parameters(self) -> tuple[Parameter, ...]:
        count, coef = len(self.columns), self.coef
        if self.name is not None:
            return (
                Parameter(f"{self.name}_coef", coef, Constraint(), (count,) if count > 1 else ()),
            )
        if is_variable(coef) and coef.ndim:
            coef = [coef[i] for i in range(shape_of(coef)[0])]
        elif not (isinstance(coef, list | tuple) or (isinstance(coef, np.ndarray) and coef.ndim)):
            coef = [coef] * count
        if len(coef) != count:
            raise ModelError(f"Regression has {count} column(s) but {len(coef)} entries in `coef`.")
        pairs = zip(self.columns, coef, strict=True)
        return tuple(Parameter(f"{column}_coef", given, Constraint()) for column, given in pairs)

    def components(self, table: Table) -> list[Component]:
        parameters = self.parameters()
        design = np.column_stack([table.columns[column] for column in self.columns])
        effects = tuple(map(Effect, parameters, np.split(design, len(parameters), axis=1)))
        labels = [label for parameter in parameters for label in parameter.labels]
        text = " + ".join(f"{a} * {b}[t]" for a, b in zip(labels, self.columns, strict=True))
        return [Component(self.prefix, text, effects)]
