"""The AR(1) coefficient of Newbold and Bos, the usual alternative to one with long memory.

y[t] = intercept + beta[t] z[t] + noise[t],      beta[t] − mean = ar (beta[t−1] − mean) + shock[t]
"""

import bayes_lm as blm


def example():
    return blm.datasets.load("us_macro")[["infl", "tbilrate"]]


def build(y, z):
    size = y.std() / z.abs().mean()
    process = blm.ARIMA(
        1, ar=blm.Prior("Uniform", lower=-1, upper=1), sigma=blm.Prior("HalfNormal", sigma=size)
    )
    mean = blm.Prior("Normal", mu=0, sigma=2.5 * size)
    intercept = blm.Intercept(blm.Prior("Normal", mu=y.mean(), sigma=2.5 * y.std()))
    noise = blm.Noise(blm.Prior("HalfNormal", sigma=y.std()))
    effect = blm.Varying(z.name, process, mean=mean, name="effect")
    return blm.Model(intercept + effect + noise, y=y.name)


def show(fit):
    fit.path("effect").plot()


if __name__ == "__main__":
    from runner import run

    fit = run(__doc__, example, build, show)
