"""Reading a column of dates. A month, a quarter or a week becomes its first day."""

import datetime as dt
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayes_lm.data.written.ambiguity import full_years, settle_day_and_month, settle_short_year
from bayes_lm.data.written.cells import DATE, Column, classify, matches
from bayes_lm.data.written.parts import ABSENT, Parts, assemble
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
from bayes_lm.errors import DataError, warn, without_notices


def looks_like_dates(column: Column) -> bool:
    """Say whether half of the first values are spelt as dates, and not as numbers or clocks."""
    sample = column.text.drop_null()[:200]
    is_date = (classify(sample) == DATE) & ~matches(sample, ANY_CLOCK)
    return len(sample) > 0 and bool(is_date.mean() >= 0.5)


def in_any_order(column: Column) -> bool:
    """Say whether the dates rise, whether the day or the month is taken to come first."""
    try:
        with without_notices():
            readings = [read_dates(column, dayfirst) for dayfirst in (True, False)]
    except DataError:
        return False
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
    year_may_be_first = dayfirst is None and span == "day" and settle_short_year(column, parts)
    if parts.has("left").any():
        settle_day_and_month(column, parts, dayfirst, not year_may_be_first)
    if (short := parts.has("short")).any():
        full = full_years(column, parts["short"], short, year_may_be_first)
        parts["year"] = np.where(short, full, parts["year"])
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
