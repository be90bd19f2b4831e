"""Stock and Watson's (2007) UC-SV: US inflation as a trend and a noise, each with its volatility.

    y[t] = trend[t] + noise_sigma[t] e[t],      trend[t] = trend[t − 1] + trend_sigma[t] u[t]
    log noise_sigma[t]² and log trend_sigma[t]² are random walks

They fixed the sd of those walks' steps at 0.2. Here it is estimated, under a prior of that scale.
"""

import matplotlib.pyplot as plt
import numpy as np

import bayes_lm as blm


def example():
    return blm.datasets.load("us_macro")[["infl"]]


def build(y):
    start = (np.log(y.diff().var() / 3), 2)
    walk = blm.Trend(sigma=blm.Prior("HalfNormal", sigma=0.3), start=start)
    volatility = blm.StochasticVolatility(walk)
    return blm.Model(blm.Trend(sigma=volatility) + blm.Noise(volatility), y=y.name)


def show(fit):
    _, axes = plt.subplots(3, sharex=True, figsize=(8, 8), layout="constrained")
    for name, ax in zip(("trend", "trend_sigma", "noise_sigma"), axes, strict=True):
        fit.path(name).plot(ax)


if __name__ == "__main__":
    from runner import run

    fit = run(__doc__, example, build, show)
