"""Regressors that hold categories. A table keeps each as the number of its level."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_lm.data.numerals import NUMBER
from bayes_lm.errors import DataError, listed

MAX_LEVELS = 500


def levels_of(column: pd.Series) -> tuple[Any, ...] | None:
    """Those that occur: in a categorical's own order, or text in that of the alphabet.

    Return None for numbers. So it does for text that is mostly numbers, which is a mistake.
    """
    entries = column.dropna()
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = entries.cat.remove_unused_categories().cat.categories.tolist()
    elif pd.api.types.infer_dtype(entries) == "string":
        counts = entries.str.strip().value_counts().drop("", errors="ignore")
        if counts[[spells_number(text) for text in counts.index]].sum() > counts.sum() / 2:
            return None
        levels = sorted(counts.index)
    else:
        return None
    if not 2 <= len(levels) <= MAX_LEVELS:
        remedy = "Group them, or convert the column to numbers" if levels[1:] else "Drop it"
        raise DataError(
            f"Column {column.name!r} holds {len(levels):,} different categories "
            f"({listed(map(repr, levels), 3)}), and a regressor takes 2 to {MAX_LEVELS}. {remedy}."
        )
    return tuple(x if isinstance(x, str | int | float) else str(x) for x in levels)


def coded(column: pd.Series, levels: Sequence[Any]) -> pd.Series:
    """The place of each entry among the levels, or NaN where it is missing."""
    places = {_spelling(level): float(i) for i, level in enumerate(levels)} | {"": np.nan}
    codes, entries = pd.factorize(column)
    if new := [entry for entry in entries if _spelling(entry) not in places]:
        raise DataError(
            f"Column {column.name!r} holds {new[0]!r}, a category that was not in the fitted data "
            f"and so has no coefficient. Its levels are {listed(map(repr, levels), 12)}."
        )
    numbers = np.array([*(places[_spelling(entry)] for entry in entries), np.nan])
    return pd.Series(numbers[codes], column.index, name=column.name)


def spells_number(entry: object) -> bool:
    if not isinstance(entry, str) or len(entry) > 100:
        return False
    return re.fullmatch(NUMBER, entry.replace("−", "-").strip(), re.IGNORECASE) is not None


def _spelling(level: Any) -> str:
    """A column of whole numbers becomes one of floats as soon as a value is missing."""
    is_whole = isinstance(level, float | np.floating) and float(level).is_integer()
    return str(int(level) if is_whole else level).strip()
