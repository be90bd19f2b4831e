"""The regular calendar that the rows lie on: the candidate with the fewest absent rows."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from bayes_lm.data import climate
from bayes_lm.data.candidates import ROUNDING, candidates
from bayes_lm.data.times import as_dates, as_times, when
from bayes_lm.errors import DataError, warn

MAX_ROWS = 10_000_000

_MIN_FILL = 0.05  # allows 90% of rows absent, but not a monthly series read as business days
_BY_CHANCE = 1e-3  # less likely than this, a pattern of absent rows is not random
# The least and the greatest of each number that may follow the year in a code such as 20210131.
_QUARTER, _WEEK, _DAY_OF_YEAR = (1, 4), (1, 53), (1, 366)  # a month alone passes for a week
_DATE, _HOUR, _MINUTE = [(1, 12), (1, 31)], (0, 24), (0, 59)
_CODES = [[_QUARTER], [_WEEK], [_DAY_OF_YEAR], _DATE, [*_DATE, _HOUR], [*_DATE, _HOUR, _MINUTE]]
_OPTION = "equally_spaced=True, given to the Model or the tool, takes the rows as steps"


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
    if labels.dtype.kind not in "iuf" or len(labels) < 2 or not 16_000 <= labels.min() < 2.2e11:
        return None
    numbers = labels.to_numpy(float, na_value=np.nan)
    if not np.isfinite(numbers).all() or (numbers % 1).any():
        return None
    for ranges in _CODES:
        year, fits = numbers, np.ones(len(numbers), bool)
        for least, most in ranges[::-1]:
            year, part = np.divmod(year, 10 ** len(str(most)))
            fits &= (least <= part) & (part <= most)
        fits &= (year >= 1600) & (year < 2200)
        if fits.all() and (ranges != [_QUARTER] or np.ptp(year)):
            return (
                f"Times such as {numbers[0]:.0f} look like dates, but are taken as plain numbers, "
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
        full = (one for one in candidates(index) if one.size == len(index))
        longer = next((one.build(size) for one in full), None)
        return None if longer is None else longer.rename(index.name)
    if index.dtype.kind != "f" or len(index) < 2:
        return None
    step = (index[-1] - index[0]) / (len(index) - 1)
    if np.abs(np.diff(index) / step - 1).max() > 2 * ROUNDING:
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
    for candidate in sorted(candidates(times), key=lambda candidate: candidate.size):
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
    if usual < 2 or lost <= 0.5:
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
