"""Generalised least squares on the differences, for the coefficients and the missing values.

Over a range of times y − known mean = U θ + u, where u is the sum of the processes. A missing value
is filled with any number, and has a column of U and a flat coefficient. δ(B) u has covariance K.
"""

from collections.abc import Container, Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg

from bayes_lm._typing import Array, Values
from bayes_lm.design import Design
from bayes_lm.gaussian.algorithms import compact_processes
from bayes_lm.gaussian.differenced.sequences import Sequence
from bayes_lm.gaussian.likelihood import stacked_moments
from bayes_lm.kernels.differenced import toeplitz
from bayes_lm.kernels.differenced.schur import Factor

_CANCELLED = 1e-6  # the least share of a column that may be left beside the others
_WELL_DETERMINED = 300.0  # a coefficient's standard error, over what it would be alone
_LEAST_VARIANCE = 1e-7


class NeedsFilterError(Exception):
    """The differences would be slower than the general filter here, or would lose digits."""


def autocovariances_if_worthwhile(blocks: list[Array], most: int, steps: int, rows: int) -> Array:
    """At `most` so many of the differences, if they are the way to whiten (rows, steps) data."""
    packed = np.concatenate(blocks)
    if not np.isfinite(packed).all():
        raise NeedsFilterError
    gamma = toeplitz.autocovariances(packed, most)
    if not toeplitz.is_worthwhile(packed, gamma, steps, rows):
        raise NeedsFilterError
    return gamma


def check_variances(variances: Array, unconditional: float) -> None:
    """One that is far below what it was without the data has lost too many digits."""
    if not (variances >= _LEAST_VARIANCE * unconditional).all():
        raise NeedsFilterError


class Factorised(NamedTuple):
    """What depends on the parameters of the processes, but not on y."""

    blocks: list[Array]
    gamma: Array
    factor: Factor
    spread: Array  # (k, k) θ varies by Σ ξ[i] spread[i] for standard normal ξ
    white: Array  # (k, padded times) the innovations of δ(B) U


class Solution(NamedTuple):
    """The estimate, or one of the directions in which the truth may differ from it."""

    coefficients: Array
    series: Array  # u, on the range
    white: Array  # (padded times,) the innovations of its differences


