"""A Gaussian state-space series as a PyMC distribution."""

from functools import partial
from typing import Any

import pymc as pm

from bayes_lm.kernels.jit import Kernel
from bayes_lm.ops.likelihood import OneStepTerms, Simulate


def observed_series(
    name: str,
    kernel: Kernel,
    mean: Any,
    blocks: Any,
    values: Any,
    *arrays: Any,
    dims: str | None = None,
) -> Any:
    """Add `values` to the current model as an observed variable, with NaN at its gaps.

    The log-density has one term per step, given the steps before it. `values` is also a parameter,
    because a diffuse start is conditional on the first of them, and draws repeat those.
    `arrays` are the weights, columns, prior and series of `kernels.likelihood`.
    """
    return pm.CustomDist(
        name,
        mean,
        blocks,
        values,
        *arrays,
        dist=_draw,
        logp=partial(_log_density, kernel),
        support_point=_support_point,
        signature="(t),(p),(t),(t,b),(t,k),(k,j),(s)->(t)",
        class_name="StateSpace",
        observed=values,
        dims=dims,
    )


def _draw(mean: Any, blocks: Any, values: Any, *rest: Any) -> Any:
    weights, columns, prior, series, _size = rest
    shocks = pm.Normal.dist(shape=(columns.shape[0] + columns.shape[1],))
    return mean + Simulate()(blocks, values - mean, weights, columns, prior, series, shocks)


def _log_density(kernel: Kernel, value: Any, mean: Any, blocks: Any, _: Any, *arrays: Any) -> Any:
    return OneStepTerms(kernel)(blocks, value - mean, *arrays)


def _support_point(variable: Any, size: Any, mean: Any, *_: Any) -> Any:
    return mean
