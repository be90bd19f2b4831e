"""Cells as Arrow strings, whose regular expressions are vectorised and take linear time."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from bayes_lm.data import numerals
from bayes_lm.data.written import spellings

Mask = NDArray[np.bool_]
Integers = NDArray[np.int64]
Floats = NDArray[np.float64]
Kinds = NDArray[np.int8]

TEXT = pa.large_string()
EMPTY, MISSING, WORDS, NUMBER, DATE = range(5)  # the kinds of cell; those from NUMBER up are values

_SPACES = "\xa0\u2002\u2003\u2007\u2009\u200a\u202f\u3000"
_PADDING = f" \t\n\r\f\v\0\u200b\u200e\u200f\ufeff{_SPACES}"
# Not NFKC, which would turn 5² into 52.
_PLAIN = {
    **{code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)},  # full-width forms
    **dict.fromkeys(map(ord, _SPACES), ord(" ")),
    **dict.fromkeys(map(ord, "−–—‐‑‒"), ord("-")),
    ord("’"): ord("'"),
}
_MISSING_VALUE = (
    r"|-+|\.+|…|[?:]|\*+|n[./]?[ad]\.?|[-+]?nan|nat|<na>|null|\\n|none|missing|k\.a\.|not available"
    r"|#(?:n/a|n/d|na|nv|н/д|[^!]{1,9}!|name\?)"
)
# Cheapest first, since each is tried only on the cells that are left.
_KINDS = {
    EMPTY: "",
    DATE: spellings.ISO,
    MISSING: _MISSING_VALUE,
    WORDS: r"\D*",
    NUMBER: numerals.NUMBER,
}


@dataclass(eq=False)
class Column:
    name: str  # empty if the file gives none
    cells: pa.Array  # strings, unless the file states a type
    lines: Integers
    stored: Mask  # which cells the file holds as numbers
    place: int  # from 1

    @property
    def label(self) -> str:
        return self.name or f"column_{self.place}"

    @cached_property
    def text(self) -> pa.Array:
        """The cells with ASCII digits, spaces and signs, and null for each missing value."""
        text = _plain(self.cells.cast(TEXT))
        return pc.if_else(matches(text, _MISSING_VALUE), None, text)

    @cached_property
    def present(self) -> Mask:
        return np.asarray(self.text.is_valid())

    def matches(self, pattern: str) -> Mask:
        return matches(self.text, pattern)

    def all_match(self, pattern: str) -> bool:
        """Say whether every value that is not missing matches the pattern."""
        return bool(self.matches(pattern)[self.present].all())

    def take(self, rows: Mask) -> "Column":
        if rows.all():
            return self
        cells = self.cells.filter(rows)
        return replace(self, cells=cells, lines=self.lines[rows], stored=self.stored[rows])

    def cite(self, rows: Mask) -> str:
        """Quote the first of these cells with its row and column, for a message."""
        row = int(rows.argmax())
        return f"{self.cells[row].as_py()!r:.60} in row {self.lines[row]} of column {self.label!r}"


def from_labels(labels: pd.Series | pd.Index) -> Column:
    """Take a frame's text as a column, with its rows counted from 0."""
    cells = pa.array(labels.astype(object), TEXT, from_pandas=True).fill_null("")
    name, rows = "" if labels.name is None else str(labels.name), len(labels)
    return Column(name, trim(cells), np.arange(rows), np.zeros(rows, bool), 1)


def matches(cells: pa.Array, pattern: str) -> Mask:
    """Say which cells match the pattern as a whole, in upper or lower case."""
    if not len(cells):  # spare the compiling
        return np.zeros(0, bool)
    matched = pc.match_substring_regex(cells, f"(?is)^(?:{pattern})$")
    return np.asarray(matched.fill_null(False))


def is_among(cells: pa.Array, words: list[str]) -> Mask:
    if not words:
        return np.zeros(len(cells), bool)
    return np.asarray(pc.is_in(cells, pa.array(words, TEXT)))


def classify(cells: pa.Array) -> Kinds:
    """Return the kind that each cell appears to be, regardless of its column."""
    left = ~matches(cells, numerals.PLAIN)
    kinds = np.where(left, WORDS, NUMBER).astype(np.int8)
    places, text = np.flatnonzero(left), _plain(cells.filter(left))
    for kind, pattern in _KINDS.items():
        matched = matches(text, pattern)
        kinds[places[matched]] = kind
        places, text = places[~matched], text.filter(~matched)
    if len(text):
        kinds[places[matches(spellings.outline(text), spellings.ANY_TIME)]] = DATE
    return kinds


def trim(cells: pa.Array) -> pa.Array:
    return pc.utf8_trim(cells, _PADDING)


def _plain(cells: pa.Array) -> pa.Array:
    if pc.all(pc.string_is_ascii(cells), min_count=0).as_py():
        return cells
    coded = cells.dictionary_encode()
    distinct = [cell.translate(_PLAIN) for cell in coded.dictionary.to_pylist()]
    return pa.array(distinct, TEXT).take(coded.indices)
