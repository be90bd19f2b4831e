"""A path given the data up to each time, or before it, from the differences of the series."""

from collections.abc import Container

import numpy as np

from bayes_lm._typing import Array, Values
from bayes_lm.data.transform import Transform
from bayes_lm.design import PREDICTED, Design, targets
from bayes_lm.gaussian.algorithms import compact_processes, for_long_seasons, reach
from bayes_lm.gaussian.differenced import sources
from bayes_lm.gaussian.differenced.regression import (
    NeedsFilterError,
    autocovariances_if_worthwhile,
    check_variances,
)
from bayes_lm.gaussian.differenced.sequences import Sequence, added
from bayes_lm.gaussian.likelihood import exact_likelihood
from bayes_lm.gaussian.simulation import regressors_of
from bayes_lm.kernels.differenced import toeplitz

_ROUNDING = 1e-12


class DifferencedFilter:
    """The path is f(B) u + e and its regressors, where u is y less its own: see `sources`.

    The unknowns are the missing values and the likelihood's coefficients. The kernel takes the
    innovations of the differences in turn, and between those it predicts the path.
    """

    def __init__(self, design: Design, path: str, known: Container[str], kind: str) -> None:
        assert design.differences
        chosen, n = targets.find(design, path), design.n
        (self._target,), self._design = chosen.targets, design
        self.transform = design.transform if chosen.transformed else Transform()
        self._processes, self._delta = compact_processes(design), Sequence(design.differences.delta)
        # Without initial states a path is known before the first observation too.
        first = design.differences.span.start if design.diffuse else 0
        self._start, self._lead = first + design.differences.degree, int(kind == PREDICTED)
        self._missing = self._start + np.flatnonzero(~design.observed[self._start :])
        self._likelihood = exact_likelihood(design, known, for_long_seasons(design))

        self._sources = sources.sources_of(design.processes)
        self._of_series, self._of_sources = sources.filters(design, self._sources, self._target)
        if kind == PREDICTED:
            self._leave_out_the_present()
        lags = np.flatnonzero(np.abs(self._of_series.values) > _ROUNDING)
        earliest = first + lags.max() if lags.size else 0
        self._undefined = self._target.undefined | (np.arange(n) < earliest)

    def moments(self, values: Values) -> tuple[Array, Array]:
        """The exact mean and standard deviation; NaN until the data determine them."""
        design, values = self._design, values | self._design.fixed
        n, g, prior = design.n, self._missing.size, self._likelihood.basis.prior
        steps, count = n - self._start, g + len(prior)
        if g > reach(design):  # each takes as much memory as a state of the filter
            raise NeedsFilterError
        blocks = [process.block(values) for process in self._processes]
        gamma = autocovariances_if_worthwhile(blocks, steps, steps, count)
        own = sources.autocovariances(self._processes, blocks, values, n + len(self._delta.values))
        covariances, unconditional = sources.moments(self._sources, self._of_sources, own)

        rows, loadings, sizes = self._rows(values)
        factor, white = toeplitz.whiten(gamma, rows, steps)
        later = covariances.between(self._lead, max(min(covariances.end, steps + 1), 2))
        predicted, explained = toeplitz.filter_along(factor, white, later)
        first = self._start + self._lead  # the first time that any difference bears on
        loadings[:, first:] -= predicted[:, : n - first]
        variances = unconditional - Sequence(explained, first).between(0, n)
        check_variances(variances, unconditional)
        root = np.pad(prior, ((g, 0), (g, 0)))
        mean, variance = toeplitz.predict_in_turn(
            factor, white, root, loadings, variances, sizes, first
        )
        mean = np.where(self._undefined, np.nan, mean + self._target.known_part(values))
        return mean, np.where(np.isnan(mean), np.nan, np.sqrt(variance))

    def draw(self, values: Values, rng: np.random.Generator) -> Array:
        """The times have no joint distribution, as each is given other data."""
        mean, sd = self.moments(values)
        return mean + sd * rng.normal(size=mean.size)

    def _leave_out_the_present(self) -> None:
        """u[t] is w[t] less its own lags, which puts the weight of lag zero on the sources."""
        share = self._of_series.values[0]
        self._of_series = added([self._of_series, Sequence(-share * self._delta.values)])
        self._of_sources = [
            added([weights, Sequence(share * source.to_differences.values)])
            for source, weights in zip(self._sources, self._of_sources, strict=True)
        ]

    def _rows(self, values: Values) -> tuple[Array, Array, Array]:
        """For each unknown and then for y: its differences, and what it adds to the path less e.

        The path holds y with the opposite sign. The third is the size of what those sums cancel.
        """
        design, basis, n = self._design, self._likelihood.basis, self._design.n
        residual, observed = design.y - design.mean(values), np.flatnonzero(design.observed)
        columns = np.zeros((self._missing.size + len(basis.prior) + 1, n))
        columns[np.arange(self._missing.size), self._missing] = 1.0
        columns[self._missing.size : -1, observed] = basis.columns[observed].T
        columns[-1] = np.interp(np.arange(n), observed, residual[observed])
        rows = self._filtered(self._delta, columns)[:, self._start :].copy()

        # The basis differs from the user's regressors by solutions, for which f is exact.
        free = [p for p in self._likelihood.integrated if not p.hidden]
        to_user = basis.to_user[len(self._delta.values) - 1 :]
        of_series = (design.stacked(free) @ to_user).T
        of_path = (regressors_of(self._target, free, np.arange(n)) @ to_user).T
        columns[self._missing.size : -1] += of_series - basis.columns.T
        loadings = -self._filtered(self._of_series, columns)
        loadings[self._missing.size : -1] += of_path
        largest = np.abs([of_series, of_path, basis.columns.T]).max(axis=(0, 1), initial=0.0)
        return rows, loadings, np.maximum.accumulate(largest)

    def _filtered(self, weights: Sequence, rows: Array) -> Array:
        return np.array([weights.applied_to(Sequence(row)).between(0, row.size) for row in rows])
