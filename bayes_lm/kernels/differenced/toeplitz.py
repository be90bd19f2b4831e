"""The steps from which Python makes the paths and scores of a series with a long season."""

import numpy as np
from numba import types

from bayes_lm._typing import Array
from bayes_lm.kernels import coefficients
from bayes_lm.kernels.compiler.jit import given, kernel, returned
from bayes_lm.kernels.compiler.simd import SIMD_WIDTH
from bayes_lm.kernels.differenced import covariances, regression, schur, sums
from bayes_lm.kernels.kalman.rounding import CLOSE
from bayes_lm.kernels.matrices import add_multiple

_FACTOR = types.NamedTuple([*map(returned, (1, 1, 2, 2))], schur.Factor)


@kernel(given(1), types.int64)
def autocovariances(blocks: Array, most: int) -> Array:
    """Those of the differences of the blocks' sum, as far as they are not zero."""
    return covariances.autocovariances(blocks, most)


@kernel(given(1), given(1), types.int64, types.int64)
def is_worthwhile(blocks: Array, gamma: Array, steps: int, rows: int) -> bool:
    """Whether so many rows are whitened quicker than by the filter, and without loss of digits."""
    return regression.is_worthwhile(blocks, gamma, steps, rows, CLOSE)


@kernel(given(1), given(2), types.int64)
def whiten(gamma: Array, rows: Array, times: int) -> tuple[schur.Factor, Array]:
    """Return the factor, and the standardised innovations of (rows, steps) data.

    Those go on to so many `times` with the negatives of their predictions, and then some padding.
    """
    factor = schur.start(gamma, rows.shape[1], times + SIMD_WIDTH)
    white = np.zeros((len(rows), times + SIMD_WIDTH))
    for j in range(len(rows)):
        add_multiple(white[j], rows[j], 1.0)
    schur.whiten(factor, white)
    return factor, white


@kernel(_FACTOR, given(2))
def back_substitute(factor: schur.Factor, white: Array) -> Array:
    """Turn the standardised innovations of some rows, as `whiten` gives them, into K⁻¹ rows."""
    copy = schur.Factor(factor.variances, factor.ratios, factor.gains.copy(), factor.window.copy())
    solved = np.zeros(white.shape)
    schur.back_substitute(copy, white, solved)
    return solved


@kernel(_FACTOR, given(2), given(1))
def filter_along(factor: schur.Factor, white: Array, covariances: Array) -> tuple[Array, Array]:
    """Predict e at each step from each row up to that step, and give the variance so explained.

    covariances[h] is that of e[t] with the difference at t − h.
    """
    steps, room = factor.variances.size, white.shape[1]
    predictions, explained = np.zeros(white.shape), np.zeros((1, room))
    schur.carry_along(factor, schur.start(covariances, steps, room), white, predictions, explained)
    return predictions, explained[0, :steps]


@kernel(_FACTOR, given(2), given(2), given(2), given(1), given(1), types.int64)
def predict_in_turn(
    factor: schur.Factor,
    white: Array,
    prior: Array,
    loadings: Array,
    variances: Array,
    sizes: Array,
    first: int,
) -> tuple[Array, Array]:
    """Integrate k coefficients out of a path, which from the time `first` takes in a step a time.

    Given them it has these `variances`, and the mean loadings[:k]ᵀ coefficients − loadings[k].
    A loading counts as zero if it is only rounding beside `sizes`.
    """
    width, times = loadings.shape
    count = 2 * times - first
    data, innovations = np.zeros((count, width)), np.empty((count, width))
    each, places = np.empty(count), np.empty(times, np.int64)
    for t in range(times):
        place = places[t] = t + max(t + 1 - first, 0)
        if t >= first:
            each[place - 1] = factor.variances[t - first]
            for j in range(width):
                innovations[place - 1, j] = white[j, t - first] * np.sqrt(each[place - 1])
        for j in range(width):
            innovations[place, j] = loadings[j, t]
        each[place], data[place, 0] = variances[t], sizes[t]
        data[place, -1] = np.nan
    centred = coefficients.Centred(data, prior.copy(), np.zeros(width - 1))
    means, spreads = coefficients.predict_missing(centred, each, innovations)
    return means[places], spreads[places]


@kernel(given(1), given(1))
def colour(gamma: Array, shocks: Array) -> Array:
    """Turn standard normals into a stationary series. Each value needs only the earlier shocks."""
    series = np.zeros((1, shocks.size + SIMD_WIDTH))
    if gamma.size == 1 or gamma[0] == 0:
        add_multiple(series[0], shocks, np.sqrt(gamma[0]))
    else:
        schur.colour(schur.start(gamma, shocks.size, series.size), shocks, series)
    return series[0, : shocks.size]


@kernel(given(1), given(1))
def convolve(sparse: Array, other: Array) -> Array:
    """The full convolution. Zeros in the first cost nothing."""
    result = np.zeros(sparse.size + other.size - 1)
    for j in range(sparse.size):
        add_multiple(result[j:], other, sparse[j])
    return result


@kernel(given(1), given(1), given(1), types.int64)
def integrate(known: Array, differences: Array, delta: Array, first: int) -> Array:
    """The series that is `known` from `first` on, and elsewhere has these differences."""
    series = np.zeros(differences.size + delta.size - 1)
    add_multiple(series[first:], known, 1.0)
    sums.integrate_outwards(series, differences, delta, first, first + known.size)
    return series
