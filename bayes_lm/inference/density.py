"""A PyMC model as a compiled function of one unconstrained vector."""

import warnings
from collections.abc import Container, Iterable, Mapping, Sequence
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


class _Compiled:
    """Threads may call it at once.

    `nutpie.compile_pymc_model` wraps the same graph in a function that cannot be cached, and so
    takes seconds on every fit. This one comes straight from PyTensor's cache.
    """

    def __init__(self, model: Any) -> None:
        self._model = model
        with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
            start = model.initial_point(0)
        parts = [start[value.name] for value in model.value_vars]
        self.start = np.concatenate([np.ravel(part) for part in parts])
        self._sizes = [np.size(part) for part in parts]

        self._point = pt.dvector("point")
        self._entries, first = {}, 0
        for value, part in zip(model.value_vars, parts, strict=True):
            entry = self._point[first : first + part.size] if part.ndim else self._point[first]
            self._entries[value] = value.type.filter_variable(entry.reshape(part.shape))
            first += part.size

    def _compile(self, outputs: list[Any]) -> None:
        outputs = graph_replace(outputs, self._entries, strict=False)
        with pytensor.config.change_flags(cxx=""), warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", "Loop fusion failed"
            )  # of no cost, and not the user's
            function = compile_graph([self._point], outputs, mode="NUMBA")
        self._function = function.vm.jit_fn
        self._function.targetoptions["nogil"] = True  # it is compiled at its first call
        self._inputs = [variable.get_value(borrow=True) for variable in function.get_shared()]

    def _wanted(self, names: Iterable[str]) -> list[Any]:
        return self._model.replace_rvs_by_values([self._model[name] for name in names])


class PriorDensity(_Compiled):
    """The log-density, and the values of some variables. `names` gives each one's in the model."""

    def __init__(self, model: Any, names: Mapping[str, str]) -> None:
        super().__init__(model)
        self._names = list(names)
        self._compile([model.logp(), *self._wanted(names.values())])

    def __call__(self, point: Array) -> tuple[float, dict[str, Array]]:
        logp, *values = self._function(point, *self._inputs)
        return float(logp), dict(zip(self._names, map(np.array, values), strict=True))


class Density(_Compiled):
    """The log-density with its gradient.

    Chains start within 1 of the model's initial point, but exactly there in `steady` variables.
    """

    def __init__(self, model: Any, steady: Container[str]) -> None:
        super().__init__(model)
        self._jitter = np.repeat([rv.name not in steady for rv in model.free_RVs], self._sizes)
        logp = rewrite_pregrad(model.logp())
        slopes = [pt.flatten(slope) for slope in pytensor.grad(logp, model.value_vars)]
        self._compile([logp, pt.concatenate(slopes)])

    def __call__(self, point: Array) -> tuple[float, Array]:
        logp, gradient = self._function(point, *self._inputs)
        return float(logp), gradient

    def jittered_start(self, seed: int) -> Array:
        return self.start + self._jitter * np.random.default_rng(seed).uniform(
            -1, 1, self.start.size
        )

    def variables(self, names: Sequence[str], points: Array) -> list[Array]:
        """The named variables at each of (count, size) points."""
        wanted = graph_replace(self._wanted(names), self._entries, strict=False)
        many = pt.dmatrix("points")
        wanted = vectorize_graph(wanted, {self._point: many})
        return list(pytensor.function([many], wanted, mode=_INTERPRETED)(points))
