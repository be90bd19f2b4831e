"""The tools against statsmodels, SciPy, direct sums and the library's exact likelihood."""

from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats
from statsmodels.tsa import arima_process, stattools

import bayes_lm as blm
from bayes_lm import explore
from bayes_lm.errors import Notice
from tests import dense

seeds = st.integers(0, 10_000)


def autoregression(ar, n, seed):
    noise = np.random.default_rng(seed).normal(size=n + 200)
    return signal.lfilter([1], [1, *np.negative(ar)], noise)[200:]


def fractional_noise(d, n, seed):
    noise = np.random.default_rng(seed).normal(size=n + 2_000)
    return explore.fractional_difference(noise, -d, demean=False).to_numpy()[2_000:]


def test_correlations_with_their_bands():
    y = autoregression([0.6], 200, 1)
    values = stattools.acf(y, nlags=12)
    variances = [0, *(1 + 2 * np.sum(values[1:lag] ** 2) for lag in range(1, 13))]
    band = stats.norm.ppf(0.95) * np.sqrt(np.divide(variances, 200))
    table = explore.acf(y, 12, prob=0.9).table
    np.testing.assert_allclose(table[["acf", "upper"]].T, [values, band], atol=1e-12)
    np.testing.assert_allclose(explore.pacf(y, 12).table["pacf"], stattools.pacf(y, 12, "ywm")[1:])
    y[50:55] = np.nan
    expected = stattools.acf(y, nlags=12, missing="conservative")
    np.testing.assert_allclose(explore.acf(y, 12).table["acf"], expected)
    assert explore.lag_scatter(y, [2]).table.loc[2].tolist() == pytest.approx(
        [pd.Series(y).autocorr(2), 191]
    )


def test_the_band_of_a_cross_correlation_allows_for_persistence():
    pairs = (
        np.column_stack([autoregression([0.8], 600, s + i) for i in (0, 500)]) for s in range(60)
    )
    found = [explore.ccf(pair, 20) for pair in pairs]
    outside = np.mean([one.table[0, 1].abs() > one.band.loc[0, 1] for one in found])
    assert 0.02 < outside < 0.09


def test_filters():
    y = pd.Series(np.random.default_rng(0).uniform(size=40), pd.RangeIndex(1961, 2001), name="y")
    for found, expected in (
        (explore.difference(y, 4, 2), y.diff(4).diff(4)),
        (explore.ratio(y, 3), y / y.shift(3)),
        (explore.logit(100 * y, upper=100), np.log(y / (1 - y))),
        (explore.moving_average(y, 5), y.rolling(5, center=True).mean()),
        (explore.moving_average(y, 4), y.rolling(4).mean().rolling(2).mean().shift(-2)),
        (explore.moving_average(y, [1, 0, 3]), (y.shift(1) + 3 * y.shift(-1)) / 4),
        (explore.moving_median(y, 5), y.rolling(5, center=True).median()),
    ):
        pd.testing.assert_series_equal(found, expected.dropna(), check_index_type=False)
    y[1970] = np.nan
    assert explore.moving_average(y, 3)[1970] == pytest.approx((y[1969] + y[1971]) / 2)


@pytest.mark.parametrize("window", [1, 3, 4, 1_000, [1, 2, 1], [1] * 1_001], ids=np.size)
def test_a_moving_average_keeps_small_values_beside_large_ones(window):
    y = np.exp(np.linspace(-60, 60, 4_000))
    found = explore.moving_average(np.append(y[::-1], y), window).to_numpy()
    if np.ndim(window) == 0:
        window = np.ones(window) if window % 2 else np.convolve(np.ones(window), [1, 1])
    windows = np.lib.stride_tricks.sliding_window_view(np.append(y[::-1], y), len(window))
    np.testing.assert_allclose(found, np.average(windows, 1, window), rtol=1e-12)


@given(seeds, st.floats(-2, 2))
def test_a_fractional_difference_is_the_direct_sum_and_can_be_undone(seed, d):
    y = np.random.default_rng(seed).normal(size=50)
    found = explore.fractional_difference(y, d, demean=False)
    weights = np.cumprod([1, *((j - 1 - d) / j for j in range(1, 50))])
    np.testing.assert_allclose(found, np.convolve(y, weights)[:50], atol=1e-10)
    np.testing.assert_allclose(explore.fractional_difference(found, -d, demean=False), y, atol=1e-9)


@given(st.floats(-0.9, 0.9), st.floats(-0.9, 0.9), st.floats(-0.9, 0.9), st.floats(-0.9, 0.45))
def test_theory_is_consistent(first, second, theta, d):
    ar, ma = np.round([first * (1 - second), second], 3), np.round([theta], 3)
    short, process = explore.theory(ar, ma, sigma=2), explore.theory(ar, ma, d=d)
    expected = arima_process.arma_acovf(np.r_[1, -ar], np.r_[1, ma], 11, 4)
    np.testing.assert_allclose(short.autocovariance(10), expected, atol=1e-8 * expected[0])
    product = np.convolve(process.psi(20), np.r_[1, -process.pi(20)])[:21]
    np.testing.assert_allclose(product, np.eye(21)[0], atol=1e-9)
    assert process.stationary
    assert process.invertible


