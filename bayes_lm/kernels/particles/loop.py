"""The particle filter's loop, which can stop and go on again.

A particle system is `states` (rows, particles) and their `log` weights.
Each step resamples if the effective sample size is below `threshold` × particles, and then calls

    advance(model, t, states, log, outputs, rng)

which moves the states to time t, adds to the log weights, and writes its (k, particles) outputs.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types

from bayes_lm._typing import Array
from bayes_lm.kernels.compiler.jit import jit
from bayes_lm.kernels.particles.weights import normalise, resample

GENERATOR = numba.typeof(np.random.default_rng(0))


class Run(NamedTuple):
    """A run of consecutive times. The last three arrays keep every time only if asked to."""

    first: int
    scheme: int
    threshold: float
    states: Array
    log: Array
    terms: Array  # (times,) log of the mean weight; −∞ from where every weight is zero
    sizes: Array  # (times,) effective sample sizes
    outputs: Array  # (times or 1, k, particles)
    ancestors: Array  # (times or 0, particles) the index of each particle's parent
    weights: Array  # (times or 0, 2, particles) before and after the observation


_VECTOR, _MATRIX, _CUBE = (types.Array(types.float64, ndim, "C") for ndim in (1, 2, 3))
_PARTS = types.int64, types.int64, types.float64, _MATRIX, _VECTOR, _VECTOR, _VECTOR, _CUBE
RUN = types.NamedTuple((*_PARTS, types.uint32[:, ::1], _CUBE), Run)
ADVANCE = (_MATRIX, _VECTOR, _MATRIX, GENERATOR)


def filter_for(advance: Callable[..., None]) -> Callable[..., None]:
    @jit
    def run_filter(model: Any, run: Run, rng: Any) -> None:
        states, log, count = run.states, run.log, run.log.size
        weights, spare, picks = np.empty(count), np.empty(count), np.empty(count + 1, np.uint32)
        size, even = normalise(log, weights)[1], -np.log(count)
        for step in range(run.terms.size):
            if size == 0:
                run.terms[step], run.sizes[step] = -np.inf, 0.0
                continue
            resampled = size < run.threshold * count
            if resampled:
                resample(picks, weights, run.scheme, rng, spare)
                for r in range(len(states)):
                    row = states[r]
                    for i in range(count):
                        spare[i] = row[picks[i]]
                    for i in range(count):
                        row[i] = spare[i]
                for i in range(count):
                    log[i], weights[i] = even, 1 / count
            for i in range(count if len(run.ancestors) else 0):
                run.ancestors[step, i] = picks[i] if resampled else np.uint32(i)
            for i in range(count if len(run.weights) else 0):
                run.weights[step, 0, i] = weights[i]
            outputs = run.outputs[min(step, len(run.outputs) - 1)]
            advance(model, run.first + step, states, log, outputs, rng)
            run.terms[step], size = normalise(log, weights)
            run.sizes[step] = size
            for i in range(count if len(run.weights) else 0):
                run.weights[step, 1, i] = weights[i]

    return run_filter
