"""A PyMC model as a function of one unconstrained vector, which is called a point."""

from collections.abc import Mapping
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.initial_point import make_initial_point_expression
from pymc.logprob.utils import local_check_parameter_to_ninf_switch
from pymc.pytensorf import rewrite_pregrad
from pytensor.graph import rewrite_graph
from pytensor.graph.replace import graph_replace, vectorize_graph
from pytensor.graph.rewriting.basic import in2out

from bayes_lm._typing import Array, Values
from bayes_lm.pymc.forms import Form


class Coordinates:
    """The map from points to a model's variables. `names` gives each wanted one's in the model.

    Attributes
    ----------
    start
        The model's initial point.
    owners
        For each coordinate, the name of the variable that it belongs to.
    """

    def __init__(self, model: Any, names: Mapping[str, str]) -> None:
        self._model, self._names, self._form = model, dict(names), Form(model)
        parts = self._form.interpreted("start", self._initial_point)()
        self.start = np.concatenate([np.ravel(part) for part in parts], dtype=float)
        self.owners = np.repeat([rv.name for rv in model.free_RVs], [*map(np.size, parts)])
        self._shapes = tuple(map(np.shape, parts))
        self._label = self._shapes, tuple(names.values())

    def values(self, points: Array) -> Values:
        """The wanted variables at each of (count, size) points."""
        label = "values", self._label
        function = self._form.interpreted(label, lambda: self._of_points(self._wanted()))
        return dict(zip(self._names, map(np.array, function(points)), strict=True))

    def _initial_point(self) -> tuple[list[Any], list[Any]]:
        return [], make_initial_point_expression(
            free_rvs=self._model.free_RVs,
            rvs_to_transforms=self._model.rvs_to_transforms,
            initval_strategies=self._model.rvs_to_initial_values,
            return_transformed=True,
        )

    def _wanted(self) -> list[Any]:
        return self._model.replace_rvs_by_values([self._model[n] for n in self._names.values()])

    def _of_point(self, outputs: list[Any]) -> tuple[list[Any], list[Any]]:
        """Write functions of the model's value variables as functions of one point."""
        point, entries, first = pt.dvector("point"), {}, 0
        for value, shape in zip(self._model.value_vars, self._shapes, strict=True):
            size = int(np.prod(shape))
            entry = point[first : first + size].reshape(shape) if shape else point[first]
            entries[value] = value.type.filter_variable(entry.astype(value.dtype))
            first += size
        return [point], graph_replace(outputs, entries, strict=False)

    def _of_points(self, outputs: list[Any]) -> tuple[list[Any], list[Any]]:
        """The same for many points, along a first axis."""
        ([point], outputs), points = self._of_point(outputs), pt.dmatrix("points")
        return [points], vectorize_graph(outputs, {point: points})


class PriorDensity(Coordinates):
    """The log-density, Jacobian included, with the wanted variables."""

    def __call__(self, point: Array) -> tuple[float, Values]:
        """At one point. It is compiled at the first call."""
        function, data = self._compiled
        logp, *values = function(point, *data)
        return float(logp), dict(zip(self._names, map(np.array, values), strict=True))

    def at_many(self, points: Array) -> tuple[Array, Values]:
        """At each of (count, size) points, with nothing to compile."""
        logp, *values = self._interpreted(points)
        logp = np.broadcast_to(logp, len(points))  # that of a flat prior is a constant
        return logp, dict(zip(self._names, values, strict=True))

    @cached_property
    def _compiled(self) -> tuple[Any, list[Any]]:
        def graph() -> tuple[list[Any], list[Any]]:
            return self._of_point([self._model.logp(), *self._wanted()])

        return self._form.compiled(("at one", self._label), graph)

    @cached_property
    def _interpreted(self) -> Any:
        def graph() -> tuple[list[Any], list[Any]]:
            # As in compiled code, it is stable in the tails, and −∞ where an argument is invalid.
            unchecked = in2out(local_check_parameter_to_ninf_switch)
            terms = [rewrite_pregrad(term.sum()) for term in self._model.logp(sum=False)]
            logp = reduce(pt.add, rewrite_graph(terms, (), unchecked))
            return self._of_points([logp, *self._wanted()])

        return self._form.interpreted(("at many", self._label), graph)


class Density(Coordinates):
    """The log-density with its gradient, compiled. Threads may call it at once.

    `nutpie.compile_pymc_model` wraps the same graph in a function that cannot be cached, and so
    takes seconds on every fit. This one comes from PyTensor's cache, once in a process.
    """

    def __init__(self, model: Any, names: Mapping[str, str]) -> None:
        super().__init__(model, names)
        self._function, self._data = self._form.compiled(("gradient", self._shapes), self._graph)

    def __call__(self, point: Array) -> tuple[float, Array]:
        logp, gradient = self._function(point, *self._data)
        return float(logp), gradient

    def _graph(self) -> tuple[list[Any], list[Any]]:
        logp = rewrite_pregrad(self._model.logp())
        slopes = pytensor.grad(logp, self._model.value_vars)
        return self._of_point([logp, pt.concatenate([pt.flatten(slope) for slope in slopes])])
