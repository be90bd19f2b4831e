"""A fit in ArviZ's terms."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lm._version import __version__
from bayes_lm.data.times import as_dates
from bayes_lm.design import Design
from bayes_lm.inference import Estimate
from bayes_lm.parameters import variable_name

_DIMENSIONS = ("chain", "draw", "time", "time_future", "series", "observation")


def container_of(design: Design, estimate: Estimate, more: Mapping[str, xr.Dataset]) -> Any:
    """The installed ArviZ's own container, with the fit's groups and some `more`."""
    from bayes_lm._compat import container

    return container(groups(design, estimate) | dict(more))


def groups(design: Design, estimate: Estimate) -> dict[str, xr.Dataset]:
    table, posterior = design.table, estimate.as_draws()
    chains, draws = posterior.shape
    coords = {"chain": np.arange(chains), "draw": np.arange(draws)}
    variables = {}
    for parameter in design.reported:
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
        "model": repr(design.model),
    }
    result = {
        "posterior": xr.Dataset(variables, coords, attributes),
        "observed_data": over_time({table.y_name: table.y}, table.index, axes=table.axes),
    }
    if posterior.stats is not None:
        result["sample_stats"] = posterior.stats.copy(deep=True)
    if table.columns:
        result["constant_data"] = over_time(table.columns, table.index)
    return result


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
    return f"{name}_" if name in _DIMENSIONS else name


def _times(index: pd.Index, dim: str) -> pd.Index:
    return (as_dates(index) if isinstance(index, pd.PeriodIndex) else index).rename(dim)
