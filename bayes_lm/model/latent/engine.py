"""The engine of the particle and grid filters: `results.protocol.Engine`."""

from collections.abc import Callable, Container
from typing import Any

import numpy as np
from scipy import special

from bayes_lm.errors import ModelError
from bayes_lm.kernels.jit import Array
from bayes_lm.model import truncation
from bayes_lm.model.engine import MOST_STATES, GaussianEngine, seeded_by
from bayes_lm.model.latent import estimation, health
from bayes_lm.model.latent.approximation import TIGHT
from bayes_lm.model.latent.design import LatentDesign
from bayes_lm.model.latent.grid import DEFAULT_CELLS, GridModel
from bayes_lm.model.latent.nonlinear import NonlinearModel
from bayes_lm.model.latent.particles import normal_tails
from bayes_lm.model.latent.paths import path_of
from bayes_lm.model.latent.signal import SignalModel
from bayes_lm.model.latent.swarm import MAX_HISTORY
from bayes_lm.results import protocol
from bayes_lm.results.estimates import Point, Posterior
from bayes_lm.results.protocol import OTHERS, PAST, SMOOTHED, Predictions, Predictor, Sampler
from bayes_lm.terms.families.family import NUGGET
from bayes_lm.terms.parameter import Values
from bayes_lm.terms.priors import normal_moments

_WORK = 600_000_000  # times × particles that one path or score may take
_PLANNING = 300  # particles that cost as much as preparing a filter
_PREDICTING = {False: 10_000, True: 500}  # particles for one-step laws: at a point, and at a draw


