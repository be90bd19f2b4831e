"""The long-memory coefficient: `python -m benchmarks.studies.coefficient [replications]`."""

import numpy as np
import pandas as pd
from scipy import signal

import bayes_lm as blm
from benchmarks.studies.replications import record, replicate

N, M, AUDITED = 500, 20, 10
MODEL = blm.Model(
    blm.Intercept() + blm.Polynomial(1) + blm.Varying("z", blm.ARFIMA(), mean=0) + blm.Noise(),
    y="y",
)
TRUTH = {"intercept": 10, "polynomial_coef": [0.05], "z_d": 0.4, "z_sigma": 1, "noise_sigma": 1.5}


def autoregression(shocks, phi=0.8):
    stationary = np.r_[shocks[0] / np.sqrt(1 - phi**2), shocks[1:]]
    return signal.lfilter([1], [1, -phi], stationary)


def season(t, sine):
    return 4 + np.cos(2 * np.pi * t / 12) + sine * np.sin(2 * np.pi * t / 12)


DESIGNS = {
    "AR(1)": lambda t, shocks: autoregression(shocks),
    "Random walk": lambda t, shocks: shocks.cumsum(),
    "Trend and AR(1)": lambda t, shocks: 0.05 * t + autoregression(shocks),
    "Season": lambda t, shocks: season(t, 1) + shocks,
    "Trend and season": lambda t, shocks: season(t, 2) + 0.5 * t + shocks,
}


def simulate(replication, design, n):
    rng = np.random.default_rng([1, list(DESIGNS).index(design), replication])
    t = np.arange(1, n + 1)
    z = DESIGNS[design](t, rng.normal(size=n))
    data = pd.DataFrame({"z": z / z.std(ddof=1)})
    return data.assign(y=MODEL.simulate(data, TRUTH, seed=rng))


def maximum(data, starts=1, **method):
    return record(MODEL.fit_ml(data, starts=starts, **method))


def exact(data):
    """The innovations likelihood is the same function, so it is only evaluated at this maximum."""
    fit = MODEL.fit_ml(data, starts=1)
    return record(fit) | {"innovations": MODEL.loglik(data, fit.params, method="innovations")}


def from_residuals(data, columns):
    x = data.assign(one=1.0, t=np.arange(1, len(data) + 1))[columns].to_numpy()
    residuals = data["y"] - x @ np.linalg.lstsq(x, data["y"])[0]
    return record(blm.Model(blm.ARFIMA(name="z")).fit_ml(residuals, starts=1))


ESTIMATORS = {
    "exact": exact,
    "truncated innovations": lambda data: maximum(data, method="truncated-innovations", m=M),
    "truncated Kalman": lambda data: maximum(data, method="truncated-kalman", m=M),
    "OLS": lambda data: from_residuals(data, ["one", "t", "z"]),
    "OLS without z": lambda data: from_residuals(data, ["one", "t"]),
    "innovations": lambda data: maximum(data, method="innovations"),
    "exact, all starts": lambda data: maximum(data, starts=None),
}


def results(estimator, count, n=N):
    """A frame for each design."""

    def one(replication, design):
        return ESTIMATORS[estimator](simulate(replication, design, n))

    return [replicate(f"coefficient {d} {estimator} {n}", count, one, d) for d in DESIGNS]
