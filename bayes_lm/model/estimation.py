"""Fitting a design. Linear coefficients are solved exactly, and the rest is sampled or searched."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayes_lm.errors import FitWarning, warn
from bayes_lm.inference.axis import Axis
from bayes_lm.inference.optimiser import maximise
from bayes_lm.inference.settings import COMPILING, Settings
from bayes_lm.kernels.jit import Array
from bayes_lm.kernels.kalman.rounding import CLOSE, EXACT, QUICK
from bayes_lm.model.design import Design
from bayes_lm.model.likelihood import Likelihood
from bayes_lm.model.methods import Method
from bayes_lm.model.problems import lost_digits
from bayes_lm.results.draws import Place, each_draw
from bayes_lm.results.estimates import Point, Posterior
from bayes_lm.terms.domains import Domain, Mapped, Scale, Weight
from bayes_lm.terms.parameter import Parameter, Values, split
from bayes_lm.terms.priors import Prior, normal_moments

_SAME = 1e-7  # log-likelihoods that differ by less need no closer search


def _solvable(design: Design) -> list[Parameter]:
    """The coefficients in which the log-likelihood is quadratic."""
    return [] if design.recursion else design.coefficients


def integrable(design: Design) -> dict[str, Any]:
    """The priors of the coefficients that can be integrated out: the normal and the flat."""
    priors = {p.name: design.prior(p) for p in _solvable(design)}
    return {name: prior for name, prior in priors.items() if normal_moments(prior)}


def sample_posterior(
    design: Design, method: Method, settings: Settings, rng: np.random.Generator
) -> Posterior:
    """NUTS, with the normal coefficients integrated out: see `with_coefficients`.

    As d nears ½ a mean is barely identified, which would make a funnel for the sampler.
    """
    likelihood = Likelihood(design, method, integrable(design))
    sampled = [p for p in design.free if p not in likelihood.integrated]
    sampled += design.roughness.values()
    if not sampled:
        return Posterior({}, (settings.chains, settings.draws))
    from bayes_lm.inference import nuts
    from bayes_lm.inference.density import Density
    from bayes_lm.model.graph import sampling_model

    settings.say(COMPILING)
    names = [p.variable_name for p in sampled]
    steady = [p.variable_name for p in design.coefficients]  # in the user's units
    chains = nuts.sample(Density(sampling_model(likelihood), steady), names, settings, rng)
    draws = {p.name: values for p, values in zip(sampled, chains.draws, strict=True)}
    return Posterior(draws, chains.stats["lp"].shape, chains.stats, chains.interrupted)


def with_coefficients(
    design: Design, method: Method, posterior: Posterior, rng: np.random.Generator
) -> Posterior:
    """Add an exact draw of the integrated coefficients to each draw of the rest."""
    if all(p.name in posterior.draws for p in design.free):
        return posterior
    try:
        drawn = _draw_coefficients(Likelihood(design, method, integrable(design)), posterior, rng)
    except (Exception, KeyboardInterrupt) as error:
        if not posterior.draws:
            raise
        warn(
            f"Drawing the linear coefficients stopped with {error!r}; the rest is kept.", FitWarning
        )
        stopped = isinstance(error, KeyboardInterrupt)
        return replace(posterior, interrupted=posterior.interrupted or stopped)
    draws = posterior.draws | drawn
    return replace(posterior, draws={p.name: draws[p.name] for p in design.free} | draws)


def _draw_coefficients(
    likelihood: Likelihood, posterior: Posterior, rng: np.random.Generator
) -> Values:
    shocks = rng.normal(size=(*posterior.shape, len(likelihood.basis.prior)))
    if not posterior.draws:
        mean, spread = likelihood.coefficients({})
        return split(mean + shocks @ spread.T, likelihood.integrated)

    def draw(values: Values, place: Place) -> Array:
        mean, spread = likelihood.coefficients(values)
        return mean + spread @ shocks[place]

    return split(each_draw(posterior, draw, likelihood.design.n), likelihood.integrated)


def at_known_values(likelihood: Likelihood, values: Values) -> Point:
    design = likelihood.design
    free = {p.name: values[p.name] for p in design.free}
    loglik, rounding = likelihood.value_and_rounding(values)
    for problem in lost_digits(rounding):
        warn(problem, FitWarning)
    return Point(free, loglik, int(design.scored.sum()))


def axis_of(design: Design, parameter: Parameter) -> Axis:
    limits, guess = design.limits(parameter), design.guesses.get(parameter.name, np.ones(1))
    if parameter in design.coefficients:
        return Axis(parameter, limits, design.search_scales.typical_size(parameter), guess)
    if type(parameter.domain) is Domain:
        return Axis(parameter, limits, design.scales.residual_scale)
    if isinstance(parameter.domain, Weight):
        return Axis(
            parameter, limits, 4 * abs(parameter.domain.usual[2] - parameter.domain.usual[0])
        )
    if isinstance(parameter.domain, Mapped):
        return Axis(parameter, limits, np.ravel(design.scales.sizes[parameter.name][1]))
    scale = isinstance(parameter.domain, Scale)
    return Axis(parameter, limits, guess.ravel() if scale else float(guess.max()))


def maximum_likelihood(
    design: Design, method: Method, starts: int | None, hints: Sequence[Values] = ()
) -> Point:
    """Maximise the profile likelihood, in which the coefficients are at their GLS values."""
    plain = Likelihood(design, method)
    solvable = _solvable(design)
    flat = Likelihood(design, method, {p.name: Prior.trusted("Flat") for p in solvable})

    def solved_for(values: Values, effort: int) -> Values:
        if not solvable:
            return values
        solved = split(flat.coefficients(values, effort)[0], flat.integrated)
        return values | {p.name: solved[p.name] for p in solvable}

    def profile(effort: int, values: Values) -> tuple[float, Values]:
        values = solved_for(values, effort)
        if not all(np.isfinite(value).all() for value in values.values()):
            return -np.inf, {}
        return plain.value_and_gradient(values, effort)

    def vector(values: Values) -> Array:
        return np.concatenate([np.empty(0), *(np.ravel(values[p.name]) for p in design.free)])

    axes = [axis_of(design, p) for p in design.free if p not in solvable]
    count = int(design.scored.sum()) - method.dropped
    rough = bool(design.recursion and design.recursion.rough)
    found = maximise(partial(profile, QUICK), axes, count, starts, rough, hints)
    best, effort = solved_for(found.values, QUICK), EXACT if design.is_smooth else CLOSE
    if abs(plain.value_and_rounding(best, effort)[0] - found.loglik) > _SAME:
        closer = maximise(partial(profile, effort), axes, count, 0, rough, [found.values])
        found, best = replace(closer, rivals=found.rivals), solved_for(closer.values, effort)

    # A root of the inverse information: the coefficients' own doubt, and how they follow the rest.
    zeros = {name: np.zeros_like(value) for name, value in best.items()}
    spread = flat.coefficients(found.values)[1]
    root = [vector(zeros | split(column, flat.integrated)) for column in spread.T]
    for direction in found.directions:
        up, down = (
            solved_for({n: v + step * direction[n] for n, v in found.values.items()}, effort)
            for step in (1e-3, -1e-3)
        )
        root.append((vector(up) - vector(down)) / 2e-3)
    matrix = np.reshape(root, (len(root), vector(best).size))
    return Point(
        values={p.name: best[p.name] for p in design.free},
        loglik=found.loglik,
        count=count,
        covariance=matrix.T @ matrix,
        search=found,
    )
