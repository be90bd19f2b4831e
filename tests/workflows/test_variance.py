"""A variance that changes, from log squared pairs."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import bayes_lm as blm
from bayes_lm.errors import Notice

N = 3_001
VARIANCE = np.exp(2 * np.sin(np.arange(N) / 300))


@pytest.fixture
def y(rng):
    index = pd.date_range("2001", periods=N, name="day")
    return pd.Series(np.sqrt(VARIANCE) * rng.normal(size=N), index, name="return")


def test_it_finds_the_variance_through_gaps_and_zeros(y):
    y.iloc[[5, 100, 101]], y.iloc[[200, 201]] = np.nan, 0.0
    found = blm.time_varying_variance(y)
    table = found.variance
    assert np.abs(np.log(table["estimate"] / VARIANCE)).mean() < 0.15
    assert ((table["lower"] < VARIANCE) & (table["upper"] > VARIANCE)).mean() > 0.8
    pd.testing.assert_series_equal(
        found.standardised, (y / table["estimate"] ** 0.5).rename(y.name)
    )
    assert found.standardised.std() == pytest.approx(1, abs=0.05)

    scaled = blm.time_varying_variance(1e6 * y)
    np.testing.assert_allclose(scaled.variance / 1e12, table, rtol=1e-3)


def test_the_spectrum_of_a_standardised_series_is_scaled_back(y):
    found = blm.time_varying_variance(y)
    fit = blm.Model(blm.Noise(1)).condition(found.standardised)
    mesh = fit.plot_spectrum(variance=found).axes[0].collections[0].get_array()
    assert mesh.max() == pytest.approx(found.variance["estimate"].max(), rel=0.01)
    np.testing.assert_allclose(found.plot().axes[0].lines[0].get_ydata(), y)
    plt.close("all")
    with pytest.raises(blm.DataError, match="each of the 3,001 times"):
        fit.plot_spectrum(variance=[1, 2])


def test_unsuitable_series(y):
    with pytest.warns(Notice, match="counted as variance"):
        blm.time_varying_variance(y + 5, blm.Trend(sigma=0.1))
    with pytest.raises(blm.DataError, match="0 pair"):
        blm.time_varying_variance(y.where(np.arange(N) % 2 == 0))
