"""Rows that come after a table: future regressors, and new observations.

They are placed on the table's own calendar, which is never inferred again. Rows with times are
matched by time. Rows with only row numbers follow the table's last row.
"""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_lm.data import climate
from bayes_lm.data.calendar import check_size, continued, read_times
from bayes_lm.data.frames import Selection, as_frame
from bayes_lm.data.table import Table, check_label, check_regressors, first_of, read_column
from bayes_lm.data.times import are_same, as_dates, when
from bayes_lm.errors import DataError, warn

Positions = NDArray[np.intp]


class Future(NamedTuple):
    table: Table  # the old rows, and new ones at which y is missing
    times: pd.Index  # those to forecast
    rows: Positions  # their places in the table, which may skip holidays


def with_future(table: Table, steps: int, data: Any, y: Selection) -> Future:
    """Extend the table far enough for a forecast of `steps` times.

    Without a calendar, and without times in `data`, the new times are the numbers of the steps.
    """
    n, names = len(table.index), list(table.columns)
    check_size(n + steps, "The data and the forecast have")
    frame = pd.DataFrame() if data is None else _as_rows(data, None, names, steps)
    index, positions = _locate(table, frame, _series_label(table, frame, y), steps)
    rows = n + np.arange(steps)
    if index is None:
        future = pd.RangeIndex(1, steps + 1, name="step")
        index = table.index.append(future)
    else:
        if not np.isin(rows, positions).all() and (skipping := _open_days(table, frame, steps)):
            index, positions, rows = skipping
        index = index[: rows[-1] + 1]
        future = index[n:] if rows[-1] < n + steps else index[rows]
    regressors = ", ".join(map(repr, names)) or "a row"
    need = f"A forecast of {steps:,} step(s) needs {regressors} {_span(future, steps)}"
    if names and data is None:
        raise DataError(f"{need}. Pass them in a DataFrame, as in forecast({steps}, future).")
    if len(future) < steps:
        raise DataError(f"{need}, but the data have {len(future):,} row(s) after {table.when(-1)}.")

    ahead, columns = (n <= positions) & (positions < len(index)), {}
    for name, past in table.columns.items():
        check_label(name, list(frame.columns), f"{need}. ")
        values = read_column(_column(frame, name)[ahead], index[n:], positions[ahead] - n)
        if (missing := np.isnan(values[rows - n])).any():
            few = f" The data have {ahead.sum():,} future row(s)." if ahead.sum() < steps else ""
            raise DataError(
                f"{need}, but {name!r} has no value at {first_of(future, missing)}.{few}"
            )
        columns[name] = np.append(past, values)
    series = np.concatenate([table.y, np.full((len(index) - n, *table.y.shape[1:]), np.nan)])
    return Future(replace(table.pinned, index=index, y=series, columns=columns), future, rows)


