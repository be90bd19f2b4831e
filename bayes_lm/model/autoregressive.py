"""The engine of a `TimeVaryingAR` with `Trend` coefficients, where it is not the Gaussian one.

Its regressors are earlier values of y. Given those it is Gaussian, so its likelihood and its
coefficients are exact. But an observation cannot be left out, and what lies ahead is simulated.
"""

from collections.abc import Callable, Container
from dataclasses import replace

import numpy as np
from scipy import special, stats

from bayes_lm.errors import ModelError
from bayes_lm.kernels.jit import Array
from bayes_lm.kernels.simulation import autoregress
from bayes_lm.model import targets
from bayes_lm.model.design import Design
from bayes_lm.model.engine import GaussianEngine, seeded_by
from bayes_lm.model.smoother import Smoother
from bayes_lm.results import protocol
from bayes_lm.results.protocol import PAST, SMOOTHED, Sampler
from bayes_lm.terms.parameter import Values

_SERIES_PER_DRAW = 20  # that share one draw of the coefficients, in a backtest


class _Recursion:
    """The series, with each missing value simulated from those before it."""

    limits, axes = None, ()

    def __init__(self, design: Design, known: Container[str]) -> None:
        self.design, self.transform = design, design.transform
        self.y = design.transform.of(design.table)
        found = targets.sum_of(design, lambda c: c.signal and not c.lag)
        for component in design.lagged:
            found += targets.find(design, component.path).targets
        self._smoother = Smoother(design, targets.Selection(found, (range(len(found)),)), known)

    def moments(self, values: Values) -> None:
        return None

    def draw(self, values: Values, rng: np.random.Generator, y: Array | None = None) -> Array:
        rest, coefficients = self.terms(values, rng)
        rest += self.noise(values) * rng.spawn(1)[0].normal(size=rest.size)
        return autoregress(rest, coefficients, self.y if y is None else y)

    def terms(self, values: Values, rng: np.random.Generator) -> tuple[Array, Array]:
        """A draw, given the data, of the other terms' signal and of the (times, p) coefficients."""
        drawn = self._smoother.draw(values, rng)
        return drawn[:, 0].copy(), drawn[:, 1:].copy()

    def noise(self, values: Values) -> Array:
        """Its standard deviation at each time."""
        noises = (c.process for c in self.design.components if c.process and not c.signal)
        n = self.design.n
        squares = (q.paths(q.parameters[0], values)[0, :n] ** 2 for q in noises)
        return np.sqrt(sum(squares, np.zeros(n)))


class AutoregressiveEngine(GaussianEngine):
    left_out_given = PAST

    def smoother(
        self, name: object, known: Container[str], kind: str = SMOOTHED
    ) -> protocol.Smoother:
        if kind == SMOOTHED and self.design.names_y(str(name)):
            return _Recursion(self.design, known)
        return super().smoother(name, known, kind)

    def spectrum(self, name: object) -> tuple[str, protocol.Spectrum]:
        """σ² / |1 − Σ aⱼ zʲ|², with the coefficients as the data tell them."""
        noise = self.design.components[self.design.components.index(self.design.lagged[-1]) + 1]
        if name not in (None, noise.path):
            return super().spectrum(name)
        recursion = _Recursion(self.design, self.design.parameters)

        def spectrum(
            values: Values, rows: Array, frequencies: Array, rng: np.random.Generator
        ) -> Array:
            coefficients = recursion.terms(values, rng)[1][rows]
            lags = np.arange(1, coefficients.shape[1] + 1)
            gain = np.abs(1 - coefficients @ np.exp(-2j * np.pi * np.outer(lags, frequencies)))
            return (recursion.noise(values)[rows, None] / gain) ** 2

        return noise.path, protocol.Spectrum(spectrum, random=True, peaked=True)

    def simulator(self, known: Container[str]) -> Sampler:
        """With new noise, from the first values of the data and the terms as those tell them."""
        recursion = _Recursion(self.design, known)
        first = np.where(np.cumsum(self.design.seen) == 0, recursion.y, np.nan)
        return lambda values, rng: self.transform.inverse(recursion.draw(values, rng, first))

    def from_origin(
        self, origin: int, known: Container[str]
    ) -> Callable[[Values, Array], tuple[Array, Array]]:
        recursion, exact = _Recursion(self.before(origin).design, known), self.one_step(known)
        y, jacobian = self.transform.of(self.table)[origin:], self.design.log_jacobian[origin:]

        def predict(values: Values, shocks: Array) -> tuple[Array, Array]:
            rng = seeded_by(shocks)
            sd, draws = recursion.noise(values), np.empty(shocks.shape)
            for i, row in enumerate(shocks):
                if i % _SERIES_PER_DRAW == 0:
                    rest, coefficients = recursion.terms(values, rng)
                    rest[:origin] += sd[:origin] * rng.normal(size=origin)
                errors = np.append(np.zeros(origin), sd[origin:] * row)
                draws[i] = autoregress(rest + errors, coefficients, recursion.y)[origin:]
            each = stats.norm.logpdf(y, draws - sd[origin:] * shocks, sd[origin:])
            densities = special.logsumexp(each, axis=0) - np.log(len(shocks)) + jacobian
            densities[0] = np.nan_to_num(exact(values).log_density[origin], nan=densities[0])
            return densities, self.transform.inverse(draws)

        return predict


def simulate(engine: GaussianEngine, values: Values, rng: np.random.Generator) -> Array:
    """A new series with new coefficients, which is zero before its start."""
    design = replace(engine, procedure=None).before(0).design
    if design.diffuse:
        raise ModelError(
            "The coefficients of a TimeVaryingAR cannot be drawn from a diffuse start. Give each "
            "Trend start=(mean, sd), or use fit.replicate()."
        )
    recursion, p = _Recursion(design, values), len(design.lagged)
    rest, coefficients = recursion.terms(values, rng)
    rest += recursion.noise(values) * rng.normal(size=rest.size)
    known = np.append(np.zeros(p), recursion.y)
    series = autoregress(np.pad(rest, (p, 0)), np.pad(coefficients, [(p, 0), (0, 0)]), known)
    return design.transform.inverse(series[p:])
