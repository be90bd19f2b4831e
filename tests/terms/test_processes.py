"""Fractional Gaussian noise, the cycle and the damped slope, against dense algebra."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import linalg
from statsmodels.tsa.statespace.structural import UnobservedComponents

import bayes_lm as blm
from tests import dense, reference
from tests.cases import check_gradient


def fgn_cov(n, hurst, sigma=1.0):
    """Written so that no digits cancel at long lags."""
    lags = np.arange(2.0, n + 1)
    powers = np.expm1(2 * hurst * np.log1p(np.array([1 / lags, -1 / lags]))).sum(axis=0)
    acvf = np.r_[1, 2 ** (2 * hurst - 1) - 1, lags ** (2 * hurst) * powers / 2]
    return sigma**2 * linalg.toeplitz(acvf[:n])


def cycle_cov(n, period, damping, sigma):
    lags = np.arange(n)
    acvf = damping**lags * np.cos(2 * np.pi * lags / period) / (1 - damping**2)
    return sigma**2 * linalg.toeplitz(acvf)


def damped_cov(n, sigma, slope_sigma, damping):
    steps = sigma**2 * np.eye(n) + dense.arfima_cov(n, 0.0, slope_sigma, [damping])
    return steps.cumsum(axis=0).cumsum(axis=1)


def drawn(cov, missing, seed=0):
    rng = np.random.default_rng(seed)
    y = dense.draw(cov, rng)
    y[1:][rng.random(len(y) - 1) < missing] = np.nan
    return y


MISSING = st.sampled_from([0.0, 0.2])


@given(hurst=st.floats(0.02, 0.99), n=st.integers(2, 300), missing=MISSING)
@example(hurst=0.02, n=2_000, missing=0.0)
@example(hurst=0.02, n=2_000, missing=0.2)
@example(hurst=0.5, n=500, missing=0.2)
@example(hurst=0.99, n=2_000, missing=0.0)
@example(hurst=0.99, n=2_000, missing=0.2)
def test_fractional_gaussian_noise(hurst, n, missing):
    y = drawn(cov := fgn_cov(n, hurst, 1.7), missing)
    found = blm.Model(blm.FGN(hurst=hurst, sigma=1.7)).loglik(y)
    assert found == pytest.approx(dense.loglik(y, cov), abs=1e-5)


@given(
    period=st.floats(2, 500), damping=st.floats(0.01, 0.999), n=st.integers(2, 200), missing=MISSING
)
def test_a_cycle_beside_long_memory(period, damping, n, missing):
    y = drawn(cov := cycle_cov(n, period, damping, 0.7) + dense.arfima_cov(n, 0.3), missing)
    model = blm.Model(blm.Cycle(period, damping=damping, sigma=0.7) + blm.ARFIMA(d=0.3, sigma=1))
    assert model.loglik(y) == pytest.approx(dense.loglik(y, cov), abs=1e-5)


@given(damping=st.floats(0.01, 0.995), n=st.integers(3, 200), missing=MISSING)
def test_a_damped_slope(damping, n, missing):
    y = drawn(cov := damped_cov(n, 0.3, 0.2, damping) + np.eye(n), missing)
    model = blm.Model(blm.Trend(sigma=0.3, slope_sigma=0.2, damping=damping) + blm.Noise(1))
    assert model.loglik(y) == pytest.approx(dense.loglik(y, cov, np.ones((n, 1))), abs=1e-5)


def test_a_damped_forecast_levels_off():
    model = blm.Model(blm.Trend(sigma=0.1, slope_sigma=0.2, damping=0.8) + blm.Noise(0.1))
    fit = model.condition(np.arange(30.0))
    slope = fit.path("trend_slope").summary()["mean"].iloc[-1]
    steps = np.diff(fit.forecast(20).summary()["mean"])
    np.testing.assert_allclose(steps, slope * 0.8 ** np.arange(1, 20), rtol=1e-6)


@pytest.mark.parametrize(
    ("process", "cov"),
    [
        (blm.FGN(hurst=0.8, sigma=0.5), fgn_cov(60, 0.8, 0.5)),
        (blm.Cycle(7.5, damping=0.9, sigma=0.5), cycle_cov(60, 7.5, 0.9, 0.5)),
        (
            blm.Trend(sigma=0.3, slope_sigma=0.2, damping=0.7, start=(0, 2)),
            4 + damped_cov(60, 0.3, 0.2, 0.7),
        ),
    ],
)
def test_each_can_be_a_coefficient(process, cov, rng):
    z = rng.normal(size=60)
    y = drawn(total := np.outer(z, z) * cov + np.eye(60), 0.1)
    term = blm.Varying("z", process, mean=None if process.free_level else 0)
    fit = blm.Model(term + blm.Noise(1), y="y").condition(pd.DataFrame({"y": y, "z": z}))
    assert fit.loglik == pytest.approx(dense.loglik(y, total), abs=1e-5)
    mean = dense.conditional(y, total, cov * z, cov)[0]
    np.testing.assert_allclose(fit.path("z").summary()["mean"], mean, atol=1e-6)


@pytest.mark.parametrize("missing", [0.0, 0.1])
@pytest.mark.parametrize(
    ("term", "values"),
    [
        (blm.FGN(), {"fgn_hurst": 0.04, "fgn_sigma": 1.2}),
        (blm.FGN(), {"fgn_hurst": 0.5, "fgn_sigma": 1.2}),
        (blm.FGN(), {"fgn_hurst": 0.97, "fgn_sigma": 1.2}),
        (blm.Cycle(), {"cycle_period": 9.0, "cycle_damping": 0.9, "cycle_sigma": 0.6}),
        (
            blm.Trend(slope=True, damping=True),
            {"trend_sigma": 0.3, "trend_slope_sigma": 0.2, "trend_damping": 0.8},
        ),
    ],
)
def test_gradients(term, values, missing):
    check_gradient(blm.Model(term + blm.Noise(0.5)), drawn(np.eye(50), missing), values)


def test_the_cycle_is_that_of_statsmodels():
    y = np.sqrt(blm.datasets.load("sunspots")["sunspots"].to_numpy()) - 6
    theirs = UnobservedComponents(
        y, irregular=True, cycle=True, stochastic_cycle=True, damped_cycle=True
    )
    theirs.ssm.initialize_stationary()
    theirs.loglikelihood_burn = 0
    fit = blm.Model(blm.Cycle() + blm.Noise(0.3)).fit_ml(y)
    period, damping, sigma = fit.params.values()
    assert 10 < period < 14
    expected = theirs.loglike([0.09, sigma**2, 2 * np.pi / period, damping])
    assert fit.loglik == pytest.approx(expected, abs=1e-6)


def test_the_hurst_exponent_of_the_nile_minima():
    fit = blm.Model(blm.Intercept() + blm.FGN()).fit_ml(reference.table("nile_minima.csv")["level"])
    assert fit.loglik == pytest.approx(-3757.4626, abs=1e-4)
    assert fit.params["fgn_hurst"] == pytest.approx(0.83147, abs=2e-5)
    assert fit.params["intercept"] == pytest.approx(1149.881, abs=2e-3)
    assert fit.params["fgn_sigma"] ** 2 == pytest.approx(7946.75, rel=1e-4)


@pytest.mark.slow
def test_a_cycle_of_unknown_period_has_a_posterior():
    y = np.sqrt(blm.datasets.load("sunspots")["sunspots"])
    model = blm.Model(blm.Trend() + blm.Cycle())
    fit = model.fit(y, sampler="imh", seed=1, progressbar=False)
    assert fit.summary().loc["cycle_period", "mean"] == pytest.approx(10.7, abs=0.4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: blm.FGN(hurst=1.0), "strictly between 0 and 1"),
        (lambda: blm.Cycle(1.5), "at least 2"),
        (lambda: blm.Cycle(damping=1), "never fades"),
        (lambda: blm.Trend(damping=0.9), "with a slope"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(blm.ModelError, match=message):
        call()
