"""Lags and categories, against least squares on columns made by pandas."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import bayes_lm as blm
from bayes_lm.errors import Notice

DAYS = pd.date_range("2024-01-01", periods=90)
WEEK = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
LAGGED = blm.Model(blm.Regression(blm.Lag("x", 2), blm.Lag("x", 3)) + blm.Noise(), y="y")
BY_DAY = blm.Model(blm.Intercept() + blm.Regression("day", "x") + blm.Noise(), y="y")


@pytest.fixture
def data(rng):
    frame = pd.DataFrame(rng.normal(size=(90, 2)), DAYS, ["y", "x"])
    return frame.assign(day=DAYS.strftime("%a"), shop=rng.integers(1, 4, 90))


def test_lags_are_shifted_columns_whose_first_rows_go_unscored(data):
    fit = LAGGED.fit_ml(data)
    shifted = pd.concat({f"x_lag{k}_coef": data["x"].shift(k) for k in (2, 3)}, axis=1)
    expected = sm.OLS(data["y"], shifted, missing="drop").fit()
    assert fit.loglik == pytest.approx(expected.llf)
    assert {name: fit.params[name] for name in shifted} == pytest.approx(dict(expected.params))
    assert fit.residuals().isna().sum() == 3
    pd.testing.assert_frame_equal(fit.data, data[["y", "x"]])


def test_a_forecast_takes_its_lags_from_the_past(data, tmp_path):
    LAGGED.fit_ml(data).save(tmp_path / "fit.nc")
    fit, x = blm.load(tmp_path / "fit.nc"), np.append(data["x"], 5.0)
    expected = fit.params["x_lag2_coef"] * x[-3:] + fit.params["x_lag3_coef"] * x[-4:-1]
    np.testing.assert_allclose(fit.forecast(2).summary()["mean"], expected[:2])
    np.testing.assert_allclose(fit.forecast(3, {"x": [5.0]}).summary()["mean"], expected)
    with pytest.raises(blm.DataError, match="needs 'x'"):
        fit.forecast(3)


def test_new_rows_take_their_lags_from_the_old(data):
    params = LAGGED.fit_ml(data).params
    extended = LAGGED.condition(data[:80], params).extend(data[80:])
    assert extended.loglik == pytest.approx(LAGGED.loglik(data, params))


def test_a_lag_with_a_moving_coefficient_and_a_missing_value(data):
    data.loc[DAYS[40], "x"] = np.nan
    process = blm.ARFIMA(d=0.3, sigma=0.5)
    by_hand = data.assign(x=data["x"].shift(), y=data["y"].where(data["x"].shift().notna()))
    models = [
        blm.Model(blm.Varying(x, process, mean=1) + blm.Noise(1), y="y")
        for x in (blm.Lag("x"), "x")
    ]
    with pytest.warns(Notice, match="missing at 2024-02-11"):
        found = models[0].condition(data).path("x_lag1").summary()
    np.testing.assert_allclose(found, models[1].condition(by_hand).path("x").summary())


def test_a_lag_under_a_family(data, rng):
    data["y"] = rng.poisson(3, 90)
    terms = blm.Intercept() + blm.Regression(blm.Lag("x"))
    fit = blm.Model(terms, y="y", family=blm.families.Poisson()).fit_ml(data)
    regressors = sm.add_constant(data["x"].shift())
    expected = sm.GLM(data["y"], regressors, sm.families.Poisson(), missing="drop").fit()
    assert fit.loglik == pytest.approx(expected.llf)


@pytest.mark.parametrize("kind", ["object", "string", pd.CategoricalDtype([*WEEK, "never"])])
def test_categories_are_dummies_against_the_first(kind, data, tmp_path):
    data["day"] = data["day"].astype(kind)
    BY_DAY.fit_ml(data).save(tmp_path / "fit.nc")
    fit = blm.load(tmp_path / "fit.nc")
    dummies = pd.get_dummies(data["day"], drop_first=True, dtype=float).filter(regex="^[A-Z]")
    expected = sm.OLS(data["y"], sm.add_constant(dummies.assign(x=data["x"]))).fit().params
    found = fit.summary()["mean"][[f"day_coef[{day}]" for day in dummies]]
    np.testing.assert_allclose(found, expected[dummies.columns], atol=1e-9)
    assert list(fit.data["day"]) == list(data["day"])
    mean = fit.forecast(1, {"day": "Tue", "x": 0}).summary()["mean"].iloc[0]
    assert mean == pytest.approx(expected["const"] + expected["Tue"])
    with pytest.raises(blm.DataError, match="'Holiday', a category that was not"):
        fit.forecast(1, {"day": "Holiday", "x": 0})


def test_a_categorical_of_integers_is_no_slope(data):
    model = blm.Model(blm.Regression("shop", "x", name="all") + blm.Noise(), y="y")
    fit = model.fit_ml(data.astype({"shop": "category"}))
    assert list(fit.summary().index[:3]) == ["all_coef[shop=2]", "all_coef[shop=3]", "all_coef[x]"]
    mean = fit.forecast(1, {"shop": 3.0, "x": 0}).summary()["mean"].iloc[0]
    assert mean == pytest.approx(fit.params["all_coef"]["shop=3"])


def test_numbers_with_a_stray_word_are_no_categories(data):
    data["day"] = ["n.a.", *map(str, range(89))]
    with pytest.raises(blm.DataError, match=r"the text 'n\.a\.'"):
        BY_DAY.fit_ml(data)


def test_refusals(data):
    with pytest.raises(blm.DataError, match="use ARIMA"):
        blm.Model(blm.Regression(blm.Lag("y")) + blm.Noise(), y="y").fit_ml(data)
    with pytest.raises(blm.ModelError, match="`k`"):
        blm.Lag("x", -1)
    with pytest.raises(blm.DataError, match="1 different categories"):
        BY_DAY.fit_ml(data.assign(day="Mon"))
