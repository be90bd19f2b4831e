"""A regression coefficient with long memory: US inflation on the Treasury bill rate.

    y[t] = intercept + beta[t] z[t] + noise[t],      (1 − B)^d beta[t] = shock[t]

On these data a stationary coefficient's d has its mass at 0.5, so this one is nonstationary.
"""

import bayes_lm as blm


def example():
    return blm.datasets.load("us_macro")[["infl", "tbilrate"]]


def build(y, z):
    memory = blm.ARFIMA(
        d=blm.Prior("Uniform", lower=-0.5, upper=1.5),
        sigma=blm.Prior("HalfNormal", sigma=y.std() / z.abs().mean()),
        stationary=False,
    )
    intercept = blm.Intercept(blm.Prior("Normal", mu=y.mean(), sigma=2.5 * y.std()))
    noise = blm.Noise(blm.Prior("HalfNormal", sigma=y.std()))
    return blm.Model(intercept + blm.Varying(z.name, memory, name="effect") + noise, y=y.name)


def show(fit):
    fit.path("effect").plot()


if __name__ == "__main__":
    from runner import run

    fit = run(__doc__, example, build, show)
