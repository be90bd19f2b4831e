"""Stochastic volatility with long memory, on two years of daily returns of the S&P 500.

    y[t] ~ N(0, exp(intercept + x[t])),      (1 − B)^d x[t] = shock[t]

The series must be returns, with a mean near zero. The figure is the log variance.
"""

import numpy as np

import bayes_lm as blm


def example():
    return blm.datasets.load("sp500").loc["2005":"2006"]


def build(y):
    level = blm.Intercept(blm.Prior("Normal", mu=np.log(y.var()), sigma=2))
    memory = blm.ARFIMA(
        d=blm.Prior("Uniform", lower=-0.5, upper=0.5), sigma=blm.Prior("HalfNormal", sigma=1)
    )
    return blm.Model(level + memory, family=blm.families.Volatility(), equally_spaced=True)


def show(fit):
    fit.path("signal").plot()


if __name__ == "__main__":
    from runner import run

    fit = run(__doc__, example, build, show)
