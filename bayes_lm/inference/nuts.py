"""NUTS, by nutpie."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import nutpie
import xarray as xr

from bayes_lm._compat import dataset
from bayes_lm.errors import ModelError
from bayes_lm.inference.settings import Settings


@dataclass(frozen=True)
class Chains:
    posterior: xr.Dataset
    stats: xr.Dataset
    interrupted: bool


def sample(model: Any, settings: Settings, rng: np.random.Generator) -> Chains:
    """Sample a PyMC model. After Ctrl-C the draws so far are returned."""
    settings.say("Compiling the model. The first time on a machine, this takes about a minute.")
    # A jitter of ±1 suits a transformed variable; in the user's units it could be anything.
    jittered = {v for v in model.free_RVs if model.rvs_to_transforms[v] is not None}
    compiled = nutpie.compile_pymc_model(model, jitter_rvs=jittered)
    settings.say(f"Sampling {settings.chains} chain(s) of {settings.draws:,} draws with NUTS.")
    try:
        trace = nutpie.sample(
            compiled,
            draws=settings.draws,
            tune=settings.tune,
            chains=settings.chains,
            cores=settings.cores or min(settings.chains, os.cpu_count() or 1),
            seed=int(rng.integers(2**63)),
            target_accept=settings.target_accept,
            progress_bar=settings.progressbar,
            save_warmup=False,
        )
    except RuntimeError as error:
        if "initial" not in str(error).lower():
            raise
        raise ModelError(
            "NUTS found no starting point with a finite density. Check that each prior is valid "
            "and lies in its parameter's range, and that the priors suit the scale of the data."
        ) from error
    return _whole_chains(dataset(trace, "posterior"), dataset(trace, "sample_stats"), settings)


def _whole_chains(posterior: xr.Dataset, stats: xr.Dataset, settings: Settings) -> Chains:
    """Chains that were interrupted differ in length. Keep the rectangle with the most draws."""
    lengths = (
        stats["logp"].notnull().sum("draw").to_numpy() if "logp" in stats else np.zeros(1, int)
    )
    if not lengths.any():
        raise KeyboardInterrupt("Sampling was interrupted during warm-up, before the first draw.")
    length = max(lengths, key=lambda length: length * (lengths >= length).sum())
    chains = np.flatnonzero(lengths >= length)

    def cut(group: xr.Dataset) -> xr.Dataset:
        kept = group.isel(chain=chains, draw=slice(length))
        return kept.assign_coords(chain=np.arange(chains.size))

    interrupted = chains.size * length < settings.chains * settings.draws
    stats = stats[[name for name, values in stats.items() if _is_plain_number(values)]]
    return Chains(cut(posterior), cut(stats).rename(logp="lp"), bool(interrupted))


def _is_plain_number(values: xr.DataArray) -> bool:
    return values.dims == ("chain", "draw") and values.dtype.kind in "biuf"
