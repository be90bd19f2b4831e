"""What the classical terms take, and what they refuse."""

import numpy as np
import pandas as pd
import pytest

import bayes_lm as blm
from tests.cases import seasonal_data


def trading_days(index):
    """Sundays less Saturdays."""
    model = blm.Model(blm.TradingDay(coef=[1, 0, 0, 0, 0, 0]) + blm.Noise(0))
    return model.simulate(index).to_numpy()


@pytest.mark.parametrize(
    ("freq", "stamps"),
    [("M", "MS"), ("M", "ME"), ("M", "BME"), ("Q", "QS"), ("Q", "QE"), ("Y", "YS"), ("Y", "YE")],
)
def test_trading_days_whichever_day_stands_for_the_period(freq, stamps):
    periods = pd.period_range("1999-01", periods=30, freq=freq)
    days = [pd.date_range(p.start_time, p.end_time).day_of_week for p in periods]
    expected = [sum(d == 6) - sum(d == 5) for d in days]
    dates = pd.date_range("1999-01-01", periods=30, freq=stamps, tz="Asia/Tokyo")
    for index in (periods, dates, dates[:1]):
        np.testing.assert_array_equal(trading_days(index), expected[: len(index)])


def test_all_the_harmonics_make_a_fixed_season():
    y = seasonal_data()["y"]
    fixed = blm.Model(blm.Trend(2) + blm.Seasonal(12, sigma=0) + blm.Noise(1))
    waves = blm.Model(blm.Trend(2, sigma=0.1) + blm.Fourier(12, 6) + blm.Noise(1)).fit_ml(y)
    assert waves.params["fourier_coef"].size == 11
    season = fixed.condition(y, {"trend_sigma": 0.1}).path("seasonal").summary()["mean"]
    np.testing.assert_allclose(waves.path("fourier").summary()["mean"], season, atol=1e-8)


def test_terms_of_the_calendar_as_a_coefficient():
    data = seasonal_data(24)
    term = blm.Varying("z", blm.Fourier(12, coef=[1, 2]), mean=3) + blm.Noise(0)
    angles = np.pi / 6 * np.arange(1, 25)
    expected = data["z"] * (3 + np.sin(angles) + 2 * np.cos(angles))
    np.testing.assert_allclose(blm.Model(term).simulate(data[["z"]]), expected)


def test_a_proper_start_is_that_of_the_values_before_the_first():
    line = blm.Model(blm.Trend(2, sigma=0, start=([5, 3], 0))).simulate(3)
    drift = blm.Model(blm.Trend(sigma=0, slope_sigma=0, start=([5, 2], 0))).simulate(3)
    season = blm.Model(blm.Seasonal(3, sigma=0, start=([1, 2], 0))).simulate(4)
    assert (line.tolist(), drift.tolist()) == ([7, 9, 11], [7, 9, 11])
    assert season.tolist() == [-3, 2, 1, -3]


def without_winters():
    data = seasonal_data()
    return data.assign(y=data["y"].where(data.index.month > 2))


def fitted(terms, data=None):
    return blm.Model(terms, y="y").fit_ml(seasonal_data() if data is None else data)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: blm.Trend(4), "from 1 to 3"),
        (lambda: blm.Trend(2, slope_sigma=1), "a slope of its own"),
        (lambda: blm.Trend(2, start=([1, 2, 3], 1)), "a list of 2"),
        (lambda: blm.Trend(sigma=blm.curves.Linear()), "cannot follow a curve"),
        (lambda: blm.Seasonal(365.25), r"Fourier\(365.25"),
        (lambda: blm.Seasonal([7, 7]), "that differ"),
        (lambda: blm.Seasonal(8_760), "limit is 1,000"),
        (lambda: blm.Seasonal([7, 12], sigma=[1]), "2 period"),
        (lambda: blm.Fourier(12, 7), "from 1 to 6"),
        (lambda: blm.ARIMA((1, 1, 1)), "one by one"),
        (lambda: blm.ARIMA(1, 0.4), "ARFIMA"),
        (lambda: blm.ARIMA(seasonal=12), r"\(P, D, Q, period\)"),
        (lambda: blm.ARIMA(ar=[1.0]), "Raise d"),
        (lambda: blm.ARIMA(1, start=(0, 1)), "drop `start`"),
        (lambda: blm.TimeVaryingAR(2, blm.Trend(3)), "order 1 or 2"),
        (lambda: blm.TimeVaryingAR(1, blm.curves.Linear(), breaks=5), "goes with a Trend"),
        (lambda: blm.Varying("z", blm.TimeVaryingAR(1, blm.Trend())), "no coefficient"),
        (lambda: blm.Model(blm.Varying("z", blm.Fourier(12))), "no random part"),
        (lambda: fitted(blm.Intercept() + blm.Trend()), "free level of trend and intercept"),
        (lambda: fitted(blm.Trend(2) + blm.Polynomial(1)), "initial state of trend and polynomial"),
        (
            lambda: fitted(blm.Seasonal(12) + blm.Fourier(12)),
            "initial state of seasonal and fourier",
        ),
        (lambda: fitted(blm.Seasonal(12) + blm.ARIMA(seasonal=(0, 1, 0, 12))), "cannot tell"),
        (lambda: fitted(blm.Trend(2) + blm.Seasonal(12), seasonal_data(14)), "needs at least 16"),
        (
            lambda: fitted(blm.Seasonal(12), without_winters()),
            "one season is always missing",
        ),
        (
            lambda: fitted(blm.TradingDay() + blm.Noise(), seasonal_data().reset_index(drop=True)),
            "whole number of months",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises((blm.ModelError, blm.DataError), match=message):
        call()
