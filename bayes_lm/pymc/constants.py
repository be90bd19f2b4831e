"""The constants of a prior as data, so that other constants reuse the compiled code."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pymc.distributions.transforms import _default_transform
from pymc.logprob.abstract import MeasurableOp
from pymc.logprob.transforms import IntervalTransform
from pytensor.graph import Constant, graph_inputs
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.type import TensorType

from bayes_lm.parameters import evaluate


def as_data(value: Any, dtype: str = "float64") -> Any:
    """An input of a fixed shape, which compiled code reads rather than holds."""
    value = np.array(value, dtype)
    return pytensor.shared(value, shape=value.shape, borrow=True)


def with_data(distribution: Any) -> Any:
    """A copy of a `.dist()` whose finite constants are data, as are those of its components."""
    node = distribution.owner
    return node.op.make_node(*inputs_with_data(node)).outputs[distribution.index]


def inputs_with_data(node: Any) -> list[Any]:
    """The inputs of a distribution's node, with data in place of its constant arguments.

    A few distributions, such as `Interpolated`, read their constants as they build their density.
    Those keep them, and so compile again for others.
    """
    try:
        arguments = node.op.dist_params(node)
        # A plain distribution takes any type, so sigma=3 and sigma=2.5 can share one graph.
        is_plain = isinstance(node.op, RandomVariable)
        inputs = [_lifted(x, is_plain) if x in arguments else x for x in node.inputs]
        trial = node.op.make_node(*inputs).default_output()
        pm.logp(trial, trial.type(), warn_rvs=False)
    except Exception:
        return list(node.inputs)
    return inputs


def _lifted(argument: Any, takes_any_type: bool) -> Any:
    if not isinstance(argument.type, TensorType):
        return argument
    if argument.owner and isinstance(argument.owner.op, MeasurableOp):
        # A mixture gets its components' transform only if PyMC can see that their bounds are equal.
        has_bounds = isinstance(_default_transform(argument.owner.op, argument), IntervalTransform)
        return argument if has_bounds or argument.name else with_data(argument)
    if not all(isinstance(leaf, Constant) for leaf in graph_inputs([argument])):
        return argument
    value = argument.data if isinstance(argument, Constant) else evaluate(argument)
    if not np.isfinite(value).all():  # PyMC reads an infinite bound as no bound
        return argument
    return as_data(value, "float64" if takes_any_type else argument.dtype)
