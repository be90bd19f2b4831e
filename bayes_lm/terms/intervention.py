"""What `Step`, `Ramp` and `Pulse` share: one coefficient for each of some dates."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_lm._typing import Array, Given
from bayes_lm.components import Component, Effect, UnknownDate
from bayes_lm.components.unknown_date import checked_window, stand_in_row
from bayes_lm.data.clock import checked_time
from bayes_lm.data.table import Table
from bayes_lm.errors import ModelError
from bayes_lm.parameters import Constraint, Parameter
from bayes_lm.parameters.prior import is_improper
from bayes_lm.terms.term import TimeTerm

MAX_DATES = 500


class Intervention(TimeTerm):
    """A subclass gives its `shape` in words, and the `regressor` that goes with one date."""

    shape: str

    def __init__(self, at: Any, coef: Given, between: Any, name: str | None) -> None:
        if pd.api.types.is_list_like(at):
            at = [checked_time("at", time) for time in at]
            if not 0 < len(set(at)) == len(at) <= MAX_DATES:
                raise ModelError(f"`at` takes 1 to {MAX_DATES} different times, not {at!r:.200}.")
        elif at is not None:
            at = checked_time("at", at)
        if at is None and coef is not None and is_improper(coef):
            raise ModelError(
                "Under a flat prior on its size, an unknown date has no posterior. Give `coef` a "
                "proper prior, or leave it to the default."
            )
        self.at, self.coef, self.between = at, coef, checked_window(between, at is None)
        super().__init__(name)

    def regressor(self, table: Table, time: Any) -> Array:
        raise NotImplementedError

    def distances(self, table: Table) -> Array | None:
        """With an unknown date: the times in which its regressor rises, or None if it jumps."""
        return None

    def parameters(self) -> tuple[Parameter, ...]:
        shape = (len(self.at),) if isinstance(self.at, list) else ()
        return (Parameter(f"{self.prefix}_coef", self.coef, Constraint(), shape),)

    def components(self, table: Table) -> list[Component]:
        (parameter,), date = self.parameters(), None
        if self.at is None:
            date = UnknownDate(self.prefix, self.between, parameter, self.distances(table))
            design, dates = date.regressor(len(table.index), stand_in_row(table)), "an unknown date"
        else:
            times = self.at if isinstance(self.at, list) else [self.at]
            design = np.column_stack([self.regressor(table, time) for time in times])
            dates = ", ".join(map(str, times))
        definition = f"{parameter.name} * {self.shape.format(dates)}"
        effects = (Effect(parameter, design.reshape(len(design), -1)),)
        text = f"{self.prefix}[t]"
        return [Component(self.prefix, text, effects, definition=definition, unknown_date=date)]
