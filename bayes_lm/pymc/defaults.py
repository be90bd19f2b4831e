"""Default priors as PyMC variables. A constraint whose prior is on other numbers registers here."""

from functools import singledispatch
from math import prod
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_lm.parameters import (
    Constraint,
    CurveConstraint,
    LagPolynomial,
    LogVariance,
    Mapped,
    Period,
    Prior,
    Scale,
    is_symbolic,
)
from bayes_lm.parameters.constraints.curves import ROUGHNESS, SplineConstraint
from bayes_lm.pymc.ops import Build
from bayes_lm.pymc.transforms import Softplus


@singledispatch
def default_variable(constraint: Constraint, name: str, prior: Prior, **options: Any) -> Any:
    """Add it to the current model. The options are PyMC's, and always hold the `shape`."""
    return getattr(pm, prior.distribution)(name, **prior.arguments, **options)


_plain = default_variable.dispatch(Constraint)


@default_variable.register
def _scale(constraint: Scale, name: str, prior: Prior, shape: tuple[int, ...]) -> Any:
    if shape and is_symbolic(scale := prior.arguments["sigma"]):
        # PyTensor 2 would never finish rewriting the density with a vector of unknown scales.
        unit = pm.HalfNormal(f"{name}_unit", 1.0, shape=shape, default_transform=Softplus())
        return pm.Deterministic(name, scale * unit)
    return _plain(constraint, name, prior, shape=shape, default_transform=Softplus())


@default_variable.register
def _log_variance(constraint: LogVariance, name: str, prior: Prior, shape: tuple[int, ...]) -> Any:
    sigma = _plain(constraint, f"{name}_as_sigma", prior, shape=shape)
    return pm.Deterministic(name, 2 * pt.log(sigma))


@default_variable.register
def _period(constraint: Period, name: str, prior: Prior, shape: tuple[int, ...]) -> Any:
    return pm.Deterministic(name, pt.exp(_plain(constraint, f"{name}_log", prior, shape=shape)))


@default_variable.register
def _lags(constraint: LagPolynomial, name: str, prior: Prior, shape: tuple[int, ...]) -> Any:
    if prod(shape) == 1:
        return _plain(constraint, name, prior, shape=shape)
    partials = _plain(constraint, f"{name}_partials", prior, shape=shape)
    return pm.Deterministic(name, constraint.levinson(partials, shape[0], pt))


@default_variable.register
def _curve(constraint: CurveConstraint, name: str, prior: Prior, shape: tuple[int, ...]) -> Any:
    free = _plain(constraint, f"{name}_free", prior, shape=shape)
    return pm.Deterministic(name, constraint.coefficients(free, pt))


@default_variable.register
def _spline(constraint: SplineConstraint, name: str, prior: Prior, shape: tuple[int, ...]) -> Any:
    free = _plain(constraint, f"{name}_free", prior, shape=shape)
    roughness = pm.HalfNormal(f"{name.removesuffix('_coef')}_roughness", ROUGHNESS)
    return pm.Deterministic(name, constraint.penalised(free, roughness, pt))


@default_variable.register
def _mapped(constraint: Mapped, name: str, prior: Prior, shape: tuple[int, ...]) -> Any:
    if (alpha := prior.arguments.get("alpha")) is not None:
        share = pm.Beta(f"{name}_partials", alpha, alpha, shape=prod(shape))
        free = pt.log(share) - pt.log1p(-share)
    else:
        free = prior.arguments["sigma"] * pm.Normal(f"{name}_free", shape=prod(shape))
    value = Build(constraint.builder)(free, np.array(constraint.settings))
    return pm.Deterministic(name, (value * prior.arguments.get("units", 1.0)).reshape(shape))
