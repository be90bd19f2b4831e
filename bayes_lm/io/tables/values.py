"""A column that is not the time, as numbers, truth values or text."""

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from numpy.typing import NDArray

from bayes_lm.errors import warn
from bayes_lm.io.tables.cells import TEXT, Column, matches
from bayes_lm.io.tables.kinds import NUMBER, classify
from bayes_lm.io.tables.numbers import Notation

_CODES = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -99999)


def read_values(column: Column, notation: Notation) -> pd.Series:
    if column.cells.type != TEXT:
        values = column.cells.to_pandas()
        if values.dtype.kind in "iuf" and not abs(values).max() > 2**53:
            return _checked(column, values.to_numpy(np.float64))
        return values
    if not _holds_codes(column):
        if (numbers := notation.read(column)) is not None:
            return _checked(column, numbers)
        if matches(column.text, "true|false")[column.present].all():
            true = matches(column.text, "true")
            return pd.Series(
                true if column.present.all() else np.where(column.present, true, np.nan)
            )
        _announce_text(column)
    present = column.present
    if matches(column.text, "(?-i:[A-Z]{2})")[present].all():  # among countries, NA is Namibia
        present = present | matches(column.cells, "(?-i:NA)")
    return pd.Series(pc.if_else(present, column.cells, None).to_pandas())


def _holds_codes(column: Column) -> bool:
    """Such as 00501, or a long serial number, which would lose digits as floats."""
    digits = pc.all(pc.ascii_is_decimal(column.text)).as_py()
    return bool(digits and matches(column.text, r"0\d{3,}|\d{17,}")[~column.stored].any())


def _checked(column: Column, numbers: NDArray[np.float64]) -> pd.Series:
    coded = np.isin(numbers, _CODES)
    if coded.any() and not (numbers[~coded] < numbers[coded].max() / 2).any():
        warn(
            f"The value {column.cite(coded)} may be a code for a missing one, and is read as a "
            "number. If it is a code, replace it with NaN."
        )
    return pd.Series(numbers)


def _announce_text(column: Column) -> None:
    """Say why a column that is mostly numbers is not read as such."""
    numbers = classify(column.text.fill_null("")) == NUMBER
    others = column.present & ~numbers
    if not others.any():
        warn(f"Column {column.label!r} mixes currencies or percentages, so it stays text.")
    elif 3 * numbers.sum() >= others.sum():
        warn(
            f"{column.cite(others)} is not a number, so that column stays text. Correct it, or "
            "write NA for a gap."
        )
