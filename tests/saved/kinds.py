"""A small fit of every kind of term, curve, family and calendar.

On a release, `python -m tests.saved.kinds FOLDER` saves them, with what that release makes of each.
"""

import json
import math
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_lm as blm
from bayes_lm import curves, families, noises
from tests.calendars import CALENDARS

FOLDER = Path(__file__).parent
ROWS, AHEAD = 27, 3
INDEXES = CALENDARS | {
    "labels": pd.Index([f"week {i}" for i in range(30)]),
    "irregular": pd.Index(np.arange(30) ** 2),
    "months": pd.period_range("2001-01", periods=30, freq="M"),
}
FEW = {"draws": 20, "tune": 100, "chains": 2, "seed": 1, "progressbar": False}
NORMAL = blm.Prior("Normal", mu=0, sigma=2)


def local_level(step, noise):
    matrices = {"transition": 1.0, "design": 1.0, "state_cov": step**2, "obs_cov": noise**2}
    return matrices | {"start_cov": 10.0}


def initial(p, rng):
    return rng.normal()


def step(t, x, p, rng):
    return p.pull * x + rng.normal()


def log_density(t, y, x, p):
    return -0.5 * (y - x) ** 2 - 0.5 * math.log(2 * math.pi)


def draw(t, x, p, rng):
    return rng.normal(x, 1.0)


def model(terms, y="y", **options):
    return lambda: blm.Model(terms(), y=y, **options)


def level():
    return blm.Intercept() + blm.ARIMA(1)


def ml(**options):
    return lambda built, data: built.fit_ml(data, **options)


def posterior(**options):
    return lambda built, data: built.fit(data, **FEW, **options)


def known(**params):
    return lambda built, data: built.condition(data, params)


def extended(built, data):
    return built.fit(data[:-1], **FEW | {"draws": 100}).extend(data[-1:])


LEVEL = {"intercept": 0.5, "arima_ar": 0.6, "arima_sigma": 0.4}
POSITIVE = blm.Prior("HalfNormal", sigma=2)

