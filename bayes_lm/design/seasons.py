"""Where a model's seasons and the calendar of its data do not go together."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_lm._typing import Array
from bayes_lm.components import Component, Season
from bayes_lm.data.table import Table
from bayes_lm.data.times import as_dates
from bayes_lm.design.design import Design
from bayes_lm.errors import listed, warn

_DAY = pd.Timedelta(days=1)
_BY_CHANCE = 0.01


class Unseen(NamedTuple):
    """A part of a season's cycle in which y is never observed."""

    component: Component
    season: Season
    rows: Array  # True at each row of the table that falls in that part

    def text(self, table: Table, among: Array | slice = slice(None)) -> str:
        """Say when, as in "'y' is never observed on Sunday"."""
        rows = np.arange(len(self.rows))[among]
        rows = rows[self.rows[rows]]
        return f"{table.y_name!r} is never observed {_phases(table, self.season.period, rows)}"


def unseen(design: Design) -> Iterator[Unseen]:
    observed = design.observed.reshape(len(design.table.index), -1).sum(axis=1) > 0
    for component in design.components:
        season = component.season
        if season and season.harmonics and observed.any():
            rows = _unseen(season, observed)
            if rows.any():
                yield Unseen(component, season, rows)


def _unseen(season: Season, observed: Array) -> Array:
    """Flag the phases in a hole that the season's waves cannot bridge, or that is no accident."""
    period, phases = season.period, np.arange(len(observed)) % season.period
    seen = np.unique(phases[observed])
    around = np.r_[seen[-1] - period, seen, seen[0] + period]
    after = np.searchsorted(around, phases)
    holes = np.where(around[after] == phases, 0.0, around[after] - around[after - 1])
    # A wave needs two values in each of its cycles, and no hole is narrower than two steps.
    flagged = holes > max(period / (2 * season.harmonics), 1.5)
    first, last = np.flatnonzero(observed)[[0, -1]]
    cycles, missing = (last - first + 1) // period, 1 - observed[first : last + 1].mean()
    if float(period).is_integer() and cycles >= 2 and period * missing**cycles < _BY_CHANCE:
        flagged |= holes > 0
    return flagged


def _phases(table: Table, period: float, rows: Array) -> str:
    index = table.index
    if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) or len(index) < 2:
        places = np.unique((rows % period).astype(int) + 1)
        return f"at step {listed(map(str, places), 4)} of the cycle of {period:g}"
    dates = as_dates(index) if isinstance(index, pd.PeriodIndex) else index
    step = dates[:100].to_series().diff().mean()
    days = period * (step / _DAY)
    if days < 1.01:
        word, form = "at", "%H:%M"
    elif days < 7.1:
        word, form = "on", "%A" if step > 0.9 * _DAY else "%A %H:%M"
    else:
        word, form = ("in", "%B") if step > 27 * _DAY and days < 370 else ("on", "%d %B")
    first_cycle = rows[rows < rows[0] + period]
    return f"{word} {listed(dict.fromkeys(dates[first_cycle].strftime(form)), 4)}"


def warn_of_clock_change(design: Design, earlier: Design | None = None) -> None:
    """Give the notice, unless the `earlier` design on fewer rows had cause to give it."""
    if (notice := _clock_change(design)) and not (earlier and _clock_change(earlier)):
        warn(notice)


def _clock_change(design: Design) -> str | None:
    """Return a notice if a season of whole days counts its steps across a change of the clock."""
    table, index = design.table, design.table.index
    if not isinstance(index, pd.DatetimeIndex) or index.tz is None or len(index) < 2:
        return None
    step = index[1] - index[0]
    periods = [c.season.period for c in design.components if c.season]
    cycles = [period * (step / _DAY) for period in periods]
    if step >= _DAY / 1.1 or not any(
        abs(days - round(days)) < 1e-9 and days < 8 for days in cycles
    ):
        return None
    offsets = index.tz_localize(None) - index.tz_convert(None)
    if (changed := offsets != offsets[0]).any():
        where = f"at {table.when(int(changed.argmax()))}"
    elif table.offsets_differ:
        where = "within these times"
    else:
        return None
    return (
        f"The clock changes {where}, but a season counts steps of elapsed time, so a daily "
        "pattern moves by an hour on the local clock. That suits sunshine. For human habits, give "
        "local times without a zone, and keep one row of the hour that repeats."
    )
