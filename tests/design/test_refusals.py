"""Bad models and data are refused by name, and awkward ones give what clean ones do."""

import numpy as np
import pandas as pd
import polars as pl
import pymc as pm
import pytest

import bayes_lm as blm
from bayes_lm.errors import Notice
from tests.cases import TRUTH, main_data, main_model

DATA = main_data(60).assign(x=np.arange(60.0) % 7, one=1.0, zero=0.0)
DATA = DATA.assign(twice=(2.1 * DATA["x"] + 1).astype("float32"), copy=3 * DATA["y"])
FREE = blm.ARFIMA(stationary=False)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (blm.Intercept() + FREE, "cannot tell the free level of arfima and intercept apart"),
        (blm.Intercept() + blm.Regression("one") + blm.Noise(), "intercept and one_coef"),
        (
            blm.Intercept() + blm.Regression("z", "x", "twice") + blm.Noise(),
            "tell intercept, x_coef and twice_coef",
        ),
        (blm.Regression("z") + blm.Varying("z", blm.ARFIMA()), "z_coef and z_mean"),
        (blm.Regression("zero") + blm.Noise(), "zero_coef is zero wherever"),
        (blm.Varying("zero", blm.ARFIMA(), mean=0) + blm.Noise(), "zero_d is zero wherever"),
        (blm.Varying("x", blm.ARFIMA()), "no variance at 0.*Add Noise"),
        (blm.Regression("copy") + blm.Noise(), "exact linear function"),
        (blm.Regression("zz") + blm.Noise(), "Did you mean 'z'"),
    ],
)
@pytest.mark.parametrize("call", ["fit", "fit_ml", "to_pymc"])
def test_models_that_the_data_cannot_support(terms, message, call):
    with pytest.raises((blm.ModelError, blm.DataError), match=message):
        getattr(blm.Model(terms, y="y"), call)(DATA)


def test_too_few_values():
    with pytest.raises(blm.DataError, match=r"5 observed value.*at least 6"):
        main_model().fit(DATA[:5])
    with pytest.raises(blm.DataError, match="diffuse period takes 2"):
        blm.Model(blm.Trend(2, sigma=1)).loglik([1.0, np.nan])
    assert blm.Model(FREE).loglik(
        [1.0, np.nan], {"arfima_d": 1, "arfima_sigma": 1}
    ) == pytest.approx(0)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        (TRUTH | {"z_sigam": 1}, "Did you mean 'z_sigma'"),
        ({"z_d": 0.1}, "needs a value for intercept, z_mean, z_sigma, noise_sigma"),
        (TRUTH | {"z_d": 0.6}, "stationary=False"),
        (TRUTH | {"z_sigma": -1}, "cannot be negative"),
        (TRUTH | {"z_sigma": np.nan}, "must be finite"),
        (TRUTH | {"z_sigma": [1, 2]}, "takes one number"),
        (TRUTH | {"z_sigma": 0, "noise_sigma": 0}, "no variance"),
        ([1, 2], "must be a dict"),
    ],
)
def test_bad_params(params, message):
    with pytest.raises(blm.ModelError, match=message):
        main_model().loglik(DATA, params)


def test_a_fixed_value_cannot_be_changed_by_params():
    assert main_model(d=0.3).loglik(DATA, TRUTH) == main_model().loglik(DATA, TRUTH)
    with pytest.raises(blm.ModelError, match=r"fixes z_d at 0\.1"):
        main_model(d=0.1).loglik(DATA, TRUTH)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"drawz": 5}, "Did you mean 'draws'"),
        ({"draws": 0}, "`draws` must be a whole number"),
        ({"target_accept": 2}, "between 0 and 1"),
        ({"seed": "one"}, "`seed` must be"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(blm.ModelError, match=message):
        main_model().fit(DATA, **options)


def test_models_that_are_not_models():
    with pytest.raises(blm.ModelError, match="no random part"):
        blm.Model(blm.Intercept())
    with pytest.raises(blm.ModelError, match=r"called arfima_d.*name="):
        blm.Model(blm.ARFIMA() + blm.ARFIMA())
    for column in ("y", "signal", "intercept"):
        with pytest.raises(blm.ModelError, match=r"would mean both.*name="):
            blm.Model(blm.Intercept() + blm.Varying(column, blm.ARFIMA()))
    with pytest.raises(blm.ModelError, match="name of a column"):
        blm.Model(blm.Noise(), y=DATA["y"])
    with pytest.raises(blm.ModelError, match="terms joined by"):
        blm.Model([blm.Noise()])
    with pytest.raises(blm.ModelError, match="nothing to fit"):
        blm.Model(blm.Noise(1), y="y").fit(DATA)


def test_a_variable_of_another_model_needs_observe():
    with pm.Model():
        sigma = pm.HalfNormal("sigma")
    for given in (
        sigma,
        2 * sigma,
        pm.HalfNormal.dist(sigma),
        blm.Prior("HalfNormal", sigma=sigma),
    ):
        with pytest.raises(blm.ModelError, match="observe"):
            blm.Model(blm.Noise(given), y="y").fit(DATA)


def test_awkward_data_give_what_clean_data_do():
    clean = main_data(60, gaps=0.2).round().set_index(pd.date_range("2000", periods=60, freq="MS"))
    clean.iloc[[0, -1], 0] = 8.0
    expected = main_model().loglik(clean, TRUTH)
    forms = [
        clean[::-1],
        clean.astype("Int64"),
        clean.astype("float32"),
        pl.DataFrame({name: clean[name].to_numpy() for name in clean}),
        clean.assign(z=clean["z"].where(clean["y"].notna())),
    ]
    for data in forms:
        assert main_model().loglik(data, TRUTH) == expected
    with pytest.warns(Notice, match="equally_spaced=True"):
        assert main_model().loglik(clean.dropna(), TRUTH) == expected
    closed_up = blm.Model(main_model().terms, equally_spaced=True).loglik(clean.dropna(), TRUTH)
    assert closed_up == main_model().loglik(clean.dropna().reset_index(drop=True), TRUTH)


def test_the_callers_data_are_not_changed():
    data = main_data(80, gaps=0.1)[::-1]
    before = data.copy()
    main_model().condition(data, TRUTH).path("y").summary()
    main_model().simulate(data, TRUTH)
    pd.testing.assert_frame_equal(data, before)


def test_limits_of_size():
    with pytest.raises(blm.ModelError, match="101 random terms, and the limit is 100"):
        blm.Model(sum((blm.Noise(name=f"n{i}") for i in range(100)), blm.Noise()))
    seasons = [blm.Seasonal(period, name=f"s{period}") for period in (701, 709, 719)]
    with pytest.raises(blm.ModelError, match="2,126 initial states"):
        blm.Model(sum(seasons, blm.Noise())).fit_ml(np.arange(50.0) % 3)
    with pytest.raises(blm.ModelError, match=r"`draws` .* from 1 to 2,500,000"):
        main_model().fit(DATA, draws=10**9)
    with pytest.raises(blm.ModelError, match=r"`chains` .* from 1 to 1,000"):
        main_model().fit(DATA, chains=10**6)
