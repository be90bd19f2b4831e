"""Seasons that the calendar or the data do not cover, and data that tell nothing of a parameter."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bayes_lm as blm
from bayes_lm.errors import DataError, FitWarning, Notice

pytestmark = pytest.mark.filterwarnings("ignore:.*absent from the calendar")
NOISE = blm.Noise(1)


def series(index):
    return pd.Series(np.random.default_rng(0).normal(5, 1, len(index)), index, name="y")


@pytest.mark.parametrize(
    "term",
    [
        blm.Seasonal(24, sigma=0.1),
        blm.Fourier(168, 1, coef=[1, 1]),
        blm.ARIMA(seasonal=(1, 0, 0, 24), seasonal_ar=[0.5], sigma=1),
    ],
    ids=repr,
)
def test_a_daily_season_across_a_clock_change(term, tmp_path):
    y = series(pd.date_range("2021-03-20", "2021-04-02", freq="h", tz="Europe/Berlin"))
    model = blm.Model(term + NOISE)
    with pytest.warns(Notice, match="clock changes at 2021-03-28 03:00"):
        model.condition(y)
    before = model.condition(y[:"2021-03-26"])
    before.forecast(24)
    for later in (
        lambda: before.forecast(48),
        lambda: before.extend(y),
        lambda: blm.backtest(model, y, start=100, stride=100),
    ):
        with pytest.warns(Notice, match="clock changes at 2021-03-28 03:00"):
            later()
    y.to_csv(tmp_path / "y.csv")
    for written in (blm.read_table(tmp_path / "y.csv"), y.set_axis(y.index.astype(str))):
        with pytest.warns(Notice, match="clock changes within"):
            model.condition(written)
    assert len(model.condition(y.tz_localize(None)).data) == len(y) + 1


def test_hours_that_were_never_seen():
    y = series(pd.date_range("2021-01-01", periods=24 * 20, freq="h")).between_time("7:00", "16:00")
    with pytest.warns(FitWarning, match="never observed at 17:00, 18:00.* 10 more"):
        fit = blm.Model(blm.Intercept() + blm.Fourier(24, 4) + blm.Noise()).fit_ml(y[:-5])
    assert fit.forecast(5).summary()["mean"].between(4, 6).all()
    with pytest.warns(FitWarning, match="never seen there, and 7 of these forecasts"):
        fit.forecast(12)


def test_values_missing_at_random_leave_no_season_unseen(rng):
    y = series(pd.date_range("2001", periods=1100)).mask(rng.random(1100) < 0.7)
    fit = blm.Model(blm.Intercept() + blm.Fourier(365, 3) + blm.Noise()).fit_ml(y)
    assert len(fit.forecast(365).summary()) == 365
    assert fit.check() == []


def test_a_week_without_sundays_is_told_so_and_the_remedies_work():
    y = series(pd.bdate_range("2021-01-04", periods=90, freq="C", weekmask="1111110").to_list())
    trend = blm.Trend(sigma=0.1) + NOISE
    with pytest.raises(DataError, match=r"never observed on Sunday.* start=\(0, 0\.9\d\)"):
        blm.Model(trend + blm.Seasonal(7)).fit_ml(y)
    with pytest.warns(FitWarning, match="never observed on Sunday"):
        started = blm.Model(trend + blm.Seasonal(7, sigma=0, start=(0, 1))).condition(y)
    with pytest.warns(FitWarning, match="1 of these forecasts"):
        week = started.forecast(7).summary()
    closed = blm.Model(trend + blm.Seasonal(6, sigma=0), equally_spaced=True).condition(y)
    assert week["sd"].idxmax().day_name() == "Sunday"
    np.testing.assert_allclose(week["mean"][1:], closed.forecast(6).summary()["mean"], atol=0.1)


@pytest.fixture(scope="module")
def before_a_change():
    rng, dummy = np.random.default_rng(1), (np.arange(80) >= 70).astype(float)
    return pd.DataFrame({"dummy": dummy, "y": 3 + 2 * dummy + rng.normal(size=80)})


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_lm.errors.FitWarning")
@pytest.mark.parametrize(
    ("prior", "expected"),
    [
        (("Normal", {"mu": 1, "sigma": 2}), stats.norm(1, 2)),
        (("Gamma", {"alpha": 4, "beta": 2}), stats.gamma(4, scale=0.5)),
    ],
)
def test_a_dummy_that_is_zero_so_far_keeps_its_prior(before_a_change, prior, expected):
    dummy = blm.Regression("dummy", coef=blm.Prior(prior[0], **prior[1]))
    model = blm.Model(blm.Intercept() + dummy + blm.Noise())
    options = {"draws": 1000, "tune": 300, "seed": 1, "progressbar": False}
    fit = model.fit(before_a_change[:60], **options)
    row = fit.summary().loc["dummy_coef"]
    assert (row["mean"], row["sd"]) == pytest.approx((expected.mean(), expected.std()), rel=0.1)
    effect = np.diff([fit.forecast(1, {"dummy": x}).draws.mean() for x in (0, 1)])
    assert effect == pytest.approx(row["mean"])
    assert model.to_pymc(before_a_change[:60])["dummy_coef"] is not None

    tested = blm.backtest(model, before_a_change, start=60, **options).forecasts
    widths = (tested["upper"] - tested["lower"]).to_numpy()
    assert widths.argmax() == 10
    scores = model.fit(before_a_change, **options).lfo(start=60).pointwise
    np.testing.assert_allclose(scores, tested["log_score"], atol=0.15)


def test_a_zero_dummy_needs_a_prior_that_counts(before_a_change):
    rows, given = before_a_change[:60], blm.Prior("Normal", mu=0, sigma=1)
    for coef in (None, blm.Prior("Flat"), pm.Flat.dist(), pm.HalfFlat.dist()):
        with pytest.raises(DataError, match="give the coefficient a proper prior"):
            blm.Model(blm.Regression("dummy", coef=coef) + NOISE).fit(rows)
    with pytest.raises(DataError, match="zero wherever"):
        blm.Model(blm.Regression("dummy", coef=given) + NOISE).fit_ml(rows)


@pytest.mark.parametrize("y", [[2.0], [2.0, 2.0], [0.0] * 5, [2.0] * 30])
def test_known_parameters_need_no_variety(y):
    n, model = len(y), blm.Model(blm.Intercept() + blm.ARIMA(1))
    params = {"intercept": 1, "arima_ar": [0.5], "arima_sigma": 1}
    cov = 0.5 ** np.abs(np.subtract.outer(range(n), range(n))) / 0.75
    assert model.loglik(y, params) == pytest.approx(
        stats.multivariate_normal([1] * n, cov).logpdf(y)
    )
    ahead = model.condition(y, params).forecast(1).summary()
    assert ahead.iloc[0, :2].tolist() == pytest.approx([1 + (y[0] - 1) / 2, 1])

    walk = blm.Model(blm.Trend(sigma=2)).condition(y)
    assert walk.loglik == pytest.approx((n - 1) * stats.norm(0, 2).logpdf(0))
    assert walk.forecast(4).summary().iloc[-1, :2].tolist() == pytest.approx([y[0], 4])
    assert repr(walk)
    with pytest.raises(DataError, match=r"constant|needs at least"):
        model.fit_ml(y)


@pytest.mark.slow
def test_a_varying_coefficient_on_zeros_keeps_its_priors(before_a_change):
    walk = blm.Trend(sigma=blm.Prior("Gamma", alpha=4, beta=8), start=(0, 1))
    model = blm.Model(blm.Intercept() + blm.Varying("dummy", walk) + blm.Noise())
    fit = model.fit(before_a_change[:60], draws=1000, tune=300, seed=1, progressbar=False)
    row = fit.summary().loc["dummy_sigma"]
    assert (row["mean"], row["sd"]) == pytest.approx((0.5, 0.25), rel=0.1)


def test_a_month_that_is_unseen_over_centuries():
    y = series(pd.date_range("1700", "2020", freq="MS", unit="ns"))
    with pytest.raises(DataError, match="never observed in July"):
        blm.Model(blm.Trend() + blm.Seasonal(12)).fit_ml(y.mask(y.index.month == 7))
