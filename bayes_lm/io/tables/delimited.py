"""Splitting text into rows of cells, and finding the separator."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from io import BytesIO, TextIOWrapper
from itertools import chain

import numpy as np
import pyarrow.compute as pc

from bayes_lm.data.written.cells import DATE, NUMBER, WORDS, classify, matches
from bayes_lm.data.written.spellings import TIME, is_called
from bayes_lm.errors import DataError, warn
from bayes_lm.io.tables.fixed_width import by_position
from bayes_lm.io.tables.rows import Rows
from bayes_lm.io.tables.source import LIMITS, MARGIN, check_limits

_ONE_COLUMN = "\x1f"  # a separator that no file has
_END = "\ud800"  # a last line that no text has, and that an open quote swallows
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*$', re.IGNORECASE | re.MULTILINE)
_COMMENT = re.compile(r"^#.*", re.MULTILINE)


def split(text: str, sep: str | None, decimal: str | None, codes: list[str]) -> tuple[Rows, str]:
    """Return the rows, and the separator that gave them. `codes` stand for missing values."""
    if (lines := text.count("\n")) >= LIMITS["rows"]:
        check_limits(rows=lines + 1 - _lines_around(text, lines))
    if declared := _DECLARED.match(text):
        sep, text = sep or declared[1], text[declared.end() :]
    if text.startswith("#") or "\n#" in text:
        text = _COMMENT.sub(lambda line: _without_open_quote(line[0]), text)
    sep = sep or _separator(text[: 1 << 18].split("\n")[: 2 * MARGIN], decimal)
    # StringIO would take four bytes a character.
    stream = TextIOWrapper(BytesIO(text.encode(errors="replace")), "utf-8")
    starts: list[int] = []
    rows = Rows.gather(_records(stream, sep, starts))
    rows.lines = np.array(starts, np.int64)
    if len(starts) <= lines:
        _check_long_cells(rows, sep)
    return by_position(rows, text, codes) if sep == " " else rows, sep


def _lines_around(text: str, lines: int) -> int:
    """Count the lines near either end that cannot be rows of the table, without parsing any."""
    count = min(MARGIN, lines // 2)
    ends = text[: 1 << 20].split("\n", count)[:-1] + text[-(1 << 20) :].rsplit("\n", count)[1:]
    marks = [re.sub(r"[^,;|\t]", "", line) for line in ends]
    usual = max(set(marks), key=marks.count, default="")
    is_row = re.compile(r"(?!#).*(?<![^\W\d])(?<![\d_])\d")  # it has a number, unlike x1 or y_2
    return sum(
        mark != usual or not is_row.match(line) for line, mark in zip(ends, marks, strict=True)
    )


def _records(lines: Iterable[str], sep: str, starts: list[int]) -> Iterator[list[str]]:
    """Yield each row, and append the number of its first line to `starts`."""
    if sep == " ":
        lines = (line.expandtabs(1).strip() + "\n" for line in lines)
    reader = csv.reader(chain(lines, [_END]), delimiter=sep, skipinitialspace=True)
    start, last = 1, [_END]
    with suppress(csv.Error):  # at an overlong cell
        for record in reader:
            if record == last:
                return
            if reader.line_num > start and record[-1].endswith(_END):
                break
            starts.append(start)
            start = reader.line_num + 1
            yield record
    raise DataError(
        f"Row {start} opens a quote that is never closed, or has a cell of more than "
        f"{csv.field_size_limit():,} characters. Correct it."
    )


def _check_long_cells(rows: Rows, sep: str) -> None:
    """Warn if two stray quotes seem to have made one cell of the rows between them."""
    long = matches(rows.cells, rf".*\n[^\n]*\d[^\n]*\x{{{ord(sep):x}}}.*|[\d.,\s+-]*\n[\d.,\s+-]*")
    if long.any():
        row = np.searchsorted(rows.starts, long.argmax(), "right") - 1
        warn(
            f"A quoted cell in row {rows.lines[row]} runs over several lines that look like rows, "
            "and is read as text. If they are rows, remove the stray quote."
        )


def _separator(lines: list[str], decimal: str | None) -> str:
    """Choose the separator that leaves the most digits in cells that are numbers or dates."""
    sample = "".join(filter(re.compile(r"\d").search, lines))
    scores = {sep: _score(lines, sep) for sep in "\t;|, " if sep in sample}
    headed = [sep for sep in scores if _is_headed(lines, sep)]
    if set(headed) - {" "}:  # the spaces are then within cells
        scores.pop(" ", None)
    best = max(scores, key=scores.__getitem__, default=_ONE_COLUMN)
    whole = _score_whole(lines, best in headed)
    if whole > 2 * scores.get(best, -1):
        return _ONE_COLUMN
    # Notes around the table add a few digits to either side.
    if best in ", " and 2 * whole > scores[best] and not _two_columns(lines, best, decimal):
        return _ONE_COLUMN
    return best


def _without_open_quote(line: str) -> str:
    return line.replace('"', "") if line.count('"') % 2 else line


def _sample(lines: list[str], sep: str) -> Rows:
    records: list[list[str]] = []
    with suppress(DataError):  # a wrong separator can leave a quote open
        records.extend(_records((_without_open_quote(line) + "\n" for line in lines), sep, []))
    return Rows.gather(records)


def _is_headed(lines: list[str], sep: str) -> bool:
    """Say whether the line above the values splits into as many cells as they do."""
    rows = _sample([line for line in lines if line.strip()], sep)
    valued = np.unique(rows.owners[classify(rows.cells) >= NUMBER])
    valued = valued[rows.widths[valued] > 1]
    if not len(valued):
        return False
    width = np.bincount(rows.widths[valued]).argmax()
    above = valued[rows.widths[valued] == width][0] - 1
    if above < 0 or rows.widths[above] != width:
        return False
    return not is_called(sep.join(rows.row(above)), TIME)  # as in "Order date"


def _score_whole(lines: list[str], headed: bool) -> int:
    """Score the lines as one column, not counting 2019,Jan,10 or 10:00:00,7 as a time."""
    cells = _sample(lines, _ONE_COLUMN).cells
    kinds = classify(cells)
    counted = kinds == NUMBER
    if not headed:
        counted |= (kinds == DATE) & ~matches(cells, r".*,\S.*")
    return int(np.asarray(pc.count_substring_regex(cells, r"\d"))[counted].sum())


def _score(lines: list[str], sep: str) -> int:
    rows = _sample(lines, sep)
    kinds = classify(rows.cells)
    digits = np.asarray(pc.count_substring_regex(rows.cells, r"\d"))
    counted = (kinds >= NUMBER) & np.repeat(rows.widths > 1, rows.widths)
    if sep == " ":  # titles and dates have spaces too, so the row must be plainly values
        torn = matches(rows.cells, ".*[,;|].*") & ((kinds == WORDS) | matches(rows.cells, ".*,"))
        owner = rows.owners
        values = np.bincount(owner, counted)[owner]
        counted &= (values > 1) & (2 * values >= rows.widths[owner]) & ~np.isin(owner, owner[torn])
    return int(digits[counted].sum())


def _two_columns(lines: list[str], sep: str, decimal: str | None) -> bool:
    """Say whether lines such as 1,5 or 1 500 are pairs, rather than single numbers."""
    rows = _sample([line for line in lines if sep in line or "#" not in line], _ONE_COLUMN)
    kinds, cells = classify(rows.cells), rows.cells.to_pylist()
    if matches(rows.cells, rf"[^\pL]*{sep}[^\pL]*")[kinds == WORDS].any():
        return True  # some line is no one number
    numbers = [cells[at] for at in np.flatnonzero(kinds == NUMBER)]
    pair = next((number for number in numbers if sep in number), None)
    if pair is None:
        return False
    above = [cells[at] for at in np.flatnonzero(kinds[: cells.index(pair)] == WORDS)]
    headed = bool(above) and sep in above[-1]
    if sep == "," and (headed or decimal):
        return headed and not (decimal == "," and ", " in above[-1])  # as in "Sales, EUR"
    with suppress(ValueError):
        times = [int(number.partition(sep)[0]) for number in numbers]
        if set(np.diff(times)) in ({1}, {-1}) and (len(times) >= 10 or times[0] >= 1000):
            return True
    if (above and not headed) or decimal or not all(sep in number for number in numbers):
        return False
    raise DataError(
        f"Lines such as {pair!r} are ambiguous: each may hold one number or several. Give "
        f"sep={sep!r} for columns; for one number, name its decimal mark, with decimal=',' or "
        "decimal='.'."
    )
