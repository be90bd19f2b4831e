"""A market beta with long memory, under fat tails and changing volatility: NASDAQ on the S&P 500.

    y[t] = intercept + beta[t] z[t] + sigma[t] StudentT(nu),      (1 − B)^d beta[t] = shock[t]
    log sigma[t]² is an AR(1)

With a constant variance, the beta would have to move to explain each wild day, and d would be
too low.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from arch.data import nasdaq, sp500

import bayes_lm as blm


def example():
    prices = pd.DataFrame(
        {"nasdaq": nasdaq.load()["Adj Close"], "sp500": sp500.load()["Adj Close"]}
    )
    return 100 * np.log(prices).diff().loc["1999-07":"2003"]


def build(y, z):
    memory = blm.ARFIMA(
        d=blm.Prior("Uniform", lower=-0.5, upper=1.5),
        sigma=blm.Prior("HalfNormal", sigma=y.std() / z.std()),
        stationary=False,
    )
    log_variance = blm.ARIMA(
        1, ar=blm.Prior("Uniform", lower=-1, upper=1), sigma=blm.Prior("HalfNormal", sigma=1)
    )
    level = blm.Prior("Normal", mu=np.log(y.var()), sigma=3)
    volatility = blm.StochasticVolatility(log_variance, mean=level)
    errors = blm.families.StudentT(blm.Prior("Gamma", alpha=2, beta=0.1), volatility)
    intercept = blm.Intercept(blm.Prior("Normal", mu=0, sigma=y.std()))
    terms = intercept + blm.Varying(z.name, memory, name="beta")
    return blm.Model(terms, y=y.name, family=errors, equally_spaced=True)


def show(fit):
    _, axes = plt.subplots(2, sharex=True, figsize=(8, 6), layout="constrained")
    for name, ax in zip(("beta", "family_sigma"), axes, strict=True):
        fit.path(name).plot(ax)


if __name__ == "__main__":
    from runner import run

    fit = run(__doc__, example, build, show)
