"""Fitting a latent model."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayes_lm.inference import pmmh, surface
from bayes_lm.inference.optimiser import Maximum, Search, maximise
from bayes_lm.inference.settings import COMPILING, Settings
from bayes_lm.model.estimation import axis_of
from bayes_lm.model.latent.approximation import TIGHT
from bayes_lm.model.latent.design import LatentDesign
from bayes_lm.model.latent.grid import GridModel
from bayes_lm.results.estimates import Point, Posterior

_STARTS = 2
_FINAL_RUNS = 5  # behind the log-likelihood at a maximum


def sample_posterior(
    design: LatentDesign, model: Any, settings: Settings, particles: int | None, rng: Any
) -> Posterior:
    sampled = [p for p in design.free if p not in model.integrated]
    prior: pmmh.LogPrior = _no_prior
    start = np.empty(0)
    if sampled:
        from bayes_lm.inference.density import PriorDensity
        from bayes_lm.model.graph import prior_model

        settings.say(COMPILING)
        wanted = [*sampled, *design.roughness.values()]
        names = {p.name: p.variable_name for p in wanted}
        prior = density = PriorDensity(prior_model(design, sampled), names)
        start = density.start
    chains = pmmh.sample(prior, start, model, settings, particles, rng)
    draws = {p.name: chains.draws[p.name] for p in design.free} | chains.draws
    return Posterior(draws, chains.stats["lp"].shape, chains.stats, chains.interrupted)


def _no_prior(point: Any) -> tuple[float, dict[str, Any]]:
    return 0.0, {}


def maximum_likelihood(
    design: LatentDesign, model: Any, starts: int | None, count: int, rng: Any
) -> Point:
    """The log-likelihood that it reports is the filter's own, however the maximum was found."""
    found = _search(design, model, starts or _STARTS, count, rng)
    streams = rng.spawn(_FINAL_RUNS if count else 1)
    runs = [model.estimate(found.values, None, count, own).loglik for own in streams]
    loglik = float(np.logaddexp.reduce(runs) - np.log(len(runs)))
    rivals = [(height + loglik - found.loglik, at) for height, at in found.rivals]
    return as_point(design, replace(found, loglik=loglik, rivals=rivals))


def as_point(design: LatentDesign, found: Maximum) -> Point:
    root = np.zeros((len(found.directions), sum(p.size for p in design.free)))
    for row, step in zip(root, found.directions, strict=True):
        row[:] = np.concatenate([np.ravel(change) for change in step.values()])
    return Point(found.values, found.loglik, int(design.seen.sum()), root.T @ root, found)


def _search(design: LatentDesign, model: Any, starts: int, count: int, rng: Any) -> Maximum:
    """Over the grid's likelihood, the Gaussian approximation's, or a surface through estimates."""
    axes, observations = [axis_of(design, p) for p in design.free], int(design.seen.sum())
    if not axes:
        return Maximum({}, 0.0, [], [], [], [], True)
    if isinstance(model, GridModel):
        return maximise(lambda values: (model.run(values).loglik, None), axes, observations, starts)
    if design.steered:
        search = Search(lambda values: (model.nearest(values, TIGHT).loglik, None), axes, 1)
        model.anchor(search.values(search.plainest()))
        return maximise(search.objective, axes, observations, starts)
    fewer = -(-count // _FINAL_RUNS)
    return surface.maximise(lambda at, own: model.estimate(at, None, fewer, own).loglik, axes, rng)
