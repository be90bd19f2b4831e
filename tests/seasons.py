"""Random models with a long season, on data with missing values anywhere."""

import warnings

import numpy as np
import pandas as pd

import bayes_lm as blm
from bayes_lm.design import FitOptions
from bayes_lm.engines.seasonal import SeasonalEngine
from bayes_lm.errors import Notice
from bayes_lm.model.binding import bind

NORMAL = blm.Prior("Normal", mu=1, sigma=2)
STRUCTURES = {
    "level": lambda s: blm.Trend() + blm.Seasonal(s) + blm.Noise(),
    "smooth": lambda s: blm.Trend(2) + blm.Seasonal(s) + blm.Noise(),
    "slope": lambda s: blm.Trend(slope=True) + blm.Seasonal(s) + blm.ARIMA(1, 0, 1),
    "two": lambda s: blm.Intercept(NORMAL) + blm.Seasonal([4, s]),
    "growing": lambda s: blm.Trend() + blm.Seasonal(s // 2 + 1, 2) + blm.Noise(),
    "airline": lambda s: blm.ARIMA(0, 1, 1, seasonal=(0, 1, 1, s)),
    "seasonal AR": lambda s: blm.ARIMA(2, 0, 1, seasonal=(1, 1, 0, s)) + blm.Noise(),
    "stationary": lambda s: blm.Intercept(NORMAL) + blm.ARIMA(1, 0, 0, seasonal=(1, 0, 1, s)),
    "long memory": lambda s: blm.Intercept(NORMAL) + blm.Seasonal(s) + blm.ARFIMA(p=1),
}


def seasonal_case(structure, seed):
    """Return the engine, and values of all but the linear coefficients. Some of them are zero."""
    rng = np.random.default_rng(seed)
    period = int(rng.integers(22, 30))
    n = int(rng.integers(4 * period + 10, 7 * period))
    z, step = rng.normal(size=n), 0.3 + (np.arange(n) > rng.integers(2 * period, 3 * period))
    y = 50 + z + rng.normal(size=period)[np.arange(n) % period] + rng.normal(size=n).cumsum()
    y[rng.integers(n, size=rng.choice([0, 1, 8]))] = np.nan
    y[: rng.choice([0, 3])] = y[n - rng.choice([0, 4]) :] = np.nan
    y[5 : 5 + rng.choice([0, 3])] = y[5 + period : 5 + period + rng.choice([0, 1])] = np.nan
    terms = STRUCTURES[structure](period) + blm.Regression("z", coef=NORMAL)
    terms += blm.Regression("step", coef=blm.Prior("Flat"))
    data = pd.DataFrame({"y": y, "z": z, "step": step})
    with warnings.catch_warnings(action="ignore", category=Notice):  # of shared frequencies
        engine = bind(blm.Model(terms), data, FitOptions())
    assert isinstance(engine, SeasonalEngine)

    design, values = engine.design, {}
    others = [p for p in design.free if p not in design.coefficients]
    for p in others:
        if p.role == "sigma":
            values[p.name] = rng.choice([0.0, 0.05, 0.3, 1.0])
        else:
            values[p.name] = rng.uniform(-0.4, 0.45, p.shape) * rng.choice([0, 1, 1, 1])
    values[[p.name for p in others if p.role == "sigma"][-1]] = 0.7
    return engine, design.values(values, complete=False)
