"""The predictions of `kalman.entry` at each draw. A draw that repeats the last is not filtered."""

import numpy as np
from numba import types

from bayes_lm._typing import Array
from bayes_lm.kernels.batch import BATCH, Batch, blocks_of, values_of
from bayes_lm.kernels.compiler.jit import by_address, kernel, returned
from bayes_lm.kernels.draws.runs import end_of_equal_draws
from bayes_lm.kernels.kalman.rounding import CLOSE
from bayes_lm.kernels.likelihood import PROBLEM

ONE_STEP, LEFT_OUT, MOMENTS = range(3)

_call_one_step = by_address(types.UniTuple(returned(1), 3), PROBLEM)
_call_moments = by_address(types.UniTuple(returned(1), 2), (*PROBLEM, types.int64))


@kernel(types.int64, types.int64, BATCH, *PROBLEM[2:], types.int64)
def predict(
    task: int,
    address: int,
    batch: Batch,
    weights: Array,
    columns: Array,
    prior: Array,
    series: Array,
    start: int,
) -> tuple[Array, Array]:
    """Two (draws, steps − start) arrays, from the kernel at that `address`.

    ONE_STEP    errors and their variances, from a `one_step`
    LEFT_OUT    the same, from `smooth`
    MOMENTS     means and variances, from `smooth` or `predict`
    """
    count, steps, last = len(batch.inputs), batch.values.size - start, 0
    centres, variances = np.empty((count, steps)), np.empty((count, steps))
    while last < count:
        first, last = last, end_of_equal_draws(batch, last)
        blocks, y = blocks_of(batch, first), values_of(batch, first)
        if task == ONE_STEP:
            _, centre, variance = _call_one_step(
                address, blocks, y, weights, columns, prior, series
            )
        else:
            centre, variance = _call_moments(
                address, blocks, y, weights, columns, prior, series, CLOSE
            )
        for draw in range(first, last):
            for t in range(start, y.size):
                centres[draw, t - start] = y[t] - centre[t] if task == LEFT_OUT else centre[t]
                variances[draw, t - start] = variance[t]
    return centres, variances
