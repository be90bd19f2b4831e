"""A GNSS station's velocity, with offsets where its antenna was changed, as Hector fits it.

    y[t] = intercept + velocity · years[t] + season[t] + offsets[t] + power-law noise + white noise

The noise has the spectral index κ = −2d. The example is simulated, in mm, with a velocity of 3 a
year. For a station of your own, change `OFFSETS`.
"""

import pandas as pd

import bayes_lm as blm

OFFSETS = ["2014-03-30", "2018-06-19"]


def example():
    days = pd.date_range("2011", "2020-12-31", name="date")
    truth = {"intercept": 0, "polynomial_coef": [3], "fourier_coef": [1, -0.5]}
    truth |= {"step_coef": [-4, 2], "arfima_d": 0.4, "arfima_sigma": 0.7, "noise_sigma": 0.8}
    scale = pd.Series([-10.0, 10.0])
    return build(scale).simulate(days, truth, seed=1).to_frame("north")


def build(y):
    wide = blm.Prior("Normal", mu=0, sigma=2 * y.std())
    sigma = blm.Prior("HalfNormal", sigma=y.std())
    return blm.Model(
        blm.Intercept(blm.Prior("Normal", mu=y.mean(), sigma=5 * y.std()))
        + blm.Polynomial(1, per="year", coef=wide, origin="2011-01-01")
        + blm.Fourier("year", coef=wide)
        + blm.Step(OFFSETS, coef=wide)
        + blm.ARFIMA(d=blm.Prior("Uniform", lower=0, upper=0.5), sigma=sigma)
        + blm.Noise(sigma)
    )


def show(fit):
    fit.plot()


if __name__ == "__main__":
    from runner import run

    fit = run(__doc__, example, build, show)