class LatentEngine(GaussianEngine):
    design: LatentDesign

    @property
    def left_out_given(self) -> str:  # type: ignore[override]
        return OTHERS if self.design.steered and not self._on_grid else PAST

    @property
    def integrable(self) -> set[str]:
        return set()

    @property
    def most_draws(self) -> int:  # type: ignore[override]
        each = (self._cells * 20 if self._on_grid else _PLANNING) * self._sampled
        each += 0 if self._on_grid else self._count(self._model(self.design.parameters), "path")
        return int(np.clip(_WORK / (self.design.n * max(each, 1)), 200, 4_000))

    @property
    def paths(self) -> list[str]:
        if self.design.family is None:
            model = self._model(())
            return ["y" if self.specification.sibling.draw else "", *model.states[:MOST_STATES]]
        terms = [name for name in super().paths[1:] if name != NUGGET]
        if self.design.family.has_units:
            return ["signal", *terms]
        return ["y", "signal", *(terms if len(terms) > 1 else ())]

    def problems(self, values: Values) -> list[str]:
        model = self._model(self.design.parameters)
        found = list(truncation.problems(self.design, values))
        found += self.design.family.problems(self.table) if self.design.family else []
        if isinstance(model, GridModel):
            found += health.impossible(self.table, model.run(values).terms)
            return found + model.problems(values)
        count = self._count(model, "loglik")
        run = model.swarm(values, count, np.random.default_rng(0)).run(self.design.n)
        return found + health.problems(self.table, run.terms, run.sizes, count)

    def work(self, values: Values) -> float:
        return super().work(self.design.completed(values))

    def smoother(
        self, name: object, known: Container[str], kind: str = SMOOTHED
    ) -> protocol.Smoother:
        if str(name) in self.design.curves:
            return super().smoother(name, known, kind)
        ahead = (
            bool(self.design.heavy) and not self.design.seen[-1] and self.design.names_y(str(name))
        )
        model = self._particles(known) if ahead else self._model(known)  # no grid holds such tails
        count = min(self._count(model, "path"), max(MAX_HISTORY // self.design.n, 1))
        return path_of(self.design, model, str(name), kind, count)

    def spectrum(self, name: object) -> tuple[str, protocol.Spectrum]:
        if self.design.heavy or len(self.design.processes) == 1:
            raise ModelError("Only a Gaussian process has a spectrum to draw. See diagnose().")
        return super().spectrum(name)

    def simulator(self, known: Container[str]) -> Sampler:
        return self._particles(known).simulate

    def left_out(self, known: Container[str], scores: bool = True) -> Predictor:
        """The signal given the others is taken as normal, as the approximation has it."""
        if self.left_out_given == PAST:
            return self.one_step(known, scores)
        design, model = self.design, self._model(known)

        def predict(values: Values) -> Predictions:
            found, tails = model.nearest(values, 1e3 * TIGHT), np.full((2, design.n), np.nan)
            if scores:
                tails = normal_tails(design, values, found.means, found.cavities)
            return self._predictions(found.left_out, *tails)

        return predict

    def one_step(self, known: Container[str], scores: bool = True) -> Predictor:
        """The same random numbers serve every draw, so that their differences are less noisy."""
        model, count = self._model(known), self._given_count or _PREDICTING[self._sampled]
        count = max(count, _PREDICTING[True])
        return lambda values: self._predictions(
            *model.one_step(values, count, np.random.default_rng(1), scores)
        )

    def from_origin(
        self, origin: int, known: Container[str]
    ) -> Callable[[Values, Array], tuple[Array, Array]]:
        design, model = self.design, self.before(origin)._particles(known)
        later, count = slice(origin, None), self._count(model, "path")

        def predict(values: Values, shocks: Array) -> tuple[Array, Array]:
            rng, y = seeded_by(shocks), design.observed[later]
            if isinstance(model, NonlinearModel):
                densities, draws = model.predict(values, origin, y, len(shocks), count, rng)
            else:
                signal = model.futures(values, origin, len(shocks), count, rng)
                law = design.law(values, signal, later)
                each = (law.logpmf if design.discrete else law.logpdf)(y[:, None])
                densities = special.logsumexp(each, axis=1) - np.log(len(shocks))
                draws = design.drawn(values, signal, rng, later).T
            return densities + design.log_jacobian[later], design.transform.inverse(draws)

        return predict

    def estimate(self, rng: np.random.Generator, quiet: bool = False) -> Posterior | Point:
        assert self.procedure is not None
        design, settings = self.design, self.procedure.quiet if quiet else self.procedure.settings
        if settings is None:
            model = self._model(design.parameters)
            count = self._count(model, "loglik")
            return estimation.maximum_likelihood(design, model, self.procedure.starts, count, rng)
        # As constant states they are only well drawn where the filter looks ahead, or is exact.
        free = design.coefficients if design.steered or design.marginal else []
        moments = {p.name: normal_moments(design.prior(p)) for p in free}
        normal = [name for name, law in moments.items() if law and np.isfinite(law[1]).all()]
        model = self._model([name for name in design.parameters if name not in normal])
        return estimation.sample_posterior(design, model, settings, self._given_count, rng)

    def completed(self, posterior: Posterior, rng: np.random.Generator) -> Posterior:
        return posterior

    def at(self, values: Values, rng: np.random.Generator | None = None) -> Point:
        design, rng = self.design, rng or np.random.default_rng(0)
        model = self._model(design.parameters)
        loglik = model.estimate(values, None, self._count(model, "loglik"), rng).loglik
        free = {p.name: values[p.name] for p in design.free}
        return Point(free, float(loglik), int(design.seen.sum()))

    def _model(self, known: Container[str]) -> Any:
        return GridModel(self.design, self._cells) if self._on_grid else self._particles(known)

    def _particles(self, known: Container[str]) -> Any:
        if self.design.family is None:
            specification: Any = self.specification
            return NonlinearModel(self.design, specification.terms, specification.sibling.states)
        return SignalModel(self.design, known)

    def _count(self, model: Any, purpose: str) -> int:
        if isinstance(model, GridModel):
            return 0
        return self._given_count or getattr(model.counts, purpose)

    def _predictions(self, log_density: Array, below: Array, above: Array) -> Predictions:
        """A tie with the observed value is split at random, the same for every draw."""
        seen, share = self.design.seen, np.random.default_rng(2).random(self.design.n)
        tie = np.maximum(1 - below - above, 0) * self.design.discrete
        below, above = below + share * tie, above + (1 - share) * tie
        score = np.sign(above - below) * special.ndtri(np.minimum(below, above).clip(1e-300))
        found = log_density + self.design.log_jacobian, score, np.nan, np.nan
        return Predictions(*(np.where(seen, part, np.nan) for part in found))

    @property
    def _defaults(self) -> Any:
        return {**(super()._defaults or {}), **self.design.wide_starts}

    @property
    def _on_grid(self) -> bool:
        return self.design.method == "grid"

    @property
    def _cells(self) -> int:
        return (self.procedure and self.procedure.m) or DEFAULT_CELLS

    @property
    def _given_count(self) -> int | None:
        return self.procedure.particles if self.procedure else None
