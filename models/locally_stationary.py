"""The locally stationary fractional noise (LSFN) of Palma, Olea and Ferreira, on tree rings.

    y[t] = intercept + sigma(u) Σ ψ[j](d(u)) e[t − j],      d and sigma are lines in u = t/n

The figure lays estimates from moving windows over the fitted d.
"""

import bayes_lm as blm


def example():
    return blm.datasets.load("treering").loc[280:]


def build(y):
    # Each prior is on a line's intercept and slope, truncated to the lines that stay in range.
    d = blm.curves.Linear(blm.Prior("Normal", mu=[0.2, 0], sigma=[0.25, 0.25]))
    sigma = blm.curves.Linear(blm.Prior("Normal", mu=[y.std(), 0], sigma=y.std() / 2))
    intercept = blm.Intercept(blm.Prior("Normal", mu=y.mean(), sigma=2.5 * y.std()))
    return blm.Model(intercept + blm.ARFIMA(d=d, sigma=sigma))


def show(fit):
    y = fit.path("y").summary()["mean"]
    blm.explore.moving_memory(y).plot(fit.path("arfima_d").plot(), "d", prob=0.9)


if __name__ == "__main__":
    from runner import run

    fit = run(__doc__, example, build, show)
