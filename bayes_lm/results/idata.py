"""A fit in ArviZ's terms."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lm._compat import container
from bayes_lm._version import __version__
from bayes_lm.results.estimates import Posterior
from bayes_lm.results.protocol import Engine
from bayes_lm.terms.parameter import variable_name


def to_arviz(engine: Engine, posterior: Posterior) -> Any:
    table, (chains, draws) = engine.table, posterior.shape
    coords = {"chain": np.arange(chains), "draw": np.arange(draws)}
    variables = {}
    for parameter in engine.parameters:
        if parameter.name in posterior.draws:
            entries = {f"{parameter.variable_name}_dim": np.arange(n) for n in parameter.shape}
            variables[parameter.variable_name] = (
                ("chain", "draw", *entries),
                posterior.draws[parameter.name],
            )
            coords |= entries
    attributes = {
        "inference_library": "bayes_lm",
        "inference_library_version": __version__,
        "model": engine.title,
    }
    index = table.index.to_timestamp() if isinstance(table.index, pd.PeriodIndex) else table.index

    def over_time(series: dict[Any, Any]) -> xr.Dataset:
        named = {variable_name(str(name)): values for name, values in series.items()}
        columns = {name + "_" * (name == "time"): ("time", v) for name, v in named.items()}
        return xr.Dataset(columns, {"time": index.rename("time")})

    groups = {
        "posterior": xr.Dataset(variables, coords, attributes),
        "observed_data": over_time({table.y_name: table.y}),
    }
    if posterior.stats is not None:
        groups["sample_stats"] = posterior.stats
    if table.columns:
        groups["constant_data"] = over_time(table.columns)
    return container(groups)
