"""Particles for the user's own functions."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_lm.errors import ModelError, unknown
from bayes_lm.inference.pmmh import Estimate
from bayes_lm.kernels.jit import Array
from bayes_lm.kernels.particles import user
from bayes_lm.kernels.particles.loop import Run
from bayes_lm.model.latent.design import LatentDesign
from bayes_lm.model.latent.particles import LIKELIHOOD, PREDICTION, Marginal, ParticleModel
from bayes_lm.model.latent.swarm import Swarm
from bayes_lm.terms.nonlinear import UserFunctions
from bayes_lm.terms.parameter import Parameter, Values


class NonlinearModel(ParticleModel):
    def __init__(
        self, design: LatentDesign, term: UserFunctions, states: Sequence[str] | None
    ) -> None:
        super().__init__(design)
        self._code, self._parameters = term.compiled, term.parameters()
        self.states = list(states or (f"state_{i}" for i in range(self._code.size)))
        if len(self.states) != self._code.size:
            raise ModelError(
                f"`states` has {len(self.states)} name(s), and the state {self._code.size}."
            )
        self._axes = () if self._code.scalar else (pd.Index(self.states, name="state"),)

    def swarm(self, values: Values, count: int, rng: Any, purpose: int = LIKELIHOOD) -> Swarm:
        """A parameter with a value for each particle makes them all part of the state."""
        own = [np.asarray(values.get(p.name, p.given), float) for p in self._parameters]
        carried = [np.broadcast_to(v, count) for v in own] if any(v.ndim for v in own) else []
        states = np.vstack([np.empty((self._code.size, count)), *carried])
        self._code.start(self._shared(values, bool(carried)), states, rng)
        offset = self.design.log_jacobian[self.design.seen].sum()
        outputs = self._code.size + (purpose != LIKELIHOOD and self._code.draws)
        return Swarm(self.kernel(values, bool(carried)), states, outputs, rng, offset)

    def kernel(
        self, values: Values, carried: bool = False, y: Array | None = None
    ) -> Callable[[Run, Any], None]:
        y = self.design.observed if y is None else y
        return partial(user.run_filter, self._code.advance, y, self._shared(values, carried))

    def rows_of(self, carried: Sequence[Parameter]) -> list[int]:
        """Where a swarm holds them."""
        return [self._code.size + self._parameters.index(p) for p in carried]

    def estimate(self, values: Values, approximation: Any, count: int, rng: Any) -> Estimate:
        swarm = self.swarm(values, count, rng)
        run = swarm.run(self.design.n, outputs=0)
        return Estimate(swarm.offset + run.terms.sum(), {}, run.sizes.min())

    def marginal(self, name: str, predicted: bool) -> Marginal:
        columns, axes = self._columns(name)
        return Marginal(lambda values, rows, run, rng: run.outputs[:, columns], axes)

    def tails(self, values: Values, rows: slice, run: Run, rng: Any) -> tuple[Array, Array]:
        """By the share of the draws of y, with half of one more on each side."""
        drawn, y = run.outputs[:, self._columns("y")[0][0]], self.design.observed[rows, None]
        count = run.log.size
        return (count * (drawn < y) + 0.5) / (count + 1), (count * (drawn > y) + 0.5) / (count + 1)

    def joint(
        self, name: str, count: int
    ) -> tuple[Callable[[Values, Any], Array], tuple[Any, ...]]:
        (columns, axes), design = self._columns(name), self.design

        def draw(values: Values, rng: Any) -> Array:
            path = self.swarm(values, count, rng, PREDICTION).histories(design.n)[0][:, columns]
            return path if axes else path[:, 0]

        return draw, axes

    def predict(
        self, values: Values, origin: int, y: Array, draws: int, count: int, rng: Any
    ) -> tuple[Array, Array]:
        """With y hidden from `origin` on: the log density of each later `y`, and draws."""
        (column,), _ = self._columns("y")
        swarm = self.swarm(values, max(count, draws), rng, PREDICTION)
        swarm.run(origin, outputs=0)
        densities, drawn = np.full(y.size, np.nan), np.empty((draws, y.size))
        for h in range(y.size):  # each step is made twice: once with its value, to score it
            shown = np.where(np.arange(self.design.n) == origin + h, y[h], np.nan)
            trial = Swarm(self.kernel(values, y=shown), swarm.states.copy(), 0, rng)
            trial.time, trial.log = swarm.time, swarm.log.copy()
            densities[h] = trial.run(origin + h + 1).terms[0]
            drawn[:, h] = swarm.run(origin + h + 1).outputs[0, column, swarm.pick(draws)]
        return densities, drawn

    def simulate(self, values: Values, rng: Any) -> Array:
        (column,), _ = self._columns("y")
        swarm = self.swarm(values, 1, rng, PREDICTION)
        swarm.filter = self.kernel(values, y=np.full(self.design.n, np.nan))
        return self.design.transform.inverse(
            swarm.run(self.design.n, history=True).outputs[:, column, 0]
        )

    def _shared(self, values: Values, carried: bool) -> Array:
        return np.array(
            [values.get(p.name, p.given) for p in self._parameters if not carried], float
        )

    def _columns(self, name: str) -> tuple[list[int], tuple[pd.Index, ...]]:
        if name in ("state", "signal"):
            return list(range(self._code.size)), self._axes
        if name in self.states:
            return [self.states.index(name)], ()
        if name not in ("y", self.design.table.y_name):
            raise ModelError(unknown("path", name, ["state", *self.states, "y"]))
        if not self._code.draws:
            raise ModelError(
                "Forecasts, simulations, residuals and the gaps of y need draws of y. Give "
                "Nonlinear the function draw(t, x, p, rng)."
            )
        return [self._code.size], ()