def test_theory_at_its_edges():
    noise = explore.theory(d=0.3)
    np.testing.assert_allclose(noise.pacf(9), 0.3 / (np.arange(1, 10) - 0.3))
    np.testing.assert_allclose(noise.autocovariance(9), dense.arfima_cov(10, 0.3)[0])
    assert noise.spectrum([0, 0.5]).tolist() == pytest.approx([np.inf, 2**-0.6])
    assert not any(explore.theory(**k).stationary for k in ({"ar": [2, -1]}, {"d": 0.5}))
    assert not any(explore.theory(**k).invertible for k in ({"ma": [-1]}, {"d": -1}))
    assert explore.theory([0, -0.81]).roots["frequency"].tolist() == pytest.approx([0.25, 0.25])
    for process in (noise, explore.theory([1.0], [0.5])):
        assert len(process.plot().axes) == 6
    plt.close("all")


@pytest.mark.parametrize("tool", [explore.gph, explore.local_whittle, explore.whittle])
@pytest.mark.parametrize("d", [-0.25, 0.3])
def test_estimates_of_d_scatter_as_their_errors_say(tool, d):
    found = [tool(fractional_noise(d, 2_000, seed)) for seed in range(60)]
    scores = np.array([(one.d - d) / one.se for one in found])
    assert abs(scores.mean()) < 0.5
    assert 0.7 < scores.std() < 1.4


def test_whittle_with_short_memory_is_near_the_exact_maximum():
    y = signal.lfilter([1, 0.4], [1, -0.5], fractional_noise(0.2, 12_000, 3))
    found = explore.whittle(y, 1, 1, log_term=True).parameters
    exact = blm.Model(blm.Intercept() + blm.ARFIMA(p=1, q=1)).fit_ml(y, starts=1).summary()
    exact = exact.loc[[f"arfima_{name}" for name in found.index]].set_axis(found.index)
    assert ((found["estimate"] - exact["mean"]).abs() < 0.3 * exact["sd"]).all()

    phi, theta = found["estimate"].iloc[1:3]
    a, b, c = -np.log(1 - phi) / phi, np.log(1 + theta) / theta, 1 / (1 + phi * theta)
    information = [[np.pi**2 / 6, a, b], [a, 1 / (1 - phi**2), c], [b, c, 1 / (1 - theta**2)]]
    expected = np.sqrt(np.linalg.inv(information).diagonal() / y.size)
    np.testing.assert_allclose(found["se"].iloc[:3], expected, rtol=1e-5)


def test_windows_are_whittle_fits_and_lie_over_a_curve():
    y = pd.Series(fractional_noise(0.3, 400, 1), pd.RangeIndex(1601, 2001))
    y[1999] = np.nan
    with pytest.warns(Notice, match="1 of 4 windows"):
        windows = explore.moving_memory(y, 100, 100)
    assert windows.table.index.tolist() == [1651, 1751, 1851]
    alone = explore.whittle(y.loc[1701:1800], log_term=True).process
    assert windows.table.loc[1751, ["d", "sigma"]].tolist() == pytest.approx([alone.d, alone.sigma])
    fit = blm.Model(blm.ARFIMA(d=blm.curves.Linear([0.2, 0.1]), sigma=1)).condition(y)
    ax = windows.plot(fit.path("arfima_d").plot(), "d")
    np.testing.assert_array_equal(ax.lines[-1].get_ydata(), windows.table["d"])
    plt.close("all")


def test_information():
    expected = (np.log(4) - 1 + (1 + 0.25) / 4) / 2
    assert float(explore.kl_information(stats.norm(), stats.norm(0.5, 2))) == pytest.approx(
        expected
    )
    found = explore.kl_information(stats.cauchy(), stats.cauchy(1, 2))
    assert found.value == pytest.approx(np.log((3**2 + 1) / 8))
    assert explore.kl_information(stats.cauchy(), stats.norm()).value == np.inf
    assert explore.kl_information(stats.norm(), stats.uniform()).value == np.inf
    assert len(found.plot().lines) == 2
    plt.close("all")


