"""Finding the table among the rows: its header, and the notes above and below it.

The key is the column of dates, or else the first one of numbers. A row is clean if it has a value
there, and no words where the others have values. The table runs from the first clean row to the
last, with the rows that adjoin them.
"""

import re
from itertools import compress

import numpy as np

from bayes_lm.data.written.cells import (
    DATE,
    EMPTY,
    MISSING,
    NUMBER,
    WORDS,
    Column,
    Integers,
    Kinds,
    Mask,
    classify,
    is_among,
    matches,
)
from bayes_lm.data.written.spellings import COUNTER, TIME, is_called
from bayes_lm.errors import DataError, warn, without_notices
from bayes_lm.io.tables.rows import Rows
from bayes_lm.io.tables.source import MARGIN, check_limits

_SUMMARY = re.compile(r"(?i)(grand )?total|(sum|summe|gesamt|mean|average|median|min|max)\b")
_UNIT_OR_FORMAT = re.compile(r"[(\[].*|\d+[a-zA-Z]|%\S+|[AFIE]\d+\.\d+")  # (mm), 10d, %5.2f, F8.2


def table_rows(rows: Rows, codes: list[str]) -> tuple[int | None, Integers]:
    """Return the row of the header, if there is one, and those of the table, without a notice."""
    grid = _grid(rows, codes)
    layout = _Layout(rows, grid, comments := _comments(rows, grid))
    with without_notices():
        header, start = layout.top()
        body = np.arange(start, layout.bottom())
    return header, body[~comments[body]]


def find_table(rows: Rows, ragged: bool, given: list[str] | None, codes: list[str]) -> list[Column]:
    """Return the table's columns, empty rows included.

    With `ragged`, the rows' widths are checked. The `given` names replace those of any header, and
    the `codes` are words that stand for a missing value.
    """
    grid = _grid(rows, codes)
    comments = _comments(rows, grid)
    layout = _Layout(rows, grid, comments)
    header, start = layout.top()
    body = np.arange(start, layout.bottom())
    hidden = np.flatnonzero(comments & (grid >= NUMBER).any(axis=1))
    _announce(rows, hidden[hidden > (start if header is None else header)], "as a comment")
    body = body[~comments[body]]
    if ragged and layout.used.sum() > 1:  # a row of missing values would have its separators
        body = body[(rows.widths[body] > 1) | (grid[body, 0] != EMPTY)]

    # NumPy writes its header as a comment with a name for each column.
    above = np.flatnonzero(grid[:start].any(axis=1))[-2:]
    fitting = [
        row for row in above if comments[row] and rows.widths[row] == rows.widths[layout.first]
    ]
    is_near = len(above) > 0 and (above[-1] == start - 1 or rows.widths[above[-1]] > 2)
    if header is None and is_near and above[-1] in fitting:
        header = int(above[-1])
        if len(fitting) > 1 and rows.widths[header] > 3 and given is None:
            warn(
                f"The comment in row {rows.lines[header]} is taken as the header, though the one "
                "above it fits as well. Settle it as in names=['date', 'y']."
            )
    names = []
    if header is None and given is None:
        warn(
            f"The table has no header, so row {rows.lines[start]} is read as data and the "
            "columns are called column_1, column_2, … Name them as in names=['date', 'y']."
        )
    if header is not None:
        names = [" ".join(name.split()) for name in rows.row(header)]
        names[0] = re.sub(r"^#+ *(?=.)", "", names[0]) if comments[header] else names[0]
        # Files joined end to end repeat their header.
        alike = body[(grid[body] == grid[header]).all(axis=1)]
        if (grid[header] < NUMBER).all():
            again = [row for row in alike[:MARGIN] if rows.row(row) == rows.row(header)]
            body = body[~np.isin(body, again)]
    check_limits(rows=len(body))

    used = (grid[body] != EMPTY).any(axis=0)
    if given is not None:
        names = _placed(given, used, int(rows.widths[body].max()), rows.lines[start])
    if ragged and names:
        names = _check_widths(rows, grid, body, names)
    names += [""] * (len(used) - len(names))
    if header is not None and not all(compress(names, used & (np.cumsum(used) > 1))):
        warn(
            f"Some columns have no name in row {rows.lines[header]}, and are called by their "
            "place, as column_3. Check that no stray separator has moved values there."
        )
    return [rows.column(name, at, body) for at, name in enumerate(names) if name or used[at]]


def _placed(names: list[str], used: Mask, width: int, line: int) -> list[str]:
    """Return a name for each place, from names for all the columns or for those with values."""
    if np.flatnonzero(used)[-1] < len(names) <= width:
        return list(names)
    if len(names) != used.sum():
        raise DataError(
            f"The table that starts in row {line} has {used.sum()} column(s), and `names` has "
            f"{len(names)}. Give one name for each."
        )
    left = iter(names)
    return [next(left) if is_used else "" for is_used in used]


