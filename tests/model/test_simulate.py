import numpy as np
import pandas as pd
import pytest

import bayes_lm as blm
from tests import dense
from tests.cases import TRUTH, main_cov, main_data, main_mean, main_model


def test_series_is_the_dense_factor_times_the_seeds_shocks():
    data = main_data(200).set_index(pd.period_range("2001", periods=200, freq="M"))
    series = main_model().simulate(data[["z"]], TRUTH, seed=5)
    expected = main_mean(data["z"]) + dense.draw(main_cov(data["z"]), np.random.default_rng(5))
    np.testing.assert_allclose(series, expected, atol=1e-6)
    assert series.index.equals(data.index)
    assert series.name == "y"


def test_parameters_left_out_come_from_their_priors():
    model = blm.Model(blm.Intercept(blm.Prior("Normal", mu=50, sigma=3)) + blm.Noise())
    levels = [model.simulate(2, {"noise_sigma": 1e-9}, seed=seed)[0] for seed in range(60)]
    assert np.mean(levels) == pytest.approx(50, abs=4 * 3 / np.sqrt(60))
    assert np.std(levels) == pytest.approx(3, rel=0.35)
    assert model.simulate(2, {"noise_sigma": 1e-9}, seed=0)[0] == levels[0]


def test_priors_that_reach_past_the_range_still_give_a_series():
    wide = blm.Prior("Normal", mu=0, sigma=1)
    model = blm.Model(blm.ARFIMA(p=2, d=wide, ar=wide, sigma=wide))
    assert all(np.isfinite(model.simulate(20, seed=seed)).all() for seed in range(5))


def test_default_priors_and_a_diffuse_start_are_taken_from_the_data():
    y = main_data(40)["y"]
    series = blm.Model(blm.ARFIMA(stationary=False) + blm.Noise()).simulate(y, seed=1)
    assert series[0] == pytest.approx(y[0])
    assert np.isfinite(series).all()
    assert (series[1:] != y[1:]).all()


def test_a_proper_start_needs_no_data():
    model = blm.Model(blm.ARFIMA(d=1, sigma=2, stationary=False, start=(100, 0)))
    expected = 100 + 2 * np.random.default_rng(3).normal(size=50).cumsum()
    np.testing.assert_allclose(model.simulate(50, seed=3), expected)


def test_refusals():
    with pytest.raises(
        blm.ModelError, match=r"Give arfima_d, arfima_sigma a value.*explicit prior"
    ):
        blm.Model(blm.ARFIMA()).simulate(10)
    with pytest.raises(blm.ModelError, match=r"start=\(mean, sd\)"):
        blm.Model(blm.ARFIMA(d=1, sigma=1, stationary=False)).simulate(10)
    with pytest.raises(blm.ModelError, match="flat prior"):
        blm.Model(blm.Intercept(blm.Prior("Flat")) + blm.Noise(1)).simulate(10)
    with pytest.raises(blm.DataError, match="'z'"):
        main_model().simulate(10, TRUTH)
