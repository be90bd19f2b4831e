"""A PyMC model as a compiled function of one unconstrained vector."""

import warnings
from collections.abc import Container, Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.pytensorf import compile as compile_graph
from pymc.pytensorf import rewrite_pregrad
from pytensor.compile.mode import Mode
from pytensor.graph.replace import graph_replace, vectorize_graph

from bayes_lm.kernels.jit import Array

_INTERPRETED = Mode("py", None)


class Density:
    """The log-density with its gradient, which threads may call at once.

    `nutpie.compile_pymc_model` wraps the same graph in a function that cannot be cached, and so
    takes seconds on every fit. This one comes straight from PyTensor's cache.

    Chains start within 1 of the model's initial point, but exactly there in `steady` variables.
    """

    def __init__(self, model: Any, steady: Container[str]) -> None:
        self._model = model
        with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
            start = model.initial_point(0)
        parts = [start[value.name] for value in model.value_vars]
        self.start = np.concatenate([np.ravel(part) for part in parts])
        jittered = [variable.name not in steady for variable in model.free_RVs]
        self._jitter = np.repeat(jittered, [np.size(part) for part in parts])

        self._point = pt.dvector("point")
        self._entries, first = {}, 0
        for value, part in zip(model.value_vars, parts, strict=True):
            entry = self._point[first : first + part.size] if part.ndim else self._point[first]
            self._entries[value] = value.type.filter_variable(entry.reshape(part.shape))
            first += part.size
        logp = rewrite_pregrad(model.logp())
        slopes = [pt.flatten(slope) for slope in pytensor.grad(logp, model.value_vars)]
        outputs = graph_replace([logp, pt.concatenate(slopes)], self._entries)
        with pytensor.config.change_flags(cxx=""), warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", "Loop fusion failed"
            )  # of no cost, and not the user's
            function = compile_graph([self._point], outputs, mode="NUMBA")
        self._function = function.vm.jit_fn
        self._function.targetoptions["nogil"] = True  # it is compiled at its first call
        self._inputs = [variable.get_value(borrow=True) for variable in function.get_shared()]

    def __call__(self, point: Array) -> tuple[float, Array]:
        logp, gradient = self._function(point, *self._inputs)
        return float(logp), gradient

    def jittered_start(self, seed: int) -> Array:
        return self.start + self._jitter * np.random.default_rng(seed).uniform(
            -1, 1, self.start.size
        )

    def variables(self, names: Sequence[str], points: Array) -> list[Array]:
        """The named variables at each of (count, size) points."""
        wanted = self._model.replace_rvs_by_values([self._model[name] for name in names])
        wanted = graph_replace(wanted, self._entries, strict=False)
        many = pt.dmatrix("points")
        wanted = vectorize_graph(wanted, {self._point: many})
        return list(pytensor.function([many], wanted, mode=_INTERPRETED)(points))
