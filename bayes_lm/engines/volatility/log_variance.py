"""One volatility on the rows of a design, as a function of independent shocks."""

from typing import NamedTuple

import numpy as np

from bayes_lm._typing import Array, Values
from bayes_lm.components import VolatileProcess
from bayes_lm.design import VolatilityDesign
from bayes_lm.kernels.block import constant_block
from bayes_lm.kernels.particles.innovations import InnovationsForm, innovations
from bayes_lm.kernels.volatility.colouring import NO_FEEDBACK, colour
from bayes_lm.parameters import normal_moments

_NONE = np.empty(0)


class Sizes(NamedTuple):
    """What a volatility does to the shock of each of n times."""

    log_variance: Array  # h
    scale: Array  # exp(h / 2) / √τ
    next_innovation: Array  # u, that of the log variance one time later
    leverage: float = 0.0  # ρ
    nu: float = np.inf

    @property
    def mean(self) -> Array:
        return self.leverage * self.scale * self.next_innovation

    @property
    def sd(self) -> Array:
        return np.sqrt(1 - self.leverage**2) * self.scale


class LogVarianceProcess:
    """h = mean + s, where s is a linear function of n + 1 standard normal innovations.

    The last of them is there for leverage alone. A draw of the latent variables holds them under
    `innovations_name`, and for Student's t it holds log τ under `precisions_name`.
    """

    def __init__(self, design: VolatilityDesign, block: int) -> None:
        self.block, self.n = block, design.n
        self.process: VolatileProcess = design.volatile[block]
        self.volatility = volatility = self.process.volatility
        self.innovations_name = f"_{volatility.path}_innovations"
        self.precisions_name = f"_{volatility.path}_log_precisions"
        self._processes = [c.process for c in volatility.components if c.process]

        effects = [effect for c in volatility.components for effect in c.effects]
        self._known = np.zeros(self.n)
        self._initial_states: list[Array] = []  # as a block of constants, if there are any
        self.free_levels = 0  # how many of the first innovations hold an initial state
        for effect in effects:
            state = effect.parameter
            if state.fixed:
                self._known += effect.design @ np.ravel(state.given)
                continue
            prior = design.prior(state)
            means, sds = (np.broadcast_to(x, state.size) for x in normal_moments(prior) or ())
            self._known += effect.design @ means
            loadings = np.vstack([effect.design, np.zeros(state.size)])
            self._initial_states.append(constant_block(loadings, np.diag(sds**2)))
            self.free_levels += state.size * (prior is not state.given)
        self._weights = np.ones((self.n + 1, len(self._processes) + len(self._initial_states)))
        self._weights[-1] = 0.0

    def mean(self, values: Values) -> Array:
        """(n,) the mean of h."""
        if (level := self.volatility.level) is None:
            return self._known
        value = values.get(level.name, level.given)
        return self._known + (2 * np.log(value) if level.is_scale else value)

    def leverage(self, values: Values) -> float:
        leverage = self.volatility.leverage
        return float(values.get(leverage.name, leverage.given)) if leverage else 0.0

    def nu(self, values: Values) -> float:
        """The degrees of freedom, which are infinite for a normal shock."""
        nu = self.volatility.nu
        return float(values.get(nu.name, nu.given)) if nu else np.inf

    def form(
        self, values: Values, precisions: Array = _NONE, of_innovations: Array = _NONE
    ) -> InnovationsForm:
        """That of s, given observations of s and of its innovations with those precisions."""
        blocks = [*(process.block(values) for process in self._processes), *self._initial_states]
        return innovations(np.concatenate(blocks), self._weights, precisions, of_innovations)

    def sizes(self, values: Values, rng: np.random.Generator | None = None) -> Sizes:
        """From the latent variables among the `values`. The `rng` draws any that they lack."""
        shocks = np.asarray(values.get(self.innovations_name, _NONE), float)
        log_precisions = np.asarray(values.get(self.precisions_name, _NONE), float)
        if rng is not None:
            # Streams of their own keep the draws of a short forecast within those of a long one.
            of_shocks, of_precisions = rng.spawn(2)
            shocks = np.append(shocks, of_shocks.normal(size=self.n + 1 - shocks.size))
            if (nu := self.nu(values)) < np.inf:
                more = of_precisions.gamma(nu / 2, 2 / nu, self.n - log_precisions.size)
                log_precisions = np.append(log_precisions, np.log(more.clip(1e-200)))
        log_variance = self.mean(values) + colour(self.form(values), shocks, NO_FEEDBACK)[1][:-1]
        scale = np.exp((log_variance - (log_precisions if log_precisions.size else 0.0)) / 2)
        return Sizes(log_variance, scale, shocks[1:], self.leverage(values), self.nu(values))

    def new_sizes(self, values: Values, rng: np.random.Generator) -> Sizes:
        """A new path. A free level stays where the data put it, as a diffuse state does."""
        start = values.get(self.innovations_name, np.zeros(self.n))[: self.free_levels]
        fresh = {self.innovations_name: start, self.precisions_name: _NONE}
        return self.sizes(values | fresh, rng)
