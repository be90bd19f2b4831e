"""Parameters of the user's own model, of which the library knows only their priors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
from pymc.distributions.transforms import _default_transform

from bayes_lm.errors import ModelError
from bayes_lm.kernels.jit import Array
from bayes_lm.terms import priors
from bayes_lm.terms.domains import Domain, Scale, Weight
from bayes_lm.terms.parameter import Parameter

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
class Ranged(_AnyValue, Weight):
    pass


def own_parameter(name: Any, given: Any) -> tuple[Parameter, Array]:
    """The parameter, with the shape and the range of its prior, and a typical value."""
    if not isinstance(name, str):
        raise ModelError(f"The keys of `params` are the names of arguments, not {name!r}.")
    if given is None:
        raise ModelError(f"{name} needs a number or a prior: your own model has no defaults.")
    if priors.is_variable(given):
        shape = priors.shape_of(given)
        return Parameter(name, given, Domain(), shape), np.full(shape, 0.5)
    if not priors.is_prior(given):
        parameter = Parameter(name, given, Domain(), np.array(given, object).shape)
        return parameter, parameter.given

    law = priors.trial_variable(given)
    shape = priors.shape_of(law)
    joint = getattr(law.owner.op, "ndim_supp", 0) > 0
    lower, upper = (-np.inf, np.inf) if joint else priors.support(given)
    try:
        draws = pm.draw(law, _DRAWS, random_seed=0, mode="FAST_COMPILE")
    except NotImplementedError:  # a flat prior
        draws = np.multiply.outer(np.linspace(max(lower, -2), 2, _DRAWS), np.ones(shape))
    draws = np.nan_to_num(draws).clip(-1e30, 1e30)
    uneven = not joint and any(
        np.any(end != np.ravel(end)[0]) for end in map(np.array, priors.ends(given))
    )
    if uneven or (joint and _default_transform(law.owner.op, law) is not None):
        return Parameter(name, given, Domain(searchable=False), shape), draws[0]
    typical = np.median(draws, axis=0)
    if (lower, upper) == (0, np.inf):
        return Parameter(name, given, Positive(), shape), np.maximum(typical, 1e-30)
    usual = tuple(np.quantile(draws, _LEVELS))
    domain = Ranged(lower, upper, _WIDER, _WIDER, searched=(lower, upper), usual=usual)
    return Parameter(name, given, domain, shape), typical
