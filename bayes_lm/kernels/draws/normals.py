"""Standard normal shocks, from a stream for each draw that costs nothing to start.

A stream is SplitMix64 (Steele, Lea and Flood 2014): a counter, passed through a mixing function.
"""

import numpy as np
from numba import types

from bayes_lm._typing import Array
from bayes_lm.kernels.compiler.jit import given, inline, kernel

_STEP = np.uint64(0x9E3779B97F4A7C15)
_FACTORS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@kernel(given(2, types.uint64), types.int64)
def normals(names: Array, count: int) -> Array:
    """(draws, count) shocks: the start of the stream that each row of whole numbers `names`.

    Marsaglia's polar method turns a point of the unit disc into two of them.
    """
    shocks = np.empty((len(names), count))
    for draw in range(len(names)):
        counter, filled = np.uint64(0), 0
        for j in range(names.shape[1]):
            counter = _mixed(counter + _STEP * (names[draw, j] + np.uint64(1)))
        while filled < count:
            x, y = _uniform(counter + _STEP), _uniform(counter + _STEP + _STEP)
            counter, square = counter + _STEP + _STEP, x * x + y * y
            if 0 < square < 1:
                scale = np.sqrt(-2 * np.log(square) / square)
                shocks[draw, filled] = scale * x
                if filled + 1 < count:
                    shocks[draw, filled + 1] = scale * y
                filled += 2
    return shocks


@inline
def _uniform(counter: np.uint64) -> float:
    """On (−1, 1)."""
    return float(np.int64(_mixed(counter))) * 2.0**-63


@inline
def _mixed(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * _FACTORS[0]
    bits = (bits ^ (bits >> np.uint64(27))) * _FACTORS[1]
    return bits ^ (bits >> np.uint64(31))
