"""The particle filter that a Gaussian approximation leads, for a family over Gaussian terms."""

from typing import Any

import numpy as np

from bayes_lm._typing import Array, Values
from bayes_lm.engines.base import Simulator
from bayes_lm.engines.observations import normal_tails
from bayes_lm.engines.particle.approximation import ROUGH, TIGHT, Approximation, step_by_step
from bayes_lm.engines.particle.filter import LIKELIHOOD
from bayes_lm.engines.particle.plan import Proposal
from bayes_lm.engines.particle.signal import LocallyGuidedFilter, values_key
from bayes_lm.engines.target import Counts
from bayes_lm.kernels.particles.signal import AHEAD


class GuidedFilter(LocallyGuidedFilter):
    description = "particle filter guided by a Gaussian approximation"
    counts, tolerated = Counts(200, 32, 16), 0.15
    has_approximation = draws_coefficients = True

    def approximate(self, values: Values, closely: bool = False) -> Approximation:
        return self.nearest(values, TIGHT if closely else ROUGH)

    def proposal(self, values: Values, purpose: int, near: Approximation | None) -> Proposal:
        """For the likelihood it looks ahead to all the pseudo-observations."""
        near = near or self.nearest(values)
        if purpose == LIKELIHOOD and near.gaussian:
            return Proposal(AHEAD, near.pseudo, near.variances, near)
        return super().proposal(values, purpose, near)

    def one_step(self, values: Values, count: int, rng: Any, with_tails: bool) -> Array:
        if not self._is_rigid:
            return super().one_step(values, count, rng, with_tails)
        means, variances, *_, terms = self._step_by_step(values)
        if not with_tails:
            return np.vstack([terms, np.full((2, terms.size), np.nan)])
        return np.vstack([terms, normal_tails(self.design, values, means, variances)])

    def at_each_time(self, name: str, predicted: bool, count: int) -> Simulator:
        by_particles = super().at_each_time(name, predicted, count)  # it refuses other names
        design, last = self.design, {b"-": np.empty(0)}

        def by_approximation(values: Values, rng: Any) -> Array:
            if (moments := last.get(key := values_key(values))) is None:
                moments = self._step_by_step(values)
                last.clear()
                last[key] = moments
            mean, variance = moments[:2] if predicted else moments[2:4]
            signal = design.where_defined(rng.normal(mean, np.sqrt(variance)))
            return design.draw_y(values, signal, rng) if design.names_y(name) else signal

        return by_approximation if self._is_rigid else by_particles

    @property
    def _is_rigid(self) -> bool:
        """Whether the first observations all but settle some states, so that particles collapse."""
        return len(self.likelihood.basis.prior) > 1

    def _step_by_step(self, values: Values) -> Array:
        return step_by_step(self.design, self.likelihood, values, self.nearest(values))
