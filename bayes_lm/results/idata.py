"""A fit in ArviZ's terms."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lm._version import __version__
from bayes_lm.data.times import as_dates
from bayes_lm.results.estimates import Posterior
from bayes_lm.results.protocol import Engine
from bayes_lm.terms.parameter import variable_name

_DIMENSIONS = ("chain", "draw", "time", "time_future", "series", "observation")


def groups(engine: Engine, posterior: Posterior) -> dict[str, xr.Dataset]:
    table, (chains, draws) = engine.table, posterior.shape
    coords = {"chain": np.arange(chains), "draw": np.arange(draws)}
    variables = {}
    for parameter in engine.parameters:
        if parameter.name in posterior.draws:
            entries = {dim: np.array(labels) for dim, labels in parameter.coordinates.items()}
            variables[parameter.variable_name] = (
                ("chain", "draw", *entries),
                posterior.draws[parameter.name].copy(),
            )
            coords |= entries
    attributes = {
        "inference_library": "bayes_lm",
        "inference_library_version": __version__,
        "model": engine.title,
    }
    found = {
        "posterior": xr.Dataset(variables, coords, attributes),
        "observed_data": over_time({table.y_name: table.y}, table.index, axes=table.axes),
    }
    if posterior.stats is not None:
        found["sample_stats"] = posterior.stats.copy(deep=True)
    if table.columns:
        found["constant_data"] = over_time(table.columns, table.index)
    return found


def over_time(
    series: Mapping[Any, Any], index: pd.Index, dim: str = "time", axes: Sequence[pd.Index] = ()
) -> xr.Dataset:
    coords = {dim: _times(index, dim)} | {axis.name: list(axis) for axis in axes}
    return xr.Dataset({_name(n): (tuple(coords), v.copy()) for n, v in series.items()}, coords)


def from_path(draws: xr.DataArray, name: str, index: pd.Index, dim: str = "time") -> xr.Dataset:
    """A group of one variable, from (chain, draw, time, …) values."""
    coords = {"chain": draws["chain"].data, "draw": draws["draw"].data, dim: _times(index, dim)}
    coords |= {str(other): draws[other].data.tolist() for other in draws.dims[3:]}
    return xr.Dataset({_name(name): (tuple(coords), draws.data)}, coords)


def _name(label: Any) -> str:
    name = variable_name(str(label))
    return name + "_" * (name in _DIMENSIONS)


def _times(index: pd.Index, dim: str) -> pd.Index:
    return (as_dates(index) if isinstance(index, pd.PeriodIndex) else index).rename(dim)
