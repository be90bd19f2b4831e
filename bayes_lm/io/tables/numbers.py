"""Numbers as people write them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from bayes_lm.data.numerals import NUMBER, PATTERNS, UNIT
from bayes_lm.errors import DataError, warn
from bayes_lm.io.tables.cells import Column, Mask, matches

PLAIN = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf|infinity)"


@dataclass
class Notation:
    """What settles whether 1,234 has a decimal comma."""

    columns: Sequence[Column]
    decimal: str | None
    sep: str | None  # None if the file is not text

    def read(self, column: Column) -> NDArray[np.float64] | None:
        """The column's numbers, with NaN where one is missing; None if any cell is no number."""
        text, written = column.text, column.present & ~column.stored
        if not written.any():
            return _floats(text)
        plain = matches(text, PLAIN)[written].all()
        if plain and self.decimal != "," and not _may_be_grouped(text.filter(written)):
            return _floats(text)
        if not plain and not matches(text, NUMBER)[written].all():
            return None
        mark = self._mark(column)
        if not _one_unit(column):
            return None
        digits = text
        if pc.any(pc.match_substring_regex(text, r"[^\d.,+-]")).as_py():
            digits = pc.replace_substring_regex(text, f"(?i){UNIT}|[ '()]", "")
        digits = pc.replace_substring(digits, "," if mark == "." else ".", "")
        digits = pc.utf8_trim(pc.replace_substring(digits, ",", "."), "+-")
        sign = np.where(matches(text, r"\D*[-(].*|.*-") & ~column.stored, -1, 1)
        return sign * _floats(pc.if_else(column.stored, text, digits))

    def _mark(self, column: Column) -> str:
        fits = _fits(column)
        marks = [mark for mark in fits if fits[mark].all() and self.decimal in (None, mark)]
        if not marks and self.decimal:
            raise DataError(
                f"The number {column.cite(~fits[self.decimal])} does not fit "
                f"decimal={self.decimal!r}. Correct it, or leave the option out."
            )
        if not marks:
            raise DataError(
                f"The decimal marks differ between {column.cite(~fits[','])} and "
                f"{column.cite(~fits['.'])}. Write them one way."
            )
        marked = matches(column.text, r".*\d[.,].*") & ~column.stored
        if len(marks) == 1 or not marked.any():
            return marks[0]
        return self._settle(column, marked)

    def _settle(self, column: Column, marked: Mask) -> str:
        """Every mark in the column has three digits after it."""
        comma = matches(column.text, ".*,.*").any()
        if comma and matches(column.text, r".*\d\..*")[marked].any():
            mark = None
        elif len(self._shown) == 1:
            (mark,) = self._shown
            if mark == "." or comma or self.sep == ";":
                return mark
        elif self.sep == ";" or (comma and self.sep != ","):
            mark = None
        elif comma or self.sep != ",":
            mark = "."
        else:
            return "."
        doubt = f"The mark in {column.cite(marked)} may set off decimals or thousands"
        if mark is None:
            raise DataError(f"{doubt}. Say which, with decimal=',' or decimal='.'.")
        other = "," if mark == "." else "."
        warn(f"{doubt}. It is read with decimal={mark!r}; decimal={other!r} gives the other.")
        return mark

    @cached_property
    def _shown(self) -> set[str]:
        """The decimal marks that some column leaves no doubt of."""
        written = (column for column in self.columns if pa.types.is_large_string(column.cells.type))
        found = ([mark for mark, fit in _fits(column).items() if fit.all()] for column in written)
        return {marks[0] for marks in found if len(marks) == 1}


def _may_be_grouped(text: pa.Array) -> bool:
    """Whether every point among these plain numbers could set off thousands."""
    pointed = text.filter(pc.match_substring(text, "."))
    form = r"[-+]?[1-9]\d{0,2}\.\d{3}"
    return len(pointed) > 0 and all(matches(part, form).all() for part in (pointed[:9], pointed))


def _fits(column: Column) -> dict[str, Mask]:
    free = column.stored | ~column.present
    return {mark: free | matches(column.text, pattern) for mark, pattern in PATTERNS.items()}


def _one_unit(column: Column) -> bool:
    """Whether dropping the signs of currency or percent leaves comparable numbers."""
    signed = matches(column.text, f".*{UNIT}.*")
    if not signed.any():
        return True
    found = pc.extract_regex(pc.utf8_lower(column.text.filter(signed)), f"(?P<unit>{UNIT})")
    units = found.field("unit").unique().to_pylist()
    if units != ["%"]:
        return len(units) == 1
    if (column.present & ~signed & ~matches(column.text, "0")).any():
        return False
    warn(f"Percentages such as {column.cite(signed)} are read as written: 5% is 5, not 0.05.")
    return True


def _floats(text: pa.Array) -> NDArray[np.float64]:
    return np.array(text.cast(pa.float64()))
