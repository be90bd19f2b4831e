"""The arguments of `kernels.particles.signal` at some values, which many particle systems share."""

from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from bayes_lm._typing import Array, Values
from bayes_lm.design import LatentDesign
from bayes_lm.engines.particle.approximation import Approximation
from bayes_lm.engines.particle.system import ParticleSystem
from bayes_lm.gaussian import Likelihood
from bayes_lm.kernels.block import read_block
from bayes_lm.kernels.particles import signal as kernel
from bayes_lm.kernels.particles.heavy_tails import FIELDS
from bayes_lm.kernels.particles.innovations import InnovationsForm, innovations
from bayes_lm.terms.families.family import NUGGET

_EAGER = 0.95  # weights that look ahead are nearly even, and resampling them early halves the error


class Proposal(NamedTuple):
    """How the particles move: one of the kernel's modes, with its pseudo-observations."""

    mode: int
    pseudo: Array
    variances: Array
    near: Approximation | None = None  # where they came from


class Plan:
    """The integrated coefficients are constant states, with this prior mean and `block`."""

    def __init__(
        self, likelihood: Likelihood, mean: Array, block: Array, values: Values, proposal: Proposal
    ) -> None:
        design, near = cast(LatentDesign, likelihood.design), proposal.near
        self.proposal, self.observations = proposal, design.observations(values)
        self.centre, self.offset, precisions = mean, 0.0, np.empty(0)
        self.mean = design.mean(values) + likelihood.basis.columns @ mean
        if proposal.mode == kernel.EXACT:
            values = values | {NUGGET: design.family.numbers(values)[0]}
        if proposal.mode == kernel.AHEAD and near and near.gaussian:
            self.mean, self.centre, self.offset = (
                near.signal,
                near.gaussian.mean,
                near.gaussian.loglik,
            )
            precisions = design.observed / near.variances
        self.offset += design.log_jacobian[design.observed].sum()

        blocks, weights = likelihood.blocks(values), design.weights
        firsts = np.cumsum([0, *(len(read_block(block).start_cov) for block in blocks)])
        self.heavy_tails = np.zeros((len(design.heavy_tailed), FIELDS))
        for row, (b, trend) in zip(self.heavy_tails, design.heavy_tailed.items(), strict=True):
            # The least innovation that one observation would show. A higher sum adds up faster.
            sd = values[NUGGET] if near is None else np.sqrt(np.median(near.variances))
            least = sd / np.abs(weights[:, b]).mean() / 2 / 4 ** (trend.sums - 1)
            numbers = [firsts[b], trend.sums, least, trend.noise.kind, *trend.noise_values(values)]
            row[: len(numbers)] = numbers
        if mean.size:
            blocks, weights = [*blocks, block], np.column_stack([weights, np.ones(design.n)])
        self.form: InnovationsForm = innovations(
            np.concatenate(blocks), weights, precisions, np.empty(0)
        )

    def start(self, count: int, rng: Any) -> ParticleSystem:
        mode, pseudo, variances, _ = self.proposal
        model = mode, self.mean, pseudo, variances, self.heavy_tails, *self.observations
        run = partial(kernel.run_filter, *model, tuple(self.form[:-1]))
        states = np.zeros((len(self.form.last_cov), count))
        system = ParticleSystem(run, states, kernel.STEPS + len(self.heavy_tails), rng, self.offset)
        system.tilt = kernel.TILT if len(self.heavy_tails) else None
        if mode == kernel.AHEAD:
            system.threshold = _EAGER
        return system
