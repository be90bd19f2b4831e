"""NUTS, by nutpie, which is imported only when it is run."""

from collections.abc import Iterator
from contextlib import suppress
from math import prod
from typing import Any, cast

import numpy as np
import xarray as xr

from bayes_lm._typing import Array
from bayes_lm.arguments import new_seed
from bayes_lm.engines import Differentiable, Engine, integrable
from bayes_lm.errors import ModelError
from bayes_lm.inference.estimates import Posterior
from bayes_lm.inference.estimator import COMPILING, MCMC

_TRIAL_STARTS = 50
_CUT_SHORT = 0.01  # the share of draws that may stop at the maximum tree depth


class NUTS(MCMC):
    def estimate(self, engine: Engine, rng: np.random.Generator) -> Posterior:
        """After Ctrl-C the draws so far are returned."""
        design, model = engine.design, cast(Differentiable, engine).sampling_model()
        if model is None:
            return Posterior({}, (self.chains, self.draws))
        from bayes_lm.pymc.density import Density

        self.say(COMPILING)
        # A coefficient is in the user's units, where a jitter of one means nothing.
        density = Density(model, steady=[p.variable_name for p in design.coefficients])
        points, stats = _whole_chains(self._sample(density, rng))
        shape = points.shape[:2]
        sampled = [p for p in design.reported if p.name not in integrable(engine)]
        flat = density.variables(
            [p.variable_name for p in sampled], points.reshape(prod(shape), -1)
        )
        draws = {p.name: v.reshape(shape + v.shape[1:]) for p, v in zip(sampled, flat, strict=True)}
        return Posterior(draws, shape, stats, interrupted=shape != (self.chains, self.draws))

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

    def _sample(self, density: Any, rng: np.random.Generator) -> Any:
        import nutpie
        from nutpie.compiled_pyfunc import from_pyfunc

        if not any(
            np.isfinite(density(density.jittered_start(i))[0]) for i in range(_TRIAL_STARTS)
        ):
            raise ModelError(
                "NUTS found no starting point with a finite density. Check that each prior is "
                "valid, lies in its parameter's range, and suits the scale of the data."
            )
        size = density.start.size
        target = from_pyfunc(
            size,
            lambda: density,
            lambda *_: lambda point: {"point": point},
            [np.dtype(float)],
            [(size,)],
            ["point"],
            make_initial_point_fn=density.jittered_start,
        )
        self.say(f"Sampling {self.chains} chain(s) of {self.draws:,} draws with NUTS.")
        sampler = nutpie.sample(
            target,
            draws=self.draws,
            tune=self.tune,
            chains=self.chains,
            cores=self.thread_count,
            seed=new_seed(rng),
            target_accept=self.target_accept,
            progress_bar=self.progressbar,
            save_warmup=False,
            blocking=False,
        )
        trace = _wait(sampler)
        self.say("")  # the progress bar leaves its last line open
        return trace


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
        raise KeyboardInterrupt("Sampling was interrupted during warm-up, before the first draw.")
    length = max(lengths, key=lambda length: length * (lengths >= length).sum())
    chains = np.flatnonzero(lengths >= length)
    stats = dataset(trace, "sample_stats").isel(chain=chains, draw=slice(length))
    numbers = [n for n, v in stats.items() if v.ndim == 2 and v.dtype.kind in "biuf"]
    stats = stats[numbers].rename(logp="lp").assign_coords(chain=np.arange(chains.size))
    return points[chains, :length], stats
