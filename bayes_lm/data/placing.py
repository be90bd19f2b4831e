"""Where later rows fall on a table's calendar: by their times, or else by their numbers."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_lm.data import climate
from bayes_lm.data.calendar import continued, read_times
from bayes_lm.data.candidates import ROUNDING
from bayes_lm.data.table import Table
from bayes_lm.data.times import are_same, as_dates, when
from bayes_lm.errors import DataError, warn

Positions = NDArray[np.intp]

_ALIKE = 0.02  # of a column's sd, within which two values differ only by rounding


def locate(
    table: Table, frame: pd.DataFrame, y: Hashable, steps: int | None
) -> tuple[pd.Index | None, Positions]:
    """Return the table's index extended, and each row's position in it, or −1 if it has none.

    The index gains `steps` times, or as many as the rows need. It is None if they cannot be told.
    """
    n, labels, time = len(table.index), frame.index, table.index.name
    if labels.name is None and labels.dtype.kind in "iu":
        if list(frame.columns).count(time) == 1 and time not in (y, *table.columns):
            labels = pd.Index(column_of(frame, time))
        elif table.index.dtype.kind not in "iuf" or 0 in labels or labels.empty:
            positions = _by_number(table, frame, y, steps)
            return continued(table.index, steps or max(positions.max() + 1 - n, 0)), positions

    times = _comparable(labels, table.index)
    if table.equally_spaced:
        new = times[_positions_in(table.index, times) < 0]
        if _are_times(table.index):
            new = new[new > table.index[-1]].sort_values()
        calendar = continued(table.index, len(new))
        same = calendar is not None and are_same(calendar[n:], new)
        index = calendar if same else table.index.append(new.rename(table.index.name))
    else:
        index = continued(table.index, steps or _steps_to(table, times))
    positions = _positions_in(index, times)
    if index is not None and index.dtype.kind == "f":  # keep the rows' own rounding
        values, later = index.to_numpy(copy=True), positions >= n
        values[positions[later]] = times[later]
        index = pd.Index(values, name=index.name)
    return index, positions


def without_holidays(
    table: Table, frame: pd.DataFrame, steps: int
) -> tuple[pd.Index, Positions, Positions] | None:
    """Let the future skip times as trading days do, if the calendar is one that has holidays.

    Return the longer calendar, each row's position in it, and those of the first `steps` rows.
    """
    fitted, n = table.index, len(table.index)
    if table.equally_spaced or not isinstance(fitted, pd.DatetimeIndex) or frame.index.size < steps:
        return None
    is_absent = np.isnan(np.column_stack([table.y, *table.columns.values()])).all(axis=1)
    is_frequent = n > 1 and fitted[1] - fitted[0] < pd.Timedelta(weeks=1)
    is_business = isinstance(fitted.freq, pd.offsets.BusinessDay)
    if frame.index.dtype.kind in "iuf" or not (is_business or (is_frequent and is_absent.any())):
        return None
    times = _comparable(frame.index, fitted)
    wanted = times[times > fitted[-1]].sort_values()[:steps]
    if len(wanted) < steps:
        return None
    index = continued(fitted, _steps_to(table, wanted))
    rows = _positions_in(index, wanted)
    return (index, _positions_in(index, times), rows) if (rows >= n).all() else None


def _by_number(table: Table, frame: pd.DataFrame, y: Hashable, steps: int | None) -> Positions:
    """Rows numbered from 0 follow the table, unless their values show that they overlap it."""
    n, fitted = len(table.index), table.index
    labels = frame.index.to_numpy(np.int64) if frame.index.is_unique else np.arange(len(frame))
    if not labels.size:
        return labels
    numbers = (labels - labels.min()) // (np.gcd.reduce(labels - labels.min()) or 1)
    readings = [numbers]
    if isinstance(fitted, pd.RangeIndex):
        places, off = np.divmod(labels - fitted.start, fitted.step)
        readings.insert(0, np.where(off == 0, places, -1))
        if not (places[places < n] >= 0).any() and n in places:
            return readings[0]  # integer times that happen to pass through zero
    for positions in readings:
        same_y = _agreement(frame, y, table.each[0].y, positions)
        shares = [_agreement(frame, *column, positions) for column in table.columns.items()]
        if same_y is not None:
            if same_y > 0.75:
                return positions
        elif steps is not None and {share for share in shares if share is not None} == {1.0}:
            if positions.max() >= n + steps - 1:
                return positions
            # Too few rows are left, unless the regressors only repeat the past because they cycle.
            if positions.max() >= n - 1:
                return n + numbers if _are_cyclic(table, frame, positions) else positions
    if 10 <= n <= len(frame) <= 2 * n and len(frame) != steps:
        warn(
            f"The {len(frame):,} rows have no times, and do not begin with the fitted values, so "
            f"they are all taken to come after {table.when(-1)}."
        )
    return n + numbers


def _are_cyclic(table: Table, frame: pd.DataFrame, positions: Positions) -> bool:
    """Say whether the regressors start again after the table, so that the future looks like it."""
    n = len(table.index)
    again = (positions >= n) & (positions < 2 * n)
    for name in (name for name in table.columns if name in frame.columns):
        past, later = table.columns[name], _numbers(frame, name)[again]
        rounding = _ALIKE * np.nanstd(past)
        if (np.abs(later - past[positions[again] - n]) > rounding).any():
            return False
        periods = np.flatnonzero(n % np.arange(1, n // 2 + 1) == 0) + 1
        repeats = any(not (np.abs(past[p:] - past[:-p]) > rounding).any() for p in periods)
        if not repeats and np.unique(later).size < 2:
            return False
    return True


def _agreement(
    frame: pd.DataFrame, name: Hashable, past: Any, positions: Positions
) -> float | None:
    """Return the share of the overlap that matches up to rounding, or None if uninformative."""
    if name not in frame.columns:
        return None
    inside = (positions >= 0) & (positions < len(past))
    pairs = np.array([_numbers(frame, name)[inside], past[positions[inside]]])
    given, past = pairs[:, np.isfinite(pairs).all(axis=0)]
    if past.size < 3 or np.ptp(past) == np.ptp(given) == 0:
        return None
    return float(np.mean(np.abs(given - past) <= _ALIKE * past.std()))


def _numbers(frame: pd.DataFrame, name: Hashable) -> NDArray[np.float64]:
    return pd.to_numeric(column_of(frame, name), errors="coerce").to_numpy(float, na_value=np.nan)


def _are_times(fitted: pd.Index) -> bool:
    """A table holds text only where that was not read as times."""
    return fitted.inferred_type != "string" and read_times(fitted[:1]) is not None


def _comparable(labels: pd.Index, fitted: pd.Index) -> pd.Index:
    """Convert the rows' times to the type and time zone of the fitted ones."""
    times = read_times(labels)
    if not _are_times(fitted):
        return labels
    if isinstance(fitted, pd.PeriodIndex) and isinstance(times, pd.DatetimeIndex):
        return read_times(times.tz_localize(None).to_period(fitted.freq))
    if isinstance(fitted, pd.DatetimeIndex) and isinstance(times, pd.PeriodIndex):
        apart = np.diff(fitted[-20:].tz_localize(None).to_period(times.freq).asi8)
        if apart.size and apart.min() != 1:
            raise DataError(
                f"The new rows are periods of {times.freqstr}, which is not the step of the fitted "
                "times. Index them as those are."
            )
        at_ends = fitted.is_month_end.all()
        times = as_dates(times, "end").normalize() if at_ends else as_dates(times)
    if isinstance(fitted, pd.DatetimeIndex) and isinstance(times, pd.DatetimeIndex):
        if (fitted.tz is None) != (times.tz is None):
            raise DataError(
                f"The fitted times have {f'the zone {fitted.tz}' if fitted.tz else 'no zone'}, and "
                f"the new ones have {'one' if times.tz else 'none'}. Match them with tz_localize."
            )
        return times if fitted.tz is None else times.tz_convert(fitted.tz)
    if climate.holds_dates(fitted[:1]):
        if climate.holds_dates(labels) and labels[0].calendar == fitted[0].calendar:
            return times
        raise DataError(
            f"The fitted times are dates of the {fitted[0].calendar} calendar, and the new ones "
            "are not. Index the new rows in the same way, or by row numbers to take them in order."
        )
    if times is not None:
        numbers = fitted.dtype.kind in "iuf" and times.dtype.kind in "iuf"
        if numbers or times.dtype == fitted.dtype or fitted.dtype.kind == times.dtype.kind == "m":
            return times
    raise DataError(
        f"The fitted times are like {when(fitted, -1)}, and the new ones like {when(labels, 0)}. "
        "Index the new rows in the same way, or by row numbers to take them in order."
    )


def _positions_in(index: pd.Index, times: pd.Index) -> Positions:
    if index.dtype.kind == "f" and len(index) > 1:
        rounding = ROUNDING * np.diff(index).min()
        return index.get_indexer(times.astype(float), method="nearest", tolerance=rounding)
    return index.get_indexer(times)


def _steps_to(table: Table, times: pd.Index) -> int:
    """Return a number of steps that takes the calendar at least as far as the last time."""
    steps, most = len(times), 20 * len(times) + len(table.index) + 1_000
    while (index := continued(table.index, steps)) is not None and index[-1] < times.max():
        if steps > most:
            raise DataError(
                f"The new row at {when(times, int(times.argmax()))} is over {most:,} steps after "
                f"the last fitted one, {table.when(-1)}. Correct its time, or fit again."
            )
        steps *= 2
    return steps


def column_of(frame: pd.DataFrame, name: Hashable) -> pd.Series:
    return frame.iloc[:, list(frame.columns).index(name)]
