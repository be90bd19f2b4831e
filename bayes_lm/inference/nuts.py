"""NUTS, by nutpie, which is imported only when it is run.

It samples in whitened coordinates. Those come first from the curvature at the modes, and then from
pilot runs, which grow longer until the coordinates stop changing. Little warm-up is then left.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, cast

import numpy as np
import xarray as xr

from bayes_lm._typing import Array
from bayes_lm.arguments import new_seed
from bayes_lm.engines import Differentiable, Engine, integrable
from bayes_lm.inference.density import in_users_units
from bayes_lm.inference.estimates import Posterior
from bayes_lm.inference.estimator import COMPILING, FULL_WARM_UP, MCMC
from bayes_lm.inference.mixture import Mixture
from bayes_lm.inference.modes import Surface, find_modes
from bayes_lm.inference.whitening import Whitened

_CUT_SHORT = 0.01  # the share of draws that may stop at the maximum tree depth
_PILOTS = (100, 200, 400)  # draws in each of two chains, after half as many steps of warm-up
_SETTLED = 2.0  # the factor by which a pilot may still stretch the coordinates
_SHORT_WARM_UP, _MOST_REFITTED = 150, 2_000
_USUAL_ACCEPT, _CAREFUL_ACCEPT = 0.9, 0.97
_FREEDOM = 5.0  # of the Student t's that share out a point among several modes
_INTERRUPTED = "Sampling was interrupted during warm-up, before the first draw."


class NUTS(MCMC):
    def estimate(self, engine: Engine, rng: np.random.Generator) -> Posterior:
        """After Ctrl-C the draws so far are returned."""
        cast(Differentiable, engine).check_posterior()
        design, model = engine.design, cast(Differentiable, engine).sampling_model()
        if model is None:
            return Posterior({}, (self.chains, self.draws))
        from bayes_lm.pymc.density import Density

        self.say(COMPILING)
        sampled = [p for p in design.reported if p.name not in integrable(engine)]
        density = Density(model, {p.name: p.variable_name for p in sampled})
        surface = Surface(lambda points: np.array([density(x)[0] for x in points]), density)
        modes = find_modes(surface, density.start, in_users_units(design, density.owners), rng)
        whitened = Whitened(density, Mixture.at_modes(modes, _FREEDOM))
        whitened, draws, stats = self._sample(whitened, rng)
        shape = draws.shape[:2]
        points, lp = whitened.points(np.concatenate(draws), stats["lp"].to_numpy().ravel(), rng)
        values = {n: v.reshape(shape + v.shape[1:]) for n, v in density.values(points).items()}
        stats["lp"] = stats["lp"].copy(data=lp.reshape(shape))
        return Posterior(values, shape, stats, interrupted=shape != (self.chains, self.draws))

    def problems(self, estimate: Posterior) -> Iterator[str]:
        if count := int(estimate.statistic("diverging").sum()):
            yield (
                f"{count:,} of {estimate.size:,} draws followed a divergence, so part of the "
                "posterior may be missing. Fit with target_accept=0.99, or give tighter priors."
            )
        if (
            count := int(estimate.statistic("maxdepth_reached").sum())
        ) > _CUT_SHORT * estimate.size:
            yield (
                f"{count:,} of {estimate.size:,} draws stopped at the maximum tree depth, so NUTS "
                "is slow to cross the posterior, which may be a narrow ridge. Fit with more "
                "`tune`; if that fails, centre the regressors, or fix one of two parameters that "
                "trade off."
            )

    def _sample(
        self, whitened: Whitened, rng: np.random.Generator
    ) -> tuple[Whitened, Array, xr.Dataset]:
        """If the steps that the pilots chose prove too long, that run is one more pilot."""
        whitened, options = self._warmed_up(whitened, rng)
        self.say(f"Sampling {self.chains} chain(s) of {self.draws:,} draws with NUTS.")
        draws, stats = _run(options, whitened, rng)
        was_bold = self.target_accept is None and options.target_accept == _USUAL_ACCEPT
        if was_bold and draws.shape[:2] == (self.chains, self.draws) and stats["diverging"].any():
            self.say("Some steps diverged, so sampling starts again with smaller ones.")
            careful = replace(self, tune=self.tune or FULL_WARM_UP, target_accept=_CAREFUL_ACCEPT)
            with suppress(KeyboardInterrupt):  # which keeps the first run
                every = np.concatenate(draws)
                better, _ = whitened.refitted(every[:: -(-len(every) // _MOST_REFITTED)])
                return better, *_run(careful, better, rng)
        return whitened, draws, stats

    def _warmed_up(self, whitened: Whitened, rng: np.random.Generator) -> tuple[Whitened, MCMC]:
        """Run the pilots. Return the coordinates, and the options with none left open."""
        pilot = replace(self.quietly(), chains=2, target_accept=self.target_accept or _USUAL_ACCEPT)
        is_settled = has_diverged = False
        for length in (length for length in _PILOTS if length <= (self.tune or FULL_WARM_UP)):
            draws, stats = _run(replace(pilot, draws=length, tune=length // 2), whitened, rng)
            if draws.shape[:2] != (pilot.chains, length):
                raise KeyboardInterrupt(_INTERRUPTED)
            whitened, stretch = whitened.refitted(np.concatenate(draws))
            is_settled, has_diverged = stretch < _SETTLED, bool(stats["diverging"].any())
            if is_settled:
                break
        is_easy = is_settled and not has_diverged
        return whitened, replace(
            self,
            tune=self.tune or (_SHORT_WARM_UP if is_settled else FULL_WARM_UP),
            target_accept=self.target_accept or (_USUAL_ACCEPT if is_easy else _CAREFUL_ACCEPT),
        )


def _run(options: MCMC, whitened: Whitened, rng: np.random.Generator) -> tuple[Array, xr.Dataset]:
    """(chain, draw, size) draws in the whitened coordinates, and the sampler's statistics."""
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    size = whitened.mixture.centres.shape[1]
    target = from_pyfunc(
        size,
        whitened.function,
        lambda *_: lambda point: {"point": point},
        [np.dtype(float)],
        [(size,)],
        ["point"],
        make_initial_point_fn=whitened.start,
    )
    sampler = nutpie.sample(
        target,
        draws=options.draws,
        tune=options.tune,
        chains=options.chains,
        cores=options.thread_count,
        seed=new_seed(rng),
        target_accept=options.target_accept,
        progress_bar=options.progressbar,
        save_warmup=False,
        blocking=False,
    )
    trace = _wait(sampler)
    options.say("")  # the progress bar leaves its last line open
    return _whole_chains(trace)


