"""Runs of equal draws, which share one filter, and the linear part in which draws may differ."""

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.batch import Batch
from bayes_lm.kernels.compiler.jit import given, kernel, sweep


@sweep
def end_of_equal_blocks(batch: Batch, first: int) -> int:
    """The first draw after `first` with other inputs to its builders, or the number of draws."""
    last = first + 1
    while last < len(batch.inputs) and _repeats(batch.inputs, last):
        last += 1
    return last


@sweep
def end_of_equal_draws(batch: Batch, first: int) -> int:
    """The same, where the coefficients count too."""
    last, count = first + 1, len(batch.inputs)
    while last < count and _repeats(batch.inputs, last) and _repeats(batch.coefficients, last):
        last += 1
    return last


@sweep
def _repeats(rows: Array, i: int) -> bool:
    result = True
    for j in range(rows.shape[1]):
        result &= rows[i, j] == rows[i - 1, j]
    return result


@kernel(given(2), given(2))
def linear_part(coefficients: Array, regressors: Array) -> Array:
    """(draws, k) times (k, steps). Unlike BLAS, it rounds a draw alike in any company."""
    sums = np.zeros((len(coefficients), regressors.shape[1]))
    for draw in range(len(sums)):
        for j in range(len(regressors)):
            coefficient = coefficients[draw, j]
            for t in range(sums.shape[1]):
                sums[draw, t] += coefficient * regressors[j, t]
    return sums
