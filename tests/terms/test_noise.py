"""Known errors, variances with a season, and what `StochasticVolatility` refuses."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_lm as blm
from bayes_lm import curves, families
from bayes_lm.errors import Notice
from tests import dense
from tests.cases import check_gradient

SV = blm.StochasticVolatility


def measured(n, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"y": rng.normal(size=n), "se": rng.uniform(0, 2, n)})
    frame.loc[rng.random(n) < 0.1, "y"] = np.nan
    frame.loc[0, "y"], frame.loc[n // 2, "se"] = 0.3, 0.0
    return frame


@given(d=st.floats(-0.45, 0.49), sigma=st.floats(0.01, 5), n=st.integers(3, 150))
def test_known_errors_agree_with_dense_algebra(d, sigma, n):
    data = measured(n)
    model = blm.Model(blm.ARFIMA(d=d, sigma=1) + blm.Noise(sigma, scale="se"), y="y")
    cov = dense.arfima_cov(n, d) + np.diag((sigma * data["se"]) ** 2)
    assert model.loglik(data) == pytest.approx(dense.loglik(data["y"].to_numpy(), cov), abs=1e-5)


def test_known_errors_are_no_part_of_the_signal_and_reach_forecasts():
    data = measured(40)
    fit = blm.Model(blm.ARFIMA(d=0.3, sigma=1) + blm.Noise(1, scale="se"), y="y").condition(
        data[:37]
    )
    y = np.append(data["y"][:37], [np.nan] * 3)
    signal, noise = dense.arfima_cov(40, 0.3), np.diag(data["se"] ** 2)
    for path, cov, rows in (
        (fit.path("signal"), signal, slice(37)),
        (fit.path("noise"), noise, slice(37)),
        (fit.forecast(3, data[["se"]][37:]), signal + noise, slice(37, None)),
    ):
        mean, left = dense.conditional(y, signal + noise, cov, cov)
        np.testing.assert_allclose(path.summary()["mean"], mean[rows], atol=1e-6)
        np.testing.assert_allclose(path.summary()["sd"] ** 2, np.diag(left)[rows], atol=1e-6)
    with pytest.raises(blm.DataError, match="'se'"):
        fit.forecast(3)


def test_weighted_least_squares():
    data = measured(60).assign(se=lambda frame: frame["se"] + 0.1).dropna().reset_index(drop=True)
    fit = blm.Model(blm.Intercept() + blm.Noise(scale="se"), y="y").fit_ml(data)
    mean = np.average(data["y"], weights=data["se"] ** -2)
    sigma = np.sqrt(np.mean(((data["y"] - mean) / data["se"]) ** 2))
    assert fit.params == pytest.approx({"intercept": mean, "noise_sigma": sigma}, rel=1e-5)


def test_a_negative_error_is_refused_with_its_time():
    data = measured(10)
    data.loc[4, "se"] = -99.9
    with pytest.raises(blm.DataError, match=r"'se'.*-99.9 at .*4"):
        blm.Model(blm.Trend() + blm.Noise(scale="se"), y="y").fit_ml(data)


def seasonal_sd(n, period, coef):
    angle = 2 * np.pi * np.arange(1, n + 1) / period
    waves = [wave(j * angle) for j in (1, 2) for wave in (np.sin, np.cos)]
    return coef[0] + np.dot(coef[1:], waves[: len(coef) - 1])


@given(period=st.floats(4.1, 400), n=st.integers(3, 150), harmonics=st.integers(1, 2))
def test_a_periodic_variance_agrees_with_dense_algebra(period, n, harmonics):
    coef, y = [1.0, 0.3, -0.4, 0.1, 0.15][: 1 + 2 * harmonics], measured(n)["y"].to_numpy()
    noise = blm.Noise(curves.Periodic(period, harmonics, coef))
    cov = dense.arfima_cov(n, 0.3) + np.diag(seasonal_sd(n, period, coef) ** 2)
    found = blm.Model(blm.ARFIMA(d=0.3, sigma=1) + noise).loglik(y)
    assert found == pytest.approx(dense.loglik(y, cov), abs=1e-5)


def test_the_gradient_with_a_season_and_a_scale():
    model = blm.Model(blm.ARFIMA(sigma=1) + blm.Noise(curves.Periodic(7), scale="se"), y="y")
    check_gradient(model, measured(40), {"arfima_d": 0.2, "noise_sigma_coef": [1, 0.3, -0.4]})


@pytest.mark.parametrize("mode", ["hold", "extend"])
def test_a_periodic_variance_is_found_and_runs_on(mode):
    coef, model = [1.0, 0.3, -0.5], blm.Model(blm.Noise(curves.Periodic(12)))
    y = model.simulate(3_005, {"noise_sigma_coef": coef}, seed=1)
    fit = model.fit_ml(y)
    np.testing.assert_allclose(found := fit.params["noise_sigma_coef"], coef, atol=0.05)
    expected = seasonal_sd(3_035, 12, found)[3_005:]
    np.testing.assert_allclose(fit.forecast(30, curves=mode).summary()["sd"], expected)


def test_a_harmonic_curve_outside_its_rows_points_to_periodic(rng):
    model, y = blm.Model(blm.Noise(curves.Harmonic([10]))), rng.normal(size=120)
    fit = model.fit_ml(y)
    model.simulate(120, fit.params, seed=1)
    with pytest.warns(Notice, match=r"stays at its last value.*Periodic\(12\)"):
        fit.forecast(5)
    with pytest.warns(Notice, match=r"stretched to 600.*Periodic\(12\)"):
        model.simulate(600, fit.params, seed=1)


Y = np.sin(np.arange(30.0) ** 2)
VOLATILE, JUMPS = blm.Model(blm.Noise(SV())), blm.noises.Pearson()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: blm.Noise(scale=2.0), "name of a column"),
        (lambda: blm.Varying("z", blm.Noise(scale="se")), "reads a column"),
        (lambda: curves.Periodic(12, 7), "harmonics"),
        (lambda: SV(0.3), "one random process"),
        (lambda: SV(blm.ARIMA(1) + blm.Noise()), "one random process"),
        (lambda: SV(blm.ARFIMA(d=curves.Linear())), "constant parameters"),
        (lambda: SV(blm.Noise(SV())), "constant parameters"),
        (lambda: SV(blm.Trend(), mean=0), "free level"),
        (lambda: SV(leverage=1.2), "correlation"),
        (lambda: blm.ARFIMA(sigma=SV()), "cannot have stochastic volatility"),
        (lambda: families.Laplace(SV()), "cannot have stochastic volatility"),
        (lambda: blm.Trend(sigma=SV(leverage=True)), "no leverage"),
        (lambda: VOLATILE.fit_ml(Y), "fit_ml cannot take StochasticVolatility"),
        (lambda: VOLATILE.fit(Y, method="grid"), "drop `method`"),
        (lambda: VOLATILE.to_pymc(Y), "estimated by particles"),
        (lambda: blm.Model(blm.ScoreDrivenFI() + blm.Noise(SV())).fit(Y), "terms of the mean"),
        (
            lambda: blm.Model(blm.Trend(noise=JUMPS) + blm.Noise(SV())).fit(Y),
            "Gaussian terms",
        ),
        (lambda: blm.Model(blm.ScoreDrivenFI(), family=families.StudentT(5, SV())).fit(Y), "Score"),
        (lambda: blm.Model(blm.Noise(SV()), family=families.Laplace()).fit(Y), "Student-t errors"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(blm.ModelError, match=message):
        call()
