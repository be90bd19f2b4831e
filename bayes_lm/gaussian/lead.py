"""The lead: each block's output at the first times after the last observation.

It is drawn with the integrated coefficients, from one forward filter.
"""

from typing import NamedTuple

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.gaussian.likelihood import Likelihood
from bayes_lm.kernels.batch import Batch, integrate
from bayes_lm.kernels.compiler.jit import Kernel
from bayes_lm.kernels.draws import lead
from bayes_lm.kernels.kalman import entry
from bayes_lm.kernels.kalman.rounding import CLOSE

# It is an eighth of the series, within these bounds, for every path must smooth over it too.
_SHARE, _LEAST_TIMES, _MOST_TIMES = 8, 32, 2_048


class Drawn(NamedTuple):
    coefficients: Array  # (draws, k) on the likelihood's basis
    outputs: Array  # (draws, times, blocks, series)
    has_lead: Array  # (draws,) false where doubles would not do, and the outputs are NaN


class Lead:
    """It covers up to so many `times` from the row `origin` on: none, unless it is `wanted`."""

    def __init__(self, likelihood: Likelihood, wanted: bool) -> None:
        design, width = likelihood.design, likelihood.design.table.width
        self._likelihood, self.origin, self.times = likelihood, len(design.table.index), 0
        # Doubles often fail a very smooth series, and then a draw could not keep its lead.
        if wanted and design.observed.any() and not design.is_smooth:
            self.origin = int(np.flatnonzero(design.observed)[-1]) // width + 1
            self.times = min(max(self.origin // _SHARE, _LEAST_TIMES), _MOST_TIMES)

        # The steps of one time: each block alone, for each series.
        self.weights = np.eye(len(design.processes)).repeat(width, axis=0)
        self.series = np.tile(design.series, len(design.processes))

    def shock_count(self, times: int) -> int:
        return len(self._likelihood.basis.prior) + times * self.series.size

    def draw(self, batch: Batch, shocks: Array, times: int) -> Drawn:
        """Draw its first `times` from (draws, `shock_count`) standard normals."""
        k, design = len(self._likelihood.basis.prior), self._likelihood.design
        coefficients, outputs = shocks[:, :k].copy(), shocks[:, k:].copy()
        is_drawn = np.full(len(shocks), not shocks.size)
        if shocks.size and self._reveals_one_stationary_block(batch):
            is_drawn = self._run(lead.draw_stationary, batch, coefficients, outputs)
        if (left := ~is_drawn).any():
            parts = coefficients[left], outputs[left]
            is_drawn[left] = self._run(lead.draw, _some(batch, left), *parts)
            coefficients[left], outputs[left] = parts
        if (left := ~is_drawn).any() and k:  # the likelihood centres y again, or takes 32 digits
            arguments = _some(batch, left), *self._likelihood.arrays, CLOSE, coefficients[left]
            coefficients[left] = integrate(entry.loglik.address, *arguments)[1]
        outputs[left] = np.nan
        shape = len(shocks), times, len(design.processes), design.table.width
        return Drawn(coefficients, outputs.reshape(shape), is_drawn)

    def _reveals_one_stationary_block(self, batch: Batch) -> bool:
        design, past = self._likelihood.design, slice(self.origin)
        if self.series.size > 1 or not design.processes[0].stationary:
            return False
        return bool((design.weights[past] == 1).all() and not np.isnan(batch.values[past]).any())

    def _run(self, kernel: Kernel, batch: Batch, coefficients: Array, outputs: Array) -> Array:
        weights, columns, prior, series = self._likelihood.arrays
        past, times = slice(self.origin * series.size), outputs.shape[1] // self.series.size
        batch = batch._replace(values=batch.values[past])
        steps = np.tile(self.weights, (times, 1)), self.series
        return kernel(
            batch, weights[past], columns[past], prior, series, *steps, coefficients, outputs
        )


def _some(batch: Batch, chosen: Array) -> Batch:
    return batch._replace(inputs=batch.inputs[chosen], coefficients=batch.coefficients[chosen])
