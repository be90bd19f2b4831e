"""The cells of a file by row, before the table is found among them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa

from bayes_lm.data.written.cells import TEXT, Column, Integers, Mask, trim
from bayes_lm.io.tables.source import MARGIN, check_limits


class Stored(str):
    """A number that a workbook holds as such, and so has a decimal point whatever the locale."""


@dataclass
class Rows:
    """Rows of any widths, with their cells laid end to end in one array."""

    cells: pa.Array
    stored: Mask
    widths: Integers
    lines: Integers

    @classmethod
    def gather(cls, rows: Iterable[Sequence[str]], typed: bool = False) -> "Rows":
        chunks: list[pa.Array] = []
        stored, widths, size = [np.zeros(0, bool)], [np.zeros(0, np.int64)], 0
        rows = iter(rows)
        while batch := list(islice(rows, 500)):
            cells = list(chain.from_iterable(batch))
            widths.append(np.fromiter(map(len, batch), np.int64))
            size += len(cells)
            check_limits(rows=500 * len(chunks) - MARGIN, columns=int(widths[-1].max()), cells=size)
            chunks.append(pa.array(cells, TEXT))
            if typed:
                stored.append(np.array([isinstance(cell, Stored) for cell in cells], bool))
        lengths = np.concatenate(widths)
        return cls(
            trim(pa.chunked_array(chunks, TEXT).combine_chunks()),
            np.concatenate(stored) if typed else np.zeros(size, bool),
            lengths,
            np.arange(1, len(lengths) + 1),
        )

    def with_cells(self, changed: Mapping[Any, Sequence[str]]) -> "Rows":
        """Return these rows of text, with the cells of some replaced."""
        cells, ends = self.cells.to_pylist(), np.cumsum(self.widths)
        each = enumerate(zip(self.starts, ends, strict=True))
        rows = Rows.gather(changed.get(row) or cells[start:end] for row, (start, end) in each)
        return replace(rows, lines=self.lines)

    @cached_property
    def starts(self) -> Integers:
        return np.cumsum(self.widths) - self.widths

    @property
    def owners(self) -> Integers:
        """The row of each cell."""
        return np.repeat(np.arange(len(self.widths)), self.widths)

    def row(self, row: int) -> list[str]:
        return list(self.cells.slice(self.starts[row], self.widths[row]).to_pylist())

    def column(self, name: str, place: int, rows: Integers) -> Column:
        """Take one column of these rows, with an empty cell where a row is too short."""
        short = self.widths[rows] <= place
        at = np.where(short, 0, self.starts[rows] + place)
        cells = self.cells.take(pa.array(at, mask=short)).fill_null("")
        return Column(name, cells, self.lines[rows], self.stored[at] & ~short, place + 1)
