"""The unconstrained coordinates in which NUTS sees a parameter."""

from collections.abc import Callable
from typing import Any

import pytensor.tensor as pt
from pymc.distributions.transforms import Transform

from bayes_lm.parameters.constraints.base import JointConstraint


class Softplus(Transform):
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


class IntoRegion(Transform):
    """The map that a `JointConstraint` defines onto its own region, for a vector of this size."""

    def __init__(self, constraint: JointConstraint, size: int) -> None:
        self.name, self.constraint, self.size = constraint.transform_name, constraint, size

    def forward(self, value: Any, *_: Any) -> Any:
        return self.constraint.to_free(value, self.size, pt)

    def backward(self, value: Any, *_: Any) -> Any:
        return self.constraint.from_free(value, self.size, pt)

    def log_jac_det(self, value: Any, *_: Any) -> Any:
        return self.constraint.log_jacobian(value, self.size, pt)


class StartingInside(Transform):
    """The transform `inner`, but with `start` in place of any initial value that is not `allowed`.

    PyMC starts from the middle of a prior, which may be outside a parameter's range. An `initval`
    would mend that, but a model that has one cannot be copied, or passed to `pm.do`.
    """

    def __init__(self, inner: Transform, allowed: Callable[[Any], Any], start: Any) -> None:
        self.inner, self.allowed, self.start = inner, allowed, start
        self.name, self.ndim_supp = inner.name, inner.ndim_supp

    def forward(self, value: Any, *inputs: Any) -> Any:
        inside = pt.switch(self.allowed(value), value, self.start.astype(value.dtype))
        return self.inner.forward(inside, *inputs)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return self.inner.backward(value, *inputs)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return self.inner.log_jac_det(value, *inputs)