def _grid(rows: Rows, codes: list[str]) -> Kinds:
    kinds = classify(rows.cells)
    kinds[is_among(rows.cells, codes) & (kinds == WORDS)] = MISSING
    if not (kinds >= NUMBER).any():
        filled = rows.cells.filter(kinds != EMPTY)
        if not len(filled):
            raise DataError("The file is empty. Save or fetch it again.")
        raise DataError(
            f"The file has no rows of numbers or dates, only text such as "
            f"{filled[-1].as_py()!r:.60}. If it holds a table, name its separator, as in sep=';', "
            "or its sheet."
        )
    width = int(rows.widths.max())
    check_limits(cells=len(rows.widths) * width)
    grid = np.full((len(rows.widths), width), EMPTY, np.int8)
    grid[np.arange(width) < rows.widths[:, None]] = kinds
    return grid


def _comments(rows: Rows, grid: Kinds) -> Mask:
    comments = np.zeros(len(grid), bool)
    worded = np.flatnonzero(grid[:, 0] == WORDS)
    # Not ####, which a spreadsheet writes for a value too wide to show.
    comments[worded] = matches(rows.column("", 0, worded).cells, r"#+[^#].*|##?|#{12,}")
    valued = (grid >= NUMBER).any(axis=1)
    return comments if (valued & ~comments).any() else np.zeros_like(comments)


def _key(rows: Rows, grid: Kinds) -> tuple[int, Mask]:
    """Return the key column, and which rows have its kind of value."""
    values, dates = grid >= NUMBER, grid == DATE
    most = values.sum(axis=0).max()
    dated = dates.sum(axis=0) > most / 2
    key = int((dated if dated.any() else values.sum(axis=0) > most / 2).argmax())
    # Above a short table, lines such as `Station,123` can outnumber its rows.
    filled = np.flatnonzero(grid[:MARGIN].any(axis=1))
    top = grid[filled, : 0 if dated.any() else key]
    for row, at in np.argwhere((top[:-1] == WORDS) & (top[1:] >= NUMBER))[:100]:
        if is_called(rows.row(filled[row])[at], TIME):
            return int(at), values[:, at]
    return key, (dates if dated.any() else values)[:, key]


