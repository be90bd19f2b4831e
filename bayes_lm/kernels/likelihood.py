"""What every Gaussian likelihood kernel takes and returns.

blocks    (size,)           packed blocks, end to end
values    (steps,)          y less its known mean; NaN where missing
weights   (steps, blocks)   the factor on each block's output
columns   (steps, k)        regressors whose coefficients are integrated out
prior     (k, k + 1)        their prior: see `coefficients`
series    (slots,)          the row of the loadings that each of a time's steps takes
"""

from typing import NamedTuple

import numpy as np
from numba import types

from bayes_lm._typing import Array
from bayes_lm.kernels.coefficients import Centred, Integral
from bayes_lm.kernels.compiler.jit import Kernel, given, jit, kernel, returned

PROBLEM = (given(1), given(1), given(2), given(2), given(2), given(1, types.int64))

# The last arguments ask for the gradient, and give the effort: see `kalman.rounding`.
likelihood = kernel(*PROBLEM, types.boolean, types.int64)


class Kernels(NamedTuple):
    """The distribution of a series, as the three kernels that `kalman.entry` describes."""

    loglik: Kernel
    one_step: Kernel
    simulate: Kernel


class Evaluation(NamedTuple):
    """A log-likelihood (−∞ unless the covariance is positive), its gradient and β's posterior."""

    loglik: float
    blocks_gradient: Array  # zeros at −∞, or when not asked for
    values_gradient: Array
    # In the variance of a white noise that is added to each step; only `kalman.entry` gives it.
    variances_gradient: Array
    mean: Array  # (k,) of the coefficients given the data
    spread: Array  # (k, k) their covariance is spread @ spread.T
    rounding: float  # how far `loglik` may be wrong; zero where doubles met the effort


EVALUATION = types.NamedTuple(
    [types.float64, *[returned(1)] * 4, returned(2), types.float64], Evaluation
)


@jit
def report(
    centred: Centred, integral: Integral, in_blocks: Array, in_values: Array, rounding: float
) -> Evaluation:
    mean = np.empty(centred.shift.size)
    for j in range(mean.size):
        mean[j] = integral.mean[j] + centred.shift[j]
    return evaluation(integral.loglik, in_blocks, in_values, mean, integral.spread, rounding)


@jit
def evaluation(
    loglik: float, in_blocks: Array, in_values: Array, mean: Array, spread: Array, rounding: float
) -> Evaluation:
    """One without a gradient in the variances."""
    return Evaluation(loglik, in_blocks, in_values, np.empty(0), mean, spread, rounding)


@jit
def with_variances(result: Evaluation, in_variances: Array) -> Evaluation:
    loglik, in_blocks, in_values, _, mean, spread, rounding = result
    return Evaluation(loglik, in_blocks, in_values, in_variances, mean, spread, rounding)
