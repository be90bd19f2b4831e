"""What a cell looks like, before its column says what it is."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from bayes_lm.data import numerals
from bayes_lm.io.tables import numbers, spellings
from bayes_lm.io.tables.cells import MISSING_VALUE, matches, plain

EMPTY, MISSING, WORDS, NUMBER, DATE = range(5)  # values come last

Kinds = NDArray[np.int8]

# Cheapest first, since each sees only the cells that are left.
_PATTERNS = [
    (EMPTY, ""),
    (DATE, spellings.ISO),
    (MISSING, MISSING_VALUE),
    (WORDS, r"\D*"),
    (NUMBER, numerals.NUMBER),
]


def classify(cells: pa.Array) -> Kinds:
    left = ~matches(cells, numbers.PLAIN)
    kinds = np.where(left, WORDS, NUMBER).astype(np.int8)
    places, text = np.flatnonzero(left), plain(cells.filter(left))
    for kind, pattern in _PATTERNS:
        found = matches(text, pattern)
        kinds[places[found]] = kind
        places, text = places[~found], text.filter(~found)
    if len(text):
        kinds[places[matches(spellings.outline(text), spellings.ANY_TIME)]] = DATE
    return kinds