def _wait(sampler: Any) -> Any:
    """Wait in short spells, since nutpie sees Ctrl-C only between them."""
    try:
        while True:
            with suppress(TimeoutError):
                return sampler.wait(timeout=0.05)
    except KeyboardInterrupt:
        return sampler.abort()


def _whole_chains(trace: Any) -> tuple[Array, xr.Dataset]:
    """Chains that were interrupted differ in length. Keep the rectangle with the most draws."""
    from bayes_lm._compat import dataset

    drawn = "posterior" in trace and "point" in dataset(trace, "posterior")
    points = dataset(trace, "posterior")["point"].to_numpy() if drawn else np.empty((0, 0, 1))
    lengths = np.isfinite(points[..., 0]).sum(axis=1)
    if not lengths.any():
        raise KeyboardInterrupt(_INTERRUPTED)
    length = max(lengths, key=lambda length: length * (lengths >= length).sum())
    chains = np.flatnonzero(lengths >= length)
    stats = dataset(trace, "sample_stats").isel(chain=chains, draw=slice(length))
    numbers = [n for n, v in stats.items() if v.ndim == 2 and v.dtype.kind in "biuf"]
    stats = stats[numbers].rename(logp="lp").assign_coords(chain=np.arange(chains.size))
    return points[chains, :length], stats
