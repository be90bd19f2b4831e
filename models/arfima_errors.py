"""A fixed coefficient with ARFIMA errors: US inflation on the Treasury bill rate.

    y[t] = intercept + coef z[t] + x[t],      (1 − ar B) (1 − B)^d x[t] = shock[t]

Least squares would take the errors as independent, and give too narrow a confidence interval.
"""

import bayes_lm as blm


def example():
    return blm.datasets.load("us_macro")[["infl", "tbilrate"]]


def build(y, z):
    intercept = blm.Intercept(blm.Prior("Normal", mu=y.mean(), sigma=2.5 * y.std()))
    slope = blm.Regression(z.name, coef=blm.Prior("Normal", mu=0, sigma=2.5 * y.std() / z.std()))
    errors = blm.ARFIMA(
        p=1,
        d=blm.Prior("Uniform", lower=-0.5, upper=0.5),
        ar=blm.Prior("Uniform", lower=-1, upper=1),
        sigma=blm.Prior("HalfNormal", sigma=y.std()),
    )
    return blm.Model(intercept + slope + errors, y=y.name)


def show(fit):
    fit.plot()


if __name__ == "__main__":
    from runner import run

    fit = run(__doc__, example, build, show)
