"""The coordinates in which NUTS sees scales, lag polynomials and curves."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.transforms import Transform

from bayes_lm.terms.domains import Lags
from bayes_lm.terms.regions import Region


def levinson(domain: Lags, partials: Any, size: int) -> Any:
    """`Lags.coefficients`, on whole vectors so that the graph stays small at a high order."""
    ar = partials[..., 0, None]
    for k in range(1, size):
        last = partials[..., k, None]
        ar = pt.concatenate([ar - last * ar[..., ::-1], last], axis=-1)
    return domain.sign * ar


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


class ThroughPartials(Transform):
    """Samples lag coefficients as the inverse tanh of their partial autocorrelations r."""

    name = "partials"

    def __init__(self, domain: Lags, size: int) -> None:
        self.domain, self.size = domain, size

    def forward(self, value: Any, *_: Any) -> Any:
        entries = [value[..., i] for i in range(self.size)]
        return pt.arctanh(pt.stack(self.domain.partials(entries), axis=-1))

    def backward(self, value: Any, *_: Any) -> Any:
        return levinson(self.domain, pt.tanh(value), self.size)

    def log_jac_det(self, value: Any, *_: Any) -> Any:
        """Order k multiplies it by (1 − r)^⌊k/2⌋ (1 + r)^⌊(k−1)/2⌋, and tanh by (1 − r)(1 + r)."""
        orders = np.arange(1, self.size + 1)
        minus, plus = np.log(2) - pt.softplus(2 * value), np.log(2) - pt.softplus(-2 * value)
        return ((orders // 2 + 1) * minus + ((orders + 1) // 2) * plus).sum(axis=-1)


class IntoRegion(Transform):
    """Samples a curve's coefficients as the free vector of their `Region`."""

    name = "curve"

    def __init__(self, region: Region) -> None:
        self.region = region

    def forward(self, value: Any, *_: Any) -> Any:
        return self.region.coordinates(value, pt)

    def backward(self, value: Any, *_: Any) -> Any:
        return self.region.coefficients(value, pt)

    def log_jac_det(self, value: Any, *_: Any) -> Any:
        return self.region.log_jacobian(value, pt)


class StartingInside(Transform):
    """`inner`, with `start` for any initial value that is not `allowed`.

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
