"""Kitagawa's trend with Cauchy innovations, which stays flat and then jumps, on the Nile's flow.

    y[t] = trend[t] + noise[t],      trend[t] = trend[t − 1] + Cauchy(sigma)

It is not Gaussian, so it is fitted by particle MCMC.
"""

import bayes_lm as blm


def example():
    return blm.datasets.load("nile")


def build(y):
    trend = blm.Trend(
        noise=blm.noises.Pearson(b=1),
        sigma=blm.Prior("HalfNormal", sigma=y.std() / 20),
        start=(y.mean(), 2 * y.std()),
    )
    return blm.Model(trend + blm.Noise(blm.Prior("HalfNormal", sigma=y.std())))


def show(fit):
    fit.plot()


if __name__ == "__main__":
    from runner import run

    fit = run(__doc__, example, build, show)
