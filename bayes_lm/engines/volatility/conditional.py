"""The Gaussian model that is left once the volatilities are given."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_lm._typing import Array, Values
from bayes_lm.engines.volatility.log_variance import LogVarianceProcess, Sizes
from bayes_lm.gaussian import Likelihood
from bayes_lm.kernels.kalman import entry
from bayes_lm.kernels.likelihood import Evaluation


class Slopes(NamedTuple):
    """The gradient of the log-likelihood in one volatility's `Sizes`."""

    log_scale: Array
    next_innovation: Array


class NoiseEvidence(NamedTuple):
    """What each observation says of its noise, given the other observations."""

    errors: Array  # y less its prediction without the noise, in the units of the noise
    shares: Array  # of the noise in the variance of that error; zero where y is missing


class ConditionalModel:
    """At some values of the parameters. States, and the likelihood's coefficients, are integrated.

    A noise keeps a constant block and takes its size as a weight, so that blocked updates serve.
    """

    def __init__(
        self, likelihood: Likelihood, volatilities: Sequence[LogVarianceProcess], values: Values
    ) -> None:
        self._likelihood, self._volatilities, self._values = likelihood, volatilities, values
        self._residual, self._weights = likelihood.residual(values), likelihood.design.weights
        by_block = {volatility.block: volatility.process for volatility in volatilities}
        self._blocks = [
            by_block[b].with_sigma(values, 1.0) if b in by_block else process.block(values)
            for b, process in enumerate(likelihood.design.processes)
        ]

    def problem(self, sizes: Sequence[Sizes]) -> tuple[Array, ...]:
        """The arguments of `kernels.likelihood`."""
        return self._arguments(sizes)[1]

    def evaluate(
        self, sizes: Sequence[Sizes], differentiate: bool
    ) -> tuple[Evaluation, list[Slopes]]:
        """There are slopes only if they are asked for, and the likelihood is not zero."""
        blocks, problem = self._arguments(sizes)
        result = entry.loglik(*problem, differentiate, self._likelihood.sampling_effort)
        if not (differentiate and np.isfinite(result.loglik)):
            return result, []
        slopes = []
        for volatility, size in zip(self._volatilities, sizes, strict=True):
            b = volatility.block
            if volatility.process.is_noise:
                slopes.append(_of_a_noise(result, size, self._weights[:, b], problem[2][:, b]))
            else:
                first = sum(block.size for block in blocks[:b])
                in_block = result.blocks_gradient[first : first + blocks[b].size]
                slopes.append(self._of_a_trend(volatility, size, in_block))
        return result, slopes

    def evidence(
        self, volatility: LogVarianceProcess, size: Sizes, result: Evaluation
    ) -> NoiseEvidence:
        """With α = K⁻¹ y, the gradient is −α in y, and (α² − K⁻¹[t, t]) / 2 in a variance."""
        weight, solved = self._weights[:, volatility.block], -result.values_gradient
        precision = (solved**2 - 2 * result.variances_gradient).clip(0)
        variance = (weight * size.scale) ** 2
        shares = variance * precision / (1 + size.leverage**2 * variance * precision)
        is_seen = shares > 1e-12
        errors = np.divide(solved, precision * weight, np.zeros(shares.size), where=is_seen)
        return NoiseEvidence(errors + is_seen * size.mean, shares.clip(0, 1))

    def _arguments(self, sizes: Sequence[Sizes]) -> tuple[list[Array], tuple[Array, ...]]:
        blocks, residual, weights = list(self._blocks), self._residual, self._weights.copy()
        for volatility, size in zip(self._volatilities, sizes, strict=True):
            b, process = volatility.block, volatility.process
            if size.leverage:
                residual = residual - weights[:, b] * size.mean
            if process.is_noise:
                weights[:, b] *= size.sd
            else:
                blocks[b] = process.block(self._values | {process.sd_name: size.sd})
        return blocks, (np.concatenate(blocks), residual, weights, *self._likelihood.arrays[1:])

    def _of_a_trend(self, volatility: LogVarianceProcess, size: Sizes, in_block: Array) -> Slopes:
        process, n = volatility.process, volatility.n
        inputs = process.inputs(self._values | {process.sd_name: size.sd})
        in_sd = process.builder.pull_back(process.builder, *inputs, in_block)[:n]
        return Slopes(in_sd * size.sd, np.zeros(n))


def _of_a_noise(result: Evaluation, size: Sizes, weight: Array, sd: Array) -> Slopes:
    in_log_scale = 2 * sd * sd * result.variances_gradient
    if not size.leverage:
        return Slopes(in_log_scale, np.zeros(sd.size))
    in_innovation = -size.leverage * result.values_gradient * weight * size.scale
    return Slopes(in_log_scale + in_innovation * size.next_innovation, in_innovation)
