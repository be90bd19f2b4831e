"""The regular calendar that the rows lie on.

Each candidate calendar numbers the rows in its own unit (months, business days, seconds), and
steps by the greatest common divisor of the differences. The one with the fewest absent rows wins.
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
from scipy import special

from bayes_lm.data import climate
from bayes_lm.data.times import as_dates, as_times, when
from bayes_lm.errors import DataError, warn

MAX_ROWS = 10_000_000

_MIN_FILL = 0.05  # allows 90% of rows absent, but not a monthly series read as business days
_BY_CHANCE = 1e-3  # less likely than this, a pattern of absent rows is not random
_ROUNDING = 0.1  # how far, in steps, a fractional time may lie from its place
_OPTION = "equally_spaced=True, given to the Model or the tool, takes the rows as steps"
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


class _Candidate(NamedTuple):
    name: str
    positions: NDArray[np.integer]  # where each sorted row falls in the calendar, from 0
    build: Callable[[int], pd.Index | None]  # takes the size; gives None if the rows do not fit

    @property
    def size(self) -> int:
        return int(self.positions[-1]) + 1


def regular(labels: pd.Index, equally_spaced: bool = False) -> tuple[pd.Index, NDArray[np.intp]]:
    """Return the calendar of these row labels, oldest first, and each row's position in it.

    The calendar is a RangeIndex, a PeriodIndex, a DatetimeIndex or TimedeltaIndex with `freq`
    set, a CFTimeIndex, or evenly spaced floats. With `equally_spaced`, labels that do not fill a
    calendar are only sorted, and labels that are not times keep their order.
    """
    times = read_times(labels)
    if times is None:
        if not equally_spaced:
            raise DataError(
                f"The index holds labels such as {labels[0]!r}, which cannot be read as times. "
                f"Convert it with pd.to_datetime; or {_OPTION}, in the order given."
            )
        return labels, np.arange(len(labels))

    order = slice(None)
    if not times.is_monotonic_increasing:
        order = slice(None, None, -1) if times.is_monotonic_decreasing else times.argsort()
        times = times[order]
    index, places = _best_calendar(times, equally_spaced) or (times, np.arange(len(times)))
    positions = np.empty(len(times), np.intp)
    positions[order] = places
    return index.rename(labels.name), positions


def coded_dates(labels: pd.Index) -> str | None:
    """Return a notice if integers look like dates, such as 202101, 20211 or 20210131."""
    if labels.dtype.kind not in "iu" or len(labels) < 2 or labels.min() < 16_000:
        return None
    numbers = labels.to_numpy()
    for digits, most in ((10, 4), (100, 53), (10_000, 1231)):
        year, part = np.divmod(numbers, digits)
        fits = (year >= 1600) & (year < 2200) & (part >= 1) & (part <= most)
        if digits == 10_000:
            fits &= (part > 100) & (part % 100 >= 1) & (part % 100 <= 31)
        if fits.all() and (digits > 10 or np.ptp(year)):
            return (
                f"Times such as {numbers[0]} look like dates, but are taken as plain numbers, "
                "which do not step as a calendar does. Write them as dates, such as 2021-01, "
                "2021Q1, 2021-W01 or 2021-01-31."
            )
    return None


def continued(index: pd.Index, steps: int) -> pd.Index | None:
    """Extend the index by `steps` times of its calendar. Return None if it has no calendar."""
    size = len(index) + steps
    if isinstance(index, pd.RangeIndex):
        stop = index.start + size * index.step
        return pd.RangeIndex(index.start, stop, index.step, name=index.name)
    if isinstance(index, pd.PeriodIndex):
        periods = pd.period_range(index[0], periods=size, freq=index.freq, name=index.name)
        return periods if periods[len(index) - 1] == index[-1] else None
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        if index.freq is None:
            return None
        make = pd.date_range if isinstance(index, pd.DatetimeIndex) else pd.timedelta_range
        try:
            return make(index[0], periods=size, freq=index.freq, unit=index.unit, name=index.name)
        except Exception as error:  # its class varies with pandas
            raise DataError(
                f"The calendar ({index.freqstr}) cannot run {steps:,} steps past "
                f"{when(index, -1)}: {error}. Take fewer steps, or fit to times in UTC or with a "
                "coarser unit, as from index.as_unit('s')."
            ) from None
    if len(index) > 1 and climate.holds_dates(index):
        full = (one for one in _candidates(index) if one.size == len(index))
        longer = next((one.build(size) for one in full), None)
        return None if longer is None else longer.rename(index.name)
    if index.dtype.kind != "f" or len(index) < 2:
        return None
    step = (index[-1] - index[0]) / (len(index) - 1)
    if np.abs(np.diff(index) / step - 1).max() > 2 * _ROUNDING:
        return None
    return index.append(pd.Index(index[-1] + step * np.arange(1, steps + 1), name=index.name))


def check_size(rows: int, source: str = "The data have") -> None:
    """Refuse a length that would exhaust memory."""
    if rows > MAX_ROWS:
        raise DataError(
            f"{source} {rows:,} rows, and the limit is {MAX_ROWS:,}. "
            "Use a shorter span, or aggregate to a longer step."
        )


def read_times(labels: pd.Index) -> pd.Index | None:
    """Return the labels as times, or None if they are not. Refuse a missing or repeated label."""
    if isinstance(labels, pd.MultiIndex):
        raise DataError(
            f"The rows have a MultiIndex, with levels {list(labels.names)}. Select one series, "
            "as with data.xs(...), and leave only its time in the index."
        )
    absent = labels.isna() | (np.isinf(labels) if labels.dtype.kind == "f" else False)
    if absent.any():
        row = int(absent.argmax())
        raise DataError(f"Row {row} has no time: it is {labels[row]}. Give it one, or drop it.")
    times = as_times(labels)
    index = labels if times is None else times
    if index.has_duplicates:
        raise DataError(
            f"The time {when(index, int(index.duplicated().argmax()))} is repeated. Keep one row "
            "for each time, or combine them, as with data.groupby(level=0).mean()."
        )
    return times


def _best_calendar(times: pd.Index, equally_spaced: bool) -> tuple[pd.Index, NDArray] | None:
    """Return the calendar of sorted times and their positions, or None to keep them as they are."""
    if isinstance(times, pd.DatetimeIndex | pd.TimedeltaIndex) and times.freq and times.freq.n > 0:
        return None
    if isinstance(times, pd.RangeIndex) and times.step > 0:
        return None
    for candidate in sorted(_candidates(times), key=lambda candidate: candidate.size):
        name, positions, build = candidate
        if candidate.size > len(times):
            if equally_spaced:
                return None
            # Periods state their calendar, however few of them there are.
            if not isinstance(times, pd.PeriodIndex) and not _plausible(positions):
                continue
            if _is_patterned(times, positions):
                continue
        check_size(candidate.size, f"From {_span(times)}, the calendar ({name}) has")
        index = build(candidate.size)
        if index is not None:
            _announce(index, positions, name)
            return index, positions
    if equally_spaced:
        return None
    raise DataError(_irregular(times))


def _plausible(positions: NDArray[np.integer]) -> bool:
    """Tell a calendar with absent rows from irregular times, which fit any fine enough grid."""
    steps = len(positions) - 1
    neighbours = np.count_nonzero(np.diff(positions) == 1)
    if neighbours > steps / 2:  # mostly unbroken runs, however long the outages between them
        return True
    fill = steps / int(positions[-1])
    # Rows lost at random leave some neighbours, unless very few rows are left.
    return fill >= _MIN_FILL and bool(neighbours or (1 - fill) ** steps > _BY_CHANCE)


def _is_patterned(times: pd.Index, positions: NDArray[np.integer]) -> bool:
    """Say whether dates follow a coarser rule of their own, such as every 16 days from New Year.

    Rows lost at random leave steps of geometric lengths. Those of a rule are all much alike, or
    fall on the same few days of each month.
    """
    if not (isinstance(times, pd.DatetimeIndex) or climate.holds_dates(times)):
        return False
    steps = np.diff(positions).astype(float)
    usual, lost = np.median(steps), 1 - 1 / steps.mean()
    if usual < 2:
        return False
    shortest, longest = np.ceil(0.6 * usual), np.floor(1.5 * usual)
    chance = lost ** (shortest - 1) - lost**longest
    alike = np.count_nonzero((shortest <= steps) & (steps <= longest))
    # Rows that are neighbours speak for the finer calendar, so then it takes more.
    if special.bdtrc(alike - 1, len(steps), chance) < _BY_CHANCE ** (3 if 1 in steps else 1):
        return True
    months = 12 * (times[-1].year - times[0].year) + times[-1].month - times[0].month
    is_finer_than_weeks = int(positions[-1]) > 10 * (months + 1)
    return (
        months > 2 and is_finer_than_weeks and 3 * np.unique(times.day).size <= min(len(times), 24)
    )


def _announce(index: pd.Index, positions: NDArray[np.integer], name: str) -> None:
    absent = len(index) - len(positions)
    if absent:
        first = when(index, int(np.argmax(np.diff(positions) > 1)) + 1)
        rows = "1 row is" if absent == 1 else f"{absent:,} rows are"
        warn(
            f"{rows} absent from the calendar ({name}), the first at {first}. "
            f"Absent rows are taken as missing values; {_OPTION} instead."
        )


def _irregular(times: pd.Index) -> str:
    points = as_dates(times) if isinstance(times, pd.PeriodIndex) else times
    steps = pd.Index(points[1:] - points[:-1])
    zoned = getattr(times, "tz", None) is not None
    return (
        f"The times are irregular: the {len(times):,} rows from {_span(times)} are between "
        f"{steps.min()} and {steps.max()} apart, and fill no calendar. Round or resample them to "
        f"one{', or drop their zone with tz_localize(None)' if zoned else ''}; or {_OPTION}."
    )


def _span(times: pd.Index) -> str:
    return f"{when(times, 0)} to {when(times, -1)}"


def _candidates(times: pd.Index) -> Iterator[_Candidate]:
    """Yield the calendars that the times may lie on. The order breaks ties between them."""
    if isinstance(times, pd.DatetimeIndex):
        yield from _dates(times)
    elif isinstance(times, pd.TimedeltaIndex):
        step, positions = _count(times.asi8)
        freq = _duration(step, times.unit)
        build = partial(pd.timedelta_range, times[0], None, freq=freq, unit=times.unit)
        yield _Candidate(f"frequency {freq.freqstr}", positions, build)
    elif isinstance(times, pd.PeriodIndex):
        positions, off = np.divmod(times.asi8 - times.asi8[0], times.freq.n)
        if not off.any():
            build = partial(pd.period_range, times[0], None, freq=times.freq)
            yield _Candidate(f"periods of {times.freqstr}", positions, build)
    elif climate.holds_dates(times):
        yield from (_Candidate(*calendar) for calendar in climate.calendars(times))
    elif times.dtype.kind == "f":
        yield from _fractions(times.to_numpy())
    else:
        step, positions = _count(times.to_numpy())
        span = pd.RangeIndex(int(times[0]), int(times[-1]) + step, step)
        yield _Candidate(f"integers in steps of {step}", positions, lambda size: span)


def _count(ordinals: NDArray[np.int64]) -> tuple[int, NDArray[np.uint64]]:
    """Return the longest step that reaches every ordinal, and the number of steps to each."""
    # Unsigned, since three centuries of nanoseconds overflow int64.
    offsets = (ordinals - ordinals[0]).view(np.uint64)
    step = int(np.gcd.reduce(np.diff(offsets))) or 1
    return step, offsets // np.uint64(step)


def _fractions(times: NDArray[np.float64]) -> Iterator[_Candidate]:
    if len(times) == 1:
        yield _Candidate("one time", np.zeros(1, np.intp), lambda size: pd.Index(times))
        return
    spacings = np.diff(times)
    counts = np.rint(spacings / spacings[spacings < 1.5 * spacings.min()].mean())
    places = np.r_[0, np.cumsum(counts)]
    step = (times[-1] - times[0]) / places[-1]
    if places[-1] < 2**53 and np.abs(times - times[0] - places * step).max() <= _ROUNDING * step:

        def build(size: int) -> pd.Index:
            return pd.Index(np.interp(np.arange(size), places, times))

        yield _Candidate(f"steps of {step:.4g}", places.astype(np.intp), build)


def _dates(times: pd.DatetimeIndex) -> Iterator[_Candidate]:
    def candidate(freq: str | pd.DateOffset, positions: NDArray, name: str = "") -> _Candidate:
        offset = to_offset(freq)
        build = partial(_date_range, times, positions, offset)
        return _Candidate(name or f"frequency {offset.freqstr}", positions, build)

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
            yield _Candidate("months", months - months[0], build)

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
