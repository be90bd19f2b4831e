"""pymc-extras on the trend-and-season workload. It runs in an environment of its own."""

import sys

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt
from pymc_extras.statespace import structural as parts

from benchmarks.structural import PRIOR_SCALE, SAMPLING, SCALES, series
from benchmarks.timing import best_times

START_VARIANCE = 1e4  # it has no diffuse initialisation


def model():
    system = parts.LevelTrend(order=2, innovations_order=[0, 1], name="trend")
    system += parts.TimeSeasonality(12, name="seasonal") + parts.MeasurementError(name="noise")
    system = system.build(verbose=False)
    with pm.Model(coords=system.coords) as built:
        for name, info in system.param_info.items():
            if name.startswith("sigma_"):
                scale = pm.HalfNormal(f"{name[6:]}_sigma", PRIOR_SCALE)
                pm.Deterministic(name, pt.broadcast_to(scale, info["shape"]))
            else:
                value = START_VARIANCE * np.eye(13) if name == "P0" else np.zeros(info["shape"])
                pm.Data(name, value)
        system.build_statespace_graph(series(500).to_frame())
    return built


def gradient():
    """Print the time on the faster backend, and the log-likelihood."""
    built, calls = model(), []
    point = np.log([SCALES[variable.name] for variable in built.free_RVs])
    for mode in ("NUMBA", "CVM"):
        function = built.logp_dlogp_function(ravel_inputs=True, mode=mode)
        function.set_extra_values({})
        calls.append(lambda function=function: function(point))
    logs = {f"{name}_log__": np.log(value) for name, value in SCALES.items()}
    print(best_times(*calls).min(), built.compile_logp(built.observed_RVs)(logs))


def fit():
    nutpie.sample(nutpie.compile_pymc_model(model()), progress_bar=False, **SAMPLING)


if __name__ == "__main__":
    globals()[sys.argv[1]]()
