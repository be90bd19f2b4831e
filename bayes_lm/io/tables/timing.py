"""Choosing the columns that hold the time."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_lm.data.written.cells import NUMBER, Column, Floats, classify, matches
from bayes_lm.data.written.cycles import in_order, unwrap_counts
from bayes_lm.data.written.dates import looks_like_dates
from bayes_lm.data.written.spellings import (
    ANY_CLOCK,
    CENTURY,
    COUNTER,
    MONTHS,
    PARTS,
    TIME,
    YEAR,
    is_called,
    numbered_span,
    unnamed,
)
from bayes_lm.errors import DataError, unknown, warn

_MONTH = r"(?:0[1-9]|1[0-2])"
# Dates that are also numbers: 20200131, 202001, 01.2020 and 2020.01.
_DAY = rf"{_MONTH}(?:0[1-9]|[12]\d|3[01])"
_COMPACT = (
    rf"{CENTURY}{_DAY}(?:[0-2]\d(?:[0-5]\d){{1,2}})?"
    rf"|(?:19|20)\d\d{_DAY}[0-2]\d"  # with an hour alone, other centuries are Unix times
)
_MONTHLY = rf"{CENTURY}{_MONTH}|{_MONTH}\.\d{{4}}|\d{{4}}\.{_MONTH}"
_PERIODS = {"quarter": r"q0?\d", "month": r"m\d\d?|[a-z]{3,9}"}  # in a column called period
_RANGES = {"quarter": (1, 4), "month": (1, 12), "day": (1, 31), "ordinal": (1, 366)}
_RANGES |= {"hour": (0, 24), "minute": (0, 59)}


class Timing(NamedTuple):
    column: Column
    parts: dict[str, Column]  # a month beside a year, or a clock beside a date

    @property
    def columns(self) -> list[Column]:
        return [self.column, *self.parts.values()]


def find_time(columns: list[Column], time: str | None, indexed: bool) -> Timing | None:
    """Return the time columns, if any. With `indexed`, the first column is a stored index."""
    if time is not None:
        return _with_parts(_named(columns, time), columns)
    dated = [column for column in columns if holds_dates(column)]
    if len(columns) == 1:
        return Timing(dated[0], {}) if dated else None
    years = [column for column in columns if is_called(column.name, YEAR) and column not in dated]
    options = [_with_parts(column, columns) for column in dated[:20] + years[:1]]
    if len(options) > 1:
        # Dates that repeat, such as those of a release, are the time only for want of others.
        options = [one for one in options if one.parts or _is_unique(one.column)] or options
        options.sort(key=lambda o: o.column.name != "" and not is_called(o.column.name, TIME))
        if others := [option.column for option in options[1:] if option.column in dated]:
            warn(
                f"Several columns hold dates, and {options[0].column.label!r} is taken as the "
                f"time. Choose another as in time={others[0].label!r}."
            )
    if options:
        return options[0]
    if unnamed_parts := _unnamed_parts(columns):
        return unnamed_parts
    column = next(_counters(columns, indexed), None)
    return None if column is None else Timing(column, {})


def announce_unread(columns: list[Column], timing: Timing | None) -> None:
    """Warn of unread labels, such as FY2020, that may be the real time and may run backwards."""
    if timing and (is_called(timing.column.name, TIME) or holds_dates(timing.column)):
        return
    if column := next(filter(_may_be_time, columns), None):
        order = f"by column {timing.column.label!r}" if timing else "as they stand"
        warn(
            f"No column is read as dates, not even {column.cite(column.present)}, so the rows are "
            f"numbered {order}. Check that the oldest comes first, and give time=False; or write "
            "the times as 2020, 2020-01-31, 2020-01 or 2020Q1, in a column called 'date'."
        )


def _may_be_time(column: Column) -> bool:
    sample = _sample(replace(column, cells=column.cells[:200]))
    if not len(sample):
        return False
    first = column.place == 1
    named = is_called(column.name, "|".join([TIME, "period", *PARTS.values()]))
    if np.mean(classify(sample) == NUMBER) > 0.5:
        years = len(sample) > 2 and matches(sample, CENTURY).all()
        falling = years and (np.diff(sample.cast(pa.int64())) == -1).all()
        return bool(falling or (first and named and len(column.name) > 2))  # Q may be a flow
    likely = r".*\d.*" if first else rf"(?:.*\D)?{CENTURY}(?:\D.*)?"
    return named or bool(matches(sample, rf"{likely}|(?:{'|'.join(MONTHS)})\.?").mean() > 0.5)


def is_row_number(column: Column) -> bool:
    """Say whether this is the index that pandas or R saves without a name."""
    nameless = column.place == 1 and column.name in ("", "Unnamed: 0")
    return nameless and column.all_match(r"\d{1,9}") and _is_unique(column)


def _named(columns: list[Column], time: str) -> Column:
    for spell in (str, str.casefold):
        for column in columns:
            if spell(column.label) == spell(time.strip()):
                return column
    raise DataError(unknown("column", time, [column.label for column in columns]))


def _sample(column: Column) -> pa.Array:
    return column.text.drop_null()[:200]


def holds_dates(column: Column, named: bool = False) -> bool:
    """Say whether a column holds dates. With `named`, it is already known to be the time."""
    if pa.types.is_timestamp(column.cells.type):
        return True
    stated = numbered_span(column.name)
    if stated and column.present.any() and column.all_match(unnamed(*stated[1])):
        return True
    named = named or is_called(column.name, f"{TIME}|{COUNTER}")
    if column.stored.all() and not named and column.place > 1:
        return False
    sample = _sample(column)
    if (classify(sample) != NUMBER).any():
        return looks_like_dates(column)
    if not len(sample) or not (named or column.place == 1):
        return False
    forms = (_COMPACT, _MONTHLY) if named or not column.name else (_COMPACT,)
    return any(map(column.all_match, forms))


def _with_parts(column: Column, columns: list[Column]) -> Timing:
    others = [other for other in columns if other is not column]
    if holds_dates(column):
        return Timing(column, _clock(column, others))
    return Timing(column, _year_parts(column, others) if is_called(column.name, YEAR) else {})


def _clock(dates: Column, others: list[Column]) -> dict[str, Column]:
    sample = _sample(dates)
    if (matches(sample, r".*\d:\d.*") & ~matches(sample, r".*\D00:00[0:.]*")).any():
        return {}
    # A clock of another name, such as that of sunrise, matters only if the dates repeat.
    repeated = not _is_unique(dates)
    for other in others:
        hourly = is_called(other.name, PARTS["hour"])
        if repeated or hourly or is_called(other.name, f"{TIME}|uhrzeit"):
            form = rf"{ANY_CLOCK}|\d\d?" if hourly and repeated else ANY_CLOCK
            if other.present.any() and matches(_sample(other), form).all():
                return {"clock": other}
    return {}


def _year_parts(years: Column, others: list[Column]) -> dict[str, Column]:
    named: dict[str, Column] = {}
    for other in others:
        for part, name in PARTS.items():
            period = part in _PERIODS and is_called(other.name, "period")
            coded = period and matches(_sample(other), _PERIODS[part]).all()
            if coded or is_called(other.name, name):
                named.setdefault(part, other)
    distinct = len(years.text.drop_null().unique())
    for run in (
        ["month", "day", "hour", "minute", "second"],
        ["ordinal", "hour", "minute"],
        ["quarter"],
        ["week"],
    ):
        # Beside years that never repeat, a column called Q or mm is a measurement.
        first = named.get(run[0])
        if first and (first.present.sum() > distinct or distinct <= 2 < len(first.name)):
            return {part: named[part] for part in takewhile(named.__contains__, run)}
    return {}


def _unnamed_parts(columns: list[Column]) -> Timing | None:
    """Without a header, take a year and the columns after it that count the rows within it."""
    start = next((i for i, c in enumerate(columns[:4]) if _whole(c, CENTURY) is not None), None)
    if start is None or any(column.name for column in columns):
        return None
    year, *later = columns[start:-1] or columns[start:]
    counts = list(takewhile(lambda n: n is not None, (_whole(c, r"\d{1,3}") for c in later[:4])))
    for run in (["quarter"], ["month", "day", "hour", "minute"], ["ordinal", "hour"]):
        key = _whole(year, CENTURY)
        for depth, (part, numbers) in enumerate(zip(run, counts, strict=False), 1):
            least, most = _RANGES[part]
            if not least <= numbers.min() <= numbers.max() <= most or len(numbers) != len(key):
                break
            if depth == 1 and (np.diff(key).all() or (part == "ordinal" and numbers.max() < 60)):
                break
            if part == "quarter" and (numbers.max() < 4 or not np.ptp(key)):
                break
            key = key * 1000 + numbers
            if np.diff(key).all() and in_order(key):
                parts = dict(zip(run[:depth], later, strict=False))
                warn(
                    f"Columns {year.place} to {year.place + depth} count like the year and the "
                    f"{', '.join(parts).replace('ordinal', 'day')}, and are taken as the time. To "
                    "keep them as values, give time=False."
                )
                return Timing(year, parts)
    return None


def _whole(column: Column, pattern: str) -> Any:
    """Return the column's integers, if they all match the pattern."""
    fits = column.present.any() and column.all_match(pattern)
    return np.asarray(column.text.drop_null().cast(pa.int64())) if fits else None


