"""Kitagawa's seasonal adjustment with trading days, on monthly accidental deaths in the US.

    log y[t] = trend[t] + season[t] + Σ coef[day] (days[day, t] − Saturdays[t]) + noise[t]

On the log scale the priors are relative changes, and so suit a monthly series in any units.
"""

import bayes_lm as blm


def example():
    return blm.datasets.load("accidents")


def build(y):
    terms = (
        blm.Trend(2, sigma=blm.Prior("HalfNormal", sigma=0.01))
        + blm.Seasonal(12, sigma=blm.Prior("HalfNormal", sigma=0.02))
        + blm.TradingDay(coef=blm.Prior("Normal", mu=0, sigma=0.02))
        + blm.Noise(blm.Prior("HalfNormal", sigma=0.05))
    )
    return blm.Model(terms, transform="log")


def show(fit):
    fit.plot()


if __name__ == "__main__":
    from runner import run

    fit = run(__doc__, example, build, show)
