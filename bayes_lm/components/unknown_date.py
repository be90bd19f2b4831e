"""The unknown date of a break. A table's `break_row` says which row is being tried for it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.data.clock import checked_time, rows_at
from bayes_lm.data.table import Table
from bayes_lm.errors import DataError, ModelError
from bayes_lm.parameters import Parameter

_TRIMMED = 0.05  # of the rows, at each end


@dataclass(frozen=True, eq=False)
class UnknownDate:
    """It is that of a curve, unless a `coefficient` multiplies a regressor that begins there."""

    path: str
    between: tuple[Any, Any] | None
    coefficient: Parameter | None = None
    distances: Array | None = None  # each row's time, if that regressor is a ramp

    def rows(self, table: Table) -> range:
        """Those over which it is uniform. The first row cannot begin anything new."""
        span = table.span or len(table.index)
        if self.between is None:
            trimmed = max(round(_TRIMMED * span), 1)
            rows = range(trimmed, span - trimmed)
        else:
            first, last = (rows_at(table.index[:span], time) for time in self.between)
            rows = range(max(first[0], 1), last[1])
        if not rows:
            where = "" if self.between is None else " between {} and {}".format(*self.between)
            raise DataError(
                f"There is no row for the date of {self.path}{where}: the data run from "
                f"{table.when(0)} to {table.when(-1)}."
            )
        return rows

    def regressor(self, count: int, row: float) -> Array:
        """On so many rows, if the date is at that one."""
        if self.distances is None:
            return np.clip(np.arange(count) - row + 1, 0.0, 1.0)
        return (self.distances - np.interp(row, np.arange(count), self.distances)).clip(0)


def stand_in_row(table: Table) -> float:
    """The row that is being tried; or else about the middle, from which priors take their scale.

    That is between two rows, so that it repeats no known date.
    """
    return (
        (table.span or len(table.index)) / 2 + 0.25 if table.break_row is None else table.break_row
    )


def checked_window(between: Any, is_unknown: bool) -> tuple[Any, Any] | None:
    if between is None:
        return None
    if not is_unknown:
        raise ModelError("`between` bounds an unknown date. Drop it, or give None for the date.")
    if not isinstance(between, tuple | list) or len(between) != 2:
        raise ModelError(f"`between` is (first, last), as in (1890, 1910), not {between!r}.")
    return checked_time("between", between[0]), checked_time("between", between[1])
