"""The calendars on which sorted times may lie.

Each numbers the rows in its own unit (months, business days, seconds), and steps by the greatest
common divisor of the differences.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.tseries.frequencies import to_offset

from bayes_lm.data import climate

ROUNDING = 0.1  # how far, in steps, a fractional time may lie from its place
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


class Candidate(NamedTuple):
    name: str
    positions: NDArray[np.integer]  # where each sorted row falls in the calendar, from 0
    build: Callable[[int], pd.Index | None]  # takes the size; gives None if the rows do not fit

    @property
    def size(self) -> int:
        return int(self.positions[-1]) + 1


def candidates(times: pd.Index) -> Iterator[Candidate]:
    """Yield the calendars that the times may lie on. The order breaks ties between them."""
    if isinstance(times, pd.DatetimeIndex):
        yield from _dates(times)
    elif isinstance(times, pd.TimedeltaIndex):
        step, positions = _count(times.asi8)
        freq = _duration(step, times.unit)
        build = partial(pd.timedelta_range, times[0], None, freq=freq, unit=times.unit)
        yield Candidate(f"frequency {freq.freqstr}", positions, build)
    elif isinstance(times, pd.PeriodIndex):
        positions, off = np.divmod(times.asi8 - times.asi8[0], times.freq.n)
        if not off.any():
            build = partial(pd.period_range, times[0], None, freq=times.freq)
            yield Candidate(f"periods of {times.freqstr}", positions, build)
    elif climate.holds_dates(times):
        yield from (Candidate(*calendar) for calendar in climate.calendars(times))
    elif times.dtype.kind == "f":
        yield from _fractions(times.to_numpy())
    else:
        step, positions = _count(times.to_numpy())
        span = pd.RangeIndex(int(times[0]), int(times[-1]) + step, step)
        yield Candidate(f"integers in steps of {step}", positions, lambda size: span)


def _count(ordinals: NDArray[np.int64]) -> tuple[int, NDArray[np.uint64]]:
    """Return the longest step that reaches every ordinal, and the number of steps to each."""
    # Unsigned, since three centuries of nanoseconds overflow int64.
    offsets = (ordinals - ordinals[0]).view(np.uint64)
    step = int(np.gcd.reduce(np.diff(offsets))) or 1
    return step, offsets // np.uint64(step)


def _fractions(times: NDArray[np.float64]) -> Iterator[Candidate]:
    if len(times) == 1:
        yield Candidate("one time", np.zeros(1, np.intp), lambda size: pd.Index(times))
        return
    spacings = np.diff(times)
    counts = np.rint(spacings / spacings[spacings < 1.5 * spacings.min()].mean())
    places = np.r_[0, np.cumsum(counts)]
    step = (times[-1] - times[0]) / places[-1]
    if places[-1] < 2**53 and np.abs(times - times[0] - places * step).max() <= ROUNDING * step:

        def build(size: int) -> pd.Index:
            return pd.Index(np.interp(np.arange(size), places, times))

        yield Candidate(f"steps of {step:.4g}", places.astype(np.intp), build)


def _dates(times: pd.DatetimeIndex) -> Iterator[Candidate]:
    def candidate(freq: str | pd.DateOffset, positions: NDArray, name: str = "") -> Candidate:
        offset = to_offset(freq)
        build = partial(_date_range, times, positions, offset)
        return Candidate(name or f"frequency {offset.freqstr}", positions, build)

    # A day or more is counted on the wall clock, and anything shorter in elapsed time.
    wall = times.tz_localize(None).to_numpy()
    days = wall.astype("datetime64[D]")
    clock = wall - days
    months = days.astype("datetime64[M]").view(np.int64)
    is_monthly = len(times) > 1 and np.diff(months).all()
    if (clock == clock[0]).all():
        if is_monthly:
            step, positions = _count(months)
            for alias in _month_aliases(step, times[0].month):
                yield candidate(alias, positions)
            day = int(times.day.max())
            name = f"day {day} of every {'month' if step == 1 else f'{step} months'}"
            yield candidate(pd.DateOffset(months=step, day=day), positions, name)

        if (twice := _twice_a_month(times, months)) is not None:
            yield candidate(*twice, "twice a month")

        step, positions = _count(days.view(np.int64))
        weekly = pd.offsets.Week(step // 7 or 1, weekday=times[0].weekday())
        yield candidate(f"{step}D" if step % 7 else weekly, positions, "daily" if step == 1 else "")

        if np.is_busday(days).all():
            step, positions = _count(np.busday_count(days[0], days).astype(np.int64))
            yield candidate(f"{step}B", positions, "business days" if step == 1 else "")

    step, positions = _count(times.asi8)
    yield candidate(_duration(step, times.unit), positions)

    # A monthly mean is often stamped at the middle of its month, whose day and hour vary.
    if is_monthly and len(times) > 2 and np.isin(times.day, (14, 15, 16, 17)).all():
        first = pd.Period(year=times[0].year, month=times[0].month, freq="M")
        build = partial(pd.period_range, first, None, freq="M")
        if times.tz is None and _count(months)[0] == 1:
            yield Candidate("months", months - months[0], build)

    # pandas knows a few more, such as business hours and third Fridays, if no row is absent.
    if positions[-1] >= len(times):
        with warnings.catch_warnings(action="ignore"):  # that it will return an offset, not text
            inferred = times.inferred_freq
        if inferred:
            yield candidate(inferred, np.arange(len(times)))


def _twice_a_month(
    times: pd.DatetimeIndex, months: NDArray[np.int64]
) -> tuple[pd.DateOffset, NDArray[np.int64]] | None:
    """Return the frequency and the positions of dates on one middle day and one end of a month."""
    for offset, at_end in (
        (pd.offsets.SemiMonthBegin, times.day == 1),
        (pd.offsets.SemiMonthEnd, times.is_month_end),
    ):
        middle = np.unique(times.day[~at_end])
        if at_end.any() and len(middle) == 1 and 14 <= middle[0] <= 16 and len(times) > 2:
            halves = 2 * months + (at_end if offset is pd.offsets.SemiMonthEnd else ~at_end)
            return offset(day_of_month=int(middle[0])), halves - halves[0]
    return None


def _month_aliases(step: int, month: int) -> Iterator[str]:
    """Yield the pandas frequencies that step by `step` months and pass through `month`."""
    for business in ("", "B"):
        for edge, quarter in (("S", _MONTHS[:3]), ("E", _MONTHS[-3:])):
            if step % 12 == 0:
                yield f"{step // 12}{business}Y{edge}-{_MONTHS[month - 1]}"
            elif step % 3 == 0:
                yield f"{step // 3}{business}Q{edge}-{quarter[(month - 1) % 3]}"
            else:
                yield f"{step}{business}M{edge}"


def _duration(step: int, unit: str) -> pd.DateOffset:
    """Express a step of elapsed time in hours or less, since days follow the wall clock."""
    for name in ("h", "min", "s", "ms", "us"):
        ticks = pd.Timedelta(1, name) // pd.Timedelta(1, unit)
        if ticks and step % ticks == 0:
            return to_offset(f"{step // ticks}{name}")
    return pd.offsets.Nano(step)


def _date_range(
    times: pd.DatetimeIndex, positions: NDArray[np.integer], freq: pd.DateOffset, size: int
) -> pd.DatetimeIndex | None:
    # A calendar can hit a time that a clock change skips; the error's class varies with pandas.
    with suppress(Exception):
        index = pd.date_range(times[0], periods=size, freq=freq, unit=times.unit)
        if np.array_equal(index.asi8[positions], times.asi8):
            return index
    return None
