"""The largest files that are read."""

from bayes_lm.data.calendar import MAX_ROWS
from bayes_lm.errors import DataError

LIMITS = {
    "bytes": 1_000_000_000,
    "rows": MAX_ROWS,
    "columns": 20_000,
    "cells": 100_000_000,
}
MARGIN = 1_000  # lines above the table


def check_limits(**sizes: int) -> None:
    for unit, size in sizes.items():
        if size > LIMITS[unit]:
            raise DataError(
                f"The file holds {size:,} {unit} or more, and the limit is {LIMITS[unit]:,}. "
                "Save only the rows and columns that you need, or aggregate to a longer step."
            )
