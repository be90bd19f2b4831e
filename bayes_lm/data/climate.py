"""The calendars of climate models, such as years of 360 or 365 days, as `cftime` dates.

pandas does not know them, so their index is xarray's `CFTimeIndex`, and has no frequency.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import cftime
import numpy as np
import pandas as pd
from numpy.typing import NDArray

Integers = NDArray[np.int64]
Stamps = Callable[[Integers], Integers]  # the microseconds of the times at some steps

_UNITS = "microseconds since 2000-01-01"
_DAY = 86_400_000_000


def holds_dates(labels: pd.Index) -> bool:
    """Say whether the labels are `cftime` dates of one calendar."""
    if labels.dtype != object or not len(labels) or not isinstance(labels[0], cftime.datetime):
        return False
    return {getattr(label, "calendar", None) for label in labels} == {labels[0].calendar}


def as_index(dates: Any, name: Any = None) -> pd.Index:
    from xarray import CFTimeIndex  # slow to import

    return CFTimeIndex(np.asarray(dates, object), name=name)


def microseconds(dates: Any) -> Integers:
    return np.asarray(cftime.date2num(np.asarray(dates, object), _UNITS), np.int64)


def from_microseconds(counts: Integers, calendar: str, has_year_zero: bool = True) -> pd.Index:
    return as_index(cftime.num2date(counts, _UNITS, calendar, has_year_zero=has_year_zero))


def decimal_years(index: pd.Index) -> NDArray[np.float64]:
    years = np.array([date.year for date in index])
    first, after = (_month_starts(index[0], 12 * (years + ahead)) for ahead in (0, 1))
    return years + (microseconds(index) - first) / (after - first)


def calendars(times: pd.Index) -> Iterator[tuple[str, Integers, Callable[[int], pd.Index]]]:
    """Yield each calendar of sorted times: its name, their positions, and its builder by size."""
    first, counts = times[0], microseconds(times)
    months = np.array([12 * date.year + date.month - 1 for date in times])

    def build(stamps: Stamps, size: int) -> pd.Index:
        return from_microseconds(stamps(np.arange(size)), first.calendar, first.has_year_zero)

    if len(times) > 1 and np.diff(months).all():
        step = int(np.gcd.reduce(np.diff(months)))
        positions = (months - months[0]) // step
        # A model stamps a month at a fixed distance from its start, its end or its middle.
        for share in (0, 2, 1):
            anchors = partial(_anchors, first, months[0], step, share)
            shifts = counts - anchors(positions)
            if (shifts == shifts[0]).all():
                stamps = partial(_shifted, anchors, shifts[0])
                yield f"steps of {step} month(s)", positions, partial(build, stamps)
        # Or each month of the year has a stamp of its own, such as the 16th but 15 February.
        starts, by_month = partial(_anchors, first, months[0], 1, 0), np.zeros(12, np.int64)
        by_month[positions % 12] = shifts = counts - starts(positions)
        is_whole = step == 1 and np.unique(positions % 12).size == 12
        if is_whole and (by_month[positions % 12] == shifts).all() and np.ptp(shifts) < 2 * _DAY:
            yield "months", positions, partial(build, lambda at: starts(at) + by_month[at % 12])

    step = int(np.gcd.reduce(np.diff(counts))) or 1
    name = f"steps of {pd.Timedelta(step, 'us')}".removesuffix(" 00:00:00")
    yield name, (counts - counts[0]) // step, partial(build, lambda at: counts[0] + step * at)


def _anchors(like: Any, first_month: int, step: int, halves: int, at: Integers) -> Integers:
    """The moments so many `halves` of the way through the months at these steps."""
    start, end = (_month_starts(like, first_month + step * at + ahead) for ahead in (0, 1))
    return start + (end - start) * halves // 2


def _shifted(anchors: Stamps, shift: int, at: Integers) -> Integers:
    return anchors(at) + shift


def _month_starts(like: Any, months: Integers) -> Integers:
    distinct, places = np.unique(months, return_inverse=True)
    start = partial(cftime.datetime, calendar=like.calendar, has_year_zero=like.has_year_zero)
    return microseconds([start(month // 12, month % 12 + 1, 1) for month in distinct])[places]
