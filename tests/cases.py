"""The main model and data for it, shared by the tests."""

import numpy as np
import pandas as pd

import bayes_lm as blm
from tests import dense

TRUTH = {"intercept": 10.0, "z_mean": 0.5, "z_d": 0.3, "z_sigma": 1.0, "noise_sigma": 1.5}
QUICK = {"draws": 50, "tune": 100, "chains": 2, "seed": 1, "progressbar": False}


def main_model(**process):
    terms = blm.Intercept() + blm.Varying("z", blm.ARFIMA(**process)) + blm.Noise()
    return blm.Model(terms, y="y")


def main_cov(z, values=TRUTH):
    coefficient = dense.arfima_cov(len(z), values["z_d"], values["z_sigma"])
    return coefficient * np.outer(z, z) + values["noise_sigma"] ** 2 * np.eye(len(z))


def main_mean(z, values=TRUTH):
    return values["intercept"] + values["z_mean"] * np.asarray(z)


def main_data(n, seed=0, gaps=0.0):
    """Drawn by dense algebra, so that they owe nothing to the library."""
    rng = np.random.default_rng(seed)
    z = rng.normal(0.5, 1.5, n)
    y = main_mean(z) + dense.draw(main_cov(z), rng)
    y[rng.random(n) < gaps] = np.nan
    return pd.DataFrame({"y": y, "z": z})
