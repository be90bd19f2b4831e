"""Is the warming real? One straight trend under four noises, on the Pacific off Peru.

    y[t] = intercept + slope · decades[t] + season[t] + noise[t]

The longer the memory of the noise, the less a rise proves. The fit that is printed has long memory,
and the figure sets its slope beside those under the other noises.
"""

import matplotlib.pyplot as plt

import bayes_lm as blm


def example():
    return blm.datasets.load("elnino")


def noises(y):
    sigma = blm.Prior("HalfNormal", sigma=y.std())
    ar = blm.Prior("Uniform", lower=-1, upper=1)
    return {
        "white noise": blm.Noise(sigma),
        "AR(1)": blm.ARIMA(1, ar=ar, sigma=sigma),
        "AR(2)": blm.ARIMA(2, ar=blm.Prior("Normal", mu=0, sigma=1), sigma=sigma),
        "ARFIMA(1, d, 0)": blm.ARFIMA(
            p=1, d=blm.Prior("Uniform", lower=-0.5, upper=0.5), ar=ar, sigma=sigma
        ),
    }


def with_noise(y, noise):
    wide = blm.Prior("Normal", mu=0, sigma=2 * y.std())
    terms = blm.Intercept(blm.Prior("Normal", mu=y.mean(), sigma=2 * y.std()))
    terms += blm.Polynomial(1, per="decade", coef=wide)
    if len(y) > 4 * len(set(getattr(y.index, "year", y.index))):
        terms += blm.Fourier("year", 2, coef=wide)
    return blm.Model(terms + noise)


def build(y):
    return with_noise(y, noises(y)["ARFIMA(1, d, 0)"])


def show(fit):
    y = fit.data.iloc[:, 0]
    _, ax = plt.subplots(figsize=(7, 3), layout="constrained")
    for name, noise in noises(y).items():
        model = with_noise(y, noise)
        one = model.fit_ml(y) if hasattr(fit, "params") else model.fit(y, sampler="imh", seed=1)
        slope = one.summary().loc["polynomial_coef[0]"]
        ax.plot(slope[["lower", "mean", "upper"]], [name] * 3, "C0o-", markevery=[1])
    ax.axvline(0, color="grey", linewidth=0.8)
    ax.set(xlabel=f"Change in {y.name} a decade, with its 90% interval", ymargin=0.2)


if __name__ == "__main__":
    from runner import run

    fit = run(__doc__, example, build, show)
