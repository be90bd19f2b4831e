"""The TV-FI(d) model of Bisaglia and Grigoletto, in which the data drive d, on tree rings.

    (1 − B)^d[t] (y[t] − intercept) = e[t],      g[t+1] = beta g[t] + alpha score[t]

d[t] is g[t] mapped into (−0.4, 0.6). The score is smoothed, as NUTS fails on the published one.
"""

import bayes_lm as blm


def example():
    return blm.datasets.load("treering").loc[280:]


def build(y):
    process = blm.ScoreDrivenFI(
        d0=blm.Prior("Uniform", lower=-0.4, upper=0.6),
        alpha=blm.Prior("HalfNormal", sigma=0.1),
        beta=blm.Prior("Beta", alpha=10, beta=1),
        sigma=blm.Prior("HalfNormal", sigma=y.std()),
    )
    return blm.Model(blm.Intercept(blm.Prior("Normal", mu=y.mean(), sigma=2.5 * y.std())) + process)


def show(fit):
    fit.path("tvfi_d").plot()


if __name__ == "__main__":
    from runner import run

    fit = run(__doc__, example, build, show)
