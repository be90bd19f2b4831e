"""The likelihood from the differences, on the same arguments as the general filter."""

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.differenced import covariances, regression
from bayes_lm.kernels.kalman import entry
from bayes_lm.kernels.likelihood import Evaluation, evaluation, likelihood
from bayes_lm.kernels.matrices import add_multiple


@likelihood
def loglik(
    blocks: Array,
    values: Array,
    weights: Array,
    columns: Array,
    prior: Array,
    series: Array,
    differentiate: bool,
    effort: int,
) -> Evaluation:
    """The exact log-likelihood, for weights of one.

    The first d columns are the initial states. The differences remove those that start in the
    window, and their posterior mean and spread are left at zero.
    """
    d, k = covariances.polynomial(blocks, -1).size - 1, len(prior)
    if d <= k and (d == k or prior[d, d] != 0) and np.isfinite(blocks).all():
        first, removed = regression.span(values)[0], 0
        for value in values[first : first + d]:
            removed += not np.isnan(value)
        rest = columns[:, removed:].copy(), prior[removed:, removed:].copy()
        result = regression.evaluate(blocks, values, *rest, differentiate, effort)
        if not np.isnan(result.loglik):
            mean, spread = np.zeros(k), np.zeros((k, k))
            add_multiple(mean[removed:], result.mean, 1.0)
            for i in range(k - removed):
                add_multiple(spread[removed + i, removed:], result.spread[i], 1.0)
            in_blocks, in_values = result.blocks_gradient, result.values_gradient
            return evaluation(result.loglik, in_blocks, in_values, mean, spread, 0.0)
    return entry.general_loglik(
        blocks, values, weights, columns, prior, series, differentiate, effort
    )