def _is_unique(column: Column) -> bool:
    return len(column.text.drop_null().unique()) == column.present.sum()


def _counters(columns: list[Column], indexed: bool) -> Iterator[Column]:
    """Yield the columns of numbers that may be the time, likeliest first."""
    first = columns[0]
    timed = [column for column in columns if is_called(column.name, TIME)]
    yield from (column for column in timed if column is first or len(_steps(column)))
    for column in columns:
        if is_called(column.name, COUNTER):
            steps = _steps(column)
            counts = column is first and (len(steps) or unwrap_counts(column) is not None)
            if counts or mostly_even(steps):
                yield column
    yield from timed
    hourly = is_called(first.name, f"{PARTS['hour']}|clock|uhrzeit")
    if hourly and first.present.any() and first.all_match(ANY_CLOCK):
        yield first
    steps = _steps(first)
    if indexed and len(steps):
        yield first
    if mostly_even(steps):
        if not first.name and first.all_match(r"-?\d+"):
            yield first
        if len(steps) > 1 and np.ptp((steps / steps.min() + 0.5) % 1) < 0.2:
            warn(
                f"Column {first.label!r} rises or falls in even steps, and is taken as the time. "
                "Name another as in time='date', or give time=False to number the rows."
            )
            yield first
    nameless = not first.name and any(column.name for column in columns)
    if (nameless or is_called(first.name, COUNTER)) and _is_shuffled(first):
        yield first


def mostly_even(steps: Floats) -> bool:
    return len(steps) > 0 and bool(np.mean(steps < 1.2 * steps.min()) > 0.5)


def _is_shuffled(column: Column) -> bool:
    """Say whether a column is a run of integers, perhaps out of order or with a few repeats."""
    text = column.text.drop_null()
    if not len(text) or not matches(text, r"-?\d{1,18}").all():
        return False
    distinct = np.unique(text.cast(pa.int64()))
    return len(distinct) >= 0.75 * len(text) and bool(np.ptp(distinct) < len(distinct))


def _steps(column: Column) -> Floats:
    """Return the absolute differences of a strictly monotonic column, and none for any other."""
    text = pc.replace_substring(column.text.drop_null(), ",", ".")
    if not matches(text, r"-?\d{1,30}(?:\.\d+)?(?:e[-+]?\d\d?)?").all():
        return np.zeros(0)
    steps = np.diff(text.cast(pa.float64()))
    return abs(steps) if (steps > 0).all() or (steps < 0).all() else np.zeros(0)