class Regression:
    """It is on the times from `first` to `end`, which may start before the table does.

    The coefficients that are not `known` are integrated out.
    """

    def __init__(self, design: Design, known: Container[str], first: int, end: int) -> None:
        assert design.differences
        self.design, self.first, self.end = design, first, end
        self.delta, self.processes = Sequence(design.differences.delta), compact_processes(design)
        self.start = first + design.differences.degree  # the time of the first difference
        self.steps, self.times = end - self.start, design.n - self.start
        self.integrated = [p for p in design.coefficients if p.name not in known]
        priors = {p.name: design.prior(p) for p in self.integrated}
        self._means, self._sds = stacked_moments(design, priors)
        self._regressors = np.zeros((self._sds.size, end - first))
        self._regressors[:, max(-first, 0) :] = design.stacked(self.integrated)[
            max(first, 0) : end
        ].T
        self._is_missing = Sequence(design.observed).between(first, end) == 0
        self._missing = np.flatnonzero(self._is_missing)
        self._latest: Factorised | None = None

    def factorise(self, values: Values) -> Factorised:
        """The latest is kept, for at a point estimate every draw has the same."""
        blocks = [process.block(values) for process in self.processes]
        if (latest := self._latest) and all(map(np.array_equal, blocks, latest.blocks)):
            return latest
        count = self._missing.size + self._sds.size
        gamma = autocovariances_if_worthwhile(blocks, self.times + 1, self.steps, count)
        factor, white = toeplitz.whiten(gamma, self._differenced_columns(), self.times)
        spread = self._spread(white[:, : self.steps]) if count else np.empty((0, 0))
        self._latest = latest = Factorised(blocks, gamma, factor, spread, white)
        return latest

    def solve(
        self, at: Factorised, values: Values, less: Array | float = 0.0, shocks: Array | float = 0.0
    ) -> Solution:
        """For a draw, the differences are `less` a simulation, and `shocks` move the priors."""
        g, steps, design = self._missing.size, self.steps, self.design
        series = Sequence(design.y - design.mean(values)).between(self.first, self.end)
        if g:
            observed = np.flatnonzero(~self._is_missing)
            series[self._missing] = np.interp(self._missing, observed, series[observed])
        differences = self._differences(series) - less
        _, (white,) = toeplitz.whiten(at.gamma, differences[None], self.times)
        from_prior = (self._means / self._sds + shocks) / self._sds
        theta = np.zeros(len(at.spread))
        for _ in range(2 if theta.size else 0):  # the normal equations, then once more for rounding
            score = at.white[:, :steps] @ (white - theta @ at.white)[:steps]
            score[g:] += from_prior - theta[g:] / self._sds**2
            theta += at.spread @ score @ at.spread
        return Solution(theta[g:], series - self._columns_times(theta), white - theta @ at.white)

    def directions(self, at: Factorised) -> Iterator[Solution]:
        """How the solution moves when θ does by each row of `spread`."""
        for theta, white in zip(at.spread, at.spread @ at.white, strict=True):
            yield Solution(theta[self._missing.size :], -self._columns_times(theta), -white)

    def weighted(self, at: Factorised, white: Array) -> list[Sequence]:
        """K⁻¹ w for each row of innovations, by time."""
        solved = toeplitz.back_substitute(at.factor, white)
        return [Sequence(row[: self.steps], self.start) for row in solved]

    def explained(self, at: Factorised, covariances: Sequence) -> Array:
        """cᵀ K⁻¹ c at each time t of the table, where c[s] = covariances[t − s].

        From one time to the next it changes by two squares, by the formula of Gohberg and Semencul.
        They are of c filtered by the errors of the longest autoregression, forwards and backwards.
        """
        later = Sequence(at.gamma).between(1, self.steps + 1)
        (weights,) = self.weighted(at, toeplitz.whiten(at.gamma, later[None], self.times)[1])
        errors = np.append(1.0, -weights.values)
        rising = covariances.applied_to(Sequence(errors, self.start))
        falling = covariances.applied_to(Sequence(errors[::-1].copy(), self.start))
        changes = (rising.values**2 - falling.values**2) / (at.gamma[0] - later @ weights.values)
        return Sequence(changes.cumsum(), rising.first).between(0, self.design.n)

    def _differences(self, series: Array) -> Array:
        return self.delta.applied_to(Sequence(series, self.first)).between(self.start, self.end)

    def _differenced_columns(self) -> Array:
        """(k, steps) δ(B) U, with the missing values first."""
        rows = np.empty((self._missing.size + self._sds.size, self.steps))
        for row, place in zip(rows, self._missing.tolist(), strict=False):
            row[:] = Sequence(self.delta.values, self.first + place).between(self.start, self.end)
        for row, regressor in zip(rows[self._missing.size :], self._regressors, strict=True):
            row[:] = self._differences(regressor)
        return rows

    def _columns_times(self, theta: Array) -> Array:
        series = theta[self._missing.size :] @ self._regressors
        series[self._missing] += theta[: self._missing.size]
        return series

    def _spread(self, white: Array) -> Array:
        """From Cholesky's factor where that keeps its digits, and otherwise from the slower QR."""
        precisions = np.append(np.zeros(self._missing.size), 1 / self._sds)
        gram = white @ white.T + np.diag(precisions**2)
        lengths, (root, has_failed) = np.sqrt(gram.diagonal()), linalg.lapack.dpotrf(gram)
        if not has_failed:
            spread = linalg.lapack.dtrtri(root)[0].T
            if (lengths * np.linalg.norm(spread, axis=0)).max() < _WELL_DETERMINED:
                return spread
        root = np.asarray(np.linalg.qr(np.vstack([white.T, np.diag(precisions)]), mode="r"))
        if not (np.abs(root.diagonal()) > _CANCELLED * lengths).all():
            raise NeedsFilterError
        return linalg.lapack.dtrtri(root)[0].T
