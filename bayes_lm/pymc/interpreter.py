"""A small graph run by NumPy, one operation after another, with nothing to compile.

On thousands of points at once that is as quick as compiled code. Unlike a PyTensor function it
takes a millisecond to make, holds no data, and may be called from several threads.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from pytensor.compile.ops import ViewOp
from pytensor.graph import Constant, FunctionGraph
from pytensor.graph.replace import clone_replace
from pytensor.graph.rewriting.basic import MergeOptimizer
from pytensor.scalar.math import Softplus
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.type import TensorType

Step = tuple[Any, Callable[..., list[Any]]]  # a node, and what gives its outputs from its inputs


class Interpreted:
    """The `outputs` as a function of some `arguments`, and of `data` that seldom change."""

    def __init__(
        self, arguments: Sequence[Any], data: Sequence[Any], outputs: Sequence[Any]
    ) -> None:
        blanks = {variable: variable.type() for variable in (*arguments, *data)}
        graph = FunctionGraph(outputs=clone_replace(list(outputs), blanks), clone=False)
        MergeOptimizer().rewrite(graph)
        self._arguments, self._data = [blanks[v] for v in arguments], [blanks[v] for v in data]
        self._outputs = graph.outputs
        self._constants = {v: v.data for v in graph.variables if isinstance(v, Constant)}
        self._generators = [v for v in graph.inputs if v not in blanks.values()]

        self._once: list[Step] = []  # those that no argument reaches
        self._each_call: list[Step] = []
        varying = set(self._arguments)
        for node in graph.toposort():
            if varies := not varying.isdisjoint(node.inputs):
                varying.update(node.outputs)
            (self._each_call if varies else self._once).append((node, _runner(node)))

    def given(self, data: Sequence[Any]) -> Callable[..., list[Any]]:
        """The function of the arguments, for these data."""
        known = self._constants | dict(zip(self._data, data, strict=True))
        # A distribution with no middle starts from a draw, which should be the same each time.
        known |= {generator: np.random.default_rng(0) for generator in self._generators}
        _run(self._once, known)

        def function(*arguments: Any) -> list[Any]:
            values = known | dict(zip(self._arguments, arguments, strict=True))
            _run(self._each_call, values)
            return [values[output] for output in self._outputs]

        return function


def _run(steps: list[Step], values: dict[Any, Any]) -> None:
    with np.errstate(all="ignore"):
        for node, run in steps:
            results = run(*[values[variable] for variable in node.inputs])
            values.update(zip(node.outputs, results, strict=True))


def _runner(node: Any) -> Callable[..., list[Any]]:
    if function := _numpy_function(node):
        dtype = node.outputs[0].dtype
        return lambda *inputs: [np.asarray(function(*inputs), dtype)]
    if isinstance(node.op, Blockwise):
        return _looped(node)
    if isinstance(node.op, Elemwise):  # or NumPy would take the reciprocal of an integer to be 0
        node.op.prepare_node(node, None, None, "py")

    def perform(*inputs: Any) -> list[Any]:
        cells: list[list[Any]] = [[None] for _ in node.outputs]
        node.op.perform(node, list(inputs), cells)
        return [cell[0] for cell in cells]

    return perform


def _looped(node: Any) -> Callable[..., list[Any]]:
    """An operation repeated along leading axes, for which PyTensor would call a C compiler."""
    axes = node.op.batch_ndim(node)
    inputs = [TensorType(v.dtype, v.type.shape[axes:])() for v in node.inputs]
    run = _runner(node.op.core_op.make_node(*inputs))

    def looped(*inputs: Any) -> list[Any]:
        shape = np.broadcast_shapes(*(value.shape[:axes] for value in inputs))
        inputs = tuple(np.broadcast_to(value, shape + value.shape[axes:]) for value in inputs)
        each = [run(*(value[place] for value in inputs)) for place in np.ndindex(shape)]
        return [np.reshape(parts, shape + np.shape(parts[0])) for parts in zip(*each, strict=True)]

    return looped


def _numpy_function(node: Any) -> Callable[..., Any] | None:
    """NumPy's own form of an operation on doubles, which is many times quicker to call."""
    if isinstance(getattr(node.op, "core_op", None), ViewOp):
        return np.asarray
    if isinstance(node.op, Blockwise) and node.op.name == "Matmul":
        return np.matmul
    if not isinstance(node.op, Elemwise) or node.inputs[-1].dtype != "float64":
        return None
    if isinstance(node.op.scalar_op, Softplus):
        return partial(np.logaddexp, 0.0)
    name, inputs, outputs = getattr(node.op.scalar_op, "nfunc_spec", None) or ("", 0, 0)
    return getattr(np, name, None) if (inputs, outputs) == (len(node.inputs), 1) else None
