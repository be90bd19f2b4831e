"""A PyMC model as a compiled function of one unconstrained vector."""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from threading import Lock
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.pytensorf import rewrite_pregrad
from pytensor.compile.mode import Mode
from pytensor.graph.replace import graph_replace, vectorize_graph

from bayes_lm._typing import Array
from bayes_lm.pymc.compiling import compiled

_INTERPRETED = Mode("py", None)
_LOCK = Lock()  # all threads share PyTensor's flags, and the compiled graphs


class _Compiled:
    """A compiled function of a model's value variables, which threads may call at once.

    `nutpie.compile_pymc_model` wraps the same graph in a function that cannot be cached, and so
    takes seconds on every fit. This one comes from PyTensor's cache, once in a process.
    """

    def __init__(self, model: Any) -> None:
        self._model = model
        with _LOCK, pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
            start = model.initial_point(0)
        parts = [start[value.name] for value in model.value_vars]
        self.start = np.concatenate([np.ravel(part) for part in parts], dtype=float)
        self._shapes = tuple(np.shape(part) for part in parts)
        self._sizes = [np.size(part) for part in parts]

        self._point = pt.dvector("point")
        self._entries, first = {}, 0
        for value, part in zip(model.value_vars, parts, strict=True):
            entry = self._point[first : first + part.size] if part.ndim else self._point[first]
            self._entries[value] = value.type.filter_variable(
                entry.reshape(part.shape).astype(value.dtype)
            )
            first += part.size

    def _compile(self, outputs: list[Any], derive: Callable[..., list[Any]]) -> None:
        """`derive` makes the results from the `outputs` and the model's value variables."""
        values = self._model.value_vars

        def finish() -> tuple[Any, list[Any]]:
            return self._point, graph_replace(derive(outputs, values), self._entries, strict=False)

        with _LOCK:
            self._function, self._inputs = compiled((derive, self._shapes), values, outputs, finish)

    def _wanted(self, names: Iterable[str]) -> list[Any]:
        return self._model.replace_rvs_by_values([self._model[name] for name in names])


class PriorDensity(_Compiled):
    """The log-density, and the values of some variables. `names` gives each one's in the model."""

    def __init__(self, model: Any, names: Mapping[str, str]) -> None:
        super().__init__(model)
        self._names = list(names)
        self._compile([model.logp(), *self._wanted(names.values())], _as_they_are)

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
        self._compile([model.logp()], _with_gradient)

    def __call__(self, point: Array) -> tuple[float, Array]:
        logp, gradient = self._function(point, *self._inputs)
        return float(logp), gradient

    def jittered_start(self, seed: int) -> Array:
        jitter = np.random.default_rng(seed).uniform(-1, 1, self.start.size)
        start = self.start + self._jitter * jitter
        # nutpie refuses a start with no slope, which is where a coefficient sits at its prior's
        # mode if the data say nothing of it.
        return np.where(self(start)[1] == 0, start + jitter, start)

    def variables(self, names: Sequence[str], points: Array) -> list[Array]:
        """The named variables at each of (count, size) points."""
        wanted = graph_replace(self._wanted(names), self._entries, strict=False)
        many = pt.dmatrix("points")
        wanted = vectorize_graph(wanted, {self._point: many})
        return list(pytensor.function([many], wanted, mode=_INTERPRETED)(points))


def _as_they_are(outputs: list[Any], _: list[Any]) -> list[Any]:
    return outputs


def _with_gradient(outputs: list[Any], values: list[Any]) -> list[Any]:
    logp = rewrite_pregrad(*outputs)
    return [logp, pt.concatenate([pt.flatten(slope) for slope in pytensor.grad(logp, values)])]
