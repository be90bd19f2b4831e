"""Parameters as variables of a PyMC model."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.continuous import FlatRV, HalfFlatRV
from pymc.distributions.distribution import support_point
from pymc.distributions.shape_utils import change_dist_size
from pymc.distributions.truncated import TruncatedRV
from scipy import special

from bayes_lm.kernels.jit import Array
from bayes_lm.model.transforms import (
    IntoRegion,
    Softplus,
    StartingInside,
    ThroughPartials,
    levinson,
)
from bayes_lm.ops.blocks import Build
from bayes_lm.terms import priors
from bayes_lm.terms.domains import Domain, Lags, Mapped, Scale
from bayes_lm.terms.parameter import Parameter
from bayes_lm.terms.priors import Prior
from bayes_lm.terms.regions import ROUGHNESS, Region, SplineRegion

_UNTRUNCATABLE = (FlatRV, HalfFlatRV, TruncatedRV)
_MANY, _CALLS = 1_000_000, 4_000  # draws of a prior: at once, or one by one


def create_variable(name: str, parameter: Parameter, prior: Any) -> Any:
    """The parameter in the current model, as float64 of its own shape."""
    if priors.is_variable(prior):
        variable = prior
    elif parameter.given is None:
        variable = _default(name, parameter, prior)
    elif (law := priors.distribution(prior)) is None:
        variable = _created_by(prior, name, parameter)
    else:
        # A fresh copy, since registering a variable renames it.
        law = change_dist_size(law, _batch(parameter, law))
        variable = _restricted(name, parameter, prior, law)
    parameter.check_shape(variable)
    if variable.ndim != len(parameter.shape):
        variable = pt.broadcast_to(variable, parameter.shape) if parameter.shape else variable[0]
    return variable.astype("float64")


def prior_draws(parameter: Parameter, prior: Any, rng: np.random.Generator) -> Array | None:
    """Many draws of one parameter inside its domain, (count, size). None for a flat prior."""
    if isinstance(parameter.domain, Region) and parameter.given is None:
        return _curve_draws(parameter.domain, prior, rng)
    if isinstance(parameter.domain, Mapped) and parameter.given is None:
        return _mapped_draws(parameter.domain, prior, rng)
    domain, law, count = parameter.domain, priors.distribution(prior), _CALLS
    if law is None:
        with pm.Model(model=None, coords=priors.coordinates(prior, parameter.size)):
            law = create_variable(parameter.variable_name, parameter, prior)
    else:
        size = (_MANY // parameter.size, *_batch(parameter, law))
        law, count = change_dist_size(law, size), 1
    try:
        drawn = pm.draw(law, count, random_seed=rng, mode="FAST_COMPILE").reshape(
            -1, parameter.size
        )
    except NotImplementedError:
        return None
    bounded = drawn
    if isinstance(domain, Lags) and parameter.given is None:
        return np.column_stack(domain.coefficients(list(drawn.T)))
    if isinstance(domain, Lags):
        bounded = np.column_stack(domain.partials(list(drawn.T)))
    if isinstance(domain, Region):
        drawn = drawn[: 10 * _MANY // len(domain.outline)]
        bounded = drawn @ domain.outline.T
    inside = drawn[((domain.lower < bounded) & (bounded < domain.upper)).all(axis=1)]
    return inside if len(inside) else None


def _batch(parameter: Parameter, law: Any) -> tuple[int, ...]:
    return parameter.shape[: len(parameter.shape) - law.owner.op.ndim_supp]


def _mapped_draws(domain: Mapped, prior: Prior, rng: np.random.Generator) -> Array:
    if (alpha := prior.arguments.get("alpha")) is not None:
        free = special.logit(rng.beta(alpha, alpha, (_CALLS, len(alpha))))
    else:
        free = rng.normal(0, prior.arguments["sigma"], (_CALLS, len(prior.arguments["sigma"])))
    return np.array([domain.value(v) for v in free]) * prior.arguments.get("units", 1.0)


def _mapped(name: str, parameter: Parameter, domain: Mapped, arguments: dict[str, Any]) -> Any:
    if (alpha := arguments.get("alpha")) is not None:
        share = pm.Beta(f"{name}_partials", alpha, alpha, shape=parameter.size)
        free = pt.log(share) - pt.log1p(-share)
    else:
        free = arguments["sigma"] * pm.Normal(f"{name}_free", shape=parameter.size)
    value = Build(domain.builder)(free, np.array(domain.settings)) * arguments.get("units", 1.0)
    return pm.Deterministic(name, value.reshape(parameter.shape))


def _curve_draws(domain: Region, prior: Prior, rng: np.random.Generator) -> Array:
    mu, sigma = prior.arguments["mu"], prior.arguments["sigma"]
    free = rng.normal(mu, sigma, (5 * _CALLS, len(mu)))
    if isinstance(domain, SplineRegion):
        return np.array([domain.penalised(v, abs(rng.normal(0, ROUGHNESS))) for v in free])
    return np.array([domain.coefficients(v) for v in free])


def _default(name: str, parameter: Parameter, prior: Prior) -> Any:
    if isinstance(parameter.domain, Mapped):
        return _mapped(name, parameter, parameter.domain, prior.arguments)
    family, domain = getattr(pm, prior.distribution), parameter.domain
    if isinstance(domain, Region):
        free = family(f"{name}_free", **prior.arguments, shape=parameter.shape)
        if not isinstance(domain, SplineRegion):
            return pm.Deterministic(name, domain.coefficients(free, pt))
        roughness = pm.HalfNormal(f"{name.removesuffix('_coef')}_roughness", ROUGHNESS)
        return pm.Deterministic(name, domain.penalised(free, roughness, pt))
    if isinstance(domain, Lags) and parameter.size > 1:
        partials = family(f"{name}_partials", **prior.arguments, shape=parameter.shape)
        return pm.Deterministic(name, levinson(domain, partials, parameter.size))
    options = {"default_transform": Softplus()} if isinstance(domain, Scale) else {}
    if options and parameter.shape and priors.is_symbolic(scale := prior.arguments["sigma"]):
        # PyTensor 2 would never finish rewriting the density with a vector of unknown scales.
        unit = pm.HalfNormal(f"{name}_unit", 1.0, shape=parameter.shape, **options)
        return pm.Deterministic(name, scale * unit)
    return family(name, **prior.arguments, shape=parameter.shape, **options)


def _restricted(name: str, parameter: Parameter, prior: Any, law: Any) -> Any:
    """The law cut to the parameter's domain, so that the sampler meets no wall."""
    model, domain = pm.modelcontext(None), parameter.domain
    if type(domain) is Domain:
        return model.register_rv(law, name)
    lower, upper = priors.support(prior)
    if isinstance(domain, Region):
        return _curve(name, domain, law, bool(np.isfinite([lower, upper]).any()))
    if isinstance(domain, Lags) and parameter.size > 1:
        return _lag_polynomial(name, domain, law, bool(np.isfinite([lower, upper]).any()))
    ends = domain.narrowed(parameter.name, lower, upper)
    if ends == (lower, upper):
        return model.register_rv(law, name)

    bounds = [end if np.isfinite(end) else None for end in ends]
    options: dict[str, Any] = {"default_transform": pm.distributions.transforms.Interval(*bounds)}
    # A law that PyMC cannot truncate keeps its density, which is right up to a constant.
    if not isinstance(law.owner.op, _UNTRUNCATABLE):
        with suppress(NotImplementedError):
            law, options = pm.Truncated.dist(law, *bounds), {}
    variable = model.register_rv(law, name, **options)
    middle = priors.evaluate(support_point(law))
    if not np.all((ends[0] < middle) & (middle < ends[1])):
        start = np.full(parameter.shape, np.mean(ends) if np.isfinite(ends[1]) else ends[0] + 1)
        _start_inside(variable, lambda value: (ends[0] < value) & (value < ends[1]), start)
    return variable


