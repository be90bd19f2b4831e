"""Reading columns that are aligned by spaces by their position, so that a cell may be blank."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_lm.data.written.cells import TEXT, WORDS, Integers, classify, matches, trim
from bayes_lm.data.written.spellings import COUNTER, TIME, is_called
from bayes_lm.io.tables.layout import table_rows
from bayes_lm.io.tables.rows import Rows

_TOUCHING = r"(?:.*\s)?-?\d*\.?\d+(?:-\d*\.\d+|\.\d+\.\d+|-9{2,})[-\d.]*(?:\s.*)?"  # as 12.3-99.9
_TWO_VALUES = r"(?:.*\s)?[-+.]*\d\S*\s+[-+.]*\d.*"
_WIDE = re.compile(r"\s{2,}")  # one space may be within a name

Span = tuple[int, int]


def by_position(rows: Rows, text: str, codes: list[str]) -> Rows:
    """Split the table again at its columns, where splitting at spaces gave rows of several widths.

    Rows that do not line up are returned as they were.
    """
    if np.unique(rows.widths).size <= 1 and "#" not in text:  # spare finding the table twice
        return rows
    header, body = table_rows(rows, codes)
    body = body[rows.widths[body] > 0]
    table = body if header is None else np.append(body, header)
    lines = text.split("\n")
    rows = _without_comment_mark(rows, lines, body[0]) if header is None else rows
    if np.ptp(rows.widths[table]) == 0:
        return rows
    own = pa.array([lines[line - 1].expandtabs().rstrip() for line in rows.lines[body]], TEXT)
    touching = matches(own, _TOUCHING) & ~matches(own, r".*\d\d?\.\d\d?\.\d{2,4}\b.*")
    title = "" if header is None else lines[rows.lines[header] - 1].expandtabs()
    if touching.all() or matches(own, '.*".*').any() or not matches(own, r"(?:.* )? .*").any():
        return rows

    spans = _occupied(own.filter(~touching))
    if len(spans) < len(_WIDE.split(title.strip())):  # a column may be blank throughout
        with_title = _occupied(pa.concat_arrays([own.filter(~touching), pa.array([title], TEXT)]))
        spans = with_title if len(with_title) == len(title.split()) else spans
    # Numbers are set to the right, so one that touches its neighbour still ends in its own place.
    cuts = [0, *(end for _, end in spans[:-1]), 1 << 30]
    columns = [trim(pc.utf8_slice_codeunits(own, *cuts[j : j + 2])) for j in range(len(spans))]
    if len(spans) > rows.widths[table].max() or any(
        matches(column, _TWO_VALUES).any() and not _is_words(column) for column in columns
    ):
        return rows

    again = dict(zip(body, zip(*(c.to_pylist() for c in columns), strict=True), strict=True))
    if header is not None:
        again[header] = _names(title, spans)
    return rows.with_cells(again)


def _occupied(lines: pa.Array) -> list[Span]:
    """The runs of positions at which some line has a character."""
    shapes = pc.replace_substring_regex(lines, r"\S", "x").unique().to_pylist()
    filled = np.zeros(max(map(len, shapes)) + 2, np.int8)
    for shape in shapes:
        filled[1 : len(shape) + 1] |= np.frombuffer(shape.encode(), np.uint8) == ord("x")
    return [(int(a), int(b)) for a, b in np.flatnonzero(np.diff(filled)).reshape(-1, 2)]


def _is_words(column: pa.Array) -> bool:
    return bool(matches(column, r".*\pL.*")[classify(column) == WORDS].any())


def _names(title: str, spans: list[Span]) -> tuple[str, ...]:
    """Give each word of the header to the column that it overlaps most, or stands nearest to."""
    for words in (title.split(), _WIDE.split(title.strip())):
        if len(words) == len(spans):
            return tuple(words)
    starts, ends = np.transpose(spans)
    names: list[list[str]] = [[] for _ in spans]
    for name in re.finditer(r"\S+", title):
        overlaps: Integers = np.minimum(ends, name.end()) - np.maximum(starts, name.start())
        names[int(overlaps.argmax())].append(name[0])
    return tuple(" ".join(words) for words in names)


def _without_comment_mark(rows: Rows, lines: list[str], first: int) -> Rows:
    """Let the comment above the table be its header only if it has a word for each column."""
    above = next((row for row in range(first - 1, -1, -1) if any(rows.row(row))), None)
    if above is None or (words := rows.row(above))[0].strip("#") or len(words) < 2:
        return rows
    if len(words) - 1 == rows.widths[first]:
        comment, line = (lines[rows.lines[row] - 1].expandtabs() for row in (above, first))
        names = [word.span() for word in re.finditer(r"[^\s#]\S*", comment)]
        cells = [cell.span() for cell in re.finditer(r"\S+", line)]
        overlaps = [[max(a, c) < min(b, d) for c, d in cells] for a, b in names]
        is_timed = is_called(words[1], f"{TIME}|{COUNTER}")
        if is_timed or np.array_equal(overlaps, np.eye(len(cells))) or _is_numpys(line):
            return rows.with_cells({above: (f"# {words[1]}", *words[2:])})
    elif len(words) == rows.widths[first] and rows.row(first)[0] not in ("0", "1"):
        # The mark would count as a name. Over row numbers it is one.
        return rows.with_cells({above: (" ".join(words),)})
    return rows


def _is_numpys(line: str) -> bool:
    return re.match(r"-?\d\.\d{18}e", line) is not None
