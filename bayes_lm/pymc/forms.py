"""Functions made from a PyMC model, kept for later models that differ only in their data.

The key is the model's own graph, every operation and constant of it, so nothing that changes a
function can be overlooked. Data enter through shared variables, which are read anew each time.
"""

import warnings
from collections.abc import Callable, Hashable, Sequence
from threading import RLock
from typing import Any

import pytensor
import pytensor.tensor as pt
from pymc.pytensorf import compile as compile_graph
from pytensor.compile import SharedVariable
from pytensor.graph import Constant, graph_inputs
from pytensor.graph.op import HasInnerGraph
from pytensor.graph.traversal import toposort
from pytensor.tensor.type import TensorType

from bayes_lm.kernels.compiler.linkage import compile_quickly
from bayes_lm.pymc.interpreter import Interpreted

_MOST_KEPT = 128

Graph = Callable[[], tuple[list[Any], list[Any]]]  # gives a function's arguments and its results

_kept: dict[Hashable, Any] = {}
_LOCK = RLock()  # all threads share PyTensor's flags, and the kept functions


class Form:
    """A model apart from its data."""

    def __init__(self, model: Any) -> None:
        parts = [*model.free_RVs, *model.deterministics, *model.potentials]
        parts += [part for y in model.observed_RVs for part in (y, model.rvs_to_values[y])]
        names = tuple(part.name for part in parts)
        for variable, value in model.rvs_to_values.items():
            if (transform := model.rvs_to_transforms[variable]) is not None:
                maps = transform.forward, transform.backward
                parts += [apply(value, *variable.owner.inputs) for apply in maps]
        starts = model.rvs_to_initial_values.values()
        rules = tuple(start if isinstance(start, str | None) else "given" for start in starts)
        parts += [pt.as_tensor(start) for start in starts if not isinstance(start, str | None)]
        structure, self._shared = _structure(parts)
        self._key = names, rules, structure
        self._data = [variable.get_value(borrow=True) for variable in self._shared]

    def compiled(self, label: Hashable, graph: Graph) -> tuple[Callable[..., Any], list[Any]]:
        """A numba function that threads may call at once, and the data that it takes last.

        `graph` must follow from the model and the `label` alone, as it is called only if this
        pair is new.
        """

        def make() -> tuple[Any, list[int]]:
            with pytensor.config.change_flags(cxx=""), warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Loop fusion failed")  # harmless, and not yours
                function = compile_graph(*graph(), mode="NUMBA")
            function.vm.jit_fn.targetoptions["nogil"] = True  # it is compiled at its first call
            compile_quickly(function.vm.jit_fn)
            return function.vm.jit_fn, self._places(function.get_shared())

        function, places = self._once(label, make)
        return function, [self._data[place] for place in places]

    def interpreted(self, label: Hashable, graph: Graph) -> Callable[..., list[Any]]:
        """Like `compiled`, but NumPy runs it step by step, with the data already given."""

        def make() -> tuple[Interpreted, list[int]]:
            arguments, results = graph()
            shared = list(filter(_is_data, graph_inputs(results)))
            return Interpreted(arguments, shared, results), self._places(shared)

        function, places = self._once(label, make)
        return function.given([self._data[place] for place in places])

    def _places(self, shared: Sequence[Any]) -> list[int]:
        """PyMC may have copied a shared variable, but the copy has the same container."""
        places = {id(variable.container): i for i, variable in enumerate(self._shared)}
        return [places[id(variable.container)] for variable in shared]

    def _once(self, label: Hashable, make: Callable[[], Any]) -> Any:
        key = label, self._key
        with _LOCK, pytensor.config.change_flags(floatX="float64"):
            if key not in _kept:
                _kept[key] = make()
                if len(_kept) > _MOST_KEPT:
                    del _kept[next(iter(_kept))]
            return _kept[key]


def _structure(outputs: Sequence[Any], inputs: Sequence[Any] = ()) -> tuple[Hashable, list[Any]]:
    """All of a graph but its data, and the shared variables that hold those."""
    places = {variable: place for place, variable in enumerate(inputs)}
    steps: list[Hashable] = [variable.type for variable in inputs]
    shared = []

    def place_of(variable: Any) -> Hashable:
        if isinstance(variable, Constant):
            return variable.signature()
        if variable not in places:
            places[variable] = len(places)
            steps.append(variable.type)
            if _is_data(variable):
                shared.append(variable)
        return places[variable]

    for node in toposort(outputs):
        operation = node.op
        if isinstance(operation, HasInnerGraph):  # two of these are equal only if they are one
            inner = _structure(operation.inner_outputs, operation.inner_inputs)[0]
            operation = type(operation), getattr(operation, "info", None), inner
        steps.append((operation, *map(place_of, node.inputs)))
        for output in node.outputs:
            places[output] = len(places)
    steps.append(tuple(map(place_of, outputs)))
    return tuple(steps), shared


def _is_data(variable: Any) -> bool:
    return isinstance(variable, SharedVariable) and isinstance(variable.type, TensorType)
