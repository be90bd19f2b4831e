"""Compiled graphs, kept for later graphs that differ only in their data.

The key is the graph itself, every operation and constant of it, so nothing that changes the
function can be overlooked. Data enter through shared variables, which are read anew each time.
"""

import warnings
from collections import deque
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import pytensor
from pymc.pytensorf import compile as compile_graph
from pytensor.compile import SharedVariable
from pytensor.graph import graph_inputs
from pytensor.graph.basic import equal_computations
from pytensor.graph.replace import clone_replace

_MOST_KEPT = 32


class _Form(NamedTuple):
    """A graph without its data."""

    label: Hashable
    inputs: list[Any]
    outputs: list[Any]

    def matches(self, other: "_Form") -> bool:
        return (
            (self.label, len(self.outputs)) == (other.label, len(other.outputs))
            and [v.type for v in self.inputs] == [v.type for v in other.inputs]
            and equal_computations(self.outputs, other.outputs, self.inputs, other.inputs)
        )


class _Code(NamedTuple):
    form: _Form
    function: Any
    reads: list[int]  # which of the graph's shared variables it takes


_kept: deque[_Code] = deque(maxlen=_MOST_KEPT)


def compiled(
    label: Hashable,
    inputs: Sequence[Any],
    outputs: Sequence[Any],
    finish: Callable[[], tuple[Any, list[Any]]],
) -> tuple[Any, list[Any]]:
    """A numba function, and the data that it takes after its first argument.

    `finish` gives that argument and the results. They must follow from `label` and the graph from
    `inputs` to `outputs` alone, since it is not called for a graph that was seen before.
    """
    shared = [v for v in graph_inputs(outputs) if isinstance(v, SharedVariable)]
    blanks = {variable: variable.type() for variable in (*inputs, *shared)}
    # A whole copy, since compiling rewrites the graph in place.
    form = _Form(label, list(blanks.values()), clone_replace(list(outputs), blanks))
    code = next((code for code in _kept if code.form.matches(form)), None)
    if code is None:
        function = _compile(*finish())
        code = _Code(form, function.vm.jit_fn, list(map(shared.index, function.get_shared())))
        _kept.appendleft(code)
    return code.function, [shared[i].get_value(borrow=True) for i in code.reads]


def _compile(argument: Any, results: list[Any]) -> Any:
    with pytensor.config.change_flags(cxx=""), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Loop fusion failed")  # of no cost, and not the user's
        function = compile_graph([argument], results, mode="NUMBA")
    function.vm.jit_fn.targetoptions["nogil"] = True  # it is compiled at its first call
    return function
