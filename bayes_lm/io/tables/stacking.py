"""Unfolding a table of years by months, quarters or days into one series."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from bayes_lm.data.written.cells import Column, Integers, Mask
from bayes_lm.data.written.parts import Parts, days_of
from bayes_lm.data.written.spellings import CENTURY, MONTHS, PARTS, YEAR, is_called
from bayes_lm.errors import DataError, warn
from bayes_lm.io.tables.index import read_part

_LABELS = {"year": YEAR} | {part: PARTS[part] for part in ("month", "quarter", "day", "ordinal")}
_WHOLE = (["year", "month"], ["year", "quarter"], ["year", "ordinal"], ["year", "month", "day"])
_QUARTER = re.compile(r"(?:q|qtr|quarter)[ ._]?([1-4])|([1-4])(?:st|nd|rd|th)? ?(?:q|qtr|quarter)")
_NUMBERED = re.compile(r"(?:[md]|month|day|value)?[ ._]?(\d{1,3})")
_LEAST = {"month": 12, "quarter": 4, "day": 28, "ordinal": 360}  # columns, to suggest stacking

Across = tuple[str, dict[Column, int]]  # the part of a date that columns stand for, and each one's


def can_stack(columns: list[Column]) -> str | None:
    """Return what the columns stand for, if beside a column of years they make up a whole cycle."""
    keys = _keys(columns)
    across = _across(columns, keys) if "year" in keys else None
    if across is None or across[0] == "year" or len(across[1]) < _LEAST[across[0]]:
        return None
    return "days" if across[0] == "ordinal" else f"{across[0]}s"


def stacked(columns: list[Column], read: Callable[[Column], pd.Series]) -> pd.DataFrame:
    """Return one column, `value`, from its first to its last observation.

    Columns that are no part of the cycle, such as annual means, are left out.
    """
    keys = _keys(columns)
    if (across := _across(columns, keys) or _by_place(columns)) is None:
        raise DataError(
            "stack=True takes a table with a column for each month, quarter, day or year, and the "
            f"columns are {[column.label for column in columns[:6]]}. Name them, as in "
            "names=['year', 'Jan', 'Feb'], or leave the option out."
        )
    part, places = across
    if not keys:
        keys = {"year" if part != "year" else _kind_of_rows(columns[0]): columns[0]}
    if sorted([*keys, part]) not in map(sorted, _WHOLE):
        raise DataError(
            f"The rows give the {' and '.join(keys)} and the columns the {part}, but stack=True "
            "takes years by months, quarters or days. Reshape the table, or leave the option out."
        )
    _check_one_year(part, list(places.values()), keys)

    others = [c.label for c in columns if c not in places and c not in keys.values()]
    if others and part != "year" and len(places) < _LEAST[part]:
        warn(
            f"Only {len(places)} columns are read as parts of the year, and {others[:4]} are left "
            "out. If those are such parts too, name them as the others are."
        )
    filled = _rows_of_values(keys, list(places))
    parts = Parts(int(filled.sum()) * len(places))
    for name, column in keys.items():
        parts[name] = read_part(name, column.take(filled)).repeat(len(places))
    parts[part] = np.tile(list(places.values()), filled.sum())
    values = np.column_stack([_numbers(column.take(filled), read) for column in places]).ravel()
    days, exists = days_of(parts)

    def cite(cells: np.ndarray) -> str:
        row, place = divmod(int(cells.argmax()), len(places))
        return list(places)[place].take(filled).cite(np.arange(filled.sum()) == row)

    if (impossible := ~exists & ~np.isnan(values)).any():
        raise DataError(
            f"The value {cite(impossible)} stands at a date that does not exist. Correct it; or, "
            f"if it is a code, give missing=[{values[impossible][0]:.12g}]."
        )
    if (
        again := exists & pd.Index(np.where(exists, days, np.datetime64("NaT"))).duplicated()
    ).any():
        raise DataError(
            f"The time {days[again][0]} is repeated, at {cite(again)}. Keep the rows of one series."
        )
    index = pd.DatetimeIndex(days[exists].astype("datetime64[us]"), name="date")
    series = pd.Series(values[exists], index, name="value").sort_index()
    if series.isna().all():
        raise DataError("The file is empty: every value is missing.")
    return series.loc[series.first_valid_index() : series.last_valid_index()].to_frame()


def _rows_of_values(keys: dict[str, Column], places: list[Column]) -> Mask:
    """Leave out empty rows, and the span of years and the code that NOAA puts around a table."""
    counts = np.sum([column.present for column in places], axis=0)
    if "year" not in keys:
        return (counts > 0) | np.any([column.present for column in keys.values()], axis=0)
    filled, years = (counts > 0) | keys["year"].matches(r"\d{4}"), keys["year"].text[:2].to_pylist()
    if len(set(years)) < len(years) and counts[0] == 1 and places[0].matches(CENTURY)[0]:
        filled[0] = False
    return filled


def _keys(columns: list[Column]) -> dict[str, Column]:
    """The columns that give a part of the date for a whole row."""
    keys: dict[str, Column] = {}
    for column in columns:
        for part, name in _LABELS.items():
            if is_called(column.name, name):
                keys.setdefault(part, column)
    if "year" not in keys and columns[0].present.any() and columns[0].all_match(CENTURY):
        keys["year"] = columns[0]
    return keys


def _across(columns: list[Column], keys: dict[str, Column]) -> Across | None:
    names = {c: c.name.lower().rstrip(".*") for c in columns if c not in keys.values()}
    months = {c: MONTHS[name] for c, name in names.items() if name in MONTHS}
    quarters = {c: int(m[1] or m[2]) for c, n in names.items() if (m := _QUARTER.fullmatch(n))}
    years = {c: int(name) for c, name in names.items() if re.fullmatch(r"\d{4}", name)}
    numbers = {c: int(m[1]) for c, n in names.items() if (m := _NUMBERED.fullmatch(n))}
    for part, places in (("month", months), ("quarter", quarters), ("year", years)):
        if len(places) > 1 and part not in keys:
            return part, places
    if len(numbers) < 2:
        return None
    last = max(numbers.values())
    if "month" in keys:
        return "day", numbers
    by_last = {4: "quarter", 12: "month", 365: "ordinal", 366: "ordinal"}
    return (by_last[last], numbers) if last in by_last else None


def _by_place(columns: list[Column]) -> Across | None:
    """Without a header, a year is followed by 12 months or 4 quarters, and perhaps their mean."""
    if any(column.name for column in columns):
        return None
    years = columns[0].text.drop_null()
    if 2 * len(years.unique()) <= len(years):  # another column must tell the rows of a year apart
        return None
    for part, count in (("month", 12), ("quarter", 4)):
        if len(columns) - 1 - count in (0, 1):
            return part, {columns[place]: place for place in range(1, count + 1)}
    return None


def _kind_of_rows(labels: Column) -> str:
    if labels.all_match(r"q[1-4]"):
        return "quarter"
    return "ordinal" if labels.present.sum() > 12 else "month"


def _check_one_year(part: str, numbers: list[int], keys: dict[str, Column]) -> None:
    """Refuse months that run from October to September, say: the label fits only one year."""
    order: Integers = np.array(numbers)
    if part == "year" and "month" in keys and "day" not in keys:
        order = read_part("month", keys["month"].take(keys["month"].present))
    elif part not in ("month", "quarter"):
        return
    steps = np.diff(order)
    if (steps < 0).any() and (steps % order.max() == 1).all():
        raise DataError(
            f"The cycle starts at {order[0]} and passes New Year, so the year of each value is "
            "unclear. Arrange the table by calendar years."
        )


def _numbers(column: Column, read: Callable[[Column], pd.Series]) -> np.ndarray:
    values = read(column)
    if values.dtype.kind != "f":
        wrong = pd.to_numeric(values, errors="coerce").isna().to_numpy() & column.present
        raise DataError(
            f"The value {column.cite(wrong)} is not a number. Correct it, or name it as a code, as "
            f"in missing=[{column.cells[int(wrong.argmax())].as_py()!r:.40}]."
        )
    return values.to_numpy()
