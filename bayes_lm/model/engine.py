"""The Gaussian engine: `results.protocol.Engine`, which documents each method."""

from collections.abc import Callable, Container
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayes_lm.data import later
from bayes_lm.data.table import Table
from bayes_lm.data.transform import Transform
from bayes_lm.errors import ModelError
from bayes_lm.kernels.block import read_block
from bayes_lm.kernels.jit import Array
from bayes_lm.model import checks, estimation, methods, predictions, recipe, truncation
from bayes_lm.model.description import account
from bayes_lm.model.design import Design
from bayes_lm.model.likelihood import given_only
from bayes_lm.model.problems import lost_digits, unexplained_outliers
from bayes_lm.model.smoother import Smoother
from bayes_lm.model.specification import Procedure, Specification
from bayes_lm.model.spectrum import local_spectrum
from bayes_lm.results import protocol
from bayes_lm.results.estimates import Point, Posterior
from bayes_lm.results.protocol import OTHERS, PAST, SMOOTHED, FunctionOfValues, Predictor, Sampler
from bayes_lm.terms.parameter import Parameter, Values
from bayes_lm.terms.priors import normal_moments, support

MOST_STATES = 6  # that are worth drawing
_CACHED_STATES = 30  # with more, a step of the filter costs more than their square


@dataclass(frozen=True)
class GaussianEngine:
    specification: Specification
    design: Design
    procedure: Procedure | None  # None at known parameters
    left_out_given: ClassVar[str] = OTHERS
    most_draws: ClassVar[int | None] = None

    @property
    def title(self) -> str:
        return str(self.specification)

    @property
    def description(self) -> protocol.Account:
        return account(self.design, self._method, self._sampled)

    @property
    def table(self) -> Table:
        return self.design.table

    @property
    def transform(self) -> Transform:
        return self.design.transform

    @property
    def parameters(self) -> list[Parameter]:
        return [*self.design.free, *(self.design.roughness.values() if self._sampled else ())]

    @cached_property
    def integrable(self) -> set[str]:
        return set(estimation.integrable(self.design))

    @property
    def paths(self) -> list[str]:
        components = self.design.components
        moving = [
            c.path
            for c in components
            if c.signal and (c.process or any(np.ptp(e.design, 0).any() for e in c.effects))
        ]
        outputs = [output for c in components for output in c.outputs]
        noisy = not all(c.signal for c in components) or any(o.path == "signal" for o in outputs)
        if self.specification.sibling:  # its one term is the series itself
            moving = [o.path for o in outputs if not o.axes and o.path != "signal"][:MOST_STATES]
        return ["signal" if noisy else "y", *dict.fromkeys(moving), *self.design.moving_parameters]

    def problems(self, values: Values) -> list[str]:
        likelihood = given_only(self.design, values)
        found = list(truncation.problems(self.design, values))
        if self.procedure is None or (self.procedure.method == "auto" and self.design.is_smooth):
            found += lost_digits(likelihood.value_and_rounding(values)[1])
        return found + unexplained_outliers(likelihood, values)

    def work(self, values: Values) -> float:
        blocks = given_only(self.design, values).blocks(values)
        size = sum(read_block(block).watched.size for block in blocks)
        size += sum(start.size for start in self.design.starts)
        return self.design.n * size**2 * (1 + size / _CACHED_STATES)

    def prior_limits(self, parameter: Parameter) -> tuple[float, float]:
        return parameter.domain.narrowed(parameter.name, *support(self.design.prior(parameter)))

    def prior_draws(self, parameter: Parameter, rng: np.random.Generator) -> Array | None:
        from bayes_lm.model.variables import prior_draws

        return prior_draws(parameter, self.design.prior(parameter), rng)

    def smoother(
        self, name: object, known: Container[str], kind: str = SMOOTHED
    ) -> protocol.Smoother:
        if str(name) not in self.design.curves:
            return Smoother(self.design, name, known, kind)
        (process, parameter), n = self.design.curves[str(name)], self.design.n
        limits = parameter.domain.lower, parameter.domain.upper
        return FunctionOfValues(lambda values: process.paths(parameter, values)[0, :n], limits)

    def spectrum(self, name: object) -> tuple[str, protocol.Spectrum]:
        return local_spectrum(self, self.design, name)

    def lag_matrices(self) -> Callable[[Values], tuple[Array, Array]]:
        if (matrices := self.design.processes[0].lag_matrices) is None:
            raise ModelError("Impulse responses and cross-spectra belong to the fit of a VAR.")
        return lambda values: matrices(values | self.design.fixed)

    def simulator(self, known: Container[str]) -> Sampler:
        return given_only(self.design, known).simulate

    def left_out(self, known: Container[str], scores: bool = True) -> Predictor:
        if self.left_out_given == PAST:
            return self.one_step(known, scores)
        design, likelihood = self.design, given_only(self.design, known)
        basis = likelihood.basis
        kept = predictions.can_be_left_out(design.seen, basis.columns, basis.prior)
        predict = partial(predictions.left_out, log_jacobian=design.log_jacobian, kept=kept)
        return lambda values: self._like_y(predict(likelihood.problem(values), design.y))

    def one_step(self, known: Container[str], scores: bool = True) -> Predictor:
        design, likelihood = self.design, given_only(self.design, known)
        kernel = likelihood.method.kernels.one_step
        predict = partial(predictions.one_step, kernel, log_jacobian=design.log_jacobian)
        return lambda values: self._like_y(predict(likelihood.problem(values), design.y))

    def from_origin(
        self, origin: int, known: Container[str]
    ) -> Callable[[Values, Array], tuple[Array, Array]]:
        design, smoother = self.design, Smoother(self.before(origin).design, "y", known)
        first = origin * self.table.width
        y, log_jacobian = design.y[first:], design.log_jacobian[first:]

        def predict(values: Values, shocks: Array) -> tuple[Array, Array]:
            mean, sd = (moment[origin:].ravel() for moment in smoother.moments(values))
            draws = design.transform.inverse(mean + sd * shocks)
            return predictions.normal(y, y - mean, sd**2, log_jacobian).log_density, draws

        return predict

    def before(self, origin: int) -> Self:
        """On the same times, with y hidden from row `origin` on."""
        y = self.table.y.copy()
        y[origin:] = np.nan
        return self.on(replace(self.table, y=y))

    def on(self, table: Table) -> Self:
        design = self.specification.design(table, self.procedure, self._defaults)
        return replace(self, design=design)

    def with_future(
        self, steps: int, data: Any, extend_curves: bool
    ) -> tuple["GaussianEngine", pd.Index]:
        table, future = later.with_future(self.table, steps, data, self.specification.y)
        resume = len(self.table.index) if extend_curves else None
        return self.on(replace(table, resume=resume)), future

    def with_new_rows(self, data: Any) -> "GaussianEngine":
        engine = self.on(later.with_new_rows(self.table, data, self.specification.y))
        checks.check_random(engine.design, engine.design.fixed)
        return engine

    def estimate(self, rng: np.random.Generator, quiet: bool = False) -> Posterior | Point:
        assert self.procedure is not None
        design, settings = self.design, self.procedure.quiet if quiet else self.procedure.settings
        # `Model` has checked all the rows, but a refit may have only the first of them.
        if settings is None:
            checks.check_estimable(design)
            return estimation.maximum_likelihood(design, self._method, self.procedure.starts)
        laws = {p: normal_moments(design.prior(p)) for p in design.coefficients}
        flat = [p for p, law in laws.items() if law and np.isinf(law[1]).any()]
        checks.check_resolved(design, flat)
        return estimation.sample_posterior(design, self._method, settings, rng)

    def completed(self, posterior: Posterior, rng: np.random.Generator) -> Posterior:
        return estimation.with_coefficients(self.design, self._method, posterior, rng)

    def at(self, values: Values, rng: np.random.Generator | None = None) -> Point:
        checks.check_resolved(self.design)
        checks.check_random(self.design, values | self.design.fixed)
        return estimation.at_known_values(given_only(self.design, values), values)

    def say(self, message: str) -> None:
        if self.procedure and self.procedure.settings:
            self.procedure.settings.say(message)

    def recipe(self) -> dict[str, Any]:
        return recipe.write(self.specification, self.procedure, self._defaults)

    def _like_y(self, found: protocol.Predictions) -> protocol.Predictions:
        return protocol.Predictions(*(part.reshape(self.table.y.shape) for part in found))

    @property
    def _defaults(self) -> Any:
        """Only a posterior has priors, and the data of a point may be too few to scale any."""
        return self.design.defaults if self._sampled else None

    @property
    def _sampled(self) -> bool:
        return bool(self.procedure and self.procedure.settings)

    @property
    def _method(self) -> methods.Method:
        procedure = self.procedure or Procedure()
        name = "particle" if procedure.particles else procedure.method
        return methods.choose(self.design, name, procedure.m)


def seeded_by(shocks: Array) -> np.random.Generator:
    """For a `from_origin` that needs more than its shocks: the same ones give the same draws."""
    return np.random.default_rng(shocks[0].copy().view(np.uint64))
