"""Reading a column of dates. A month, a quarter or a week becomes its first day."""

import datetime as dt
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from bayes_lm.errors import DataError, warn
from bayes_lm.io.tables.cells import Column, Integers, Mask, matches
from bayes_lm.io.tables.cycles import in_order
from bayes_lm.io.tables.spellings import CLOCK, FORMS, ISO, MONTHS, numbered_span, outline, unnamed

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


def read_dates(column: Column, dayfirst: bool | None) -> pd.DatetimeIndex:
    if column.matches(ISO).all():
        with suppress(pa.ArrowInvalid):  # the general parser below names the cell at fault
            return pd.DatetimeIndex(np.asarray(column.text.cast(pa.timestamp("us"))))
    span, forms = _span(column)
    parts = _parse(column, forms)
    if span == "month":
        _check_months(column, parts)
    if parts.has("left").any():
        _order(column, parts, dayfirst)
    if (short := parts.has("short")).any():
        parts["year"] = np.where(short, full_years(column, parts["short"], short), parts["year"])
    return _zoned(column, parts, assemble(column, parts))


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
    return assemble(column, parts) - pd.Timestamp(0).as_unit("us")


def assemble(column: Column, parts: Parts) -> pd.DatetimeIndex:
    days, valid = _days(parts)
    hour, minute, second = (parts.value(name) for name in ("hour", "minute", "second"))
    noon = parts.has("noon")
    valid &= ~noon | (hour <= 12)
    hour = np.where(noon, hour % 12 + parts.value("noon"), hour)
    seconds = (hour * 60 + minute) * 60 + second
    valid &= (np.minimum.reduce([hour, minute, second]) >= 0) & (np.maximum(minute, second) < 60)
    if not (valid := valid & (seconds <= 86_400)).all():
        raise DataError(f"The time {column.cite(~valid)} does not exist. Correct it.")
    whole, nanoseconds = days + seconds.astype("timedelta64[s]"), parts.value("fraction")
    if (nanoseconds % 1000).any() and (abs(parts["year"] - 1970) < 290).all():
        return pd.DatetimeIndex(whole + nanoseconds.astype("timedelta64[ns]"))
    return pd.DatetimeIndex(whole + (nanoseconds // 1000).astype("timedelta64[us]"))


def _days(parts: Parts) -> tuple[NDArray[np.datetime64], Mask]:
    """Return the dates, and which of them exist."""
    year = parts["year"]
    month = parts.value("month", 3 * parts.value("quarter", 2 * parts.value("half", 1) - 1) - 2)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (parts.value("day", 1) - 1).astype("timedelta64[D]")
    valid = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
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
    if parts.has("short")[rows].all() and dayfirst is None:
        _check_year_last(column, parts, rows)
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
            if not column.matches(r"\D*\d+\..*")[rows].all():
                raise DataError(
                    f"{ambiguity}: each can be read day first or month first. Say which, with "
                    "dayfirst=True or dayfirst=False."
                )
            warn(f"{ambiguity}. With dots they are read day first; dayfirst=False gives the other.")
    day, month = (left, right) if dayfirst else (right, left)
    if (wrong := (month > 12) & (day <= 12)).any():
        raise DataError(f"The date {column.cite(wrong)} does not fit dayfirst={dayfirst}.")
    if not rows.all() and (day[rows] > 12).all() and (parts["day"][~rows] <= 12).all():
        warn(
            f"Dates such as {column.cite(~rows)} are written unlike the rest. A spreadsheet that "
            "converts only some dates swaps their days and months: check them."
        )
    parts["day"], parts["month"] = parts.value("day", day), parts.value("month", month)


def _check_year_last(column: Column, parts: Parts, rows: Mask) -> None:
    """Refuse dates such as 20-01-31 if they are in order only with the year first."""
    a, b, c = (parts[name][rows] for name in ("left", "right", "short"))
    years = _centuries(c, np.ones(len(c), bool))
    last = in_order(years * 10_000 + b * 100 + a) or in_order(years * 10_000 + a * 100 + b)
    if b.max() <= 12 and c.max() <= 31 and in_order(a * 10_000 + b * 100 + c) and not last:
        raise DataError(
            f"The dates such as {column.cite(rows)} seem to start with a two-digit year. Save "
            "the years in full; or, if the year is last, give dayfirst=True or dayfirst=False."
        )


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
