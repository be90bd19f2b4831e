"""Reading a column of dates. A month, a quarter or a week becomes its first day."""

import datetime as dt
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from bayes_lm.data import climate
from bayes_lm.data.written.cells import DATE, Column, Integers, Mask, classify, matches
from bayes_lm.data.written.cycles import in_order
from bayes_lm.data.written.spellings import (
    ANY_CLOCK,
    CLOCK,
    FORMS,
    ISO,
    MONTHS,
    numbered_span,
    outline,
    unnamed,
)
from bayes_lm.errors import DataError, held_notices, warn

ABSENT = -(1 << 40)

_LATEST = 2049  # the latest year that two digits can stand for, as in Windows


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


def looks_like_dates(column: Column) -> bool:
    """Say whether half of the first values are spelt as dates, and not as numbers or clocks."""
    sample = column.text.drop_null()[:200]
    is_date = (classify(sample) == DATE) & ~matches(sample, ANY_CLOCK)
    return len(sample) > 0 and bool(is_date.mean() >= 0.5)


def in_any_order(column: Column) -> bool:
    """Say whether the dates rise, whether the day or the month is taken to come first."""
    with held_notices() as notices:
        try:
            readings = [read_dates(column, dayfirst) for dayfirst in (True, False)]
        except DataError:
            return False
        finally:
            notices.clear()
    return all(times.is_monotonic_increasing and times.is_unique for times in readings)


def offsets_differ(column: Column) -> bool:
    """Say whether times of day carry several offsets from UTC, as across a clock change."""
    offsets = pc.extract_regex(column.text, r":\d\d[\d.]* ?(?P<offset>[-+]\d\d:?(?:\d\d)?)$")
    return len(offsets.drop_null().field("offset").unique()) > 1


def read_dates(column: Column, dayfirst: bool | None) -> pd.Index:
    if column.matches(ISO).all():
        with suppress(pa.ArrowInvalid):  # the general parser below names the cell at fault
            return pd.DatetimeIndex(np.asarray(column.text.cast(pa.timestamp("us"))))
    span, forms = _span(column)
    parts = _parse(column, forms)
    if span == "month":
        _check_months(column, parts)
    if dayfirst is None and span == "day":
        _move_short_year(column, parts)
    if parts.has("left").any():
        _order(column, parts, dayfirst)
    if (short := parts.has("short")).any():
        parts["year"] = np.where(short, full_years(column, parts["short"], short), parts["year"])
    times = assemble(column, parts)
    return _zoned(column, parts, times) if isinstance(times, pd.DatetimeIndex) else times


def check_one_span(column: Column) -> None:
    """Refuse times of several lengths, as when annual and monthly values share a column."""
    shapes, left = outline(column.text), column.present.copy()
    patterns = {"year": r"\d{4}"} | {span: unnamed(*forms) for span, forms in FORMS.items()}
    spans = {}
    for span, pattern in patterns.items():
        if (rows := left & matches(shapes, pattern)).any():
            spans[span], left = rows, left & ~rows
    # One odd cell is a slip, of which the caller tells.
    if not left.any() and len(common := [s for s in spans if spans[s].sum() > 1]) > 1:
        first, second = (spans[span] for span in common[:2])
        kinds = " and ".join("half-years" if span == "half" else f"{span}s" for span in common)
        raise DataError(
            f"The times mix {kinds}, such as {column.cite(first)} and {column.cite(second)}. A "
            "series has one step: keep the rows of one kind."
        )


def full_years(column: Column, years: Integers, short: Mask) -> Integers:
    full = _centuries(years, short)
    warn(
        f"The year of {column.cite(short)} has two digits, and is read as {full[short][0]}. If "
        "that is wrong, save the years in full."
    )
    return full


def _span(column: Column) -> tuple[str, list[str]]:
    """Return the span (day, month, …) that fits the most cells, and its patterns."""
    sample, options = outline(column.text[:100]), list(FORMS.items())
    if (stated := numbered_span(column.name)) and not _names_months(column, stated[0]):
        options.insert(0, (stated[0], stated[1] + FORMS[stated[0]]))
    return max(options, key=lambda option: matches(sample, unnamed(*option[1])).sum())


