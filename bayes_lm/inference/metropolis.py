"""One Metropolis-Hastings chain on a likelihood that may be only an unbiased estimate.

The estimate at the current point is kept until a proposal is accepted, which is what makes the
chain exact. Where a cheap approximation exists, a proposal must pass it first (delayed acceptance).
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from bayes_lm._typing import Array, Values
from bayes_lm.engines.target import LikelihoodEstimate, Target
from bayes_lm.inference.density import LogPrior

_FREEDOM = 4.0  # of the Student t from which it proposes independently


class State(NamedTuple):
    point: Array
    values: Values
    log_prior: float
    screen: float  # the approximate log-likelihood, or zero
    estimate: LikelihoodEstimate

    @property
    def correction(self) -> float:
        return self.estimate.loglik - self.screen


@dataclass
class JointProposal:
    centre: Array
    root: Array
    independent: float = 0.0  # the chance of the Student t

    def log_density(self, point: Array) -> float:
        distance = np.square(np.linalg.solve(self.root, point - self.centre)).sum()
        return -(_FREEDOM + point.size) / 2 * np.log1p(distance / _FREEDOM)


@dataclass
class Chain:
    prior: LogPrior
    target: Target
    rng: np.random.Generator
    steps: Array  # of each coordinate alone
    count: int
    exact: bool = False  # otherwise it runs on the approximation, if there is one
    scale: float = 1.0  # of the random walk
    passed_independently: list[bool] = field(default_factory=list)  # for each such proposal
    history: list[State] = field(default_factory=list)
    state: Any = None

    def start(self, point: Array) -> bool:
        self.state = self._propose(point, -np.inf, -np.inf)
        return self.state is not None

    def run(self, iterations: int, proposal: JointProposal | None) -> None:
        for _ in range(iterations):
            point, size, turn = self.state.point, self.state.point.size, len(self.history)
            rate = 0.0 if self.exact else 1 / np.sqrt(1 + turn / 20)
            if proposal is None or not size:
                alone = (np.arange(size) == turn % max(size, 1)) * 1.0
                passed = self._try(point + alone * self.steps * self.rng.normal())
                self.steps = self.steps * np.exp(alone * (passed - 0.4))
            elif self.rng.random() < proposal.independent:
                width = np.sqrt(_FREEDOM / self.rng.chisquare(_FREEDOM))
                new = proposal.centre + width * proposal.root @ self.rng.normal(size=size)
                odds = proposal.log_density(point) - proposal.log_density(new)
                self.passed_independently.append(self._try(new, odds))
            else:
                step = proposal.root @ self.rng.normal(size=size) * 2 / np.sqrt(size)
                self.scale *= np.exp(rate * (self._try(point + self.scale * step) - 0.2) / 2)
            self.history.append(self.state)
            if not self.exact and self.state.correction and turn % 5 == 4:
                # Far from the posterior the noise is large, and a lucky estimate would hold it.
                self.state = self._propose(self.state.point, -np.inf, -np.inf) or self.state

    def _try(self, point: Array, odds: float = 0.0) -> bool:
        first, second = np.log(self.rng.random(2))
        old = self.state
        new = self._propose(
            point, old.log_prior + old.screen - odds + first, old.correction + second
        )
        self.state = new or old
        return new is not None

    def _propose(self, point: Array, first: float, second: float) -> State | None:
        """The state there, if its approximation passes `first` and its correction `second`."""
        log_prior, values = self.prior(point)
        if not log_prior > -np.inf:
            return None
        if (approximation := self.target.approximate(values)) is None:
            return self._in_one_stage(point, values, log_prior, first)
        if not log_prior + approximation.loglik > first:
            return None
        estimate = LikelihoodEstimate(approximation.loglik, {}, np.nan)
        if self.exact:
            estimate = self.target.estimate(values, approximation, self.count, self.rng)
        state = State(point, values, log_prior, approximation.loglik, estimate)
        return state if state.correction > second else None

    def _in_one_stage(
        self, point: Array, values: Values, log_prior: float, bar: float
    ) -> State | None:
        estimate = self.target.estimate(values, None, self.count, self.rng)
        bar += self.state.correction if bar > -np.inf else 0.0
        passed = log_prior + estimate.loglik > bar
        return State(point, values, log_prior, 0.0, estimate) if passed else None
