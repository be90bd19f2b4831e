"""The log-likelihood at each date that a step or a ramp may have, in linear time."""

import numpy as np

from bayes_lm._typing import Array, Values
from bayes_lm.components import UnknownDate
from bayes_lm.design import Design
from bayes_lm.engines.base import Known
from bayes_lm.gaussian import Likelihood
from bayes_lm.gaussian.algorithms import fastest_exact
from bayes_lm.gaussian.likelihood import stacked_moments
from bayes_lm.kernels.breaks import products
from bayes_lm.kernels.kalman import entry
from bayes_lm.kernels.kalman.rounding import CLOSE
from bayes_lm.kernels.particles.innovations import innovations

_NONE = np.empty(0)


class RegressorScan:
    """A break of size β changes the log-likelihood by β s − β² S / 2.

    Here s = x Q r and S = x Q x, for its regressor x, the residuals r of the model without it, and
    their precision Q. Coefficients that are not `known` are integrated out, and so may β be.
    """

    def __init__(self, design: Design, date: UnknownDate, rows: range, known: Known) -> None:
        self._design, self._date, self._rows = design, date, rows
        self._size = design.parameters[f"{date.path}_coef"]
        others = [p for p in design.coefficients if p.name not in known and p is not self._size]
        priors = {p.name: design.prior(p) for p in others}
        self._likelihood = Likelihood(design, fastest_exact(design), priors)
        weight = next(c.weight for c in design.components if c.unknown_date is date)
        self._weights = np.ones(design.n) if weight is None else np.nan_to_num(weight)

    def __call__(self, values: Values) -> Array:
        design, likelihood, name = self._design, self._likelihood, self._size.name
        blocks, columns = np.concatenate(likelihood.blocks(values)), likelihood.basis.columns
        residual = design.y - design.mean(values | design.fixed | {name: np.zeros(1)})
        plain = entry.loglik(blocks, residual, *likelihood.arrays, False, CLOSE)
        if not np.isfinite(plain.loglik):
            return np.full(len(self._rows), -np.inf)
        form = innovations(blocks, design.weights * design.observed[:, None], _NONE, _NONE)
        data = np.column_stack([columns, residual - columns @ plain.mean])
        times = self._date.distances
        gaps = np.zeros(design.n) if times is None else np.diff(times, append=times[-1])
        parts = products(form, data, self._weights, gaps, times is not None)
        # A date after the last row has no regressor yet.
        parts = np.pad(parts, [(0, max(self._rows.stop - design.n, 0)), (0, 0)])[self._rows]
        pull = parts[:, -2]
        precision = (parts[:, -1] - np.square(parts[:, :-2] @ plain.spread).sum(axis=1)).clip(0)

        if (size := (values | design.fixed).get(name)) is None:
            (mean,), (sd,) = stacked_moments(design, {name: design.prior(self._size)})
        else:
            mean, sd = float(size), 0.0
        gain = mean * pull - mean**2 * precision / 2
        gain += (pull - mean * precision) ** 2 * sd**2 / (1 + sd**2 * precision) / 2
        gain -= np.log1p(sd**2 * precision) / 2
        return plain.loglik + design.log_jacobian[design.scored].sum() + gain
