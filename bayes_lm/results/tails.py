"""Means that a few huge draws decide, as under a log link, a transform or Cauchy errors."""

import numpy as np

from bayes_lm._typing import Array

PROB = 0.9
_WIDTHS = 3.0  # a normal's sd is 0.3 of its 90% interval, and a lognormal's is 3 at σ = 2.15


def rule_the_mean(mean: Array, sd: Array, lower: Array, upper: Array) -> Array:
    """True where the sd dwarfs the interval that holds `PROB`.

    An interval of no width is that of a rare count, and is taken as one count wide.
    """
    with np.errstate(invalid="ignore"):
        width = np.where(upper > lower, upper - lower, np.maximum(np.abs(lower), 1.0))
        return np.isinf(mean) | (sd > _WIDTHS * width)
