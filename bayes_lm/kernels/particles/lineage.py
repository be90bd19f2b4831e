"""One particle's history."""

import numpy as np
from numba import types

from bayes_lm.kernels.jit import Array, given, kernel


@kernel(given(2, types.uint32), types.int64)
def lineage(ancestors: Array, last: int) -> Array:
    """The place at each time of the particle that ends at `last`."""
    places = np.empty(len(ancestors), np.uint32)
    for t in range(len(ancestors) - 1, -1, -1):
        places[t] = ancestors[t + 1, places[t + 1]] if t + 1 < len(ancestors) else last
    return places
