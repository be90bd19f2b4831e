"""What the page is made of. All their strings are plain text."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from bayes_lm.errors import DataError, FitWarning, ModelError, Notice


@dataclass(frozen=True)
class Grid:
    """A table of numbers. The first cell of each row names it."""

    columns: list[str]
    rows: list[list[str]]
    caption: str = ""
    flagged: frozenset[tuple[int, int]] = frozenset()  # (row, column) of the cells to look at

    @property
    def widths(self) -> list[int]:
        """Of each column, in characters."""
        return [max(map(len, column)) for column in zip(self.columns, *self.rows, strict=True)]


@dataclass(frozen=True)
class Picture:
    title: str
    alt: str
    narrow: str  # an SVG in base 64, drawn for a phone or half of the page
    wide: str = ""  # the same for the whole page


@dataclass
class Section:
    title: str
    guide: str = ""  # how to read it
    blocks: list[Grid | Picture | str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # what was left out, and why

    @contextmanager
    def attempt(self, what: str) -> Iterator[None]:
        """Keep the library's own refusals and warnings for the page. Any other is passed on."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", Notice)
            warnings.simplefilter("always", FitWarning)
            try:
                yield
            except (DataError, ModelError) as refusal:
                self.notes.append(f"{what} could not be made. {refusal}")
        for one in caught:
            if issubclass(one.category, FitWarning | Notice):
                kept = self.cautions if issubclass(one.category, FitWarning) else self.notes
                if str(one.message) not in kept:
                    kept.append(str(one.message))
            else:
                warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)
