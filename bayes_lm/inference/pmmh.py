"""Particle marginal Metropolis-Hastings (Andrieu, Doucet and Holenstein 2010).

The estimate at the current point is kept until a proposal is accepted, which is what makes the
chain exact. Where a cheap approximation exists, a proposal must pass it first (delayed acceptance).

Warm-up moves one coordinate at a time to find the scales. Then it fits a normal to all the chains,
and proposes by a random walk of that shape, or independently from a Student t around it.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
import xarray as xr
from rich.console import Console
from rich.progress import Progress
from scipy import optimize

from bayes_lm.errors import ModelError
from bayes_lm.inference.settings import Settings
from bayes_lm.kernels.jit import Array
from bayes_lm.parallel import threads
from bayes_lm.terms.parameter import Values

MOST_PARTICLES = 20_000  # that it chooses by itself

_WINDOWS = (0.3, 0.45, 0.6, 0.8, 1.0)  # where each stage of warm-up ends
_FAR = 10.0  # below the prior's greatest log density
_FREEDOM, _BLOCK, _PILOTS, _TRIALS = 4.0, 25, 16, 50


class Estimate(NamedTuple):
    loglik: float
    drawn: Values  # the coefficients that it integrated out, drawn given its particles
    least_ess: float


class Target(Protocol):
    """A likelihood. It may be called from threads."""

    first_count: int  # of particles, which is also the least
    tolerated: float  # the variance of the log-likelihood that is worth no more particles

    def anchor(self, values: Values) -> None:
        """Later calls will be near these values."""

    def approximate(self, values: Values) -> Any:
        """Something with a `loglik` that is not random, or None if there is no such thing."""

    def estimate(self, values: Values, approximation: Any, count: int, rng: Any) -> Estimate: ...


LogPrior = Callable[[Array], tuple[float, Values]]  # with the values, at a point with no bounds


class _State(NamedTuple):
    point: Array
    values: Values
    log_prior: float
    screen: float  # the approximate log-likelihood, or zero
    estimate: Estimate

    @property
    def correction(self) -> float:
        return self.estimate.loglik - self.screen


@dataclass
class _Proposal:
    centre: Array
    root: Array
    independent: float = 0.0  # the chance of the Student t

    def log_density(self, point: Array) -> float:
        distance = np.square(np.linalg.solve(self.root, point - self.centre)).sum()
        return -(_FREEDOM + point.size) / 2 * np.log1p(distance / _FREEDOM)


@dataclass
class _Chain:
    prior: LogPrior
    target: Target
    rng: np.random.Generator
    steps: Array  # of each coordinate alone
    count: int
    exact: bool = False  # otherwise it runs on the approximation, if there is one
    scale: float = 1.0  # of the random walk
    leaps: list[bool] = field(default_factory=list)  # whether each independent proposal passed
    history: list[_State] = field(default_factory=list)
    state: Any = None

    def start(self, point: Array) -> bool:
        self.state = self._propose(point, -np.inf, -np.inf)
        return self.state is not None

    def run(self, iterations: int, proposal: _Proposal | None) -> None:
        for _ in range(iterations):
            point, size, turn = self.state.point, self.state.point.size, len(self.history)
            rate = 0.0 if self.exact else 1 / np.sqrt(1 + turn / 20)
            if proposal is None or not size:
                alone = (np.arange(size) == turn % max(size, 1)) * 1.0
                passed = self._try(point + alone * self.steps * self.rng.normal())
                self.steps = self.steps * np.exp(alone * (passed - 0.4))
            elif self.rng.random() < proposal.independent:
                width = np.sqrt(_FREEDOM / self.rng.chisquare(_FREEDOM))
                new = proposal.centre + width * proposal.root @ self.rng.normal(size=size)
                odds = proposal.log_density(point) - proposal.log_density(new)
                self.leaps.append(self._try(new, odds))
            else:
                step = proposal.root @ self.rng.normal(size=size) * 2 / np.sqrt(size)
                self.scale *= np.exp(rate * (self._try(point + self.scale * step) - 0.2) / 2)
            self.history.append(self.state)
            if not self.exact and self.state.correction and turn % 5 == 4:
                # Far from the posterior the noise is large, and a lucky estimate would hold it.
                self.state = self._propose(self.state.point, -np.inf, -np.inf) or self.state

    def _try(self, point: Array, odds: float = 0.0) -> bool:
        first, second = np.log(self.rng.random(2))
        old = self.state
        new = self._propose(
            point, old.log_prior + old.screen - odds + first, old.correction + second
        )
        self.state = new or old
        return new is not None

    def _propose(self, point: Array, first: float, second: float) -> _State | None:
        """The state there, if its prior with the approximation, then its correction, pass those."""
        log_prior, values = self.prior(point)
        if not log_prior > -np.inf:
            return None
        if (approximation := self.target.approximate(values)) is None:
            return self._in_one_stage(point, values, log_prior, first)
        if not log_prior + approximation.loglik > first:
            return None
        estimate = Estimate(approximation.loglik, {}, np.nan)
        if self.exact:
            estimate = self.target.estimate(values, approximation, self.count, self.rng)
        state = _State(point, values, log_prior, approximation.loglik, estimate)
        return state if state.correction > second else None

    def _in_one_stage(
        self, point: Array, values: Values, log_prior: float, bar: float
    ) -> _State | None:
        estimate = self.target.estimate(values, None, self.count, self.rng)
        bar += self.state.correction if bar > -np.inf else 0.0
        passed = log_prior + estimate.loglik > bar
        return _State(point, values, log_prior, 0.0, estimate) if passed else None


@dataclass(frozen=True)
class Chains:
    draws: Values
    stats: xr.Dataset
    interrupted: bool


def sample(
    prior: LogPrior,
    start: Array,
    target: Target,
    settings: Settings,
    particles: int | None,
    rng: np.random.Generator,
) -> Chains:
    """After Ctrl-C the draws so far are returned."""
    start = _within_the_prior(prior, start)
    steps, count = _prior_widths(prior, start), particles or target.first_count
    chains = [_Chain(prior, target, own, steps, count) for own in rng.spawn(settings.chains)]
    target.anchor(prior(start)[1])
    for chain in chains:
        trials = (start + steps * chain.rng.uniform(-1, 1, start.size) for _ in range(_TRIALS))
        if not any(map(chain.start, trials)):
            raise ModelError(
                "No starting point gives the data a density. Check that the priors suit their "
                "scale, and see model.filter for the time at which the particles fail."
            )
    cores = settings.cores or threads.available(settings.chains)
    bar = Progress(console=Console(stderr=True), disable=not settings.progressbar)
    with ThreadPoolExecutor(cores) as pool, bar:
        task = bar.add_task("Warm-up", total=settings.tune + settings.draws)

        def run(iterations: int, proposal: _Proposal | None) -> None:
            for done in range(0, iterations, _BLOCK):
                size = min(_BLOCK, iterations - done)
                list(pool.map(lambda chain, size=size: chain.run(size, proposal), chains))
                bar.advance(task, size)

        proposal = _warm_up(chains, run, settings.tune, None if particles else pool, rng)
        with_particles = f" with {chains[0].count:,} particles" * bool(chains[0].count)
        bar.update(task, description=f"Sampling {settings.chains} chain(s){with_particles}")
        with suppress(KeyboardInterrupt):
            run(settings.draws, proposal)
        kept = min(len(chain.history) for chain in chains)
    if not kept:
        raise KeyboardInterrupt("Sampling was interrupted before the first draw.")
    return _collected([chain.history[:kept] for chain in chains], chains[0].count, settings)


def _warm_up(
    chains: list[_Chain], run: Callable[..., None], tune: int, pool: Any, rng: np.random.Generator
) -> _Proposal:
    """With a `pool`, it also chooses the number of particles."""
    prior, target, size = chains[0].prior, chains[0].target, chains[0].steps.size
    proposal, done = None, 0
    for stage, share in enumerate(_WINDOWS):
        run(max(round(share * tune) - done, 1), proposal)
        done = len(chains[0].history)
        since = int(done * (0.7 if stage < 2 else 0.5))
        points = np.array([state.point for chain in chains for state in chain.history[since:]])
        steps = np.mean([chain.steps for chain in chains], axis=0)
        centred, weight = points - points.mean(axis=0), len(points) / (len(points) + 5 * size)
        cov = centred.T @ centred / len(points)
        cov = weight * cov + (1 - weight) * np.diag(cov.diagonal() + (steps / 10) ** 2)
        leaps = np.mean([float(leap) for chain in chains for leap in chain.leaps] or [0.2])
        chance = float(np.clip(leaps / (leaps + 0.03), 0.1, 0.9)) * (stage > 1)
        proposal = _Proposal(points.mean(axis=0), np.linalg.cholesky(cov), chance)

        values, last = prior(proposal.centre)[1], share == 1
        target.anchor(values)
        approximation, count = target.approximate(values), chains[0].count
        if pool and count and (last or approximation is None):
            count = _enough(target, values, approximation, count, pool, rng, stage == 0)
        for chain in chains:
            old, chain.count, chain.exact, chain.leaps = chain.state, count, last, []
            if not any(chain.start(old.point) for _ in range(_TRIALS)):
                raise ModelError("The particles fail at the end of warm-up. Raise `particles`.")
    for chain in chains:
        chain.history = []
    assert proposal is not None
    return proposal


def _enough(
    target: Target, values: Values, approximation: Any, count: int, pool: Any, rng: Any, once: bool
) -> int:
    """The variance of the log-likelihood falls about as 1 / particles."""
    for _ in range(1 if once else 2):
        pilots = pool.map(
            lambda own, count=count: target.estimate(values, approximation, count, own).loglik,
            rng.spawn(_PILOTS),
        )
        with np.errstate(invalid="ignore"):
            ratio = np.nan_to_num(np.var(list(pilots), ddof=1), nan=np.inf) / target.tolerated
        count = int(np.clip(count * np.clip(ratio, 0.5, 3), target.first_count, MOST_PARTICLES))
        count = -(-count // 8) * 8
        if ratio < 1.5:
            break
    return count


def _within_the_prior(prior: LogPrior, start: Array) -> Array:
    """A start near the data may be thousands of steps from a narrow prior."""
    for unit in np.eye(start.size):
        with np.errstate(all="ignore"), suppress(RuntimeError):
            best = optimize.minimize_scalar(
                lambda step, unit=unit, start=start: -prior(start + step * unit)[0]
            )
            if np.isfinite(best.fun) and -best.fun > prior(start)[0] + _FAR:
                start = start + best.x * unit
    return start


def _prior_widths(prior: LogPrior, start: Array) -> Array:
    """How far each coordinate can go, on its steeper side, before the prior falls by much."""
    widths, top = np.full(start.size, 2.0**-40), prior(start)[0]
    for i, unit in enumerate(np.eye(start.size)):
        while widths[i] < 2.0**40 and all(
            prior(start + sign * 2 * widths[i] * unit)[0] > top - 1 for sign in (1, -1)
        ):
            widths[i] *= 2
    return widths / 2


def _collected(histories: list[list[_State]], count: int, settings: Settings) -> Chains:
    def gathered(take: Callable[[_State], Any]) -> Array:
        return np.array([[take(state) for state in history] for history in histories])

    first = histories[0][0]
    draws = {
        name: gathered(lambda s, name=name: (s.values | s.estimate.drawn)[name])  # type: ignore[misc]
        for name in first.values | first.estimate.drawn
    }
    lp = gathered(lambda s: s.log_prior + s.estimate.loglik)
    stats = {"lp": lp, "accepted": np.diff(lp, prepend=np.nan) != 0}
    if count:
        stats |= {
            "particles": np.full(lp.shape, count),
            "least_ess": gathered(lambda s: s.estimate.least_ess),
        }
    if count and first.screen:
        stats["log_weight"] = gathered(lambda s: s.correction)
    coords = {"chain": np.arange(len(lp)), "draw": np.arange(lp.shape[1])}
    found = xr.Dataset({name: (tuple(coords), v) for name, v in stats.items()}, coords)
    return Chains(draws, found, lp.shape[1] < settings.draws)