def _open_days(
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


def with_new_rows(table: Table, data: Any, y: Selection) -> Table:
    """Add observations to the table. They may repeat its rows, and fill in its missing values."""
    n, names = len(table.index), list(table.columns)
    frame = _as_rows(data, y, names, None)
    y = _series_label(table, frame, y)
    series = table.series or (y,)
    known = {name: one.y for name, one in zip(series, table.each, strict=True)} | table.columns
    for name in known:
        check_label(name, list(frame.columns))
    index, positions = _locate(table, frame, y, None)
    if index is None:
        raise DataError(
            f"The rows up to {table.when(-1)} lie on no calendar, so new rows need times of their "
            "own. Pass a Series or a DataFrame indexed by time."
        )
    if (inside := positions >= 0).any() and frame.index.is_monotonic_increasing:
        first = inside.argmax() if positions[inside][0] == 0 else 0  # skip rows before the fit
        frame, positions = frame.iloc[first:], positions[first:]
    if (off := positions < 0).any():
        calendar = None if table.equally_spaced else continued(table.index, 1)
        sequel = "" if calendar is None else f" and goes on with {when(calendar, -1)}"
        raise DataError(
            f"The new row at {first_of(frame.index, off)} is not on the fitted calendar, which "
            f"runs from {table.when(0)} to {table.when(-1)}{sequel}. Correct its time, or "
            "fit all the data again."
        )
    index = index[: max(n, positions.max() + 1)]
    absent = np.arange(len(index)) >= n
    absent[positions] = False
    merged = {
        name: _merged(name, past, read_column(_column(frame, name), index, positions), index)
        for name, past in known.items()
    }
    values = np.column_stack([merged.pop(name) for name in series]).reshape(-1, *table.y.shape[1:])
    result = replace(table.pinned, index=index, y=values, columns=merged)
    check_regressors(result)
    if len(index) == n and np.array_equal(result.y, table.y, equal_nan=True):
        raise DataError(f"The data hold nothing new: the fit has all rows to {table.when(-1)}.")
    if absent.any():
        warn(f"The new data have no row at {first_of(index, absent)}, so its values are missing.")
    return result


def _as_rows(data: Any, y: Selection, names: list[Hashable], steps: int | None) -> Any:
    """Accept what a model accepts, and also a dict of columns, one row of a frame, or one value."""
    if isinstance(data, Mapping):
        try:
            constant = all(np.ndim(value) == 0 for value in data.values())
            data = pd.DataFrame(dict(data), index=range(steps or 1) if constant else None)
        except ValueError as error:
            raise DataError(
                f"The dict must hold columns of one length, or numbers: {error}"
            ) from None
    elif (
        isinstance(data, pd.Series)
        and data.index.isin([*(y if isinstance(y, list) else [y]), *names]).any()
        and data.index.dtype.kind not in "iuf"
    ):
        data = pd.DataFrame([data])
    elif isinstance(data, pd.Series) and data.name is not None:
        data = data.to_frame()
    elif isinstance(data, Real) and steps is None:
        data = [data]
    return as_frame(data, y, names, need_y=steps is None)


def _series_label(table: Table, frame: pd.DataFrame, y: Selection) -> Hashable:
    """Return the label of y among the frame's columns, or of the first series if y has several."""
    if isinstance(y, list):
        return y[0]
    if y is not None:
        return y
    others = [label for label in frame.columns if label not in table.columns]
    named = [label for label in others if str(label) == table.y_name]
    unnamed = len(others) == 1 and "y" in (others[0], table.y_name)
    return named[0] if named else others[0] if unnamed else table.y_name


def _column(frame: pd.DataFrame, name: Hashable) -> pd.Series:
    return frame.iloc[:, list(frame.columns).index(name)]


def _locate(
    table: Table, frame: pd.DataFrame, y: Hashable, steps: int | None
) -> tuple[pd.Index | None, Positions]:
    """Return the table's index extended, and each row's position in it, or −1 if it has none.

    The index gains `steps` times, or as many as the rows need. It is None if they cannot be told.
    """
    n, labels, time = len(table.index), frame.index, table.index.name
    if labels.name is None and labels.dtype.kind in "iu":
        if list(frame.columns).count(time) == 1 and time not in (y, *table.columns):
            labels = pd.Index(_column(frame, time))
        elif table.index.dtype.kind not in "iuf" or 0 in labels or labels.empty:
            positions = _by_number(table, frame, y, steps)
            return continued(table.index, steps or max(positions.max() + 1 - n, 0)), positions

    times = _comparable(labels, table.index)
    if table.equally_spaced:
        new = times[_positions_in(table.index, times) < 0]
        if read_times(table.index) is not None:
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
        # Regressors can repeat themselves, so alone they must agree throughout, and then go far
        # enough or do something new.
        far_enough = steps is not None and positions.max() >= n + steps - 1
        same_x = {share for share in shares if share is not None} == {1.0}
        same_x = same_x and (far_enough or _break_new_ground(table, frame, positions))
        if same_x if same_y is None else same_y > 0.75:
            return positions
    if 10 <= n <= len(frame) <= 2 * n and len(frame) != steps:
        warn(
            f"The {len(frame):,} rows have no times, and do not begin with the fitted values, so "
            f"they are all taken to come after {table.when(-1)}."
        )
    return n + numbers


def _break_new_ground(table: Table, frame: pd.DataFrame, positions: Positions) -> bool:
    """Say whether the rows past the fitted ones do more than repeat the fitted regressors."""
    n = len(table.index)
    again = (positions >= n) & (positions < 2 * n)
    for name, past in table.columns.items():
        if name in frame.columns:
            given = pd.to_numeric(_column(frame, name)[again], errors="coerce")
            change = given.to_numpy(float, na_value=np.nan) - past[positions[again] - n]
            if (np.abs(change) > 0.02 * np.nanstd(past)).any():
                return True
    return False


def _agreement(
    frame: pd.DataFrame, name: Hashable, past: Any, positions: Positions
) -> float | None:
    """Return the share of the overlap that matches up to rounding, or None if uninformative."""
    if name not in frame.columns:
        return None
    inside = (positions >= 0) & (positions < len(past))
    given = pd.to_numeric(_column(frame, name)[inside], errors="coerce")
    pairs = np.array([given.to_numpy(float, na_value=np.nan), past[positions[inside]]])
    given, past = pairs[:, np.isfinite(pairs).all(axis=0)]
    if past.size < 3 or np.ptp(past) == np.ptp(given) == 0:
        return None
    return float(np.mean(np.abs(given - past) <= 0.02 * past.std()))


def _comparable(labels: pd.Index, fitted: pd.Index) -> pd.Index:
    """Convert the rows' times to the type and time zone of the fitted ones."""
    times = read_times(labels)
    if read_times(fitted[:1]) is None:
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
        rounding = 0.1 * np.diff(index).min()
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


def _merged(name: Hashable, past: Any, new: Any, index: pd.Index) -> NDArray[np.float64]:
    past = np.append(past, np.full(len(new) - len(past), np.nan))
    if (changed := np.abs(new - past) > 1e-6 * np.nanstd(past) + 1e-7 * np.abs(past)).any():
        raise DataError(
            f"{name!r} differs from the fitted value at {first_of(index, changed)}. Pass only the "
            "new rows, or fit the revised data again."
        )
    return np.where(np.isnan(past), new, past)


def _span(future: pd.Index, steps: int) -> str:
    if len(future) < steps or future.name == "step":
        return "at each step"
    if steps <= 4:
        return f"at {', '.join(when(future, i) for i in range(steps))}"
    return f"at each time from {when(future, 0)} to {when(future, -1)}"
