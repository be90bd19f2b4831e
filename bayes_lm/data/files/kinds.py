"""What a cell looks like, before its column says what it is."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from bayes_lm.data.files import numbers, spellings
from bayes_lm.data.files.cells import is_missing, matches, plain

EMPTY, MISSING, WORDS, NUMBER, DATE = range(5)  # values come last

Kinds = NDArray[np.int8]


def classify(cells: pa.Array) -> Kinds:
    kinds = np.full(len(cells), NUMBER, np.int8)
    # Most cells are plain numbers, and need none of the longer patterns.
    others = ~matches(cells, numbers.PLAIN)
    if others.any():
        text = plain(cells.filter(others))
        tests = [
            matches(text, ""),
            is_missing(text),
            matches(text, numbers.NUMBER),
            matches(text, f"{spellings.DATE}|{spellings.unnamed(spellings.CLOCK)}"),
        ]
        kinds[others] = np.select(tests, [EMPTY, MISSING, NUMBER, DATE], WORDS)
    return kinds
