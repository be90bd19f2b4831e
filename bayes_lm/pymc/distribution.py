"""A Gaussian state-space series as a PyMC distribution."""

from dataclasses import dataclass
from typing import Any

import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.raise_op import Assert

from bayes_lm._typing import Array
from bayes_lm.data.transform import Transform
from bayes_lm.kernels.likelihood import Kernels
from bayes_lm.pymc.ops import OneStepTerms, Simulate

OTHER_DATA = "A TimeVaryingAR holds the lags of its data. For other data, call Model.observe again."


@dataclass(frozen=True, eq=False)
class SeriesDistribution:
    """The density and the draws of the series, with what they need besides their inputs."""

    kernels: Kernels
    effort: int  # see `kernels.kalman.rounding`
    transform: Transform
    diffuse_period: Array  # True at its steps, which have no density
    sequential: bool  # earlier values are among its inputs, so none can be left out
    holds_lags: bool  # those are regressors, so it suits only the data that it was made for

    def draw(self, mean: Any, blocks: Any, values: Any, *rest: Any) -> Any:
        weights, columns, prior, series, _size = rest
        shocks = pm.Normal.dist(shape=(columns.shape[0] + columns.shape[1],))
        known = self.transform.forward(values, pt) - mean
        errors = Simulate(self.kernels.simulate)(
            blocks, known, weights, columns, prior, series, shocks
        )
        return self.transform.inverse(mean + errors, pt)

    def log_density(self, value: Any, mean: Any, blocks: Any, data: Any, *arrays: Any) -> Any:
        if self.holds_lags:
            value = Assert(OTHER_DATA)(value, pt.all(pt.eq(value, data) | pt.isnan(data)))
        terms = OneStepTerms(self.kernels, self.effort)(
            blocks, self.transform.forward(value, pt) - mean, *arrays
        )
        if self.transform.power is None:
            return terms
        scored = ~(pt.isnan(value) | self.diffuse_period)
        return terms + pt.switch(scored, self.transform.log_jacobian(value, pt), 0.0)

    def support_point(self, variable: Any, size: Any, mean: Any, *_: Any) -> Any:
        return self.transform.inverse(mean, pt)


def observed_series(
    name: str,
    distribution: SeriesDistribution,
    mean: Any,
    blocks: Any,
    values: Any,
    *arrays: Any,
    dims: str | None = None,
) -> Any:
    """Add `values` to the current model as an observed variable, with NaN where one is missing.

    The log-density has one term per step, given the steps before it. `values` is also a parameter,
    because the likelihood is conditional on the diffuse period, and draws repeat that.
    `arrays` are the weights, columns, prior and series of `kernels.likelihood`.
    """
    with pytensor.config.change_flags(floatX="float64"):  # or PyMC would round the data to it
        variable = pm.CustomDist(
            name,
            mean,
            blocks,
            values,
            *arrays,
            dist=distribution.draw,
            logp=distribution.log_density,
            support_point=distribution.support_point,
            signature="(t),(p),(t),(a,b),(t,k),(k,j),(s)->(t)",
            class_name="StateSpace",
            dtype="float64",
            observed=values,
            dims=dims,
        )
    variable.owner.op.series_distribution = distribution
    return variable


def parts_of(variable: Any) -> tuple[SeriesDistribution, list[Any]] | None:
    """The distribution and the inputs of a variable from `observed_series`, and otherwise None."""
    node = variable.owner
    distribution = getattr(node.op, "series_distribution", None)
    return None if distribution is None else (distribution, list(node.op.dist_params(node))[:7])
