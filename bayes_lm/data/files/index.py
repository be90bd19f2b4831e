"""The index that the time columns give."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayes_lm.data.files.cells import Column, Mask, matches
from bayes_lm.data.files.dates import Parts, assemble, read_clocks, read_dates
from bayes_lm.data.files.kinds import NUMBER, classify
from bayes_lm.data.files.numbers import Notation
from bayes_lm.data.files.spellings import ANY_CLOCK, MONTHS, is_called
from bayes_lm.data.files.timing import Timing, holds_dates, mostly_even
from bayes_lm.data.times import when
from bayes_lm.errors import DataError, warn


def read_index(timing: Timing, notation: Notation, dayfirst: bool | None) -> pd.Index:
    """A time for each row, in the file's order."""
    column, times = timing.column, _read(timing, notation, dayfirst)
    if times.has_duplicates:
        again = int(times.duplicated().argmax())
        first = int((times == times[again]).argmax())
        raise DataError(
            f"The time {when(times, again)} is repeated, in rows {column.lines[first]} and "
            f"{column.lines[again]} of column {column.label!r}. Keep one row for each time; or "
            "name another column, as in time='date', or give time=False to number the rows."
        )
    joined = timing.parts and "clock" not in timing.parts
    return times.rename("date" if joined else column.name or None)


def _read(timing: Timing, notation: Notation, dayfirst: bool | None) -> pd.Index:
    column, parts = timing
    if parts and "clock" not in parts:
        return _from_parts(column, parts)
    for one in timing.columns:
        _check_present(one)
    if isinstance(column.cells.type, pa.TimestampType | pa.DurationType):
        times = pd.Index(column.cells.to_pandas())
        times = times if (times.as_unit("us") != times).any() else times.as_unit("us")
    elif matches(column.text, ANY_CLOCK).all():
        times = read_clocks(column)
    elif holds_dates(column, named=True) or (numbers := _numbers(column, notation)) is None:
        times = read_dates(column, dayfirst)
    else:
        return numbers
    return times + read_clocks(parts["clock"]) if parts else times


def _check_present(column: Column, present: Mask | None = None) -> None:
    absent = ~(column.present if present is None else present)
    if absent.any():
        raise DataError(
            f"Row {column.lines[absent.argmax()]} has values but no time in column "
            f"{column.label!r}. Give it one, or remove the row."
        )


def _numbers(column: Column, notation: Notation) -> pd.Index | None:
    if matches(column.text, r"-?(?:\d{1,18}|[1-8]\d{18})").all():
        numbers = np.asarray(column.text.cast(pa.int64()))
    elif (floats := notation.read(column)) is None:
        wrong = classify(column.text) != NUMBER
        if 0 < wrong.mean() <= 0.5:
            raise DataError(
                f"The time {column.cite(wrong)} is not a number like the rest. Correct it, or "
                "remove the row."
            )
        return None
    else:
        _check_present(column, np.isfinite(floats))
        whole = (floats == np.rint(floats)).all() and abs(floats).max() < 2**53
        numbers = floats.astype(np.int64) if whole else floats
    steps = np.diff(numbers)
    if (steps > 0).any() and (steps < 0).any() and not mostly_even(np.diff(np.unique(numbers))):
        warn(
            f"The numbers in column {column.label!r} are uneven and out of order, and the rows are "
            "sorted by them. If they are not times, name a column that is, or give time=False."
        )
    if is_called(column.name, r".*(?:date|datum|fecha)") and 1e4 < numbers.min() < 8e4:
        warn(
            f"The time {column.cite(column.present)} looks like a spreadsheet's serial number for "
            "a date, and stays a number. For dates, format the cells as dates and save again."
        )
    return pd.Index(numbers)


def _from_parts(year: Column, columns: dict[str, Column]) -> pd.DatetimeIndex:
    parts = Parts(len(year.cells))
    for part, column in {"year": year, **columns}.items():
        # Reports print each year once, beside its first month.
        text = pc.fill_null_forward(column.text) if column is year else column.text
        _check_present(column, np.asarray(text.is_valid()))
        coded = pc.utf8_lower(text).dictionary_encode()
        numbers = np.array([_part(part, cell) for cell in coded.dictionary.to_pylist()])
        parts[part] = numbers[np.asarray(coded.indices)]
        if (wrong := parts[part] < 0).any():
            raise DataError(f"The {part} {column.cite(wrong)} cannot be read. Correct it.")
    times = assemble(columns.get("day", next(iter(columns.values()))), parts)
    if not times.is_monotonic_increasing and not times.is_monotonic_decreasing:
        _check_present(year)
    return times


def _part(part: str, cell: str) -> int:
    cell = cell.removesuffix(".0").rstrip(".")
    digits = cell.removeprefix(part[0]).strip()
    if digits.isascii() and digits.isdigit() and len(digits) <= 4:
        return int(digits) if part != "year" or len(digits) > 2 else -1
    names = {"month": MONTHS, "quarter": {"i": 1, "ii": 2, "iii": 3, "iv": 4}}
    return names.get(part, {}).get(cell, -1)
