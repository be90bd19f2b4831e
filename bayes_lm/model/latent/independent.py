"""The engine of a family over terms none of which is random, as in a robust or a count regression.

Given the parameters the signal is known and the observations are independent, so the likelihood is
exact and needs no particles.
"""

from collections.abc import Callable, Container
from dataclasses import replace
from typing import ClassVar

import numpy as np

from bayes_lm.inference import newton
from bayes_lm.inference.axis import Axis
from bayes_lm.inference.optimiser import maximise
from bayes_lm.inference.settings import COMPILING, Settings
from bayes_lm.kernels.families import log_densities
from bayes_lm.kernels.jit import Array
from bayes_lm.model import checks, targets
from bayes_lm.model.engine import seeded_by
from bayes_lm.model.estimation import axis_of, integrable
from bayes_lm.model.latent import estimation, health
from bayes_lm.model.latent.design import LatentDesign
from bayes_lm.model.latent.engine import LatentEngine
from bayes_lm.model.latent.particles import tails_of
from bayes_lm.model.latent.paths import Drawn
from bayes_lm.model.likelihood import stacked_moments
from bayes_lm.results import protocol
from bayes_lm.results.estimates import Point, Posterior
from bayes_lm.results.protocol import ADJUSTED, OTHERS, PREDICTED, SMOOTHED, FunctionOfValues
from bayes_lm.terms.domains import Domain
from bayes_lm.terms.parameter import Parameter, Values, split

_KINKED_UNIT = 400.0  # standard errors, so that the search differences over about two of them


class IndependentEngine(LatentEngine):
    left_out_given: ClassVar[str] = OTHERS
    most_draws: ClassVar[None] = None  # type: ignore[assignment]

    def problems(self, values: Values) -> list[str]:
        assert self.design.family is not None
        impossible = health.impossible(self.table, log_terms(self.design, values))
        return self.design.family.problems(self.table) + impossible

    def work(self, values: Values) -> float:
        return 100.0 * self.design.n

    def smoother(
        self, name: object, known: Container[str], kind: str = SMOOTHED
    ) -> protocol.Smoother:
        design = self.design
        if design.names_y(str(name)):
            rows = np.arange(design.n) if kind == PREDICTED else np.flatnonzero(~design.seen)

            def with_missing_values(values: Values, rng: np.random.Generator) -> Array:
                y = design.observed.copy()
                y[rows] = design.drawn(values, _signal(design, values)[rows], rng, rows)
                return y

            return Drawn(with_missing_values, design.transform)
        (target,) = targets.find(design, name).targets

        def path(values: Values) -> Array:
            return np.where(target.undefined, np.nan, target.known_part(values | design.fixed))

        if name != ADJUSTED:
            return FunctionOfValues(path, (-np.inf, np.inf))

        def adjusted(values: Values, rng: np.random.Generator) -> Array:
            if not (design.family and design.family.additive):
                return path(values)
            errors = design.observed - _signal(design, values)
            return path(values) + np.where(design.seen, errors, 0.0)

        return Drawn(adjusted, design.transform)

    def simulator(self, known: Container[str]) -> protocol.Sampler:
        design = self.design
        return lambda values, rng: design.transform.inverse(
            design.drawn(values, _signal(design, values), rng)
        )

    def one_step(self, known: Container[str], scores: bool = True) -> protocol.Predictor:
        design = self.design

        def predict(values: Values) -> protocol.Predictions:
            tails = np.full((2, design.n, 1), np.nan)
            if scores:
                tails[:] = tails_of(design, values, _signal(design, values)[:, None], slice(None))
            return self._predictions(log_terms(design, values), *tails[..., 0])

        return predict

    left_out = one_step

    def from_origin(
        self, origin: int, known: Container[str]
    ) -> Callable[[Values, Array], tuple[Array, Array]]:
        design, later, exact = self.design, slice(origin, None), self.one_step(known, False)

        def predict(values: Values, shocks: Array) -> tuple[Array, Array]:
            signal = np.tile(_signal(design, values)[later, None], len(shocks))
            draws = design.drawn(values, signal, seeded_by(shocks), later).T
            return exact(values).log_density[later], design.transform.inverse(draws)

        return predict

    def estimate(self, rng: np.random.Generator, quiet: bool = False) -> Posterior | Point:
        assert self.procedure is not None
        design, settings = self.design, self.procedure.quiet if quiet else self.procedure.settings
        # `Model` has checked all the rows, but a refit may have only the first of them.
        if settings is None:
            checks.check_estimable(design)
            return _maximum_likelihood(design, self.procedure.starts)
        return _sample_posterior(design, settings, rng)

    def at(self, values: Values, rng: np.random.Generator | None = None) -> Point:
        free = {p.name: values[p.name] for p in self.design.free}
        return Point(free, _loglik(self.design, values), int(self.design.seen.sum()))


