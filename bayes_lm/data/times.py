"""Reading row labels as times, and writing times for people."""

import numpy as np
import pandas as pd

from bayes_lm.data import climate
from bayes_lm.data.written.cells import from_labels
from bayes_lm.data.written.dates import looks_like_dates, read_dates
from bayes_lm.errors import DataError

_DATE = r"\d{4}[-/]\d\d?[-/]\d\d?(?:[T ]\d.*)?"
_PERIODS = {"M": r"\d{4}-\d\d", "Q": r"\d{4}-?Q[1-4]"}


def as_times(labels: pd.Index, any_spelling: bool = True) -> pd.Index | None:
    """Read the labels as numbers, dates, periods or durations. Return None if they are not times.

    No label may be missing. Without `any_spelling`, text must have its year first.
    """
    if isinstance(labels, pd.RangeIndex | pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        return labels
    if climate.holds_dates(labels):
        return climate.as_index(labels, labels.name)
    if isinstance(labels, pd.CategoricalIndex):
        labels = labels.astype(labels.categories.dtype)
    try:
        times = _convert(labels)
    except (ValueError, OverflowError):
        times = None
    if times is None and any_spelling and labels.inferred_type == "string":
        times = _written(labels)
    return None if times is None else times.rename(labels.name)


def holds_dates(column: pd.Series) -> bool:
    """Say whether a column holds dates or periods, as such or as ISO text."""
    if column.dtype.kind in "biufcm":
        return False
    labels = pd.Index(column.dropna())
    if climate.holds_dates(labels):
        return True
    # The first label rules out most text without reading the rest.
    return len(labels) > 0 and all(
        isinstance(as_times(part, any_spelling=False), pd.DatetimeIndex | pd.PeriodIndex)
        for part in (labels[:1], labels)
    )


def are_dates(index: pd.Index) -> bool:
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) or climate.holds_dates(index)


def when(index: pd.Index, position: int) -> str:
    """Write the time at a position as a person would."""
    if isinstance(index, pd.MultiIndex):
        return f"{when(index.get_level_values(0), position)} in {index[position][1]}"
    time = index[position]
    if isinstance(index, pd.DatetimeIndex) and index.is_normalized:
        return str(time).partition(" ")[0]
    if climate.holds_dates(index[:1]):
        return str(time).removesuffix(" 00:00:00")
    return f"{time:.12g}" if isinstance(time, float) else str(time)


def are_same(first: pd.Index, second: pd.Index) -> bool:
    """Compare times at any resolution. In pandas 2, `Index.equals` needs the same resolution."""
    if isinstance(first, pd.DatetimeIndex | pd.TimedeltaIndex) and type(first) is type(second):
        return len(first) == len(second) and bool((first == second).all())
    return first.equals(second)


def as_dates(periods: pd.PeriodIndex, how: str = "start") -> pd.DatetimeIndex:
    """Return the first moment of each period, or with how="end" its last."""
    try:
        return periods.to_timestamp(how=how)
    except (pd.errors.OutOfBoundsDatetime, OverflowError):  # pandas 2 tries nanoseconds only
        microseconds = periods.asfreq("us", how=how).asi8.astype("datetime64[us]")
        return pd.DatetimeIndex(microseconds, name=periods.name)


def _convert(labels: pd.Index) -> pd.Index | None:
    match pd.api.types.infer_dtype(labels):
        case "integer":
            return labels.astype(np.int64)
        case "floating" | "mixed-integer-float" | "decimal":
            numbers = labels.to_numpy(np.float64)
            whole = (numbers == np.rint(numbers)).all() and np.abs(numbers).max() < 2.0**63
            return pd.Index(numbers.astype(np.int64) if whole else numbers)
        case "date" | "datetime" | "datetime64":
            return _dates(labels)
        case "timedelta" | "timedelta64":
            return pd.TimedeltaIndex(labels)
        case "period":
            return pd.PeriodIndex(labels)
        case "string":
            return _parse(labels.str.strip())
    return None


def _parse(text: pd.Index) -> pd.Index | None:
    """Parse only unambiguous forms, which 01/02/2020 is not."""
    if text.str.fullmatch(_DATE).all():
        return _dates(text)
    if text.str.fullmatch(r"-?\d{1,4}").all():  # years
        return text.astype(np.int64)
    for freq, pattern in _PERIODS.items():
        if text.str.fullmatch(pattern).all():
            return pd.PeriodIndex(text, freq=freq)
    return None


def _written(labels: pd.Index) -> pd.Index | None:
    """Read dates as `read_table` would, if they leave no doubt."""
    column = from_labels(labels)
    try:
        return read_dates(column, None) if looks_like_dates(column) else None
    except DataError:
        return None


def _dates(labels: pd.Index) -> pd.DatetimeIndex:
    if labels.dtype.kind == "M":
        return pd.DatetimeIndex(labels)
    try:
        dates = pd.to_datetime(labels, format="ISO8601")
    except pd.errors.OutOfBoundsDatetime:  # pandas 2 tries nanoseconds only
        return pd.DatetimeIndex(labels.to_numpy().astype("datetime64[us]"))
    except ValueError:
        dates = None
    if isinstance(dates, pd.DatetimeIndex):
        return dates
    # Offsets that differ, as across a clock change, name instants but no zone.
    return pd.to_datetime(labels, format="ISO8601", utc=True)