@pytest.mark.parametrize(
    ("g", "f", "cross_entropy"),
    [
        (stats.beta(0.5, 0.5), stats.uniform(), 0),
        (stats.beta(2, 0.1), stats.uniform(), 0),
        (stats.beta(2, 0.5), stats.beta(2, 2), 13 / 3 - np.log(24)),
        (stats.gamma(0.3, loc=5), stats.expon(5), 0.3),
        (stats.t(2.5), stats.norm(), (np.log(2 * np.pi) + 5) / 2),
        (stats.t(2.05), stats.norm(), (np.log(2 * np.pi) + 41) / 2),
        (stats.t(2), stats.norm(), np.inf),
    ],
)
def test_information_with_a_pole_or_a_heavy_tail(g, f, cross_entropy):
    expected = cross_entropy - g.entropy()
    assert explore.kl_information(g, f).value == pytest.approx(expected, rel=1e-4)


def test_one_point_without_density_does_not_make_the_information_infinite():
    found = explore.kl_information(stats.uniform(), stats.beta(2, 2), (0, 1))
    assert found.value == pytest.approx(2 - np.log(6), abs=1e-3)


def test_pearsons_density_is_students():
    y = stats.t(4, 3, 2).rvs(500, random_state=1)
    found, (freedom, location, scale) = explore.fit_density(y), stats.t.fit(y)
    assert found.best == "pearson"
    expected = [location, scale * freedom**0.5, (freedom + 1) / 2]
    np.testing.assert_allclose(found.table.iloc[0, :3], expected, rtol=1e-3)


@given(seeds, st.integers(1, 7))
def test_subset_regression_is_exhaustive(seed, k):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.normal(size=(30, k + 1)) @ rng.normal(size=(k + 1, k + 1)))
    found = explore.subset_regression(frame, k)

    def ols(columns):
        return sm.OLS(frame[k].to_numpy(), frame[list(columns)].assign(one=1).to_numpy()).fit()

    least = [min(ols(c).aic for c in combinations(range(k), size)) + 2 for size in range(k + 1)]
    np.testing.assert_allclose(found.table["aic"], least)
    best = ols(found.table.loc[found.best, "columns"])
    np.testing.assert_allclose(found.coef, np.roll(best.params, 1), atol=1e-8)
    np.testing.assert_allclose(found.fitted, best.fittedvalues, atol=1e-8)


def test_regressions_on_time_keep_the_place_of_a_missing_value(rng):
    t = np.arange(1.0, 61)
    noise = np.where(t % 7 == 0, np.nan, 1e-6 * rng.normal(size=60))
    found = explore.polynomial_regression(2 - t + 0.1 * t**2 + noise, 2)
    np.testing.assert_allclose(found.coef, [2, -1, 0.1], atol=1e-5)
    found = explore.trigonometric_regression(1 + np.sin(np.pi * t / 2) + 3 * (-1) ** t + noise, 4)
    assert dict(found.coef) == pytest.approx(
        {"constant": 1, "sin 1": 1, "cos 1": 0, "cos 2": 3}, abs=1e-5
    )


def test_autoregressions():
    y = autoregression([0.9, -0.5], 400, 2)
    y -= y.mean()
    fit = explore.fit_ar(y, 2, method="least-squares")
    peer = sm.tsa.AutoReg(y, 2, trend="n").fit()
    np.testing.assert_allclose([*fit.ar, *fit.se, fit.aic], [*peer.params, *peer.bse, peer.aic])
    np.testing.assert_allclose(
        explore.fit_ar(y, 2, method="burg").ar, sm.regression.linear_model.burg(y, 2)[0]
    )
    parcor = explore.fit_ar(y, 2, method="regression").table.loc[1, "parcor"]
    assert parcor == pytest.approx(y[1:] @ y[:-1] / (y[:-1] @ y[:-1]))


def test_a_vector_autoregression_by_least_squares():
    ar = [[[0.5, 0.3], [-0.2, 0.4]], [[-0.3, 0.1], [0.2, -0.3]]]
    model = blm.VAR(["a", "b"], 2, mean=[0, 0], ar=ar, sigma=[1, 2], corr=[0.2])
    data = model.simulate(500, seed=1)
    fit = explore.fit_var(data, 2, method="least-squares")
    peer = sm.tsa.VAR((data - data.mean()).to_numpy()).fit(2, trend="n")
    np.testing.assert_allclose(fit.ar, peer.coefs)
    np.testing.assert_allclose(fit.noise, peer.sigma_u_mle)
    for kind in ("amplitude", "phase", "coherency", "contribution"):
        assert len(fit.cross_spectrum(kind).plot().axes) in (2, 4)
    plt.close("all")


def test_each_candidate_of_a_change_point_has_the_aic_of_two_direct_fits():
    y = np.append(autoregression([1.98, -0.99], 3_000, 1), autoregression([-0.5], 1_500, 2))
    found, lags = explore.change_point(y, 2, mean=0), sm.tsa.lagmat(y, 2)

    def least(rows):
        errors = [y[rows], *(sm.OLS(y[rows], lags[rows, :m]).fit().resid for m in (1, 2))]
        return min(
            e.size * np.log(2 * np.pi * np.e * np.mean(e**2)) + 2 * m + 2
            for m, e in enumerate(errors)
        )

    for time in (300, 2_500, found.time, 4_200):
        expected = least(slice(2, time)) + least(slice(time, None))
        assert found.table.loc[time, "aic"] == pytest.approx(expected, abs=1e-3)
    assert abs(found.time - 3_000) <= 2
    assert found.table["probability"].sum() == pytest.approx(1)


