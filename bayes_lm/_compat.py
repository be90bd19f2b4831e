"""All that differs between PyMC 5 with ArviZ 0, and PyMC 6 with ArviZ 1."""

import warnings
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import numpy as np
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
    values = idata[group]
    return values if isinstance(values, xr.Dataset) else values.to_dataset()


def put(idata: Any, group: str, values: xr.Dataset) -> None:
    """Add a group, or replace it."""
    if isinstance(idata, xr.DataTree):
        idata[group] = xr.DataTree(values)
        return
    if group in idata:
        delattr(idata, group)
    idata.add_groups({group: values})


def psis(log_ratios: Any, efficiency: float) -> tuple[Any, Any]:
    """Pareto-smoothed, normalised log weights along the last axis, and each row's Pareto k."""
    with np.errstate(all="ignore"):
        return _psislw(_psislw_sign() * log_ratios, efficiency)


def _psislw(values: Any, efficiency: float) -> tuple[Any, Any]:
    if az.__version__.startswith("0."):
        return az.psislw(values, efficiency)
    from arviz_stats.base import array_stats

    return array_stats.psislw(values, efficiency)


@cache
def _psislw_sign() -> float:
    """Some releases take the log ratios and some their negatives, and none documents which."""
    log_weights = _psislw(np.linspace(0.0, 1.0, 200), 1.0)[0]
    return 1.0 if log_weights[0] < log_weights[-1] else -1.0


def relative_efficiency(draws: Iterable[Any]) -> float:
    """The mean effective sample size over the number of draws, as ArviZ takes it for `loo`."""
    entries = [e for d in draws for e in np.moveaxis(d.reshape(*d.shape[:2], -1), 2, 0)]
    moving = [e for e in entries if len(e) > 1 and e.shape[1] >= 4 and np.ptp(e) > 0]
    return float(np.mean([az.ess(e, method="mean") / e.size for e in moving] or 1.0))


def ess_and_r_hat(draws: Any) -> tuple[float, float]:
    """The bulk effective sample size and the rank-normalised R-hat of (chain, draw) values."""
    if draws.shape[1] < 4 or draws.min() == draws.max():
        return float("nan"), float("nan")
    # ArviZ wants two chains for R-hat; one chain can still disagree with itself.
    split = draws if len(draws) > 1 else draws[0, : draws.size // 2 * 2].reshape(2, -1)
    return float(az.ess(draws)), float(az.rhat(split))
