"""Finding the time among the columns of a frame whose index is only row numbers."""

from collections.abc import Hashable
from contextlib import suppress

import numpy as np
import pandas as pd

from bayes_lm.data.provenance import Provenance
from bayes_lm.data.times import holds_dates
from bayes_lm.data.written.cells import NUMBER, classify, from_labels
from bayes_lm.data.written.dates import in_any_order, looks_like_dates, read_clocks, read_dates
from bayes_lm.data.written.spellings import ANY_CLOCK, PARTS, TIME, is_called
from bayes_lm.errors import DataError, held_notices, warn, without_notices

_TIME_NAMES = "|".join([TIME, "period", *(PARTS[p] for p in ("month", "quarter", "week", "day"))])
_BY_HAND = "with pd.to_datetime(..., format=...), and set_index"


def dated(frame: pd.DataFrame, used: list[Hashable]) -> pd.DataFrame:
    """Index the frame by its column of dates, if it has one that is not `used`.

    Row numbers are any unnamed integers, since filtering or sorting a frame disturbs 0..n-1.
    Whatever else looks like the time is not read, but must not run against the index.
    """
    if frame.index.dtype.kind not in "iu":
        return frame
    once = ~frame.columns.duplicated(keep=False)
    spare = [frame.iloc[:, i] for i in np.flatnonzero(once) if frame.columns[i] not in used]
    if Provenance.of(frame).numbered:
        spare = [column for column in spare if _is_typed(column)]
    dates = [column for column in spare if holds_dates(column) or _spells_dates(column)]
    # One date throughout, such as that of a download, is no time, unless clock times go with it.
    clocks = [column for column in spare if _spells_clocks(column)]
    dates = [column for column in dates if clocks or len(frame) < 3 or column.nunique() > 1]
    if dates and frame.index.name is None:
        return _indexed(frame, _choose(dates), clocks)
    if not is_called(str(frame.index.name), _TIME_NAMES):
        for column in spare:
            if column.dtype.kind not in "biuf" or is_called(str(column.name), _TIME_NAMES):
                _check_direction(column.sort_index(kind="stable"))
    return frame


def _is_typed(column: pd.Series) -> bool:
    return not _is_text(column) and holds_dates(column)


def _is_text(column: pd.Series) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.dtype.categories.inferred_type == "string"
    return column.dtype.kind in "OU" and pd.api.types.infer_dtype(column) == "string"


def _spells_dates(column: pd.Series) -> bool:
    return _is_text(column) and looks_like_dates(from_labels(column.dropna()[:200]))


def _spells_clocks(column: pd.Series) -> bool:
    is_named = is_called(str(column.name), f"{TIME}|{PARTS['hour']}|clock|uhrzeit")
    if not (is_named and _is_text(column)):
        return False
    return bool(from_labels(column[:200]).matches(ANY_CLOCK).all())


def _choose(dates: list[pd.Series]) -> pd.Series:
    """As in a file, dates that repeat lose to those that do not, and then the name decides."""
    dates = [column for column in dates if column.is_unique and not column.hasnans] or dates
    chosen, *others = sorted(dates, key=lambda column: not is_called(str(column.name), TIME))
    if others:
        warn(
            f"Several columns hold dates, and {chosen.name!r} is taken as the time. Choose another "
            f"as in data.set_index({others[0].name!r})."
        )
    return chosen


def _indexed(frame: pd.DataFrame, column: pd.Series, clocks: list[pd.Series]) -> pd.DataFrame:
    """Dates that repeat take the first column of clock times."""
    clocks = [] if column.is_unique else clocks[:1]
    if holds_dates(column) and not clocks:
        return frame.set_index([column.name])
    rest = frame.drop(columns=[one.name for one in (column, *clocks)])
    written = from_labels(column if _is_text(column) else column.astype(str))
    try:
        # The reader's remedies are its own options, so only its findings are passed on.
        with held_notices() as notices:
            times = read_dates(written, None)
            notices[:] = [
                f"{_finding(n)} If that is wrong, convert it {_BY_HAND}." for n in notices
            ]
        if clocks:
            times = times + read_clocks(from_labels(clocks[0]))
        if times.is_unique:
            return rest.set_axis(times.rename(column.name))
        finding = f"The date {written.cite(times.duplicated())} is repeated."
        rises = times.is_monotonic_increasing
    except DataError as error:
        finding, rises = _finding(str(error)), in_any_order(written)
    if not (rises and frame.index.is_monotonic_increasing):
        raise DataError(
            f"Column {column.name!r} looks like the time. {finding} Convert it {_BY_HAND}; or drop "
            "it, to take the rows as they stand."
        )
    warn(
        f"{finding} As the oldest row is first, the rows are numbered as they stand. For dates, "
        f"convert the column {_BY_HAND}."
    )
    return rest


def _finding(message: str) -> str:
    """The first sentence of a message."""
    quoted = False
    for at, letter in enumerate(message):
        quoted ^= letter == "'"
        if not quoted and message[at : at + 2] == ". ":
            return message[: at + 1]
    return message


def _check_direction(column: pd.Series) -> None:
    """Refuse a column that looks like the time and falls, and warn of one that cannot be read."""
    name, is_named = column.name, is_called(str(column.name), _TIME_NAMES)
    order: pd.Series | pd.Index | None = None
    if _is_typed(column):
        order = column.dropna()
    elif _spells_dates(column):
        with suppress(DataError), without_notices():
            order = read_dates(from_labels(column.dropna()), None)
    elif is_named and _is_text(column):
        text = column.dropna().astype(str)
        order = pd.to_numeric(text.str.extract(r"(\d{4,})", expand=False).dropna())
        is_numbers = (classify(from_labels(text[:200]).text) == NUMBER).all()
        is_label = text.is_unique and len(text) > 2
        if is_label and not is_numbers and column.index.name is None and not _falls(order):
            warn(
                f"Column {name!r} holds labels such as {text.iloc[0]!r:.40}, which are not read "
                "as times, so the rows are taken as they stand. Check that the oldest comes first."
            )
    elif column.dtype.kind in "iuf" and is_named and (len(str(name)) > 2 or name == "t"):
        order = column.dropna()
    if order is not None and _falls(order):
        raise DataError(
            f"Column {name!r} looks like the time, and runs backwards. Put the oldest row first, "
            "as with data[::-1].reset_index(drop=True); or drop that column if it is not the time."
        )


def _falls(order: pd.Series | pd.Index) -> bool:
    return len(order) > 2 and order.is_monotonic_decreasing and not order.is_monotonic_increasing
