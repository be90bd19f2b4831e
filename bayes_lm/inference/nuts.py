"""NUTS, by nutpie."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import nutpie
import xarray as xr
from nutpie.compiled_pyfunc import from_pyfunc

from bayes_lm._compat import dataset
from bayes_lm.errors import ModelError
from bayes_lm.inference.density import Density
from bayes_lm.inference.settings import Settings
from bayes_lm.kernels.jit import Array
from bayes_lm.parallel import threads

_TRIAL_STARTS = 50


@dataclass(frozen=True)
class Chains:
    draws: list[Array]  # (chain, draw, …) for each name asked for
    stats: xr.Dataset
    interrupted: bool


def sample(
    density: Density, names: Sequence[str], settings: Settings, rng: np.random.Generator
) -> Chains:
    """Draws of the named variables. After Ctrl-C the draws so far are returned."""
    if not any(np.isfinite(density(density.jittered_start(i))[0]) for i in range(_TRIAL_STARTS)):
        raise ModelError(
            "NUTS found no starting point with a finite density. Check that each prior is valid, "
            "lies in its parameter's range, and suits the scale of the data."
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
    settings.say(f"Sampling {settings.chains} chain(s) of {settings.draws:,} draws with NUTS.")
    sampler = nutpie.sample(
        target,
        draws=settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        cores=settings.cores or threads.available(settings.chains),
        seed=int(rng.integers(2**63)),
        target_accept=settings.target_accept,
        progress_bar=settings.progressbar,
        save_warmup=False,
        blocking=False,
    )
    trace = _wait(sampler)
    settings.say("")  # the progress bar leaves its last line open
    points, stats = _whole_chains(trace)
    flat = density.variables(names, points.reshape(-1, size))
    draws = [values.reshape(points.shape[:2] + values.shape[1:]) for values in flat]
    return Chains(draws, stats, points.shape[:2] != (settings.chains, settings.draws))


def _wait(sampler: Any) -> Any:
    """In short spells: nutpie sees Ctrl-C only between them."""
    try:
        while True:
            with suppress(TimeoutError):
                return sampler.wait(timeout=0.05)
    except KeyboardInterrupt:
        return sampler.abort()


def _whole_chains(trace: Any) -> tuple[Array, xr.Dataset]:
    """Chains that were interrupted differ in length. Keep the rectangle with the most draws."""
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
