"""Values so far from the rest that they would decide any mean or standard deviation."""

import numpy as np
from numpy.typing import NDArray

_FAR = 10.0


def robust_weights(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return weights that shrink each outlier to an ordinary size, and are one elsewhere.

    An outlier is ten times as far from the median as any value outside the farthest few. The few
    are 2% of the values, and at least three of thirty. Values at the median are not counted, so
    that a dummy has no outliers.
    """
    weights, observed = np.ones(values.size), values[~np.isnan(values)]
    distances = np.abs(values - (np.median(observed) if observed.size else 0.0))
    apart = distances[distances > 0]
    if apart.size < 5:
        return weights
    few = max(1, min(apart.size // 10, 3), apart.size // 50)
    outlying = distances > _FAR * np.partition(apart, -few - 1)[-few - 1]
    if outlying.any():
        weights[outlying] = np.median(apart) / distances[outlying]
    return weights