def _lag_polynomial(name: str, domain: Lags, law: Any, bounded: bool) -> Any:
    """Two or more coefficients, kept stationary or invertible."""
    model, start = pm.modelcontext(None), priors.evaluate(support_point(law))
    size, moved = start.size, not domain.contains(start)
    while not domain.contains(start) and np.isfinite(start).all():
        start = 0.9 * start

    def allowed(value: Any) -> Any:
        return pt.all(abs(pt.stack(domain.partials([value[i] for i in range(size)]))) < 1)

    # No transform respects both regions, and a prior's own bounds are the likelier to be met.
    options = {} if bounded else {"default_transform": ThroughPartials(domain, size)}
    variable = model.register_rv(law, name, **options)
    if bounded:
        pm.Potential(f"{name}_region", pt.switch(allowed(variable), 0.0, -np.inf))
    if moved:
        _start_inside(variable, allowed, start)
    return variable


def _curve(name: str, domain: Region, law: Any, bounded: bool) -> Any:
    """Coefficients whose whole curve stays in range."""
    model, start = pm.modelcontext(None), priors.evaluate(support_point(law))
    middle = start
    centre = domain.constant * (max(np.abs(start).max(), 1e-3) if domain.positive else 0.0)
    while domain.problem(start + 0.01 * (start - centre)) and np.isfinite(start).all():
        start = centre + 0.9 * (start - centre)

    def allowed(value: Any) -> Any:
        heights = pt.dot(domain.outline, centre + domain.slack * (value - centre))
        return pt.all((domain.lower < heights) & (heights < domain.upper))

    # As for lags, a prior's own bounds come first; the likelihood is zero outside the region.
    options = {} if bounded else {"default_transform": IntoRegion(domain)}
    variable = model.register_rv(law, name, **options)
    if start is not middle:
        _start_inside(variable, allowed, start)
    return variable


def _start_inside(variable: Any, allowed: Callable[[Any], Any], start: Array) -> None:
    transforms = pm.modelcontext(None).rvs_to_transforms
    transforms[variable] = StartingInside(transforms[variable], allowed, start)


def _created_by(prior: Any, name: str, parameter: Parameter) -> Any:
    """From anything with `create_variable`. A scalar prior serves each entry of a vector."""
    if parameter.shape and not getattr(prior, "dims", None):
        with pm.Model(model=None):
            scalar = prior.create_variable(name).ndim == 0
        if scalar:
            entries = [prior.create_variable(f"{name}_{i}") for i in range(parameter.size)]
            return pm.Deterministic(name, pt.stack(entries).reshape(parameter.shape))
    return prior.create_variable(name)
