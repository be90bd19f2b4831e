"""A fixed season, as a sum of waves."""

from numbers import Real
from typing import Any

import numpy as np

from bayes_lm._typing import Array, Given
from bayes_lm.arguments import spellchecked, whole_number
from bayes_lm.components import Component, Effect, Season
from bayes_lm.components.initial_state import MAX_ENTRIES
from bayes_lm.data.table import Table
from bayes_lm.errors import DataError, ModelError
from bayes_lm.parameters import Constraint, Parameter
from bayes_lm.terms.term import TimeTerm

MAX_HARMONICS = 200


class Fourier(TimeTerm):
    """A fixed season: sin ωt, cos ωt, sin 2ωt, … for t = 1..n, with ω = 2π / period.

    The vector of coefficients is called `fourier_coef`. The sine at half a cycle per step is
    always zero, and is left out.

    Parameters
    ----------
    period
        In steps. It need not be whole, as with 365.25 days.
    harmonics
        How many pairs, up to half the period.
    coef
        A list of numbers to fix the coefficients, or a prior.
    name
        Another prefix.
    """

    default_name = "fourier"

    @spellchecked
    def __init__(
        self, period: float, harmonics: int = 1, *, coef: Given = None, name: str | None = None
    ) -> None:
        self.period = checked_period(period)
        most = min(int(period // 2), MAX_HARMONICS)
        self.harmonics, self.coef = whole_number("harmonics", harmonics, 1, most), coef
        super().__init__(name)

    def parameters(self) -> tuple[Parameter, ...]:
        size = len(_waves(self.period, self.harmonics))
        return (Parameter(f"{self.prefix}_coef", self.coef, Constraint(), (size,)),)

    def components(self, table: Table) -> list[Component]:
        (parameter,), rows = self.parameters(), len(table.index)
        if rows * parameter.size > MAX_ENTRIES:
            raise DataError(
                f"{self!r} takes at most {MAX_ENTRIES // parameter.size:,} rows, not {rows:,}. "
                "Lower `harmonics`."
            )
        design = waves(np.arange(1, rows + 1), self.period, self.harmonics)
        definition = f"{self.harmonics} harmonic(s) of period {self.period:g}, by {parameter.name}"
        effect = Effect(parameter, design, seasonal=True)
        text, season = f"{self.prefix}[t]", Season(self.period, self.harmonics)
        return [Component(self.prefix, text, (effect,), definition=definition, season=season)]


def checked_period(period: Any) -> float:
    is_number = isinstance(period, Real)
    if not (is_number and 2 <= period < np.inf):
        raise ModelError(f"`period` must be a number of steps, at least 2, not {period!r}.")
    return period


def waves(t: Array, period: float, harmonics: int) -> Array:
    """The columns sin ωt, cos ωt, sin 2ωt, …, without a sine that is zero at every step."""
    turn = 2 * np.pi / period
    return np.column_stack([wave(turn * (j * t % period)) for wave, j in _waves(period, harmonics)])


def _waves(period: float, harmonics: int) -> list[tuple[Any, int]]:
    pairs = ((wave, j) for j in range(1, harmonics + 1) for wave in (np.sin, np.cos))
    return [(wave, j) for wave, j in pairs if wave is np.cos or 2 * j != period]