class _Layout:
    def __init__(self, rows: Rows, grid: Kinds, comments: Mask) -> None:
        grid = np.where(comments[:, None], EMPTY, grid)
        self.rows, self.grid, self.comments = rows, grid, comments
        values, words = grid >= NUMBER, grid == WORDS
        self.key, keyed = _key(rows, grid)
        self.used = grid[keyed].max(axis=0) > EMPTY
        self.valued = values[keyed].sum(axis=0) > words[keyed].sum(axis=0)
        self.has_values = np.asarray(values[:, self.valued].any(axis=1))
        self.has_words = np.asarray(words[:, self.valued].any(axis=1))
        self.filled = (grid != EMPTY).sum(axis=1)

        clean = keyed & ~self.has_words
        # In a wider table, a number or a date on its own may be a title or a stamp.
        if np.median(self.filled[keyed]) > 1:
            clean &= self.filled > 1
        table = np.flatnonzero(clean if clean.any() else keyed)
        # Beside labels such as Jan, a row of totals is as clean as the others.
        totals = grid[table[-1], self.key] == NUMBER and not self._is_summary(table[0])
        while totals and self._is_summary(table[-1]):
            table = table[:-1]
        self.first, self.last = table[[0, -1]]

    def top(self) -> tuple[int | None, int]:
        """Return the row of the header, if there is one, and the first row of the table."""
        start = self.first
        above = [int(row) for row in np.flatnonzero(self.filled[:start])[::-1][:MARGIN]]
        for at, row in enumerate(above):
            higher = at + 1 < len(above) and self._is_header(above[at + 1])
            if self._is_header(row) or self._names_by_number(row, higher):
                header = self._best_header(row)
                between = np.flatnonzero((self.grid[header + 1 : start] > MISSING).any(axis=1))
                _announce(self.rows, header + 1 + between, "as part of the header")
                # With one column, an empty line is a missing value.
                return header, min(start, row + 1) if self.used.sum() == 1 else start
            if self._is_data(row) and (higher or row + 1 == start or self.filled[row] > 1):
                start = row
        while start < self.first and not self._is_data(start):
            start += 1
        return None, start

    def bottom(self) -> int:
        """Return the row after the table's last."""
        end = self.last + 1
        # With one column, pandas writes a missing value as a pair of quotes.
        quoted = (self.rows.widths == 1) & (self.used.sum() == 1) & ~self.comments
        for row in end + np.flatnonzero(((self.filled > 0) | quoted)[end:]):
            if not self._continues(row, row == end):
                break
            end = row + 1
        notes = self.has_values[end:].copy()
        if np.count_nonzero(self.filled[end:]) > end - self.first + 20:  # too many for notes
            notes = self.filled[end:] > 0
        if self.used.sum() == 1:  # where a word may stand for the last value
            notes[:1] |= self.has_words[end : end + 1]
        _announce(self.rows, end + np.flatnonzero(notes), "as a note under the table")
        return end

    def _is_data(self, row: int) -> bool:
        kinds = self.grid[row]
        if kinds[self.key] == WORDS:  # a misspelt time has digits, and a label seldom does
            return bool(self.has_values[row] and re.search(r"\d", self.rows.row(row)[self.key]))
        return bool(self.has_values[row] or (kinds.any() and not self.has_words[row]))

    def _continues(self, row: int, adjoins: bool) -> bool:
        kinds = self.grid[row]
        if self._is_summary(row):
            return False
        if not self.has_words[row] and (kinds[self.key] >= NUMBER or kinds.max() <= MISSING):
            return True
        return adjoins and self._is_data(row)

    def _is_summary(self, row: int) -> bool:
        return any(map(_SUMMARY.match, self.rows.row(row)[: self.key + 1]))

    def _is_header(self, row: int) -> bool:
        if self.has_values[row] or not self.has_words[row]:
            return False
        named = self.grid[row] != EMPTY
        # The index that pandas saves has no name.
        first = 1 if self.used.sum() > 1 else 0
        return bool(named.sum() > 1 or named[self.used][first:].all())

    def _names_by_number(self, row: int, higher: bool) -> bool:
        """Say whether this is a header such as `date,2019,2020`, or pandas' `,0,1`."""
        cells = self.rows.row(row)
        if self.filled[row] < self.used.sum() - 1 or len(cells) <= max(self.key, 1):
            return False
        if self.grid[row, self.key] != WORDS:
            return not higher and cells == ["", *map(str, range(len(cells) - 1))]
        name = cells[self.key]
        return self.filled[row] > 1 and (
            is_called(name, TIME) or not (higher or re.search(r"\d", name))
        )

    def _best_header(self, lowest: int) -> int:
        """Choose the row of names among adjacent rows of words, which may be groups or units."""
        stack = [lowest]
        while stack[-1] and len(stack) < 30 and self._is_header(stack[-1] - 1):
            stack.append(stack[-1] - 1)

        def merit(row: int) -> tuple[bool, int]:
            names = set(self.rows.row(row)[: len(self.used)]) - {""}
            timed = any(is_called(name, f"{TIME}|{COUNTER}") for name in names)
            worded = sum(not _UNIT_OR_FORMAT.fullmatch(name) for name in names)
            return timed, min(worded, int(self.used.sum()))

        return max(stack, key=merit)


def _check_widths(rows: Rows, grid: Kinds, body: Integers, names: list[str]) -> list[str]:
    """Check that rows are as wide as the header. Return the names, with one for R's row labels."""
    body = body[grid[body].any(axis=1)]
    long = grid[body, len(names) :].any(axis=1)
    if long.any() and (rows.widths[body] == len(names) + 1).all():
        labels = rows.column("", 0, body).cells.to_pylist()
        counted = labels == list(map(str, range(1, len(body) + 1))) and len(names) > 1
        unnamed = not is_called(names[0], f"{TIME}|{COUNTER}")
        dated = (grid[body, :2] == DATE).all(axis=0)
        if (counted and (unnamed or dated[1])) or (unnamed and dated[0]):
            warn("The header is one name short, so the first column is read as row labels.")
            return ["", *names]
    if long.any():
        row = body[long.argmax()]
        raise DataError(
            f"Row {rows.lines[row]} has {rows.widths[row]} cells, {rows.row(row)!s:.80}, and the "
            f"header has {len(names)}. Put quotes around any cell that holds the separator, or "
            "name the right separator, as in sep=';'."
        )
    short = body[rows.widths[body] <= max(at for at, name in enumerate(names) if name)]
    if len(short):
        warn(
            f"Row {rows.lines[short[0]]}{_more(short)} has fewer cells than the header, and its "
            "last columns are read as missing. If others are meant, add their separators."
        )
    return names


def _announce(rows: Rows, skipped: Integers, reason: str) -> None:
    if len(skipped):
        shown = " ".join(filter(None, rows.row(skipped[0])))
        warn(f"Row {rows.lines[skipped[0]]}{_more(skipped)} is left out {reason}: {shown!r:.80}.")


def _more(rows: Integers) -> str:
    return f", like {len(rows) - 1:,} more," if len(rows) > 1 else ""
