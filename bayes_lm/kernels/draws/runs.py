"""Runs of equal draws, which share one filter, and the linear part in which draws may differ."""

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.compiler.jit import given, kernel, sweep


@sweep
def end_of_run(draws: Array, first: int, last: int) -> int:
    """The first row after `first` that differs from it, or `last` if none does before that."""
    for draw in range(first + 1, last):
        for j in range(draws.shape[1]):
            if draws[draw, j] != draws[first, j]:
                return draw
    return last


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
