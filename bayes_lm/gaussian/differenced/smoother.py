"""The smoother and simulation smoother of a path, from the differences of the series."""

from collections.abc import Container
from functools import cached_property

import numpy as np
from scipy import signal

from bayes_lm._typing import Array, Values
from bayes_lm.data.transform import Transform
from bayes_lm.design import Design, targets
from bayes_lm.design.design import linear_part
from bayes_lm.gaussian.differenced import sources
from bayes_lm.gaussian.differenced.regression import Regression, Solution, check_variances
from bayes_lm.gaussian.differenced.sequences import Sequence, added, two_sided
from bayes_lm.kernels.differenced import toeplitz
from bayes_lm.kernels.differenced.schur import Factor


class DifferencedSmoother:
    """One path given the data, at some `rows` or all. Unknown coefficients are integrated out."""

    def __init__(
        self, design: Design, path: str, known: Container[str], rows: Array | None = None
    ) -> None:
        assert design.differences
        chosen, span = targets.find(design, path), design.differences.span
        self._design, self._known, self._is_y = design, known, chosen.is_y
        self._rows = np.arange(design.n) if rows is None else rows
        self.transform = design.transform if chosen.transformed else Transform()
        self._degree, self._delta = design.differences.degree, design.differences.delta
        self._on_span = Regression(design, known, span.start, span.stop)
        self._sources = sources.sources_of(design.processes)

        (target,) = chosen.targets
        self._undefined = target.undefined
        self._regressors = {
            name: x for name, x in target.regressors.items() if not design.parameters[name].hidden
        }
        parts = [
            self._regressors.get(p.name, np.zeros((design.n, p.size)))
            for p in self._on_span.integrated
        ]
        self._columns = np.hstack([np.empty((design.n, 0)), *parts])
        self._of_series, self._of_sources = Sequence(np.ones(1)), list[Sequence]()
        if not chosen.is_y:
            self._of_series, self._of_sources = sources.filters(design, self._sources, target)

    def moments(self, values: Values) -> tuple[Array, Array]:
        """The exact mean and standard deviation."""
        values = values | self._design.fixed
        mean, variance = self._moments_of_y(values) if self._is_y else self._moments_of_term(values)
        return self._finish(mean + self._known_part(values), 1.0), self._finish(variance**0.5, 0.0)

    def draw(self, values: Values, rng: np.random.Generator) -> Array:
        """One draw, joint over time, by the method of Durbin and Koopman (2002) on the sources.

        The same `rng` gives every path the same sources, whatever follows the last observation.
        """
        values, regression = values | self._design.fixed, self._on_span
        n, d, at = self._design.n, self._degree, regression.factorise(values)
        own = sources.autocovariances(regression.processes, at.blocks, values, n + d)
        of_priors = rng.normal(size=self._columns.shape[1])
        shocks = rng.normal(size=(n + d, len(own))).T.copy()
        drawn = [Sequence(toeplitz.colour(*pair), -d) for pair in zip(own, shocks, strict=True)]
        simulated = self._differences(drawn).between(regression.start, regression.end)
        solution = regression.solve(at, values, simulated, of_priors)

        (weighted,) = regression.weighted(at, solution.white[None])
        for i, source in enumerate(self._sources):
            change = two_sided(own[i]).applied_to(
                source.to_differences.reversed().applied_to(weighted)
            )
            drawn[i] = Sequence(drawn[i].values + change.between(-d, n), -d)
        differences = self._differences(drawn).between(0, n)
        series = toeplitz.integrate(solution.series, differences, self._delta, regression.first + d)
        path = self._of_series.applied_to(Sequence(series, -d)).between(0, n)
        for weights, source_drawn in zip(self._of_sources, drawn, strict=False):
            path += weights.applied_to(source_drawn).between(0, n)
        path += self._columns @ solution.coefficients + self._known_part(values)
        return self._finish(path, 1.0)

    def _differences(self, drawn: list[Sequence]) -> Sequence:
        pairs = zip(self._sources, drawn, strict=True)
        return added(source.to_differences.applied_to(series) for source, series in pairs)

    def _moments_of_y(self, values: Values) -> tuple[Array, Array]:
        """Up to the last observation only θ is uncertain, and after it the new innovations too."""
        regression, n = self._up_to_the_last, self._design.n
        at = regression.factorise(values)

        def expected(solution: Solution) -> Array:
            differences = -solution.white[: regression.times]
            series = toeplitz.integrate(solution.series, differences, self._delta, 0)
            path = Sequence(series, regression.first).between(0, n)
            return path + self._columns @ solution.coefficients

        variance = np.zeros(n)
        variance[regression.end :] = _forecast_variances(at.factor, self._delta, n - regression.end)
        for direction in regression.directions(at):
            variance += expected(direction) ** 2
        return expected(regression.solve(at, values)), variance

    def _moments_of_term(self, values: Values) -> tuple[Array, Array]:
        """The part e = Σ g(B) v is stationary, and is predicted from the differences."""
        n, d = self._design.n, self._degree
        regression = Regression(self._design, self._known, -d, n)  # f reaches back before the data
        at = regression.factorise(values)
        own = sources.autocovariances(regression.processes, at.blocks, values, n + d + 1)
        covariances, unconditional = sources.moments(self._sources, self._of_sources, own)

        def expected(solution: Solution) -> Array:
            (weighted,) = regression.weighted(at, solution.white[None])
            path = self._of_series.applied_to(Sequence(solution.series, -d)).between(0, n)
            path += covariances.applied_to(weighted).between(0, n)
            return path + self._columns @ solution.coefficients

        variance = unconditional - regression.explained(at, covariances)
        for direction in regression.directions(at):
            variance += expected(direction) ** 2
        check_variances(variance, unconditional)
        return expected(regression.solve(at, values)), variance

    @cached_property
    def _up_to_the_last(self) -> Regression:
        if self._rows.min() >= self._on_span.first:
            return self._on_span
        return Regression(self._design, self._known, 0, self._on_span.end)

    def _known_part(self, values: Values) -> Array:
        return linear_part(self._regressors, values, self._design.n)

    def _finish(self, path: Array, share_of_y: float) -> Array:
        if self._is_y:
            path = np.where(self._design.observed, share_of_y * self._design.y, path)
        return np.where(self._undefined, np.nan, path)[self._rows]


def _forecast_variances(factor: Factor, delta: Array, count: int) -> Array:
    """What the later innovations add to the variance of y at the next `count` times.

    Schur's rotations commute with 1 / δ(B), so they run on with M and W summed.
    """
    latest = factor.gains[0], factor.window[0, factor.variances.size :]
    gains, changes = (Sequence(row).between(0, count + 1) for row in latest)
    gains, changes = signal.lfilter([1.0], delta, [gains, changes])
    variances = np.zeros(count + 1)
    for step in range(count):
        variances[step:] += gains**2 / gains[0]
        ratio = changes[0] / gains[0]
        gains, changes = (gains - ratio * changes)[:-1], (changes - ratio * gains)[1:]
    return variances[:count]
