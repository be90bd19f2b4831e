"""NUTS on the classical models, with the default settings and priors."""

import numpy as np
import pytest
from scipy import special, stats

import bayes_lm as blm
from tests.cases import seasonal_data
from tests.model.test_var import NAMES, TRUTH, var_data

pytestmark = pytest.mark.slow


def healthy(model, data, **settings):
    fit = model.fit(data, seed=1, progressbar=False, **settings)
    assert fit.summary()["r_hat"].max() <= 1.01
    assert not fit.idata["sample_stats"]["diverging"].any()
    return fit.summary()


def test_the_local_level_of_the_nile_against_quadrature():
    y = blm.datasets.load("nile")["volume"]
    table = healthy(blm.Model(blm.Trend() + blm.Noise()), y)

    # The differences are an MA(1), whose covariance the sines diagonalise.
    angles = np.pi * np.arange(1, y.size) / y.size
    turned = np.sqrt(2 / y.size) * np.sin(np.outer(angles, np.arange(1, y.size))) @ np.diff(y)
    grid = np.stack(np.meshgrid(np.arange(0.5, 200), np.arange(0.5, 250)))
    sds = np.sqrt(grid[0, ..., None] ** 2 + grid[1, ..., None] ** 2 * (2 - 2 * np.cos(angles)))
    log = stats.norm.logpdf(turned, 0, sds).sum(-1) + stats.norm.logpdf(grid, 0, y.std(ddof=0)).sum(
        0
    )
    means = (grid * special.softmax(log)).sum(axis=(1, 2))
    assert (abs(table["mean"] - means) < 4 * table["sd"] / np.sqrt(table["ess"])).all()


@pytest.mark.parametrize("size", [1.0, 0.0], ids=["moving", "with no variance"])
def test_a_monthly_trend_and_season(size, rng):
    t = np.arange(144)
    y = size * seasonal_data(144)["y"] + (1 - size) * (
        0.1 * t + np.sin(t * np.pi / 6) + rng.normal(0, 0.7, 144)
    )
    table = healthy(blm.Model(blm.Trend(2) + blm.Seasonal(12) + blm.Noise()), y)
    assert (abs(table["mean"] - [0.05 * size, 0.2 * size, 0.7]) < 3 * table["sd"]).all()


def test_a_vector_autoregression():
    table = healthy(blm.VAR(NAMES, 2), var_data(200, 0.05), draws=500, tune=400)
    errors = (table["mean"] - np.concatenate([*map(np.ravel, TRUTH.values())])) / table["sd"]
    assert errors.abs().max() < 3.5
    assert errors.std() == pytest.approx(1, abs=0.4)