# By name: the calendar, the model, and how it is fitted.
KINDS = {
    "polynomial": ("rows", model(lambda: blm.Intercept() + blm.Polynomial(2) + blm.Noise()), ml()),
    "fourier": ("years", model(lambda: blm.Fourier(7.5, 2) + blm.ARFIMA(p=1), "positive", transform="log"), ml()),
    "named_regression": ("negative years", model(lambda: blm.Regression("z", "trials", name="both", coef=NORMAL) + blm.Noise()), extended),
    "seasonal_arima": ("month starts", model(lambda: blm.ARIMA(0, 1, 1, seasonal=(1, 0, 0, 4), start=(0, 3))), ml()),
    "two_seasons": ("decades", model(lambda: blm.Trend(2) + blm.Seasonal([3, 4], sigma=[0.1, 0]) + blm.Noise()), ml()),
    "varying": ("fractional years", model(lambda: blm.Varying("z", blm.Trend()) + blm.Varying("trials", blm.Fourier(6)) + blm.Noise()), ml()),
    "autoregression": ("month ends", model(lambda: blm.TimeVaryingAR(1, blm.Trend(), breaks="2002-01-31")), ml()),
    "autoregression_curve": ("the 15th", model(lambda: blm.TimeVaryingAR(2, curves.Linear())), ml()),
    "score_driven": ("the 30th", model(lambda: blm.Intercept() + blm.ScoreDrivenFI()), ml()),
    "spline": ("quarters", model(lambda: blm.ARFIMA(d=curves.Spline(3))), posterior()),
    "polynomial_curve": ("weeks", model(lambda: blm.ARFIMA(d=curves.Polynomial(2), sigma=curves.Linear())), ml()),
    "harmonic": ("business days", model(lambda: blm.Noise(curves.Harmonic([3.0], sines=True))), ml()),
    "steps": ("holidays", model(lambda: blm.ARFIMA(d=curves.Steps("2020-01-22"), ma=0.3)), ml(m=20)),
    "published": ("business hours", model(lambda: blm.Varying("z", blm.ARFIMA()) + blm.Noise()), ml(method="truncated-kalman", m=5)),
    "poisson": ("clock change", model(level, "count", family=families.Poisson("trials")), known(**LEVEL)),
    "binomial": ("zoned days", model(level, "count", family=families.Binomial("trials")), known(**LEVEL)),
    "volatility": ("fixed offset", model(level, family=families.Volatility()), posterior()),
    "student": ("old dates", model(level, family=families.StudentT(4, 0.5)), known(**LEVEL)),
    "student_regression": ("periods", model(lambda: blm.Intercept() + blm.Regression("z"), family=families.StudentT()), posterior()),
    "poisson_regression": ("months", model(lambda: blm.Intercept() + blm.Regression("z"), "count", family=families.Poisson()), ml()),
    "laplace": ("durations", model(level, family=families.Laplace(0.5)), known(**LEVEL)),
    "outliers": ("labels", model(level, family=families.Outliers(0.5, 0.1, 3), equally_spaced=True), known(**LEVEL)),
    "log_chi_square": ("irregular", model(level, family=families.LogChiSquare(), equally_spaced=True), known(**LEVEL)),
    "log_exponential": ("rows", model(blm.Trend, family=families.LogExponential()), ml(method="grid", m=40)),
    "pearson": ("rows", model(lambda: blm.Trend(sigma=0.1, noise=noises.Pearson(2)) + blm.Noise(1)), known()),
    "mixture": ("rows", model(lambda: blm.Trend(sigma=0.1, noise=noises.Mixture(0.1, 2)) + blm.Noise(1)), known()),
    "state_space": ("years", lambda: blm.StateSpace(local_level, {"step": POSITIVE, "noise": 1.0}, y="y"), ml()),
    "nonlinear": ("years", lambda: blm.Nonlinear(initial, step, log_density, {"pull": 0.5}, y="y", draw=draw), known()),
}  # fmt: skip
WITH_OWN_CODE = ("state_space", "nonlinear")
EXACT_FORECASTS = (
    *("polynomial", "fourier", "seasonal_arima", "two_seasons", "varying", "autoregression_curve"),
    *("polynomial_curve", "harmonic", "steps", "published", "state_space"),
)


def data_on(calendar):
    """Made without random numbers, which NumPy may change."""
    t = np.arange(30.0)
    z, y = np.cos(t**2), np.sin(t**2.5) + np.sin(t / 3) + 0.5 * np.cos(t**2)
    y[11] = np.nan
    columns = {
        "y": y,
        "z": z,
        "positive": np.exp(y),
        "count": np.rint(2.6 + y),
        "trials": 6 + t % 3,
    }
    return pd.DataFrame(columns, INDEXES[calendar])


def described(fit, name):
    """What a later release must find in the file."""
    future = data_on(KINDS[name][0])[ROWS:][["z", "trials"]].to_dict("list")
    observed = fit.idata["observed_data"]
    forecast = fit.forecast(AHEAD, future if "constant_data" in fit.idata else None).summary()
    return {
        "title": repr(fit).splitlines()[0].partition(" of Model")[2],
        "parameters": {k: list(row) for k, row in fit.summary()[["mean", "sd"]].iterrows()},
        "loglik": getattr(fit, "loglik", None),
        "y": next(iter(observed.data_vars.values())).to_numpy().tolist(),
        "times": list(map(str, [fit.residuals().index[0], *forecast.index])),
        "forecast": forecast.to_numpy().tolist(),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder, lines = Path(sys.argv[1]), []
    for name, (calendar, build, estimate) in KINDS.items():
        fit = estimate(build(), data_on(calendar)[:ROWS])
        fit.save(folder / f"{name}.nc")
        lines.append(f"{json.dumps(name)}: {json.dumps(described(fit, name))}")
    (folder / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
