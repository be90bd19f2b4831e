"""Particles for a family over a sum of terms."""

from collections.abc import Callable, Container
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from bayes_lm.errors import ModelError
from bayes_lm.inference.pmmh import Estimate
from bayes_lm.kernels.block import constant_block, read_block
from bayes_lm.kernels.jit import Array
from bayes_lm.kernels.kalman import entry
from bayes_lm.kernels.particles import signal as kernel
from bayes_lm.kernels.particles.innovations import Innovations, innovations
from bayes_lm.kernels.particles.jumps import FIELDS
from bayes_lm.kernels.particles.loop import Run
from bayes_lm.kernels.particles.signal import CENTRE, SIGNAL, STEPS, TILT
from bayes_lm.model import targets
from bayes_lm.model.latent.approximation import (
    ROUGH,
    Approximation,
    approximate,
    step_by_step,
)
from bayes_lm.model.latent.design import LatentDesign
from bayes_lm.model.latent.particles import (
    FILTERING,
    LIKELIHOOD,
    PREDICTION,
    Counts,
    Marginal,
    ParticleModel,
    normal_tails,
    tails_of,
)
from bayes_lm.model.latent.swarm import Swarm
from bayes_lm.model.likelihood import given_only
from bayes_lm.model.smoother import Smoother
from bayes_lm.results.protocol import ADJUSTED
from bayes_lm.terms.families.family import NUGGET
from bayes_lm.terms.parameter import Values, split
from bayes_lm.terms.term import Process

_EAGER = 0.95  # weights that look ahead are nearly even, and resampling them early halves the error
_CAUTION = 2.0  # a stand-in's variance is this much wider where it leads one step alone


def _key(values: Values) -> bytes:
    return b"".join(np.asarray(value).tobytes() for value in values.values())


def _sums(trend: Process) -> int:
    """How often a heavy step is added up. Beside a slope, it is the level's alone."""
    return 1 if len(trend.parameters) > 1 else trend.settings[0]


def _summed(trend: Process, steps: Array) -> Array:
    """(times, 2) what the steps add to the trend, and to its slope."""
    level, slope = steps.cumsum(), np.zeros(steps.size)
    for _ in range(_sums(trend) - 1):
        level, slope = level.cumsum(), level
    return np.column_stack([level, slope])


class _Plan:
    """All that the swarms at some values share."""

    def __init__(
        self, model: "SignalModel", values: Values, purpose: int, near: Approximation | None
    ) -> None:
        design, basis = model.design, model.likelihood.basis
        values, none = design.completed(values), np.empty(0)
        self.pseudo, self.variances, self.offset = design.observed, np.full(design.n, np.inf), 0.0
        self.centre, self.mode, precisions = model.prior_mean, kernel.NEARBY, none
        self.mean = design.mean(values) + basis.columns @ self.centre
        if design.marginal and purpose != FILTERING:
            self.mode, values[NUGGET] = kernel.EXACT, design.observations(values)[1][0]
        elif design.steered or design.heavy:
            near = near or model.nearest(values)
            self.pseudo, self.variances = near.pseudo, _CAUTION * near.variances
            if design.steered and purpose == LIKELIHOOD and near.gaussian:
                self.mode, self.mean, self.variances = kernel.AHEAD, near.signal, near.variances
                self.offset, self.centre = near.gaussian.loglik, near.gaussian.mean
                precisions = design.seen / near.variances
        self.offset += design.log_jacobian[design.seen].sum()

        blocks = model.likelihood.blocks(values)
        firsts = np.cumsum([0, *(read_block(block).watched.size for block in blocks)])
        self.jumps = np.zeros((len(design.heavy), FIELDS))
        for row, b in zip(self.jumps, design.heavy, strict=True):
            process = design.processes[b]
            shocked = _sums(process)
            # The least step that one observation would show; a higher difference adds up faster.
            doubt = values[NUGGET] if near is None else np.sqrt(np.median(near.variances))
            least = doubt / np.abs(design.weights[:, b]).mean() / 2 / 4 ** (shocked - 1)
            numbers = [firsts[b], shocked, least, process.noise.kind]
            row[: 4 + len(process.others)] = numbers + [values[p.name] for p in process.others]
        weights = design.weights
        if self.centre.size:
            blocks.append(model.coefficients_block)
            weights = np.column_stack([weights, np.ones(design.n)])
        self.form: Innovations = innovations(np.concatenate(blocks), weights, precisions)
        self.observed = design.observations(values)

    def swarm(self, count: int, rng: Any) -> Swarm:
        model = self.mode, self.mean, self.pseudo, self.variances, self.jumps, *self.observed
        run = partial(kernel.run_filter, *model, tuple(self.form[:-1]))
        states = np.zeros((len(self.form.last_cov), count))
        swarm = Swarm(run, states, STEPS + len(self.jumps), rng, self.offset)
        swarm.tilt = TILT if len(self.jumps) else None
        if self.mode == kernel.AHEAD:
            swarm.threshold = _EAGER
        return swarm


