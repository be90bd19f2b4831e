"""The year, month and other parts of each time, and the dates that they make."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_lm.data import climate
from bayes_lm.data.written.cells import Column, Integers, Mask
from bayes_lm.errors import DataError, warn

ABSENT = -(1 << 40)


class Parts(dict[str, Integers]):
    """The year, month and so on of each row, with ABSENT where a row does not state one."""

    def __init__(self, size: int) -> None:
        self.size = size

    def __missing__(self, name: str) -> Integers:
        return self.setdefault(name, np.full(self.size, ABSENT))

    def has(self, name: str) -> Mask:
        return self[name] != ABSENT if name in self else np.zeros(self.size, bool)

    def value(self, name: str, default: int | Integers = 0) -> Integers:
        return np.where(self.has(name), self.get(name, 0), default)


def assemble(column: Column, parts: Parts) -> pd.Index:
    days, valid = days_of(parts)
    numbered_days = None if valid.all() else _days_of_360(parts)
    valid |= numbered_days is not None
    hour, minute, second = (parts.value(name) for name in ("hour", "minute", "second"))
    noon = parts.has("noon")
    valid &= ~noon | (hour <= 12)
    hour = np.where(noon, hour % 12 + parts.value("noon"), hour)
    seconds = (hour * 60 + minute) * 60 + second
    valid &= (np.minimum.reduce([hour, minute, second]) >= 0) & (np.maximum(minute, second) < 60)
    if not (valid := valid & (seconds <= 86_400)).all():
        raise DataError(f"The time {column.cite(~valid)} does not exist. Correct it.")
    if numbered_days is not None:
        warn(
            f"The time {column.cite(~days_of(parts)[1])} exists in no real year, and no month has "
            "a 31st, so these are read as the dates of a 360-day calendar."
        )
        return climate.from_microseconds((86_400 * numbered_days + seconds) * 10**6, "360_day")
    whole, nanoseconds = days + seconds.astype("timedelta64[s]"), parts.value("fraction")
    if (nanoseconds % 1000).any() and (abs(parts["year"] - 1970) < 290).all():
        return pd.DatetimeIndex(whole + nanoseconds.astype("timedelta64[ns]"))
    return pd.DatetimeIndex(whole + (nanoseconds // 1000).astype("timedelta64[us]"))


def _days_of_360(parts: Parts) -> Integers | None:
    """Count days from 2000 in a 360-day calendar, if the rows are evenly spaced only in that."""
    year, month, day = parts["year"], parts["month"], parts["day"]
    if not ((year >= 0) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 30)).all():
        return None
    days = 360 * (year - 2000) + 30 * (month - 1) + day - 1
    steps = np.diff(np.unique(days))
    # Over two months, real dates would show a 31st or miss a step.
    is_even = np.ptp(days) >= 59 and len(steps) > 4 and np.mean(steps == steps.min()) > 0.8
    return days if is_even and ((month == 2) & (day == 30)).any() else None


def days_of(parts: Parts) -> tuple[NDArray[np.datetime64], Mask]:
    """Return the dates, and which of them exist."""
    year = parts["year"]
    month = parts.value("month", 3 * parts.value("quarter", 2 * parts.value("half", 1) - 1) - 2)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (parts.value("day", 1) - 1).astype("timedelta64[D]")
    valid = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    if parts.has("ordinal").any():  # the day of the year
        later = days + (parts["ordinal"] - 1).astype("timedelta64[D]")
        valid &= later.astype("datetime64[Y]") == days.astype("datetime64[Y]")
        days = later
    if parts.has("week").any():  # ISO weeks, which belong to the year of their Thursday
        thursdays = np.busday_offset(days, parts["week"] - 1, "forward", "Thu")
        valid &= thursdays.astype("datetime64[Y]") == days.astype("datetime64[Y]")
        days = thursdays - np.timedelta64(3, "D")
    return days, valid & (year >= 1) & (year <= 9999)
