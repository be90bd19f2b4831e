"""Predictions from the past alone. The volatilities are then unknown, and particles carry them."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayes_lm._typing import Array, Values
from bayes_lm.engines.volatility.conditional import ConditionalModel
from bayes_lm.engines.volatility.log_variance import LogVarianceProcess, Sizes
from bayes_lm.gaussian import Likelihood, Smoother
from bayes_lm.kernels.block import read_block
from bayes_lm.kernels.kalman import entry
from bayes_lm.kernels.volatility.filter import Filtered, run_filter
from bayes_lm.kernels.volatility.shocks import TREND, Volatilities


class VolatilityFilter:
    """It predicts y, or else the targets of a `smoother`, which are further steps."""

    def __init__(
        self,
        likelihood: Likelihood,
        volatilities: Sequence[LogVarianceProcess],
        smoother: Smoother | None = None,
    ) -> None:
        self._likelihood, self._volatilities, self._smoother = likelihood, volatilities, smoother

    def run(
        self, values: Values, count: int, rng: Any, picks: int = 0, y: Array | None = None
    ) -> Filtered:
        """It scores the observations, or else the values `y`, which it does not learn from."""
        likelihood, design = self._likelihood, self._likelihood.design
        blocks, residual = self._blocks(values), likelihood.residual(values)
        arguments = (residual, *likelihood.arrays)
        scored = residual if y is None else y - design.mean(values | design.fixed)
        if self._smoother:
            arguments = self._smoother.with_targets(residual)
            scored = arguments[0]
        volatilities = self._described(values, blocks)
        return run_filter(
            np.concatenate(blocks), *arguments, scored, volatilities, count, picks, rng
        )

    def _blocks(self, values: Values) -> list[Array]:
        processes = {volatility.block: volatility.process for volatility in self._volatilities}
        return [
            process.with_sigma(values, float(process.is_noise))
            if (process := processes.get(b))
            else plain.block(values)
            for b, plain in enumerate(self._likelihood.design.processes)
        ]

    def _described(self, values: Values, blocks: list[Array]) -> Volatilities:
        each = self._volatilities
        forms, means = [v.form(values) for v in each], np.array([v.mean(values) for v in each])
        errors, others = self._rough_errors(values, means)
        return Volatilities(
            np.array([v.block if v.process.is_noise else TREND for v in each]),
            np.array([_direction(v, values, blocks) for v in each]),
            np.array([v.nu(values) for v in each]),
            np.array([v.leverage(values) for v in each]),
            means,
            errors,
            others,
            _padded([form.loadings for form in forms]),
            _padded([form.gains for form in forms]),
            _padded([form.roots for form in forms]),
            _padded([form.starts[: len(form.last_cov) + 1] for form in forms], "edge"),
            _padded([form.places for form in forms]),
            _padded([form.values for form in forms]),
        )

    def _rough_errors(self, values: Values, means: Array) -> Array:
        """One-step errors, and the variance that is not each noise's, if no volatility moved."""
        likelihood, each = self._likelihood, self._volatilities
        sizes = [Sizes(mean, np.exp(mean / 2), 0 * mean) for mean in means]
        _, errors, variances = entry.one_step(
            *ConditionalModel(likelihood, each, values).problem(sizes)
        )
        weights = likelihood.design.weights[:, [volatility.block for volatility in each]].T
        with np.errstate(all="ignore"):
            rough = np.array([errors / weights, (variances / weights**2 - np.exp(means)).clip(0)])
        return np.ascontiguousarray(np.where(np.isfinite(rough).all(axis=0), rough, 0.0))


def generator_for(values: Values) -> np.random.Generator:
    """The same values get the same filter, and the errors of different ones average out."""
    numbers = b"".join(np.asarray(values[name], float).tobytes() for name in sorted(values))
    return np.random.default_rng(int.from_bytes(hashlib.sha256(numbers).digest()[:8]))


def _direction(volatility: LogVarianceProcess, values: Values, blocks: list[Array]) -> Array:
    """A trend's shock adds d dᵀ to the covariance of the states, and d is one at its level."""
    parts = [np.zeros(len(read_block(block).start_cov)) for block in blocks]
    if not volatility.process.is_noise:
        still, moving = blocks[volatility.block], volatility.process.with_sigma(values, 1.0)
        parts[volatility.block] = read_block(moving).start_cov[0] - read_block(still).start_cov[0]
    return np.concatenate(parts)


def _padded(arrays: list[Array], mode: Any = "constant") -> Array:
    """Stack them, with the last axis of each made as long as the longest."""
    most = max(array.shape[-1] for array in arrays)
    widths = ([(0, 0)] * (a.ndim - 1) + [(0, most - a.shape[-1])] for a in arrays)
    return np.array([np.pad(a, width, mode) for a, width in zip(arrays, widths, strict=True)])
