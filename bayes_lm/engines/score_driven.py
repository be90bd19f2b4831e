"""The engine of `ScoreDrivenFI`.

The distribution of each value depends on the earlier ones through d, so nothing can be smoothed or
left out: all is conditional on the past, and whatever lies ahead is simulated.
"""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
from scipy import special, stats

from bayes_lm._typing import Array, Values
from bayes_lm.data.transform import Transform
from bayes_lm.design import SMOOTHED, targets
from bayes_lm.design.spectrum import Spectrum, spectrum_of
from bayes_lm.engines.base import Forecaster, Known, ObservationDriven, PathDistribution
from bayes_lm.engines.from_priors import values_to_simulate
from bayes_lm.engines.gaussian import GaussianEngine
from bayes_lm.errors import ModelError
from bayes_lm.gaussian.algorithms import Algorithm
from bayes_lm.kernels import score_driven
from bayes_lm.parameters import Parameter
from bayes_lm.terms.score_driven import ScoreDrivenProcess

_NONE = np.empty(0)


class ScoreDrivenEngine(GaussianEngine, ObservationDriven):
    @property
    def exact_algorithm(self) -> Algorithm:
        text = "the score-driven recursion, in linear time; a missing value takes its prediction"
        return Algorithm(text, score_driven.KERNELS, [self._process], self._process.table)

    @property
    def linear_coefficients(self) -> list[Parameter]:
        """The mean moves d through the errors, so the log-likelihood is quadratic in none."""
        return []

    def path(self, name: str, known: Known, kind: str = SMOOTHED) -> PathDistribution:
        if kind != SMOOTHED:
            raise ModelError("The paths of ScoreDrivenFI rest on the past alone. Drop `kind`.")
        design = self.design
        if name == self._process.memory_path:
            bounds = self._process.parameters[0].constraint
            return PathDistribution.settled(
                lambda at: self._run(at).d, (bounds.lower, bounds.upper)
            )
        chosen = targets.find(design, name)
        ahead = np.arange(design.n) > np.flatnonzero(design.observed)[-1]

        def draw(values: Values, rng: np.random.Generator) -> Array:
            (target,), shocks = chosen.targets, rng.normal(size=design.n)
            # The future starts from the likelihood's state, in which a missing value is predicted.
            process = self._run(values, np.where(ahead, shocks, np.nan)).y
            if not (design.observed | ahead).all():
                process = np.where(ahead, process, self._run(values, shocks).y)
            path = target.weights[:, 0] * process + target.known_part(values | design.fixed)
            path = np.where(design.observed, design.y, path) if chosen.is_y else path
            return np.where(target.undefined, np.nan, path)

        return PathDistribution(draw, design.transform if chosen.transformed else Transform())

    def from_origin(self, origin: int, known: Known) -> Forecaster:
        design, past = self.design, np.full(origin, np.nan)

        def predict(values: Values, shocks: Array) -> tuple[Array, Array]:
            runs = [self._run(values, np.append(past, row), origin=origin) for row in shocks]
            centres, draws = design.known_signal(values)[origin:] + np.array(
                [[run.prediction[origin:] for run in runs], [run.y[origin:] for run in runs]]
            )
            sigma = (values | design.fixed)[self._process.parameters[1].name]
            each = stats.norm.logpdf(design.y[origin:], centres, sigma)
            densities = special.logsumexp(each, axis=0)
            densities += design.log_jacobian[origin:] - np.log(len(runs))
            return densities, design.transform.inverse(draws)

        return predict

    def simulate(self, params: Any, rng: np.random.Generator) -> Array:
        """`params` may hold a whole path of d, in place of the parameters that would make it."""
        design, name = self.design, self._process.memory_path
        if not (isinstance(params, Mapping) and name in params):
            values = values_to_simulate(design, params, rng)
            return self.simulator(values)(values, rng)
        d0, _, *steps = self._process.parameters
        low, high = d0.constraint.lower, d0.constraint.upper
        try:
            path = np.broadcast_to(np.asarray(params[name], float), design.n).copy()
        except (TypeError, ValueError):
            raise ModelError(
                f"{name} takes one number for each of the {design.n:,} times."
            ) from None
        if not ((low <= path) & (path <= high)).all():
            raise ModelError(f"{name} must stay within the `bounds`, {low:g} and {high:g}.")
        unread = {d0.name: (low + high) / 2} | {p.name: 0.0 for p in steps}
        rest = {key: value for key, value in unread.items() if key not in design.fixed}
        values = values_to_simulate(design, rest | {k: params[k] for k in params if k != name}, rng)
        process = self._run(values, rng.normal(size=design.n), path, origin=0).y
        return design.transform.inverse(design.known_signal(values) + process)

    def spectrum(self, name: object) -> Spectrum:
        """It is that of fractional noise, with the d that the data give each time."""
        white = spectrum_of(self.design, name)

        def at(values: Values, rows: Array, frequencies: Array, rng: Any) -> Array:
            fractional = (2 * np.sin(np.pi * frequencies)) ** (
                -2.0 * self._run(values).d[rows, None]
            )
            return white.at(values, rows, frequencies, rng) * fractional

        return white._replace(at=at)

    @property
    def _process(self) -> ScoreDrivenProcess:
        return cast(ScoreDrivenProcess, self.design.processes[0])

    def _run(
        self, values: Values, shocks: Array = _NONE, path: Array = _NONE, origin: int | None = None
    ) -> score_driven.Run:
        """Run the recursion on y less its mean, with y hidden from row `origin` on."""
        residual = self.design.y - self.design.mean(values | self.design.fixed)
        if origin is not None:
            residual[origin:] = np.nan
        process = self._process
        return score_driven.run(process.block(values), residual, process.table, shocks, path)
