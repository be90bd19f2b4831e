"""All that differs between PyMC 5 with ArviZ 0, and PyMC 6 with ArviZ 1."""

import warnings
from collections.abc import Mapping
from typing import Any

import xarray as xr

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # ArviZ 0 announces ArviZ 1 on import
    import arviz as az


def container(groups: Mapping[str, xr.Dataset]) -> Any:
    """The installed ArviZ's own container: an `InferenceData` or a `DataTree`."""
    if az.__version__.startswith("0."):
        return az.InferenceData(**groups)
    return xr.DataTree.from_dict(dict(groups))


def dataset(idata: Any, group: str) -> xr.Dataset:
    found = idata[group]
    return found if isinstance(found, xr.Dataset) else found.to_dataset()


def ess_and_r_hat(draws: Any) -> tuple[float, float]:
    """The bulk effective sample size and the rank-normalised R-hat of (chain, draw) values."""
    if draws.shape[1] < 4 or draws.min() == draws.max():
        return float("nan"), float("nan")
    # ArviZ wants two chains for R-hat; one chain can still disagree with itself.
    split = draws if len(draws) > 1 else draws[0, : draws.size // 2 * 2].reshape(2, -1)
    return float(az.ess(draws)), float(az.rhat(split))
