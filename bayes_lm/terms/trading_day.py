"""The effect of the weekdays in each month."""

import numpy as np
import pandas as pd

from bayes_lm._typing import Array, Given
from bayes_lm.arguments import spellchecked
from bayes_lm.components import Component, Effect
from bayes_lm.data.calendar import continued
from bayes_lm.data.table import Table
from bayes_lm.data.times import as_dates
from bayes_lm.errors import DataError
from bayes_lm.parameters import Constraint, Parameter
from bayes_lm.terms.term import TimeTerm

_DAYS = ("Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat")


class TradingDay(TimeTerm):
    """The effect of the weekdays that each month, quarter or year holds.

    The regressors are the numbers of Sundays, Mondays, … Fridays, each less that of Saturdays. The
    six coefficients are called `trading_day_coef`; Saturday's effect is minus their sum.

    Parameters
    ----------
    coef
        A list of six numbers to fix the coefficients, or a prior.
    name
        Another prefix.
    """

    default_name = "trading_day"

    @spellchecked
    def __init__(self, *, coef: Given = None, name: str | None = None) -> None:
        self.coef = coef
        super().__init__(name)

    def parameters(self) -> tuple[Parameter, ...]:
        return (Parameter(f"{self.prefix}_coef", self.coef, Constraint(), (len(_DAYS) - 1,)),)

    def components(self, table: Table) -> list[Component]:
        (parameter,), (first, after) = self.parameters(), _spans(table)
        counts = np.column_stack([np.busday_count(first, after, weekmask=day) for day in _DAYS])
        effect = Effect(parameter, (counts[:, :-1] - counts[:, -1:]).astype(float), seasonal=True)
        definition = f"Sundays to Fridays, each less Saturdays, by {parameter.name}"
        return [Component(self.prefix, f"{self.prefix}[t]", (effect,), definition=definition)]


def _spans(table: Table) -> tuple[Array, Array]:
    """Each row's first day, and the day after its last."""
    index, rows = table.index, len(table.index)
    if rows == 1 and (longer := continued(index, 1)) is not None:
        index = longer
    if isinstance(index, pd.PeriodIndex):
        index = as_dates(index)
    if isinstance(index, pd.DatetimeIndex):
        months = index.tz_localize(None).to_numpy().astype("datetime64[M]")
        steps = np.unique(np.diff(months))
        if steps.size == 1 and steps[0].astype(int) > 0:
            # A date late in its month closes a quarter or a year, and an early one opens it.
            first = months[:rows] - (steps[0] - np.timedelta64(1, "M")) * int(index.day.min() > 15)
            return first.astype("datetime64[D]"), (first + steps[0]).astype("datetime64[D]")
    raise DataError(
        f"TradingDay needs dates a whole number of months apart, and the {rows:,} rows run from "
        f"{table.when(0)} to {table.when(-1)}. Index them by month, as with "
        "pd.period_range('2001-01', periods=n, freq='M'). For daily data use Seasonal(7)."
    )
