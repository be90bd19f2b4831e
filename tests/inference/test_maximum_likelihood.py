import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.statespace.sarimax import SARIMAX

import bayes_lm as blm
from bayes_lm.errors import FitWarning
from tests import dense
from tests.cases import main_cov, main_data, main_mean, main_model


def test_estimates_and_standard_errors_against_the_dense_likelihood():
    data = main_data(250, gaps=0.1)
    fit = main_model().fit_ml(data)

    def loglik(point):
        values = dict(zip(fit.params, point, strict=True))
        return dense.loglik(
            data["y"].to_numpy() - main_mean(data["z"], values), main_cov(data["z"], values)
        )

    best, se = (np.array(list(values.values())) for values in (fit.params, fit.se))
    assert fit.loglik == pytest.approx(loglik(best), abs=1e-6)
    np.testing.assert_allclose(dense.finite_differences(loglik, best) * se, 0, atol=1e-4)
    hessian = dense.finite_differences(
        lambda x: dense.finite_differences(loglik, x, 1e-3), best, 1e-3
    )
    np.testing.assert_allclose(se, np.sqrt(np.linalg.inv(-hessian).diagonal()), rtol=1e-4)
    assert fit.aic == pytest.approx(10 - 2 * fit.loglik)
    assert fit.bic == pytest.approx(5 * np.log(data["y"].count()) - 2 * fit.loglik)


def test_arma_regression_matches_statsmodels(rng):
    x = rng.normal(size=400)
    y = 2 + 0.7 * x + dense.draw(dense.arfima_cov(400, 0.0, 1.0, [0.9, -0.4], [0.5]), rng)
    model = blm.Model(blm.Intercept() + blm.Regression("x") + blm.ARFIMA(p=2, q=1, d=0))
    table = (fit := model.fit_ml(pd.DataFrame({"y": y, "x": x}))).summary()
    peer = SARIMAX(y, np.column_stack([np.ones(400), x]), order=(2, 0, 1))
    expected = peer.fit(disp=False, cov_type="approx", pgtol=1e-8, factr=10)
    linear = table.drop("arfima_sigma")
    assert fit.loglik == pytest.approx(expected.llf, abs=1e-5)
    np.testing.assert_allclose(linear["mean"], expected.params[:-1], atol=1e-3)
    np.testing.assert_allclose(linear["sd"], expected.bse[:-1], rtol=1e-2)


def test_a_polynomial_is_reported_in_powers_of_t(rng):
    t = np.arange(1.0, 3_001)
    y = np.sin(t / 700) + rng.normal(size=t.size) / 10
    fit = blm.Model(blm.Intercept() + blm.Polynomial(6) + blm.Noise()).fit_ml(y)
    expected = np.polynomial.Polynomial.fit(t, y, 6).convert().coef
    np.testing.assert_allclose(
        np.append(fit.params["intercept"], fit.params["polynomial_coef"]), expected, rtol=1e-6
    )


@pytest.mark.parametrize(("factor", "shift"), [(1e6, 0), (1e-6, 0), (1, 1e9)])
def test_units_do_not_matter(factor, shift):
    data = main_data(250)
    plain, scaled = (
        main_model().fit_ml(d) for d in (data, data.assign(y=data["y"] * factor + shift))
    )
    assert scaled.params["z_d"] == pytest.approx(plain.params["z_d"], abs=1e-4)
    assert scaled.params["intercept"] - shift == pytest.approx(
        factor * plain.params["intercept"], rel=1e-5
    )
    assert scaled.se["z_sigma"] == pytest.approx(factor * plain.se["z_sigma"], rel=1e-3)
    assert scaled.loglik == pytest.approx(plain.loglik - 250 * np.log(factor), abs=1e-4)


@pytest.mark.parametrize("d", [-0.7, -0.25, 0.0, 0.8, 1.3])
def test_recovers_d(rng, d):
    y = dense.draw((dense.arfima_cov if d < 0.5 else dense.increments_cov)(1_000, d), rng)
    fit = blm.Model(blm.ARFIMA(stationary=d < 0.5)).fit_ml(y)
    assert fit.se["arfima_d"] == pytest.approx(np.sqrt(6 / 1_000) / np.pi, rel=0.15)
    assert abs(fit.params["arfima_d"] - d) < 3 * fit.se["arfima_d"]


def test_a_prior_limits_d_and_the_bound_is_reported(rng):
    y = dense.draw(dense.arfima_cov(300, -0.3), rng)
    with pytest.warns(FitWarning, match="arfima_d has reached its bound at 0.*prior sets"):
        fit = blm.Model(blm.ARFIMA(d=blm.Prior("Uniform", lower=0, upper=0.5))).fit_ml(y)
    assert fit.params["arfima_d"] == pytest.approx(0, abs=1e-5)
    assert np.isnan(fit.se["arfima_d"])
    assert fit.se["arfima_sigma"] == pytest.approx(
        fit.params["arfima_sigma"] / np.sqrt(600), rel=1e-3
    )


def test_an_estimate_that_presses_on_one_half_is_reported(rng):
    with pytest.warns(FitWarning, match="stationary=False"):
        blm.Model(blm.Intercept() + blm.ARFIMA()).fit_ml(rng.normal(size=400).cumsum())


def test_a_variance_of_zero_is_reported(rng):
    y = dense.draw(dense.arfima_cov(300, 0.0, 1.0, [0.5], [0.8]), rng)
    with pytest.warns(FitWarning, match="noise_sigma is estimated as zero"):
        fit = blm.Model(blm.ARFIMA(p=1, d=0) + blm.Noise()).fit_ml(y)
    assert fit.params["noise_sigma"] < 1e-6


def test_variances_that_cannot_be_separated_are_reported(rng):
    with pytest.warns(FitWarning, match="cannot separate"):
        fit = blm.Model(blm.ARFIMA(d=0) + blm.Noise()).fit_ml(rng.normal(size=100))
    assert np.isnan(list(fit.se.values())).all()


def test_several_starts_find_the_higher_of_two_modes():
    y = np.random.default_rng(4).normal(size=200)  # any AR root cancels any equal MA root
    model = blm.Model(blm.ARFIMA(p=1, q=1, d=0))
    with pytest.warns(FitWarning, match="second mode"):
        fit = model.fit_ml(y)
    grid = np.linspace(-0.98, 0.98, 25)
    fixed = {"arfima_sigma": fit.params["arfima_sigma"]}
    assert fit.loglik >= max(
        model.loglik(y, fixed | {"arfima_ar": a, "arfima_ma": b}) for a in grid for b in grid
    )
