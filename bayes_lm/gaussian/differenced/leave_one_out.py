"""Each observation predicted from all the others, from the differences of the series."""

from collections.abc import Container

import numpy as np

from bayes_lm._typing import Values
from bayes_lm.design import Design
from bayes_lm.gaussian.differenced.regression import Regression
from bayes_lm.gaussian.likelihood import with_flat_priors
from bayes_lm.gaussian.predictions import Predictions, can_be_left_out, normal_predictions


class LeftOut:
    """With Q the precision of y, leaving y[t] out gives the error (Q y)[t] / Q[t, t].

    Its variance is 1 / Q[t, t]. Q is δᵀ K⁻¹ δ, less what the coefficients and missing values take.
    """

    def __init__(self, design: Design, known: Container[str]) -> None:
        assert design.differences
        span = design.differences.span
        self._regression = Regression(design, known, span.start, span.stop)
        flat = [p for p in with_flat_priors(design) if p.name not in known]
        columns = design.stacked([*design.diffuse, *flat])
        self._kept = can_be_left_out(design.observed, columns, np.zeros((columns.shape[1],) * 2))

    def __call__(self, values: Values) -> Predictions:
        regression, design = self._regression, self._regression.design
        values, transposed = values | design.fixed, regression.delta.reversed()
        at = regression.factorise(values)
        white = np.vstack([regression.solve(at, values).white, at.spread @ at.white])
        score, *taken = (
            transposed.applied_to(row).between(0, design.n)
            for row in regression.weighted(at, white)
        )
        precision = regression.explained(at, transposed) - sum(row**2 for row in taken)
        variance = 1 / np.where(self._kept, precision, np.nan)
        return normal_predictions(design.y, score * variance, variance, design.log_jacobian)
