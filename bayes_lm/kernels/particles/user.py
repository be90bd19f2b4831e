"""The filter over the user's compiled functions, which it calls through a pointer."""

from typing import Any

from numba import types

from bayes_lm._typing import Array
from bayes_lm.kernels.compiler.jit import given, jit, kernel
from bayes_lm.kernels.particles.loop import ADVANCE, GENERATOR, RUN, Run, filter_for

# (t, y[t], the parameters, states, log, outputs, rng)
SIGNATURE = types.void(types.int64, types.float64, given(1), *ADVANCE)


@jit
def _advance(model: Any, t: int, states: Array, log: Array, outputs: Array, rng: Any) -> None:
    function, y, parameters = model
    function(t, y[t], parameters, states, log, outputs, rng)


_filter = filter_for(_advance)


@kernel(types.FunctionType(SIGNATURE), given(1), given(1), RUN, GENERATOR)
def run_filter(function: Any, y: Array, parameters: Array, run: Run, rng: Any) -> None:
    _filter((function, y, parameters), run, rng)
