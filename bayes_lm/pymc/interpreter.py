"""A small graph run by NumPy, one operation after another, with nothing to compile.

On thousands of points at once that is as quick as compiled code. Unlike a PyTensor function it
takes a millisecond to make, holds no data, and may be called from several threads.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pytensor.graph import Constant, FunctionGraph
from pytensor.graph.replace import clone_replace
from pytensor.graph.rewriting.basic import MergeOptimizer
from pytensor.scalar.math import Softplus


class Interpreted:
    def __init__(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        blanks = {variable: variable.type() for variable in inputs}
        graph = FunctionGraph(outputs=clone_replace(list(outputs), blanks), clone=False)
        MergeOptimizer().rewrite(graph)
        self._inputs, self._outputs = list(blanks.values()), graph.outputs
        self._steps = [(node, _runner(node)) for node in graph.toposort()]
        self._constants = {v: v.data for v in graph.variables if isinstance(v, Constant)}
        # A distribution with no middle starts from a draw, which should be the same each time.
        self._generators = [v for v in graph.inputs if v not in self._inputs]

    def __call__(self, *arguments: Any) -> list[Any]:
        values = self._constants | dict(zip(self._inputs, arguments, strict=True))
        values |= {generator: np.random.default_rng(0) for generator in self._generators}
        with np.errstate(all="ignore"):
            for node, run in self._steps:
                results = run([values[variable] for variable in node.inputs])
                values.update(zip(node.outputs, results, strict=True))
        return [values[output] for output in self._outputs]


def _runner(node: Any) -> Callable[[list[Any]], list[Any]]:
    if isinstance(getattr(node.op, "scalar_op", None), Softplus):  # PyTensor would loop in Python
        return lambda inputs: [np.asarray(np.logaddexp(0.0, inputs[0]))]

    def run(inputs: list[Any]) -> list[Any]:
        cells: list[list[Any]] = [[None] for _ in node.outputs]
        node.op.perform(node, inputs, cells)
        return [cell[0] for cell in cells]

    return run