class SignalModel(ParticleModel):
    """Coefficients that are not `known` are constant states, as are the starts."""

    def __init__(self, design: LatentDesign, known: Container[str]) -> None:
        super().__init__(design)
        self._known, self.likelihood = known, given_only(design, known)
        self.integrated = tuple(p for p in self.likelihood.integrated if not p.hidden)
        if design.steered:
            self.counts, self.tolerated = Counts(200, 32, 16), 0.15
        basis = self.likelihood.basis
        self.rigid = design.steered and len(basis.prior) > 1
        root = np.linalg.inv(basis.prior[:, :-1])
        self.prior_mean = root @ basis.prior[:, -1]
        self.coefficients_block = constant_block(basis.columns, root @ root.T)
        self._anchor: Approximation | None = None
        self._last: tuple[Any, Any] = None, None

    def anchor(self, values: Values) -> None:
        if self.design.steered or (self.design.heavy and not self.design.marginal):
            found = approximate(self.design, self.likelihood, values, None)
            self._anchor = found if found.loglik > -np.inf else self._anchor

    def nearest(self, values: Values, tolerance: float = ROUGH) -> Approximation:
        return approximate(self.design, self.likelihood, values, self._anchor, tolerance)

    def approximate(self, values: Values) -> Approximation | None:
        return self.nearest(values) if self.design.steered else None

    def swarm(self, values: Values, count: int, rng: Any, purpose: int = LIKELIHOOD) -> Swarm:
        return self._plan(values, purpose).swarm(count, rng)

    def estimate(self, values: Values, approximation: Any, count: int, rng: Any) -> Estimate:
        plan = self._plan(values, LIKELIHOOD, approximation)
        swarm = plan.swarm(count, rng)
        run, k, drawn = swarm.run(self.design.n), plan.centre.size, {}
        if not np.isfinite(loglik := swarm.offset + run.terms.sum()):
            return Estimate(-np.inf, {}, 0.0)
        if self.integrated:  # given one particle's whole signal, they are normal
            sizes, turns = np.linalg.eigh(plan.form.last_cov[-k:, -k:])
            doubt = turns @ (np.sqrt(sizes.clip(0)) * rng.normal(size=k))
            found = plan.centre + swarm.states[-k:, swarm.pick()] + doubt
            found = split(self.likelihood.basis.to_user @ found, self.likelihood.integrated)
            drawn = {p.name: found[p.name] for p in self.integrated}
        return Estimate(loglik, drawn, run.sizes.min())

    def one_step(self, values: Values, count: int, rng: Any, with_tails: bool) -> Array:
        if not self.rigid:
            return super().one_step(values, count, rng, with_tails)
        means, doubts, *_, terms = step_by_step(
            self.design, self.likelihood, values, self.nearest(values)
        )
        unread = np.full((2, terms.size), np.nan)
        return np.vstack(
            [terms, normal_tails(self.design, values, means, doubts) if with_tails else unread]
        )

    def by_approximation(self, name: str, predicted: bool) -> Callable[[Values, Any], Array]:
        """How to draw a filtered or predicted path, if the model is `rigid`."""
        design = self.design
        kept: dict[bytes, Any] = {}
        self.marginal(name, predicted)  # it refuses any other name

        def draw(values: Values, rng: Any) -> Array:
            law: Any = kept.get(key := _key(values))
            if law is None:
                found = step_by_step(design, self.likelihood, values, self.nearest(values))
                law = found[:2] if predicted else found[2:4]
                kept.clear()
                kept[key] = law
            signal = design.where_defined(rng.normal(law[0], np.sqrt(law[1])))
            return design.drawn(values, signal, rng) if design.names_y(name) else signal

        return draw

    def marginal(self, name: str, predicted: bool) -> Marginal:
        design = self.design
        if not (is_y := design.names_y(name)) and name != "signal":
            targets.find(design, name)
            raise ModelError(f"Particles filter and predict only 'signal' and 'y', not {name!r}.")

        def of(values: Values, rows: slice, run: Run, rng: Any) -> Array:
            signal = (
                self._ahead(values, rows, run, rng, FILTERING)
                if predicted
                else run.outputs[:, SIGNAL]
            )
            signal = np.where(design.unknown_regressors[rows, None], np.nan, signal)
            return (design.drawn(values, signal, rng, rows) if is_y else signal)[:, None]

        return Marginal(of)

    def tails(self, values: Values, rows: slice, run: Run, rng: Any) -> tuple[Array, Array]:
        if not self.design.marginal:
            return tails_of(
                self.design, values, self._ahead(values, rows, run, rng, PREDICTION), rows
            )
        errors = self.design.observed[rows, None] - run.outputs[:, CENTRE]
        errors /= self._plan(values, PREDICTION).form.roots[rows, None]
        return special.ndtr(errors), special.ndtr(-errors)

    def joint(
        self, name: str, count: int
    ) -> tuple[Callable[[Values, Any], Array], tuple[Any, ...]]:
        """How to draw a path: the whole signal from one particle's history, and then its parts."""
        design = self.design
        is_y = design.names_y(name)
        whole = is_y or name == "signal"
        chosen = targets.find(design, "y" if whole else name)
        if whole:
            chosen = targets.Selection(targets.sum_of(design, lambda c: c.path != NUGGET))
        smoother = Smoother(design, chosen, self._known)

        def draw(values: Values, rng: Any) -> Array:
            (history,) = self.swarm(values, count, rng).histories(design.n)
            if whole and not design.marginal:
                path = design.where_defined(history[:, SIGNAL])
            else:
                jumps = np.zeros((design.n, 2, len(design.processes)))
                for b, steps in zip(design.heavy, history[:, STEPS:].T, strict=True):
                    jumps[..., b] = _summed(design.processes[b], steps)
                noise = {NUGGET: design.observations(values)[1][0]} if design.marginal else {}
                path = smoother.draw(
                    design.completed(values) | noise, rng, history[:, SIGNAL], jumps
                )
            if name == ADJUSTED and design.family and design.family.additive:
                path += np.where(design.seen, design.observed - history[:, SIGNAL], 0.0)
            return design.drawn(values, path, rng) if is_y else path

        return draw, ()

    def futures(self, values: Values, origin: int, draws: int, count: int, rng: Any) -> Array:
        """(rows from `origin` on, draws) of the signal, where y is hidden from there."""
        swarm = self.swarm(
            values, max(count, draws), rng, FILTERING if self.design.marginal else LIKELIHOOD
        )
        swarm.run(origin)
        return swarm.histories(self.design.n, draws)[..., SIGNAL].T

    def simulate(self, values: Values, rng: Any) -> Array:
        """A wide start is drawn as the data tell it, or the series would be far off."""
        design, likelihood, values = self.design, self.likelihood, self.design.completed(values)
        blocks, _, weights, columns, prior, series = likelihood.problem(values)
        shocks = rng.normal(size=design.n)
        none = np.empty((design.n, 0)), np.empty((0, 1))
        signal = design.mean(values) + entry.simulate(
            blocks, shocks, weights, *none, series, shocks
        )
        found = self.prior_mean + np.linalg.solve(prior[:, :-1], rng.normal(size=len(prior)))
        if design.diffuse and (gaussian := self.nearest(values).gaussian):
            found = gaussian.mean + gaussian.spread @ rng.normal(size=len(prior))
        signal += columns @ found
        for b in design.heavy:
            process = design.processes[b]
            law = process.noise.law(np.array([values[p.name] for p in process.others]))
            steps = law.rvs(design.n, rng)
            signal += weights[:, b] * _summed(process, steps)[:, 0]
        y = design.drawn(values, design.where_defined(signal), rng)
        return design.transform.inverse(y)

    def _ahead(self, values: Values, rows: slice, run: Run, rng: Any, purpose: int) -> Array:
        """A draw of the signal from each particle, before it has seen y."""
        roots, centres = self._plan(values, purpose).form.roots[rows, None], run.outputs[:, CENTRE]
        count = centres.shape[1]
        quantiles = special.ndtri((rng.permutation(count) + rng.random((len(roots), 1))) / count)
        return centres + roots * quantiles

    def _plan(self, values: Values, purpose: int, near: Approximation | None = None) -> _Plan:
        """At known parameters every draw asks for the same one."""
        key = purpose, id(near), _key(values)
        last, plan = self._last
        if last != key or near is not None:
            self._last = key, (plan := _Plan(self, values, purpose, near))
        return plan