def log_terms(design: LatentDesign, values: Values) -> Array:
    """(n,) log p(y[t] | θ) on the transformed scale, and zero where y is missing."""
    terms = log_densities(*design.observations(values), design.mean(values | design.fixed))
    return np.where(np.isnan(terms), -np.inf, terms)


def _loglik(design: LatentDesign, values: Values) -> float:
    with np.errstate(over="ignore"):
        return float(log_terms(design, values).sum() + design.log_jacobian[design.seen].sum())


def _signal(design: LatentDesign, values: Values) -> Array:
    return design.where_defined(design.mean(values | design.fixed))


def _mode_and_root(
    design: LatentDesign, coefficients: list[Parameter], priors: Array
) -> tuple[Array, Array]:
    """Their mode, with the other parameters where a search starts, and a root of their covariance.

    In the units of that root they are nearly independent, even those of a constant and a year.
    `priors` are (2, k) normal means and standard deviations.
    """
    others = [axis_of(design, p) for p in design.free if p not in design.coefficients]
    values = design.guesses | {
        axis.parameter.name: axis.value(axis.start(np.zeros(1)))[0] for axis in others
    }
    held = {name: v for name, v in values.items() if name not in [p.name for p in coefficients]}
    observations, offset = design.observations(values), design.mean(held | design.fixed)
    guesses = [scales.guesses(design.free) for scales in (design.scales, design.plain_scales)]
    starts = [np.hstack([[], *(guess[p.name].ravel() for p in coefficients)]) for guess in guesses]
    assert design.family is not None
    return newton.mode_and_root(
        lambda signal: log_densities(*observations, offset + signal),
        design.stacked(coefficients) * design.seen[:, None],
        priors,
        starts,
        design.scales.residual_scale,
        design.family.smooth,
    )


def _sample_posterior(
    design: LatentDesign, settings: Settings, rng: np.random.Generator
) -> Posterior:
    from bayes_lm.inference import nuts
    from bayes_lm.inference.density import Density
    from bayes_lm.model.latent.distributions import sampling_model

    normal = integrable(design)
    coefficients, priors = [design.parameters[n] for n in normal], stacked_moments(design, normal)
    sds = split(priors[1], coefficients)
    checks.check_independent(design, [p for p in coefficients if np.isinf(sds[p.name]).any()])
    centre, root = _mode_and_root(design, coefficients, priors)

    settings.say(COMPILING)
    steady = [p.variable_name for p in design.coefficients]  # in the user's units
    density = Density(sampling_model(design, coefficients, centre, root, priors), steady)
    chains = nuts.sample(density, [p.variable_name for p in design.free], settings, rng)
    draws = {p.name: values for p, values in zip(design.free, chains.draws, strict=True)}
    return Posterior(draws, chains.stats["lp"].shape, chains.stats, chains.interrupted)


def _maximum_likelihood(design: LatentDesign, starts: int | None) -> Point:
    assert design.family is not None
    coefficients, count = design.coefficients, int(design.seen.sum())
    flat = np.tile([[0.0], [np.inf]], sum(p.size for p in coefficients))
    centre, root = _mode_and_root(design, coefficients, flat)
    # The search works on the likelihood per observation, and needs a long unit if they are many.
    root *= max(np.sqrt(count) / 30, 1.0) if design.family.smooth else _KINKED_UNIT
    joint = Parameter("the coefficients", None, Domain(), centre.shape)

    def in_parameters(searched: Values, origin: Array = centre) -> Values:
        values = searched | split(origin + root @ searched.get(joint.name, centre), coefficients)
        return {p.name: values[p.name] for p in design.free}

    def named(names: list[str]) -> list[str]:
        every = [p.name for p in coefficients] if joint.name in names else []
        return every + [name for name in names if name != joint.name]

    axes = [axis_of(design, p) for p in design.free if p not in coefficients]
    if coefficients:
        axes.append(Axis(joint, (-np.inf, np.inf)))
    found = maximise(
        lambda at: (_loglik(design, in_parameters(at)), None), axes, count, starts or 2
    )
    found = replace(
        found,
        converged=found.converged or not design.family.smooth,  # at a kink no slope is zero
        values=in_parameters(found.values),
        directions=[in_parameters(step, 0 * centre) for step in found.directions],
        undetermined=named(found.undetermined),
        on_bound=named(found.on_bound),
        rivals=[(height, in_parameters(at)) for height, at in found.rivals],
    )
    return estimation.as_point(design, found)