def _names_months(column: Column, span: str) -> bool:
    """Say whether quarters or halves are written as one of their months: 2019-01, 2019-04."""
    if span == "week" or not matches(outline(column.text), unnamed(*FORMS["month"])).all():
        return False
    parts, length = _parse(column, FORMS["month"]), 3 if span == "quarter" else 6
    steps = abs(np.diff(12 * parts["year"] + parts["month"]))
    return not (steps % length).any() and (length in steps or parts["month"].max() > 12 // length)


def _check_months(column: Column, parts: Parts) -> None:
    """Refuse or warn of fiscal years, weeks and quarters that are written like 2019-02."""
    year, month, cited = parts["year"], parts["month"], column.cite(column.present)
    if parts.size > 1 and (month == (year + 1) % 100).all():
        raise DataError(f"The time {cited} spans two years. Write the first year only.")
    if column.matches(r".*\pL.*").any():
        return
    if month.max() > 12 and np.isin([13, 14], month).all():
        raise DataError(
            f"The time {column.cite(month > 12)} is no month. If these are weeks, call the column "
            "'week', or write them as 2020-W13."
        )
    if np.ptp(year) and 1 < month.max() <= 4 and len(np.unique(month)) == month.max():
        warn(
            f"Times such as {cited} are read as months, though none is past {month.max()}. If "
            "they are quarters or halves, call the column 'quarter' or 'half'."
        )


def read_clocks(column: Column) -> pd.TimedeltaIndex:
    """Read times of day as durations since midnight."""
    parts = _parse(column, [CLOCK, r"(?P<hour>\d\d?)"])
    parts["year"] = np.full(parts.size, 1970)
    return pd.TimedeltaIndex(assemble(column, parts) - pd.Timestamp(0).as_unit("us"))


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


def _parse(column: Column, forms: list[str]) -> Parts:
    text, shapes = pc.utf8_lower(column.text), outline(column.text)
    parts, left = Parts(len(text)), np.ones(len(text), bool)
    for form in forms:
        rows = left & matches(shapes, unnamed(form)) if left.any() else left
        if not rows.any():
            continue
        groups = pc.extract_regex(text.filter(rows), f"^(?:{form})$")
        for field, cells in zip(groups.type, groups.flatten(), strict=True):
            # A part has few distinct spellings, however long the column.
            coded = cells.dictionary_encode(null_encoding="encode")
            spelt, codes = coded.dictionary.to_pylist(), np.asarray(coded.indices)
            numbers = np.array([_number(field.name, cell) for cell in spelt])
            parts["month" if field.name == "name" else field.name][rows] = numbers[codes]
            if field.name == "year":
                short = np.array([len(cell or "") == 2 for cell in spelt])
                parts["short"][rows] = np.where(short, numbers, ABSENT)[codes]
        left &= ~rows
    if left.any():
        check_one_span(column)
        raise DataError(
            f"The time {column.cite(left)} cannot be read{'' if left.all() else ' like the rest'}. "
            "Write it as 2020-01-31, 2020-01 or 2020Q1, or remove the row; or name another "
            "column, as in time='date', or give time=False to number the rows."
        )
    return parts


def _number(part: str, cell: str | None) -> int:
    if not cell:
        return ABSENT
    match part:
        case "name":
            return MONTHS[cell]
        case "noon":
            return 12 if cell == "p" else 0
        case "fraction":
            return int(cell.ljust(9, "0"))
        case "zone":  # in minutes
            offset = cell.lstrip("zutcgm").replace(":", "") or "+00"
            return int(offset[:3]) * 60 + int(offset[0] + (offset[3:] or "0"))
    return int(cell)


def _order(column: Column, parts: Parts, dayfirst: bool | None) -> None:
    """Decide whether the day or the month comes first in dates such as 03/04/2020."""
    rows, left, right = parts.has("left"), parts["left"], parts["right"]
    if dayfirst is None:
        days, months = left > 12, right > 12
        if (days & ~months).any() and (months & ~days).any():
            raise DataError(
                f"The day comes first in {column.cite(days)}, but second in "
                f"{column.cite(months)}. Write the dates one way."
            )
        dayfirst = not months.any()
        if not (days | months).any() and (left != right).any():
            ambiguity = f"Dates such as {column.cite(left != right)} are ambiguous"
            year = _years_in_full(parts)
            by_day, by_month = _in_order(year, right, left), _in_order(year, left, right)
            if rows.all() and by_day != by_month:
                dayfirst = by_day
                warn(
                    f"{ambiguity}, and are in order only with the {'day' if by_day else 'month'} "
                    f"first, so they are read that way. dayfirst={not by_day} gives the other."
                )
            elif column.matches(r"\D*\d+\..*")[rows].all():
                warn(
                    f"{ambiguity}, and with dots they are read day first. dayfirst=False gives "
                    "the other."
                )
            else:
                raise DataError(
                    f"{ambiguity}: each can be read day first or month first. Say which, with "
                    "dayfirst=True or dayfirst=False."
                )
    day, month = (left, right) if dayfirst else (right, left)
    if (wrong := (month > 12) & (day <= 12)).any():
        raise DataError(f"The date {column.cite(wrong)} does not fit dayfirst={dayfirst}.")
    if not rows.all() and (day[rows] > 12).all() and (parts["day"][~rows] <= 12).all():
        warn(
            f"Dates such as {column.cite(~rows)} are written unlike the rest. A spreadsheet that "
            "converts only some dates swaps their days and months: check them."
        )
    parts["day"], parts["month"] = parts.value("day", day), parts.value("month", month)


def _move_short_year(column: Column, parts: Parts) -> None:
    """Read 06DEC10 and 06-12-10 with the year first, if they are in order only that way."""
    if not parts.has("short").all():
        return
    last, year = parts["short"], _years_in_full(parts)
    if parts.has("left").all():
        first, month = parts["left"], parts["right"]
        readings = [(month, first), (first, month)]
    elif column.matches(r"\d\d\D*\pL.*").all():
        first, month = parts["day"], parts["month"]
        readings = [(month, first)]
    else:
        return
    year_first = _centuries(first, np.ones(parts.size, bool))
    if _in_order(year_first, month, last) and not any(_in_order(year, *r) for r in readings):
        parts.update(year=first, short=first, month=month, day=last)
        parts.pop("left", None)


def _years_in_full(parts: Parts) -> Integers:
    short = parts.has("short")
    return _centuries(parts["year"], short) if short.any() else parts["year"]


def _in_order(year: Integers, month: Integers, day: Integers) -> bool:
    """Say whether these can be dates, and then run one way."""
    possible = (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    return bool(possible.all()) and in_order(10_000 * year + 100 * month + day)


def _centuries(years: Integers, rows: Mask) -> Integers:
    """Expand two-digit years. Rows in order count back from the latest, across centuries."""
    short, full = years[rows], years.copy()
    run = short[0] + np.r_[0, np.cumsum((np.diff(short) + 50) % 100 - 50)]
    latest = run.max() if in_order(run) else run
    full[rows] = run - latest + _LATEST - (_LATEST - latest) % 100
    return full


def _zoned(column: Column, parts: Parts, wall: pd.DatetimeIndex) -> pd.DatetimeIndex:
    zoned, minutes = parts.has("zone"), parts["zone"]
    if not zoned.any():
        return wall
    if (wrong := abs(minutes) >= 24 * 60).any():
        raise DataError(
            f"The time {column.cite(wrong)} has no valid UTC offset, and others have one. Give "
            "every time an offset, or none."
        )
    if (minutes == minutes[0]).all():
        return wall.tz_localize(dt.timezone(dt.timedelta(minutes=int(minutes[0]))))
    if wall.is_normalized:  # in UTC they would no longer be a day apart
        warn(f"Column {column.label!r} holds local midnights, read as dates without their offsets.")
        return wall
    return (wall - minutes.astype("timedelta64[m]")).tz_localize("UTC")
