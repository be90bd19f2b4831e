"""Trends, seasons and ARIMA, against statsmodels and dense algebra."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.statespace.structural import UnobservedComponents

import bayes_lm as blm
from bayes_lm.errors import Notice
from bayes_lm.gaussian import Smoother, exact_likelihood
from bayes_lm.kernels.kalman import entry
from tests import dense
from tests.cases import check_gradient, seasonal_data
from tests.gaussian.test_smoother import Shocks
from tests.internals import design_of

GAPS = pytest.mark.parametrize("gaps", [0.0, 0.15])
SUM = np.ones(12)
DIFFERENCES = {1: [1, -1], 2: [1, -2, 1], 3: [1, -3, 3, -1]}


def assert_moments(table, mean, variance, tolerance=1e-6):
    np.testing.assert_allclose(table["mean"], mean, atol=tolerance)
    np.testing.assert_allclose(table["sd"] ** 2, variance, atol=tolerance, rtol=tolerance)


def resolved_loglik(result):
    """statsmodels' terms at the observations that do not resolve its diffuse start."""
    if not result.nobs_diffuse:
        return result.llf
    return result.llf_obs[result.filter_results.forecasts_error_diffuse_cov[0, 0] < 1e-9].sum()


@GAPS
@pytest.mark.parametrize("season", [False, True])
@pytest.mark.parametrize(
    ("level", "trend", "variances"),
    [
        ("local level", blm.Trend(sigma=0.3), [0.09]),
        ("local linear trend", blm.Trend(sigma=0.3, slope_sigma=0.05), [0.09, 0.0025]),
        ("local linear deterministic trend", blm.Trend(sigma=0.3, slope_sigma=0), [0.09]),
        ("smooth trend", blm.Trend(2, sigma=0.05), [0.0025]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_against_unobserved_components(level, trend, variances, season, gaps):
    y = seasonal_data(gaps=gaps)["y"]
    theirs = UnobservedComponents(y, level, seasonal=12 if season else None, use_exact_diffuse=True)
    theirs.ssm.tolerance = 0  # or it stops updating its variances
    theirs = theirs.smooth([0.49, *variances, *[0.04] * season])
    terms = sum([trend, *[blm.Seasonal(12, sigma=0.2)] * season, blm.Noise(0.7)])
    fit = blm.Model(terms).condition(y)

    assert fit.loglik == pytest.approx(resolved_loglik(theirs), abs=1e-7)
    ahead = theirs.get_forecast(15)
    assert_moments(fit.forecast(15).summary(), ahead.predicted_mean, ahead.var_pred_mean)
    paths = {"trend": theirs.level} | ({"seasonal": theirs.seasonal} if season else {})
    late = slice(theirs.nobs_diffuse, None)  # its variances are not right in the diffuse period
    for name, path in (paths | ({"trend_slope": theirs.trend} if trend.drifts else {})).items():
        table = fit.path(name).summary()
        np.testing.assert_allclose(table["mean"], path.smoothed, atol=1e-6)
        assert_moments(table[late], path.smoothed[late], path.smoothed_cov[late])
        table = fit.path(name, "filtered").summary()
        assert_moments(table[late], path.filtered[late], path.filtered_cov[late])


def test_the_diffuse_constant_of_a_random_walk_is_as_documented():
    y = blm.datasets.load("nile")["volume"].to_numpy()
    theirs = UnobservedComponents(y, "local level", use_exact_diffuse=True).loglike([15099, 1469.1])
    model = blm.Model(blm.Trend(sigma=np.sqrt(1469.1)) + blm.Noise(np.sqrt(15099)))
    assert model.loglik(y) - theirs == pytest.approx(np.log(2 * np.pi) / 2, abs=1e-8)


@GAPS
@pytest.mark.parametrize(
    ("d", "seasonal", "lags"),
    [
        (0, None, {"ar": [0.5, -0.3], "ma": [0.4]}),
        (1, None, {"ma": [-0.6, 0.2, 0.1]}),
        (2, None, {"ar": [0.3]}),
        (1, (0, 1, 1, 12), {"ma": [-0.4], "seasonal_ma": [-0.6]}),
        (0, (2, 0, 1, 4), {"ar": [0.6], "seasonal_ar": [0.3, 0.2], "seasonal_ma": [0.5]}),
        (0, (1, 2, 0, 3), {"ar": [0.2], "ma": [0.3], "seasonal_ar": [-0.4]}),
    ],
    ids=str,
)
def test_against_sarimax(d, seasonal, lags, gaps):
    data = seasonal_data(110, gaps=gaps).eval("y = y - 100")
    past, term = data[:100], blm.ARIMA(d=d, seasonal=seasonal, sigma=1.3, **lags)
    orders = {"order": (term.p, d, term.q), "seasonal_order": seasonal or (0, 0, 0, 0)}
    theirs = SARIMAX(past["y"], past["z"], **orders, use_exact_diffuse=True)
    theirs.ssm.tolerance = 0
    theirs = theirs.smooth([0.5, *np.concatenate(list(lags.values())), 1.69])
    fit = blm.Model(blm.Regression("z", coef=0.5) + term).condition(past)

    assert fit.loglik == pytest.approx(resolved_loglik(theirs), abs=1e-6)
    ahead = theirs.get_forecast(10, exog=data["z"][100:])
    assert_moments(fit.forecast(10, data).summary(), ahead.predicted_mean, ahead.var_pred_mean)
    filled = theirs.smoother_results.smoothed_forecasts[0]
    np.testing.assert_allclose(fit.path("y").summary()["mean"], filled, atol=1e-6)


def everything(**given):
    terms = blm.Trend(2) + blm.Seasonal(12) + blm.ARFIMA(p=1) + blm.Regression("z")
    return blm.Model(terms + blm.Fourier(5.5, 2) + blm.TradingDay() + blm.Noise(), **given)


EVERYTHING = {
    "trend_sigma": 0.05,
    "seasonal_sigma": 0.2,
    "arfima_d": 0.3,
    "arfima_ar": [-0.4],
    "arfima_sigma": 0.5,
    "z_coef": 0.3,
    "fourier_coef": [0.1, -0.2, 0.3, 0.05],
    "trading_day_coef": [0.1, 0.2, -0.1, 0.0, 0.3, -0.2],
    "noise_sigma": 0.6,
}


@GAPS
def test_trend_season_memory_and_regression_against_dense_algebra(gaps):
    data, n = seasonal_data(70, gaps=gaps), 70
    angles = 2 * np.pi / 5.5 * np.arange(1, n + 1)
    waves = np.column_stack([f(j * angles) for j in (1, 2) for f in (np.sin, np.cos)])
    days = [pd.date_range(day, periods=day.days_in_month).day_of_week for day in data.index]
    counts = np.array([[sum(d == j) - sum(d == 5) for j in (6, 0, 1, 2, 3, 4)] for d in days])
    calendar = waves @ EVERYTHING["fourier_coef"] + counts @ EVERYTHING["trading_day_coef"]
    y = (data["y"] - 0.3 * data["z"]).to_numpy() - calendar
    trend, season = dense.integrated_cov(n, [1, -2, 1], 0.05), dense.integrated_cov(n, SUM, 0.2)
    memory = dense.arfima_cov(n, 0.3, 0.5, [-0.4])
    cov = trend + season + memory + 0.36 * np.eye(n)
    flat = np.hstack([dense.solutions(n, [1, -2, 1]), dense.solutions(n, SUM)])
    in_trend = np.arange(13) < 2

    fit = everything(y="y").condition(data, EVERYTHING)
    assert fit.loglik == pytest.approx(dense.loglik(y, cov, flat), abs=1e-6)
    for path, part, on, known in (
        (fit.path("trend"), trend, in_trend, 0),
        (fit.path("seasonal"), season, ~in_trend, 0),
        (fit.path("arfima"), memory, 0, 0),
        (fit.seasonally_adjusted(), cov - season, in_trend, 0.3 * data["z"]),
    ):
        mean, doubt = dense.conditional(y, cov, part, part, flat, flat * on)
        assert_moments(path.summary(), mean + known, doubt.diagonal())
    mean, variance = dense.left_out(y, cov, flat)
    terms = -0.5 * ((y - mean) ** 2 / variance + np.log(2 * np.pi * variance))
    np.testing.assert_allclose(fit.loo().pointwise, terms[~np.isnan(y)], atol=1e-5)
    check_gradient(everything(y="y"), data, EVERYTHING)


@GAPS
@pytest.mark.parametrize(
    ("terms", "values"),
    [
        (blm.Trend(3), {"trend_sigma": 0.02}),
        (blm.Trend(slope=True, start=(100, 3)), {"trend_sigma": 0.3, "trend_slope_sigma": 0.1}),
        (blm.Intercept(100) + blm.Seasonal(4, 2), {"seasonal_sigma": 0.2}),
        (blm.Intercept(100) + blm.Varying("z", blm.Trend(2)), {"z_sigma": 0.1}),
        (
            blm.Intercept(100) + blm.ARIMA(2, 0, 1, seasonal=(1, 0, 0, 4)),
            {"arima_ar": [0.5, 0], "arima_ma": 0.3, "arima_seasonal_ar": 0.4, "arima_sigma": 1},
        ),
        (
            blm.ARIMA(1, 1, 1, seasonal=(0, 1, 1, 12)),
            {"arima_ar": 0.5, "arima_ma": 0.0, "arima_seasonal_ma": -0.6, "arima_sigma": 1},
        ),
    ],
    ids=lambda value: "" if isinstance(value, dict) else repr(value),
)
def test_gradients(terms, values, gaps):
    model = blm.Model(terms + blm.Noise(), y="y")
    check_gradient(model, seasonal_data(60, gaps=gaps), values | {"noise_sigma": 1.5})


PROCESSES = st.sampled_from(
    [
        *((blm.Trend, (order,), delta) for order, delta in DIFFERENCES.items()),
        (blm.Seasonal, (2,), [1, 1]),
        (blm.Seasonal, (5,), np.ones(5)),
        (blm.Seasonal, (3, 2), [1, 2, 3, 2, 1]),
        (blm.ARIMA, (0, 2, 0), DIFFERENCES[2]),
    ]
)


@given(PROCESSES, st.floats(0.01, 1), st.booleans(), st.booleans(), st.integers(0, 2**32))
def test_any_process_alone_or_as_a_coefficient(process, sigma, proper, varying, seed):
    (kind, orders, delta), rng, n = process, np.random.default_rng(seed), 30
    z, y = rng.uniform(0.5, 2, n) * (rng.random(n) > 0.1), rng.normal(size=n)
    y[rng.random(n) < 0.1] = np.nan
    term = kind(*orders, sigma=sigma, start=(0.5, 2.0) if proper else None)
    own, columns, mean = (
        dense.integrated_cov(n, delta, sigma),
        dense.solutions(n, delta),
        np.zeros(n),
    )
    if proper:
        own, mean = own + 4 * columns @ columns.T, 0.5 * columns.sum(axis=1)
    if varying:
        term, mean = blm.Varying("z", term, mean=None if term.free_level else 1), mean
        mean = mean + (not term.process.free_level)
    z = z if varying else np.ones(n)
    cov, flat = own * np.outer(z, z) + np.eye(n), None if proper else columns * z[:, None]

    fit = blm.Model(term + blm.Noise(1), y="y").condition(pd.DataFrame({"y": y, "z": z}))
    assert fit.loglik == pytest.approx(dense.loglik(y - z * mean, cov, flat), abs=1e-6)
    shift, doubt = dense.conditional(y - z * mean, cov, own * z, own, flat, columns)
    assert_moments(fit.path(term.prefix).summary(), mean + shift, doubt.diagonal(), 1e-4)


def test_draws_of_a_trend_and_its_slope_have_the_exact_covariance():
    y, n = seasonal_data(20, gaps=0.2)["y"].to_numpy(), 20
    model = blm.Model(blm.Trend(2, sigma=0.3) + blm.Seasonal(3, sigma=0.2) + blm.Noise(1))
    trend = dense.integrated_cov(n, [1, -2, 1], 0.3)
    cov = trend + dense.integrated_cov(n, [1, 1, 1], 0.2) + np.eye(n)
    flat = np.hstack([dense.solutions(n, [1, -2, 1]), dense.solutions(n, [1, 1, 1])])
    mean, doubt = dense.conditional(y, cov, trend, trend, flat, flat * [1, 1, 0, 0])
    found = {}
    for name in ("trend", "trend_slope"):
        smoother, count = Smoother(design_of(model, y), name, set()), 4 * n + 4
        found[name] = np.array([smoother.draw({}, Shocks(u)) for u in np.eye(count + 1, count, -1)])
    root = found["trend"][1:] - mean
    np.testing.assert_allclose(found["trend"][0], mean, atol=1e-7)
    np.testing.assert_allclose(root.T @ root, doubt, atol=1e-7)
    np.testing.assert_allclose(found["trend_slope"][:, 1:], np.diff(found["trend"]), atol=1e-7)


@pytest.mark.parametrize("apart", [False, True])
@pytest.mark.parametrize(("periods", "longer"), [((4, 12), [1, 0, 0, 0] * 2 + [1]), ((4, 6), None)])
def test_shared_frequencies_count_once(periods, longer, apart):
    y, n = seasonal_data(50)["y"].to_numpy() - 100, 50
    longer = longer or [1, 0, 1, 0, 1]
    terms = blm.Seasonal(periods, sigma=[0.2, 0.4])
    if apart:
        terms = blm.Seasonal(periods[1], sigma=0.4, name="long") + blm.Seasonal(4, sigma=0.2)
    with pytest.warns(Notice, match="share frequencies"):
        fit = blm.Model(terms + blm.Noise(1)).condition(y)
    short, long = dense.integrated_cov(n, np.ones(4), 0.2), dense.integrated_cov(n, longer, 0.4)
    flat = np.hstack([dense.solutions(n, np.ones(4)), dense.solutions(n, longer)])
    cov = short + long + np.eye(n)
    assert fit.loglik == pytest.approx(dense.loglik(y, cov, flat), abs=1e-7)
    mean, doubt = dense.conditional(y, cov, long, long, flat, flat * (np.arange(len(flat.T)) > 2))
    path = fit.path("long" if apart else f"seasonal_{periods[1]}")
    assert_moments(path.summary(), mean, doubt.diagonal())


@pytest.mark.parametrize(("factor", "shift"), [(1e6, 0), (1e-6, 0), (1, 1e9)])
def test_the_units_do_not_matter(factor, shift):
    y, model = (
        seasonal_data(gaps=0.1)["y"],
        blm.Model(blm.Trend(2) + blm.Seasonal(12) + blm.Noise()),
    )
    plain, scaled = model.fit_ml(y), model.fit_ml(y * factor + shift)
    count = y.count() - 13
    assert scaled.loglik + count * np.log(factor) == pytest.approx(plain.loglik, abs=1e-4)
    np.testing.assert_allclose(scaled.summary()["mean"] / factor, plain.summary()["mean"], 1e-3)


def test_a_long_trend_of_order_three_keeps_its_digits(rng):
    """Its third differences are white noise, whose density is known."""
    steps = rng.normal(size=5_000)
    y = steps.cumsum().cumsum().cumsum()
    expected = -0.5 * (np.diff(y, 3) ** 2 + np.log(2 * np.pi)).sum()
    assert blm.Model(blm.Trend(3, sigma=1)).loglik(y) == pytest.approx(expected, abs=1e-3)


SCALES = st.sampled_from([0.0, 1e-7, 1e-4, 0.01, 1.0, 30.0])


@given(st.integers(1, 3), st.integers(1, 2), SCALES, SCALES, SCALES, st.integers(0, 2**32))
def test_the_short_cut_by_differences_is_the_filter(order, sums, trend, season, noise, seed):
    rng = np.random.default_rng(seed)
    data = seasonal_data(rng.integers(40, 600), seed)
    data.iloc[rng.integers(25, len(data), rng.integers(5)), 0] = np.nan
    terms = blm.Trend(order) + blm.Seasonal(rng.integers(2, 13), sums) + blm.Noise()
    terms += blm.Regression("z", coef=blm.Prior("Normal", mu=1, sigma=2)) + blm.ARIMA(q=2)
    values = {"trend_sigma": trend, "seasonal_sigma": season, "noise_sigma": noise}
    values |= {"arima_sigma": 0.5, "arima_ma": [0.0, rng.normal(0, 0.3)]}
    design = design_of(blm.Model(terms), data)
    short, general = (exact_likelihood(design, ()) for _ in range(2))
    assert "differences" in short.algorithm.text
    general.algorithm = replace(short.algorithm, kernels=entry.KERNELS)

    values = design.values(values, complete=False)
    (value, slopes), (expected, true) = (way.value_and_gradient(values) for way in (short, general))
    assert value == pytest.approx(expected, rel=1e-9)
    for name, slope in true.items():
        np.testing.assert_allclose(slopes[name], slope, rtol=1e-5, atol=1e-6, err_msg=name)
    (mean, root), (expected, true) = (way.coefficients(values) for way in (short, general))
    np.testing.assert_allclose(
        [mean[-1], root[-1] @ root[-1]], [expected[-1], true[-1] @ true[-1]], 1e-6
    )


def test_seasonal_adjustment_is_in_the_units_of_the_data():
    y = seasonal_data()["y"]
    terms = blm.Trend(sigma=0.01) + blm.Seasonal(12, sigma=0.001) + blm.Noise(0.01)
    fit = blm.Model(terms, transform="log").condition(y)
    adjusted, season = fit.seasonally_adjusted().draws, fit.path("seasonal").draws
    np.testing.assert_allclose((adjusted * np.exp(season))[0, :5], np.tile(y, (5, 1)), rtol=1e-8)
    with pytest.raises(blm.ModelError, match="no Seasonal"):
        blm.Model(blm.Trend(sigma=1)).condition(y).seasonally_adjusted()


def test_a_path_is_unknown_until_the_data_resolve_it():
    y = seasonal_data(10)["y"]
    fit = blm.Model(blm.Trend(2, sigma=0.1) + blm.Noise(1)).condition(y)
    filtered, predicted = (fit.path("trend", kind).summary() for kind in ("filtered", "predicted"))
    assert_moments(filtered[:2], y[:2], 1.0)
    assert predicted.isna().all(axis=1).tolist() == [True] * 2 + [False] * 8
    assert predicted["mean"].iloc[2] == pytest.approx(2 * y.iloc[1] - y.iloc[0])
    one_step = fit.path("y", "predicted").summary()
    np.testing.assert_allclose((y - one_step["mean"]) / one_step["sd"], fit.residuals(), 1e-7)
