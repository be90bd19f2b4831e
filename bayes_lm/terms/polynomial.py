"""A trend that is a polynomial in time."""

import numpy as np

from bayes_lm._typing import Given
from bayes_lm.arguments import spellchecked, whole_number
from bayes_lm.components import Component, Effect
from bayes_lm.data.table import Table
from bayes_lm.parameters import Constraint, Parameter
from bayes_lm.terms.term import TimeTerm

MAX_DEGREE = 10


class Polynomial(TimeTerm):
    """The powers t, t², … of t = 1..n, with no constant. The vector is called `polynomial_coef`.

    Parameters
    ----------
    degree
        The highest power, from 1 to 10.
    coef
        A list of numbers to fix the coefficients, or a prior.
    name
        Another prefix.
    """

    default_name = "polynomial"

    @spellchecked
    def __init__(self, degree: int, *, coef: Given = None, name: str | None = None) -> None:
        self.degree, self.coef = whole_number("degree", degree, 1, MAX_DEGREE), coef
        super().__init__(name)

    def parameters(self) -> tuple[Parameter, ...]:
        return (Parameter(f"{self.prefix}_coef", self.coef, Constraint(), (self.degree,)),)

    def components(self, table: Table) -> list[Component]:
        (parameter,) = self.parameters()
        design = np.vander(np.arange(1.0, len(table.index) + 1), self.degree + 1, True)[:, 1:]
        powers = ["t", *(f"t^{power}" for power in range(2, self.degree + 1))]
        text = " + ".join(f"{a} * {b}" for a, b in zip(parameter.labels, powers, strict=True))
        return [Component(self.prefix, text, (Effect(parameter, design),))]
