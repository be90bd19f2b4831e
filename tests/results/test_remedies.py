"""Each remedy that a message gives is followed here, and works."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

import bayes_lm as blm
from bayes_lm.errors import Notice
from bayes_lm.inference import Posterior
from tests import dense, reference
from tests.internals import fit_from

pytestmark = pytest.mark.filterwarnings("ignore::bayes_lm.errors.FitWarning")


def said(fit):
    return " ".join(fit.check())


def integrated(rng, n=300, d=0.8):
    return dense.draw(dense.arfima_cov(n, d - 1), rng).cumsum()


def test_d_can_pass_a_half_beside_a_trend():
    co2 = blm.datasets.load("co2").resample("MS").mean()
    others = blm.Trend(2) + blm.Seasonal(12)
    bounded = blm.Model(others + blm.ARFIMA()).fit_ml(co2)
    assert "ARFIMA(stationary=False) lets d pass" in said(bounded)
    with pytest.warns(Notice, match="already has a free level"):
        model = blm.Model(others + blm.ARFIMA(stationary=False))
    freed = model.fit_ml(co2)
    assert freed.params["arfima_d"] > 0.5
    assert freed.loglik > bounded.loglik
    explicit = blm.Model(others + blm.ARFIMA(stationary=False, start=(0, 0)))
    assert explicit.loglik(co2, freed.params) == pytest.approx(freed.loglik, abs=1e-9)


def test_d_can_pass_a_half_beside_a_drifting_coefficient(rng):
    data = pd.DataFrame({"x": rng.normal(size=80), "y": rng.normal(size=80)})
    drift = blm.Varying("x", blm.Trend(sigma=0.1), name="drift") + blm.Noise(1)
    with pytest.warns(Notice, match="starts from zero"):
        model = blm.Model(blm.Varying("x", blm.ARFIMA(d=1, sigma=0.2, stationary=False)) + drift)
    one_walk = blm.Model(blm.Varying("x", blm.Trend(sigma=0.05**0.5)) + blm.Noise(1))
    assert model.loglik(data) == pytest.approx(one_walk.loglik(data), abs=1e-8)


def test_d_can_pass_a_half_in_place_of_an_intercept(rng):
    y = integrated(rng)
    assert "replaces any Intercept" in said(blm.Model(blm.Intercept() + blm.ARFIMA()).fit_ml(y))
    freed = blm.Model(blm.ARFIMA(stationary=False)).fit_ml(y)
    assert freed.check() == []
    assert freed.params["arfima_d"] == pytest.approx(0.8, abs=0.12)


@pytest.mark.slow
def test_the_saugeen_is_d_plus_one_in_disguise():
    flow = np.log(reference.table("saugeen_flow.csv")["flow"])
    season = blm.Fourier(365.25, 3)
    fit = blm.Model(blm.Intercept() + season + blm.ARFIMA(p=2, q=1)).fit_ml(flow)
    assert "d + 1 in disguise" in said(fit)
    followed = blm.Model(season + blm.ARFIMA(p=1, q=1, stationary=False)).fit_ml(flow, starts=2)
    assert "disguise" not in said(followed)
    assert followed.params["arfima_d"] == pytest.approx(0.47, abs=0.05)


def posterior_at(model, y, values, **stats):
    """Independent draws close about some values."""
    rng, shape = np.random.default_rng(0), (4, 500)
    draws = {k: v + 1e-5 * rng.normal(size=shape + np.shape(v)) for k, v in values.items()}
    stats = xr.Dataset({name: (("chain", "draw"), value) for name, value in stats.items()})
    return fit_from(model, y, Posterior(draws, shape, stats), 1)


@pytest.mark.parametrize(
    ("d", "part", "roots", "expected"),
    [
        (-0.45, "ar", [0.995, 0.7], "d + 1 in disguise"),
        (1.3, "ma", [0.99], "d - 1 in disguise"),
        (-0.45, "ar", [0.8, 0.7], ""),
        (0.1, "ar", [0.98], ""),
    ],
)
def test_a_posterior_in_disguise(rng, d, part, roots, expected):
    order = {"p" if part == "ar" else "q": len(roots)}
    model = blm.Model(blm.ARFIMA(sigma=1, stationary=d < 0.5, **order))
    coefficients = np.poly(roots)[1:] * (-1 if part == "ar" else 1)
    fit = posterior_at(model, rng.normal(size=50), {"arfima_d": d, f"arfima_{part}": coefficients})
    assert expected in said(fit) if expected else fit.check() == []


def test_draws_at_the_maximum_tree_depth_are_reported(rng):
    model, y = blm.Model(blm.Noise()), rng.normal(size=50)
    deep = np.arange(2_000).reshape(4, 500) % 10 == 0
    fit = posterior_at(model, y, {"noise_sigma": 1.0}, maxdepth_reached=deep)
    assert "200 of 2,000 draws stopped at the maximum tree depth" in said(fit)


@pytest.mark.slow
def test_the_ridge_of_an_uncentred_regressor_needs_no_deep_trees(rng):
    data = pd.DataFrame({"x": 1e5 + rng.normal(size=50), "y": rng.normal(size=50)})
    wide = blm.Prior("StudentT", nu=3, mu=0, sigma=1e6)
    model = blm.Model(blm.Intercept(wide) + blm.Regression("x", coef=wide) + blm.Noise(1))
    fit = model.fit(data, draws=1_000, seed=1, progressbar=False)
    assert fit.check() == []
    slope, se = np.polyfit(data["x"] - 1e5, data["y"], 1)[0], 1 / data["x"].std(ddof=0) / 50**0.5
    found = fit.summary().loc["x_coef", ["mean", "sd"]]
    np.testing.assert_allclose(found, [slope, se], atol=0.1 * se)


@pytest.mark.parametrize("units", [1.0, 1e13])
def test_a_scale_that_is_called_zero_is_zero(rng, units):
    y = units * lfilter([1, 0.5], 1, rng.normal(size=100)).cumsum()
    fit = blm.Model(blm.Trend() + blm.Noise()).fit_ml(y)
    assert "noise_sigma is estimated as zero" in said(fit)
    assert fit.params["noise_sigma"] == 0
    for followed in (blm.Trend() + blm.Noise(0), blm.Trend()):
        assert blm.Model(followed).fit_ml(y).loglik == pytest.approx(fit.loglik, abs=1e-7)


def test_a_scale_far_below_the_spread_is_not_called_zero(rng):
    shocks = rng.normal(size=3_000)
    fit = blm.Model(blm.Trend(3)).fit_ml(
        1e5 * np.linspace(0, 30, 3_000) ** 2 + shocks.cumsum().cumsum().cumsum()
    )
    assert fit.check() == []
    assert fit.params["trend_sigma"] == pytest.approx(np.sqrt(np.mean(shocks[3:] ** 2)), rel=1e-4)


@pytest.mark.parametrize(
    "terms",
    [blm.Trend(2), blm.Intercept() + blm.Polynomial(1), blm.Trend(2) + blm.Regression("x")],
    ids=repr,
)
@pytest.mark.parametrize("family", [None, blm.families.StudentT()], ids=repr)
def test_an_exact_line_is_not_blamed_on_a_regressor(rng, terms, family):
    data = pd.DataFrame({"y": 3 + 0.1 * np.arange(60), "x": rng.normal(size=60)})
    with pytest.raises(blm.DataError, match="has nothing random in it") as caught:
        blm.Model(terms if family else terms + blm.Noise(), y="y", family=family).fit_ml(data)
    assert "regressor" not in str(caught.value)


def test_the_regressor_that_holds_the_series_is_named(rng):
    data = pd.DataFrame(rng.normal(size=(60, 2)), columns=["copy", "other"])
    data["y"] = 2 * data["copy"] + 1
    with pytest.raises(blm.DataError, match=r"see 'copy'\.$"):
        blm.Model(blm.Intercept() + blm.Regression("other", "copy") + blm.Noise()).fit_ml(data)


@pytest.mark.parametrize(
    ("formula", "name"),
    [
        (lambda t: 3 + 0.1 * t, "line"),
        (lambda t: np.round(1990 + t / 12, 3), "line"),
        (lambda t: t**2 - 5, "polynomial"),
        (lambda t: 1.02**t, "exponential"),
    ],
)
def test_the_overview_finds_no_memory_in_a_formula(formula, name):
    with pytest.raises(blm.DataError, match=name):
        blm.explore.overview(formula(np.arange(200.0)))


def test_no_error_runs_on(rng):
    wide = pd.DataFrame(rng.normal(size=(900, 600))).add_prefix("a_long_column_name_")
    wide["total"] = wide.sum(axis=1)
    many = blm.Model(blm.Regression(*wide) + blm.Noise())
    for call, end in (
        (lambda: many.fit_ml(wide.assign(y=rng.normal(size=900))), "fix its value."),
        (lambda: many.loglik(wide.assign(y=rng.normal(size=900))), "noise_sigma."),
        (lambda: blm.Model(list(range(5_000))), "4999]."),
    ):
        with pytest.raises(blm.ModelError) as caught:
            call()
        assert len(str(caught.value)) < 1_000
        assert str(caught.value).endswith(end)
