"""Parameters as variables of a PyMC model."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pymc.distributions.transforms import Transform

from bayes_lm.errors import ModelError
from bayes_lm.terms import priors
from bayes_lm.terms.domains import Lags, Scale
from bayes_lm.terms.parameter import Parameter
from bayes_lm.terms.priors import Prior


def create_variable(name: str, parameter: Parameter, prior: Any) -> Any:
    """The parameter in the current model, as float64 of its own shape."""
    if priors.is_variable(prior):
        variable = prior
    elif parameter.given is None:
        variable = _default(name, parameter, prior)
    elif (law := priors.distribution(prior)) is None:
        variable = _created_by(prior, name, parameter)
    else:
        variable = _restricted(name, parameter, prior, _resized(law, parameter))
    if variable.ndim > 1 or (
        variable.ndim and variable.type.shape[0] not in (None, parameter.size)
    ):
        raise ModelError(
            f"{parameter.name} has {parameter.size} entries, but {variable} has the shape "
            f"{variable.type.shape}."
        )
    if variable.ndim != len(parameter.shape):
        variable = pt.broadcast_to(variable, parameter.shape) if parameter.shape else variable[0]
    return variable.astype("float64")


def _default(name: str, parameter: Parameter, prior: Prior) -> Any:
    family, domain = getattr(pm, prior.distribution), parameter.domain
    if isinstance(domain, Lags) and parameter.size > 1:
        partials = family(f"{name}_partials", **prior.arguments, shape=parameter.shape)
        return pm.Deterministic(name, _levinson(domain, partials, parameter.size))
    options = {"default_transform": _Softplus()} if isinstance(domain, Scale) else {}
    return family(name, **prior.arguments, shape=parameter.shape, **options)


def _resized(law: Any, parameter: Parameter) -> Any:
    """A fresh copy of the law with the parameter's shape. Registering it renames it."""
    if not law.dtype.startswith("float"):
        raise ModelError(
            f"{parameter.name} is continuous, so its prior cannot be {priors.text(law)}."
        )
    support_ndim = law.owner.op.ndim_supp
    if law.type.shape not in (
        (),
        (None,) * len(parameter.shape),
        parameter.shape,
        (1,) * len(parameter.shape),
    ):
        raise ModelError(
            f"{parameter.name} has {parameter.size} entries, but its prior has the shape "
            f"{law.type.shape}."
        )
    return change_dist_size(law, parameter.shape[support_ndim:])


def _restricted(name: str, parameter: Parameter, prior: Any, law: Any) -> Any:
    """The law cut to the parameter's domain, so that the sampler meets no wall."""
    model, domain = pm.modelcontext(None), parameter.domain
    if isinstance(domain, Lags) and parameter.size > 1:
        start = priors.evaluate(pm.distributions.distribution.support_point(law))
        start = start if domain.contains(start) else np.zeros(parameter.size)
        transform = _ThroughPartials(domain, parameter.size)
        return model.register_rv(law, name, default_transform=transform, initval=start)
    lower, upper = priors.support(prior)
    if domain.lower <= lower and upper <= domain.upper:
        return model.register_rv(law, name)
    ends = domain.narrowed(parameter.name, lower, upper)
    bounds = [end if np.isfinite(end) else None for end in ends]
    try:
        return model.register_rv(pm.Truncated.dist(law, *bounds), name)
    except NotImplementedError:  # no distribution function: the density is right up to a constant
        transform = pm.distributions.transforms.Interval(*bounds)
        start = np.full(parameter.shape, np.mean(ends) if np.isfinite(ends[1]) else ends[0] + 1)
        return model.register_rv(law, name, default_transform=transform, initval=start)


def _created_by(prior: Any, name: str, parameter: Parameter) -> Any:
    """From anything with `create_variable`. A scalar prior serves each entry of a vector."""
    if parameter.shape and not getattr(prior, "dims", None):
        with pm.Model(model=None):
            scalar = prior.create_variable(name).ndim == 0
        if scalar:
            entries = [prior.create_variable(f"{name}_{i}") for i in range(parameter.size)]
            return pm.Deterministic(name, pt.stack(entries))
    return prior.create_variable(name)


def _levinson(domain: Lags, partials: Any, size: int) -> Any:
    """`Lags.coefficients`, on whole vectors so that the graph stays small at a high order."""
    ar = partials[..., 0, None]
    for k in range(1, size):
        last = partials[..., k, None]
        ar = pt.concatenate([ar - last * ar[..., ::-1], last], axis=-1)
    return domain.sign * ar


class _Softplus(Transform):
    """For a half-normal scale: a logarithm near zero, and linear past a tenth of the prior's scale.

    Where two variances trade off, their logarithms lie along a sharp corner that slows NUTS.
    """

    name = "softplus"

    def forward(self, value: Any, *inputs: Any) -> Any:
        ratio = value / (0.1 * inputs[-1])
        return ratio + pt.log1mexp(-ratio)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return 0.1 * inputs[-1] * pt.softplus(value)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.log(0.1 * inputs[-1]) - pt.softplus(-value)


class _ThroughPartials(Transform):
    """Samples lag coefficients as the inverse tanh of their partial autocorrelations r."""

    name = "partials"

    def __init__(self, domain: Lags, size: int) -> None:
        self.domain, self.size = domain, size

    def forward(self, value: Any, *_: Any) -> Any:
        entries = [value[..., i] for i in range(self.size)]
        return pt.arctanh(pt.stack(self.domain.partials(entries), axis=-1))

    def backward(self, value: Any, *_: Any) -> Any:
        return _levinson(self.domain, pt.tanh(value), self.size)

    def log_jac_det(self, value: Any, *_: Any) -> Any:
        """Order k multiplies it by (1 − r)^⌊k/2⌋ (1 + r)^⌊(k−1)/2⌋, and tanh by (1 − r)(1 + r)."""
        orders = np.arange(1, self.size + 1)
        minus, plus = np.log(2) - pt.softplus(2 * value), np.log(2) - pt.softplus(-2 * value)
        return ((orders // 2 + 1) * minus + ((orders + 1) // 2) * plus).sum(axis=-1)