def test_each_regime_has_its_own_level_unless_a_mean_is_given():
    y = blm.datasets.load("nile")["volume"]
    found, values = explore.change_point(y, 2), y.to_numpy(float)
    columns = sm.add_constant(sm.tsa.lagmat(values, 2))

    def least(rows):
        return min(sm.OLS(values[rows], columns[rows, :k]).fit().aic + 2 for k in (1, 2, 3))

    expected = least(slice(2, 28)) + least(slice(28, None))
    assert found.time == explore.change_point(y).time == 1899
    assert found.table.loc[1899, "aic"] == pytest.approx(expected, abs=1e-6)
    assert found.gain == pytest.approx(least(slice(2, None)) - expected, abs=1e-6)
    assert explore.change_point(y, mean=y.mean()).time == 1917


def test_segments_have_their_own_spectra():
    y = np.append(autoregression([0.8], 405, 1), autoregression([-0.8], 400, 2))
    found = explore.segment_ar(y, 200, 5)
    assert 405 in found.table["start"].tolist()
    assert found.spectra.idxmax().round(1).tolist() == [
        0.5 * (t >= 405) for t in found.table["start"]
    ]


T = np.arange(1_500)
SERIES = {
    "Intercept() + Noise()": lambda s: fractional_noise(0, 1_500, s),
    "Intercept() + ARFIMA()": lambda s: fractional_noise(0.3, 1_500, s),
    "ARFIMA(stationary=False)": lambda s: fractional_noise(0.8, 1_500, s),
    "Intercept() + ARIMA(1, 0, 0)": lambda s: autoregression([0.8], 1_500, s),
    "Polynomial(1) + ARIMA(0, 1, 0)": lambda s: np.cumsum(0.3 + fractional_noise(0, 1_500, s)),
    "Intercept() + Polynomial(1) + Noise()": lambda s: T / 700 + fractional_noise(0, 1_500, s),
    "Intercept() + Step() + Noise()": lambda s: (T > 500) + fractional_noise(0, 1_500, s),
    "Intercept() + ARFIMA(), transform='log'": lambda s: np.exp(fractional_noise(0.3, 1_500, s)),
    "Intercept() + Fourier(12, 1) + ARFIMA()": lambda s: (
        np.sin(np.pi * T / 6) + fractional_noise(0.3, 1_500, s)
    ),
    "Intercept() + ARFIMA(sigma=curves.Linear())": lambda s: (
        (1 + T / 700) * fractional_noise(0.3, 1_500, s)
    ),
}


@pytest.mark.parametrize("terms", SERIES)
def test_the_overview_names_the_model_that_made_the_series(terms):
    found = [explore.overview(SERIES[terms](seed)) for seed in range(5)]
    assert sum(one.model == f"Model({terms})" for one in found) >= 4
    assert repr(found[0]).endswith(found[0].model)
    assert "Level shifts and trends can pass for long memory" in repr(found[0])
    model = eval(found[0].model, {name: getattr(blm, name) for name in blm.__all__})
    assert "Parameters" in model.describe(found[0].series)


@pytest.mark.parametrize("n", [60, 203, 504])
def test_a_week_of_business_days_has_five(n, rng):
    days = pd.bdate_range("2020-01-01", periods=n)
    y = pd.Series(rng.normal(size=n) + 4 * (np.arange(n) % 5 == 0), days)
    assert "Fourier(5, " in explore.overview(y).model


@pytest.mark.parametrize("n", [400, 730, 1_000])
def test_a_year_seen_too_few_times_is_named_beside_the_memory(n, rng):
    y = pd.Series(rng.normal(size=n), pd.date_range("2020", periods=n))
    found = explore.overview(y + np.sin(2 * np.pi * np.arange(n) / 365.25))
    (caveat,) = (sentence for sentence in found.sentences if "Fourier(365.25, 1)" in sentence)
    assert found.d > 0.3
    assert float(caveat.split("d is ")[1].split(";")[0]) < 0.1
    assert "too few" not in " ".join(explore.overview(y.diff()).sentences)


def test_the_overview_of_real_series():
    nile = explore.overview(blm.datasets.load("nile"))
    assert "without one shift at 1899" in " ".join(nile.sentences)
    co2 = explore.overview(blm.datasets.load("co2"))
    assert "59 missing value(s)" in co2.sentences[0]
    assert "Polynomial(1, per='year') + Fourier(52.18, " in co2.model
