"""Parameters of the user's own model, of which the library knows only their priors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
from pymc.distributions.transforms import _default_transform

from bayes_lm._typing import Array
from bayes_lm.errors import ModelError
from bayes_lm.parameters.constraints.base import Constraint
from bayes_lm.parameters.constraints.ranges import Scale, Unitless
from bayes_lm.parameters.parameter import Parameter
from bayes_lm.parameters.prior import ends, support, trial_variable
from bayes_lm.parameters.symbolic import is_prior, is_variable, shape_of

_DRAWS, _LEVELS = 200, (0.1, 0.3, 0.5, 0.7, 0.9)
_WIDER = "Its prior sets that bound."


class _AnyValue:
    """A prior bounds the search and the sampler, but not the values given in `params`."""

    def problem(self, value: Array) -> str | None:
        return None


@dataclass(frozen=True)
class Positive(_AnyValue, Scale):
    pass


@dataclass(frozen=True)
class Ranged(_AnyValue, Unitless):
    pass


def own_parameter(name: Any, given: Any) -> tuple[Parameter, Array]:
    """The parameter, with the shape and the range of its prior, and a typical value."""
    if not isinstance(name, str):
        raise ModelError(f"The keys of `params` are the names of arguments, not {name!r}.")
    if given is None:
        raise ModelError(f"{name} needs a number or a prior: your own model has no defaults.")
    if is_variable(given):
        shape = shape_of(given)
        return Parameter(name, given, Constraint(), shape), np.full(shape, 0.5)
    if not is_prior(given):
        parameter = Parameter(name, given, Constraint(), np.array(given, object).shape)
        return parameter, parameter.given

    distribution = trial_variable(given)
    shape = shape_of(distribution)
    joint = getattr(distribution.owner.op, "ndim_supp", 0) > 0
    lower, upper = (-np.inf, np.inf) if joint else support(given)
    try:
        draws = pm.draw(distribution, _DRAWS, random_seed=0, mode="FAST_COMPILE")
    except NotImplementedError:  # a flat prior
        draws = np.multiply.outer(np.linspace(max(lower, -2), 2, _DRAWS), np.ones(shape))
    draws = np.nan_to_num(draws).clip(-1e30, 1e30)
    uneven = not joint and any(
        np.any(end != np.ravel(end)[0]) for end in map(np.array, ends(given))
    )
    if uneven or (joint and _default_transform(distribution.owner.op, distribution) is not None):
        return Parameter(name, given, Constraint(searchable=False), shape), draws[0]
    typical = np.median(draws, axis=0)
    if (lower, upper) == (0, np.inf):
        return Parameter(name, given, Positive(), shape), np.maximum(typical, 1e-30)
    usual = tuple(np.quantile(draws, _LEVELS))
    constraint = Ranged(lower, upper, _WIDER, _WIDER, searched=(lower, upper), usual=usual)
    return Parameter(name, given, constraint, shape), typical
