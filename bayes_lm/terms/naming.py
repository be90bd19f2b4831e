"""A PyMC `.dist()` as the `Prior` that means the same, so that it can be saved by name."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph import ancestors

from bayes_lm.kernels.jit import Array
from bayes_lm.terms.priors import Prior, argument_names, evaluate, is_prior, shape_of

_ALTERNATIVES = ("tau", "lam")  # other ways to give sigma


def as_prior(law: Any) -> Prior | None:
    """None for a mixture or the like. Each candidate must rebuild the very same distribution."""
    if (parameters := _parameters(law)) is None:
        return None
    for name in pm.distributions.__all__:
        family = getattr(pm.distributions, name, None)
        if getattr(family, "rv_type", None) is not type(law.owner.op):
            continue
        for arguments in _candidates(family, parameters):
            with suppress(ValueError):
                prior = Prior(name, **arguments)
                rebuilt = _parameters(prior.dist()) or []
                pairs = zip(rebuilt, parameters, strict=True)
                same = all(np.allclose(a, b, rtol=1e-6, atol=0) for a, b in pairs)
                if same and shape_of(prior.dist()) == shape_of(law):
                    return prior
    return None


def _parameters(law: Any) -> list[Array] | None:
    try:
        inputs = law.owner.op.dist_params(law.owner)
        if any(is_prior(variable) for variable in ancestors(inputs)):
            return None
        return [evaluate(parameter) for parameter in inputs]
    except (AttributeError, TypeError, ValueError):  # it has no plain parameters
        return None


def _candidates(family: Any, parameters: list[Array]) -> Iterator[dict[str, Any]]:
    """PyTensor holds the arguments in order, but may put a zero first, or invert the last."""
    names = argument_names(family)
    names = [name for name in names if name not in _ALTERNATIVES or "sigma" not in names]
    with np.errstate(divide="ignore"):
        inverted = [*parameters[:-1], *(1 / last for last in parameters[-1:])]
    for values in (parameters, parameters[1:], inverted):
        yield {name: value.tolist() for name, value in zip(names, values, strict=False)}
