"""The models and data that the benchmarks time."""

import numpy as np

import bayes_lm as blm
from benchmarks.structural import PRIOR_SCALE

TRUTH = {"intercept": 0.0, "z_mean": 0.0, "z_d": 0.3, "z_sigma": 1.0, "noise_sigma": 1.5}

LOCAL = blm.Model(blm.ARFIMA(d=blm.curves.Linear(), sigma=blm.curves.Linear()))
LOCAL_TRUTH = {"arfima_d_coef": np.array([0.2, 0.25]), "arfima_sigma_coef": np.array([0.5, 0.5])}


def main_model():
    wide, scale = blm.Prior("Normal", mu=0, sigma=10), blm.Prior("HalfNormal", sigma=3)
    process = blm.ARFIMA(d=blm.Prior("Uniform", lower=-0.5, upper=0.5), sigma=scale)
    terms = blm.Intercept(wide) + blm.Varying("z", process, mean=wide) + blm.Noise(scale)
    return blm.Model(terms, y="y")


def structural_model(period=12, start=None):
    scale = blm.Prior("HalfNormal", sigma=PRIOR_SCALE)
    terms = blm.Trend(2, sigma=scale, start=start) + blm.Seasonal(period, sigma=scale, start=start)
    return blm.Model(terms + blm.Noise(scale))


def main_data(n):
    import pandas as pd

    data = pd.DataFrame({"z": np.random.default_rng(0).normal(1, 1, n)})
    return data.assign(y=main_model().simulate(data, TRUTH, seed=1))


def calls_afterwards(fit, name, data):
    return {
        "loo()": fit.loo,
        "path()": lambda: fit.path(name).summary(),
        "forecast(100)": lambda: fit.forecast(100, data).summary(),
    }


def compiled(model, values, mode="NUMBA"):
    """A call that gives a PyMC model's log-density and gradient at `values`."""
    function = model.logp_dlogp_function(ravel_inputs=True, mode=mode)
    function.set_extra_values({})
    point = []
    for variable in model.free_RVs:
        transform, name = model.rvs_to_transforms[variable], variable.name.removesuffix("_free")
        value = np.float64(values[name])
        if name != variable.name:  # a curve's free vector
            parameter = next(p for p in LOCAL.terms.parameters() if p.name == name)
            value = parameter.constraint.to_free(value, parameter.size)
        if transform is not None:
            value = transform.forward(value, *variable.owner.inputs).eval(mode="FAST_COMPILE")
        point.append(value)
    point = np.hstack(point)
    return lambda: function(point)
