"""An autoregression with trends for coefficients, against dense algebra."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import bayes_lm as blm
from bayes_lm.engines import PAST
from bayes_lm.errors import Notice
from tests import dense
from tests.cases import check_gradient
from tests.model.test_classical import DIFFERENCES, assert_moments

N, VALUES = 80, {"intercept": 0.3, "tvar_ar_sigma": 0.02, "tvar_sigma": 0.8}


def series(gaps=(), n=N):
    y = signal.lfilter([1], [1, -0.9, 0.5], np.random.default_rng(1).normal(0.3, 0.8, n))
    y[list(gaps)] = np.nan
    return y


def model(order=1, breaks=None, **options):
    return blm.Model(
        blm.Intercept() + blm.TimeVaryingAR(2, blm.Trend(order), breaks=breaks), **options
    )


def by_dense_algebra(y, order, breaks=()):
    """The scored y less its mean, its covariance, and each coefficient's moments given it."""
    n = len(y)
    lags = [np.append([np.nan] * j, y[:-j]) for j in (1, 2)]
    scored, lags = y - 0.3 + 0 * sum(lags), np.nan_to_num(lags)
    own, start = (
        dense.integrated_cov(n, DIFFERENCES[order], 0.02),
        dense.solutions(n, DIFFERENCES[order]),
    )
    for first in breaks:
        step = (np.arange(n) >= first) * 1.0
        own = own + 100 * np.outer(step, step) + (order - 1) * np.outer(*[step.cumsum()] * 2)
    cov = sum(own * np.outer(x, x) for x in lags) + 0.64 * np.eye(n)
    flat = np.hstack([start * x[:, None] for x in lags])
    paths = [
        dense.conditional(scored, cov, own * x, own, flat, np.kron(unit, start))
        for x, unit in zip(lags, np.eye(2), strict=True)
    ]
    return dense.loglik(scored, cov, flat), paths


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("breaks", [(), (30, 55)])
@pytest.mark.parametrize("gaps", [(), (0, 20, 21, 50, N - 1)])
def test_likelihood_coefficients_and_gradient(order, breaks, gaps):
    y, ours = series(gaps), model(order, breaks or None)
    fit, (loglik, paths) = ours.condition(y, VALUES), by_dense_algebra(y, order, breaks)
    assert fit.loglik == pytest.approx(loglik, abs=1e-6)
    for lag, (mean, cov) in enumerate(paths, 1):
        assert_moments(fit.path(f"tvar_ar{lag}").summary(), mean, cov.diagonal(), 1e-5)
    score = fit.loo()
    assert (score.given, score.elpd) == (PAST, pytest.approx(loglik, abs=1e-6))
    assert not {22, 23} & set(score.pointwise.index) or not gaps
    check_gradient(ours, y, VALUES)


def test_the_lags_are_those_of_the_transformed_series():
    y = series()
    jacobian = -y[4:].sum()  # two lags, and two values that resolve the start
    found = model(transform="log").loglik(np.exp(y), VALUES)
    assert found == pytest.approx(model().loglik(y, VALUES) + jacobian)


def test_a_series_far_from_zero_brings_a_notice():
    with pytest.warns(Notice, match="Subtract its mean"):
        model().loglik(series() + 100, VALUES)


def test_forecasts_are_recursive():
    """With known, constant coefficients they are those of the plain autoregression."""
    y, coefficients = series([N - 2]), blm.Trend(sigma=0, start=(0.4, 0))
    fit = blm.Model(blm.TimeVaryingAR(2, coefficients, sigma=0.8)).condition(y)
    filled = fit.path("y").summary().iloc[N - 2]
    assert filled["mean"] == pytest.approx(0.4 * y[N - 4 : N - 2].sum(), abs=0.05)

    fit = blm.Model(blm.TimeVaryingAR(2, coefficients, sigma=0.8)).condition(y[:-2])
    exact = blm.Model(blm.ARIMA(ar=[0.4, 0.4], sigma=0.8)).condition(y[:-2]).forecast(8).summary()
    found = fit.forecast(8).summary()
    np.testing.assert_allclose(found["mean"], exact["mean"], atol=4 * exact["sd"].max() / 63)
    np.testing.assert_allclose(found["sd"], exact["sd"], rtol=0.05)


def test_forecasts_carry_the_doubt_about_the_coefficients():
    y = series(n=25)
    y[-1] = 6.0
    exact = model().condition(np.append(y, 0.0), VALUES).path("y", "predicted").summary().iloc[-1]
    draws = model().condition(y, VALUES).forecast(1).draws.to_numpy().ravel()
    assert exact["sd"] > 1.2
    assert stats.kstest(draws, stats.norm(exact["mean"], exact["sd"]).cdf).pvalue > 0.001


def test_a_backtest_is_that_of_the_plain_autoregression():
    y, coefficients = series(), blm.Trend(sigma=0, start=(0.4, 0))
    ours, theirs = (
        blm.backtest(blm.Model(term), y, 3, start=70, seed=1).forecasts
        for term in (blm.TimeVaryingAR(2, coefficients, sigma=2), blm.ARIMA(ar=[0.4, 0.4], sigma=2))
    )
    columns = ["mean", "crps", "log_score"]
    np.testing.assert_allclose(ours[columns], theirs[columns], atol=0.05)


def test_the_spectrum_is_that_of_the_coefficients(rng):
    term = blm.TimeVaryingAR(2, blm.Trend(sigma=0, start=(-0.4, 0)), sigma=0.8)
    spectrum = blm.Model(term).condition(series()).record.engine.spectrum(None)
    frequencies, response = signal.freqz([0.8], [1, 0.4, 0.4], 16, fs=1)
    np.testing.assert_allclose(
        spectrum.at({}, np.array([5]), frequencies, rng)[0], abs(response) ** 2
    )


def test_simulation():
    ours = blm.Model(blm.TimeVaryingAR(1, blm.Trend(sigma=0, start=(0.7, 0)), sigma=2))
    y = ours.simulate(20_000, seed=1)
    assert (y.autocorr(), y.var()) == pytest.approx((0.7, 4 / 0.51), rel=0.05)
    with pytest.raises(blm.ModelError, match="diffuse initial state"):
        model().simulate(series(), VALUES)


def test_a_column_called_signal_does_not_hide_the_signal():
    y = pd.Series(series(), name="signal")
    named, plain = (model().condition(s, VALUES).path("signal").summary() for s in (y, series()))
    np.testing.assert_array_equal(named, plain)
