"""Long memory, or a level shift? Both at once, on the Nile's flow.

    y[t] = intercept + step · (t ≥ date) + x[t],      (1 − B)^d x[t] = shock[t]

The date is unknown. Without the step, d is about 0.35; with it, about zero. After a posterior, the
evidence weighs each explanation against the other.
"""

import bayes_lm as blm


def example():
    return blm.datasets.load("nile")


def parts(y):
    level = blm.Intercept(blm.Prior("Normal", mu=y.mean(), sigma=2 * y.std()))
    step = blm.Step(coef=blm.Prior("Normal", mu=0, sigma=2 * y.std()))
    sigma = blm.Prior("HalfNormal", sigma=y.std())
    memory = blm.ARFIMA(d=blm.Prior("Uniform", lower=-0.5, upper=0.5), sigma=sigma)
    return level, step, memory, blm.Noise(sigma)


def build(y):
    level, step, memory, _ = parts(y)
    return blm.Model(level + step + memory)


def show(fit):
    y = fit.data.iloc[:, 0]
    level, step, memory, noise = parts(y)
    fits = {"both": fit}
    for name, terms in {"memory": level + memory, "shift": level + step + noise}.items():
        model = blm.Model(terms)
        fits[name] = model.fit_ml(y) if hasattr(fit, "params") else model.fit(y, seed=1)
    print(blm.compare(fits, by="bic" if hasattr(fit, "params") else "evidence"))
    fit.plot()


if __name__ == "__main__":
    from runner import run

    fit = run(__doc__, example, build, show)
