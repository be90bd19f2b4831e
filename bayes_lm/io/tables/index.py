"""Building the frame's index from the time columns."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayes_lm.data.times import when
from bayes_lm.data.written.ambiguity import full_years
from bayes_lm.data.written.cells import NUMBER, Column, Floats, Integers, Mask, classify
from bayes_lm.data.written.cycles import check_restarts, in_order, unwrap_clocks, unwrap_counts
from bayes_lm.data.written.dates import check_one_span, read_clocks, read_dates
from bayes_lm.data.written.parts import Parts, assemble
from bayes_lm.data.written.spellings import ANY_CLOCK, CENTURY, MONTHS, YEAR, is_called
from bayes_lm.errors import DataError, warn
from bayes_lm.io.tables.timing import Timing, holds_dates, mostly_even
from bayes_lm.io.tables.values import Notation


def read_index(timing: Timing, notation: Notation, dayfirst: bool | None) -> pd.Index:
    """Return a time for each row, in the file's order."""
    column, times = timing.column, _read(timing, notation, dayfirst)
    if times.has_duplicates:
        again = int(times.duplicated().argmax())
        first = int((times == times[again]).argmax())
        raise DataError(
            f"The time {when(times, again)} is repeated, in rows {column.lines[first]} and "
            f"{column.lines[again]} of column {column.label!r}. Keep one row for each time; or "
            "name another column, as in time='date', or give time=False to number the rows."
        )
    if isinstance(times, pd.DatetimeIndex):
        check_restarts(column, times)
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
    elif column.matches(ANY_CLOCK).all():
        times = _clocks(column)
    elif (run := unwrap_counts(column)) is not None:
        return _counted_on(column, run)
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


def _clocks(column: Column) -> pd.TimedeltaIndex:
    clocks = read_clocks(column)
    if (run := unwrap_clocks(clocks)) is not None:
        warn(
            f"The clock passes midnight, so {column.cite(run != clocks)} is read as on a later "
            "day. If it is not, sort the rows, or add a column of dates."
        )
        return run
    if clocks.is_unique and not in_order(clocks.to_numpy().astype(np.int64)):
        warn(
            f"The clock times in column {column.label!r} are out of order, and the rows are "
            "sorted by them. To keep the rows as they stand, give time=False."
        )
    return clocks


def _counted_on(column: Column, run: Integers) -> pd.Index:
    written = np.asarray(column.text.cast(pa.int64()))
    if is_called(column.name, YEAR):
        return pd.Index(full_years(column, written, column.present))
    later = run != written
    warn(
        f"The count starts again, so {column.cite(later)} is read as {run[later][0]}. For dates, "
        "add a column of years; to keep this column as values, give time=False."
    )
    return pd.Index(run)


def _numbers(column: Column, notation: Notation) -> pd.Index | None:
    if column.matches(r"-?(?:\d{1,18}|[1-8]\d{18})").all():
        numbers = np.asarray(column.text.cast(pa.int64()))
    elif (floats := notation.read(column)) is None:
        check_one_span(column)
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
    _check_numbers(column, numbers)
    return pd.Index(numbers)


def _check_numbers(column: Column, numbers: Integers | Floats) -> None:
    """Warn of numbers that may be coded dates or clock times, or that are out of order."""
    dated = is_called(column.name, r".*(?:date|datum|fecha|date[ _]?time|stamp|month)")
    if _are_codes(column):
        warn(
            f"The time {column.cite(column.present)} looks like a year and the number of a period, "
            "and stays one number, which jumps at each new year. For dates, call the column "
            "'quarter' or 'week', or write 2020Q1, 2020-01 or 2020-W01."
        )
    elif dated and 1e4 < numbers.min() < 8e4:
        warn(
            f"The time {column.cite(column.present)} looks like a spreadsheet's serial number for "
            "a date, and stays a number. For dates, format the cells as dates and save again."
        )
    elif (dated and column.all_match(r"\d{5,8}|\d\d?\.\d\d")) or _are_clocks(column):
        sorting = "" if in_order(numbers) else ", and the rows are sorted by such numbers"
        warn(
            f"The time {column.cite(column.present)} is read as a plain number{sorting}. If it is "
            "a date or a time of day, write it as 2020-01-31 or 09:30."
        )
    elif not in_order(numbers) and len(distinct := np.unique(numbers)) == len(numbers):
        uneven = not mostly_even(np.diff(distinct))
        # Small numbers may be a count that starts again. Years in full are not.
        if uneven or (column.name and distinct[0] < 1000):
            fault = "uneven and out of order" if uneven else "out of order"
            warn(
                f"The numbers in column {column.label!r} are {fault}, and the rows are sorted by "
                "them. If they are not times, or start again, name another column or give "
                "time=False."
            )


def _are_clocks(column: Column) -> bool:
    """Say whether a column called time holds times of day such as 0930 and 1000."""
    clocks = is_called(column.name, "time|zeit") and column.all_match(r"(?:[01]\d|2[0-4])[0-5]\d")
    return bool(clocks and column.matches("0.*").any())


def _are_codes(column: Column) -> bool:
    """Say whether the numbers join a year and a period, as 2019.4, 2020.1 or 201952, 202001 do."""
    if not column.matches(rf"{CENTURY}\.?(?:[1-4]|[0-5]\d)").all():
        return False
    cells = [cell.replace(".", "") for cell in column.text.unique().to_pylist()]
    year, part = np.array(sorted((int(cell[:4]), int(cell[4:])) for cell in cells)).T
    turns = np.flatnonzero(np.diff(year)) + 1
    return len(turns) > 0 and bool(((part[turns] == 1) & (part[turns - 1] > 1)).all())


def _from_parts(year: Column, columns: dict[str, Column]) -> pd.Index:
    parts = Parts(len(year.cells))
    for part, column in {"year": year, **columns}.items():
        parts[part] = read_part(part, column)
    times = assemble(columns.get("day", next(iter(columns.values()))), parts)
    if not times.is_monotonic_increasing and not times.is_monotonic_decreasing:
        _check_present(year)
    return times


def read_part(part: str, column: Column) -> Integers:
    """Read a column of years, months or the like as numbers."""
    # Reports print each year once, beside its first month.
    text = pc.fill_null_forward(column.text) if part == "year" else column.text
    _check_present(column, np.asarray(text.is_valid()))
    coded = pc.utf8_lower(text).dictionary_encode()
    distinct = np.array([_part(part, cell) for cell in coded.dictionary.to_pylist()])
    numbers = distinct[np.asarray(coded.indices)]
    if (numbers < 0).any():
        raise DataError(f"The {part} {column.cite(numbers < 0)} cannot be read. Correct it.")
    return numbers


def _part(part: str, cell: str) -> int:
    if re.fullmatch(r"\d+\.\d+(?:e\+\d\d)?", cell) and float(cell).is_integer():  # as NumPy writes
        cell = f"{float(cell):.0f}"
    cell = cell.rstrip(".")
    digits = cell.removeprefix(part[0]).strip()
    if digits.isascii() and digits.isdigit() and len(digits) <= 4:
        return int(digits) if part != "year" or len(digits) > 2 else -1
    names = {"month": MONTHS, "quarter": {"i": 1, "ii": 2, "iii": 3, "iv": 4}}
    return names.get(part, {}).get(cell, -1)
