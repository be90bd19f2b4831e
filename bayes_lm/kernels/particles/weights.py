"""Log weights, resampling by them, and the ancestry that it leaves."""

from typing import Any

import numpy as np
from numba import types

from bayes_lm._typing import Array
from bayes_lm.kernels.compiler.jit import given, kernel, summing, sweep
from bayes_lm.kernels.compiler.scalars import exp

SCHEMES = ("systematic", "stratified", "multinomial")
_SYSTEMATIC, _STRATIFIED = range(2)


@summing
def normalise(log: Array, weights: Array) -> tuple[float, float]:
    """Normalise the weights (NaN is zero). Return their log sum and the effective sample size."""
    top = _largest(log)
    if not np.isfinite(top):
        return -np.inf, 0.0
    total = squares = 0.0
    for i in range(log.size):
        weights[i] = exp(log[i] - top)
        total, squares = total + weights[i], squares + weights[i] ** 2
    shift, scale = top + np.log(total), 1 / total
    for i in range(log.size):
        log[i], weights[i] = log[i] - shift, weights[i] * scale
    return shift, total**2 / squares


@sweep
def _largest(values: Array) -> float:
    """Return the maximum, by two running maxima so that neither waits for itself."""
    first = second = -np.inf
    for i in range((values.size + 1) // 2):
        left, right = values[i], values[values.size - 1 - i]
        first, second = left if left > first else first, right if right > second else second
    return max(first, second)


@sweep
def resample(picks: Array, weights: Array, scheme: int, rng: Any, points: Array) -> None:
    """Fill `picks`, which has one spare entry, in rising order. `points` is scratch."""
    count, total = weights.size, 0.0
    if scheme == _SYSTEMATIC:
        # Each particle marks the first place that is its own, so that no step has to branch.
        total, last = rng.random(), 0
        for j in range(count):
            picks[j] = 0
        for i in range(count):
            picks[np.uint32(total if total < count else count)] = i
            total += weights[i] * count
        for j in range(count):
            picks[j] = last = max(last, picks[j])
        return
    for j in range(count):  # exponential spacings give uniforms in order
        total = j + rng.random() if scheme == _STRATIFIED else total + rng.standard_exponential()
        points[j] = total
    whole = count if scheme == _STRATIFIED else total + rng.standard_exponential()
    i, reached = 0, weights[0] * whole
    for j in range(count):
        while reached < points[j] and i + 1 < count:
            i += 1
            reached += weights[i] * whole
        picks[j] = i


@kernel(given(2, types.uint32), types.int64)
def ancestry(ancestors: Array, last: int) -> Array:
    """Return the index at each time of the ancestor of the particle that ends at `last`."""
    places = np.empty(len(ancestors), np.uint32)
    for t in range(len(ancestors) - 1, -1, -1):
        places[t] = ancestors[t + 1, places[t + 1]] if t + 1 < len(ancestors) else last
    return places
