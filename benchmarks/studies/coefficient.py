"""The long-memory coefficient: `python -m benchmarks.studies.coefficient [replications]`."""

import numpy as np
import pandas as pd
from scipy import signal

import bayes_lm as blm
from benchmarks.studies.replications import (
    TROUBLES,
    audit,
    mean,
    record,
    replicate,
    requested,
    table,
    troubles,
)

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
    "wider band": lambda data: maximum(data, method="truncated-innovations", m=4 * M),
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


# For each design: the estimator and the parameter, then the published means.
PUBLISHED = {
    ("exact", "z_d"): (0.3801, 0.3788, 0.3671, 0.3810, 0.3801),
    ("truncated innovations", "z_d"): (0.3976, 0.3877, 0.3823, 0.3980, 0.3925),
    ("truncated Kalman", "z_d"): (0.3842, 0.3757, 0.3662, 0.3836, 0.3793),
    ("OLS", "z_d"): (0.3056, 0.2696, 0.2312, 0.2906, 0.2641),
    ("OLS without z", "z_d"): (0.3056, 0.2696, 0.2312, 0.2906, 0.2641),
    ("exact", "noise_sigma"): (1.4043, 1.4409, 1.4811, 1.4306, 1.4660),
    ("exact", "z_sigma"): (0.9999, 1.0118, 1.0032, 1.0003, 1.0014),
}


def main(count):
    found = {estimator: results(estimator, count) for estimator, _ in PUBLISHED}
    rows = []
    for (estimator, name), published in PUBLISHED.items():
        ours = (mean(f[name], p) for f, p in zip(found[estimator], published, strict=True))
        rows += [[f"`{name}`, {estimator}", *ours], ["published", *(f"{p:.4f}" for p in published)]]
    slopes = (mean(frame["polynomial_coef[0]"], digits=5) for frame in found["exact"])
    wider = (mean(frame["z_d"]) for frame in results("wider band", count))
    rows += [["α, exact", *slopes], [f"`z_d`, truncated innovations at m = {4 * M}", *wider]]
    table("Mean estimates", ["", *DESIGNS], rows)
    table("Troubles", ["", "Fits", *TROUBLES], [[e, *troubles(*f)] for e, f in found.items()])
    exact_fits = pd.concat(found["exact"])
    gap = (exact_fits["loglik"] - exact_fits["innovations"]).abs().max()
    print(f"\nThe innovations log-likelihood is within {gap:.0e} of the exact one.")
    full = {e: results(e, min(AUDITED, count)) for e in ("innovations", "exact, all starts")}
    audit("Audit", {e: list(zip(found["exact"], f, strict=True)) for e, f in full.items()})


if __name__ == "__main__":
    main(requested())
