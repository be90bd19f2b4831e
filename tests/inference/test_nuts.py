import _thread
import itertools
import threading

import arviz as az
import numpy as np
import nutpie
import pandas as pd
import pytest
from numba.core import event
from scipy import stats

import bayes_lm as blm
from bayes_lm.errors import FitWarning
from bayes_lm.inference import coefficients
from tests import dense
from tests.cases import QUICK, TRUTH, main_cov, main_data, main_model

pytestmark = pytest.mark.slow

short_run = pytest.mark.filterwarnings("ignore::bayes_lm.errors.FitWarning")
HALF = {"draws": 1_000, "tune": 500, "seed": 1, "progressbar": False}  # of the default's work


@pytest.fixture(scope="module")
def fit():
    return main_model().fit(main_data(250, gaps=0.05), seed=1, progressbar=False)


def test_default_settings_give_a_healthy_fit_that_covers_the_truth(fit):
    table = fit.summary()
    assert table["r_hat"].max() <= 1.01
    assert table["ess"].min() >= 400
    assert not fit.idata["sample_stats"]["diverging"].any()
    assert fit.check() == []
    assert ((table["mean"] - pd.Series(TRUTH)).abs() < 3 * table["sd"]).all()


def test_summary_and_idata_hold_the_same_draws(fit):
    table, posterior = fit.summary(prob=0.5), fit.idata["posterior"]
    assert list(table.columns) == ["mean", "sd", "lower", "upper", "ess", "r_hat"]
    assert list(table.index) == list(posterior.data_vars) == list(TRUTH)
    assert posterior["z_d"].shape == (4, 2000)
    np.testing.assert_allclose(
        table.loc["z_d", ["lower", "upper"]], posterior["z_d"].quantile([0.25, 0.75])
    )
    theirs = az.summary(fit.idata, round_to=8)
    np.testing.assert_allclose(
        theirs[["mean", "ess_bulk"]].astype(float), table[["mean", "ess"]], rtol=1e-5
    )
    assert not hasattr(fit, "aic")


def test_the_posterior_path_mixes_the_exact_paths_over_the_draws(fit):
    data, posterior = main_data(250, gaps=0.05), fit.idata["posterior"]
    draws = [{name: posterior[name][0, i].item() for name in TRUTH} for i in range(0, 2000, 20)]
    exact = [main_model().condition(data, values).path("z").summary() for values in draws]
    means, sds = (np.array([table[column] for table in exact]) for column in ("mean", "sd"))
    table = fit.path("z").summary()
    np.testing.assert_allclose((table["mean"] - means.mean(axis=0)) / table["sd"], 0, atol=0.15)
    np.testing.assert_allclose(
        table["sd"], np.sqrt((sds**2).mean(axis=0) + means.var(axis=0)), rtol=0.07
    )


def test_integrated_coefficients_have_their_conjugate_posterior():
    data = main_data(80)
    terms = blm.Intercept(blm.Prior("Normal", mu=8, sigma=0.3)) + blm.Noise(1.5)
    terms += blm.Varying("z", blm.ARFIMA(d=0.3, sigma=1), mean=blm.Prior("Flat"))
    posterior = blm.Model(terms).fit(data, draws=5_000, seed=1).idata["posterior"]
    draws = np.array([posterior[name].to_numpy().ravel() for name in ("intercept", "z_mean")])
    design = np.column_stack([np.ones(80), data["z"]])
    weighted = np.linalg.solve(main_cov(data["z"]), design).T
    cov = np.linalg.inv(weighted @ design + np.diag([1 / 0.09, 0]))
    np.testing.assert_allclose(
        draws.mean(axis=1), cov @ (weighted @ data["y"] + [8 / 0.09, 0]), atol=0.015
    )
    np.testing.assert_allclose(np.cov(draws), cov, rtol=0.04, atol=0.002)


def test_lag_coefficients_and_awkward_names(rng):
    z = rng.normal(2, 1, 400)
    y = z * dense.draw(dense.arfima_cov(400, 0.0, 1.0, [0.9, -0.5]), rng)
    data = pd.DataFrame({"y, in %": y, "gdp / head": z})
    fit = blm.Model(blm.Varying("gdp / head", blm.ARFIMA(p=2, d=0))).fit(data, **HALF)
    rows = fit.summary().loc[["gdp / head_ar[0]", "gdp / head_ar[1]"]]
    assert ((rows["mean"] - [0.9, -0.5]).abs() < 3 * rows["sd"]).all()
    assert fit.idata["posterior"]["gdp _ head_ar"].shape == (4, 1000, 2)


@short_run
def test_the_same_seed_gives_the_same_fit_and_leaves_global_state_alone():
    data, before = main_data(60), np.random.get_state()[1].copy()  # noqa: NPY002
    first, second = (main_model().fit(data, **QUICK, cores=cores) for cores in (1, 2))
    pd.testing.assert_frame_equal(first.summary(), second.summary(), check_exact=True)
    assert first.path("z").draws.equals(second.path("z").draws)
    assert not first.summary().equals(main_model().fit(data, **QUICK | {"seed": 2}).summary())
    assert np.array_equal(np.random.get_state()[1], before)  # noqa: NPY002


@pytest.mark.parametrize(("factor", "shift"), [(1e6, 0), (1e-6, 0), (1, 1e9)])
def test_units_do_not_matter(fit, factor, shift):
    data = main_data(250, gaps=0.05)
    scaled = main_model().fit(data.assign(y=data["y"] * factor + shift), seed=2, progressbar=False)
    table, expected = scaled.summary(), fit.summary()
    found = (table["mean"] - shift * (table.index == "intercept")) / np.where(
        table.index == "z_d", 1, factor
    )
    error = expected["sd"] * np.sqrt(2 / expected["ess"])
    assert ((found - expected["mean"]).abs() < 4 * error).all()


@short_run
def test_new_data_and_new_fixed_values_compile_nothing():
    def run(n, d):
        data = main_data(n, seed=n, gaps=0.1)
        main_model(d=d).fit(data, **QUICK).path("z").summary()
        main_model(d=d).fit_ml(data)

    run(50, 0.1)
    with event.install_recorder("numba:compile") as compiled:
        run(700, 0.35)
    assert [record.data["dispatcher"] for _, record in compiled.buffer] == []


def test_progress_is_shown(capfd):
    with pytest.warns(FitWarning, match="effective sample size"):
        main_model().fit(main_data(60), **QUICK | {"progressbar": True})
    assert "Sampling 2 chain(s) of 50 draws" in capfd.readouterr().err


def test_a_posterior_piled_against_a_bound_is_reported(rng):
    model = blm.Model(blm.Intercept() + blm.ARFIMA())
    for d, message in (
        (0.8, r"bound at 0\.5.*stationary=False"),
        (-0.8, r"bound at -0\.5.*lower=-1"),
    ):
        with pytest.warns(FitWarning, match=message):
            model.fit(dense.draw(dense.increments_cov(300, d), rng), **HALF)


def test_variances_that_cannot_be_separated_are_reported(rng):
    with pytest.warns(FitWarning, match="separate arfima_sigma from noise_sigma"):
        blm.Model(blm.ARFIMA(d=0) + blm.Noise()).fit(rng.normal(size=500), **HALF)


def test_an_invalid_prior_is_refused():
    with pytest.raises(blm.ModelError, match="prior"):
        blm.Model(blm.Noise(blm.Prior("HalfNormal", sigma=-1))).fit(main_data(20)["y"], **QUICK)


def test_ctrl_c_keeps_the_draws_so_far(monkeypatch):
    sample, calls = nutpie.sample, itertools.count()

    def interrupted(target, **options):
        density = target._make_logp_func()

        def counted(point):
            if next(calls) == 10_000:  # long past warm-up, and long before the end
                threading.Thread(target=_thread.interrupt_main).start()
            return density(point)

        object.__setattr__(target, "_make_logp_func", lambda: counted)
        return sample(target, **options)

    monkeypatch.setattr(nutpie, "sample", interrupted)
    with pytest.warns(FitWarning, match="interrupted"):
        fit = main_model().fit(main_data(100), **QUICK | {"draws": 20_000, "chains": 3, "cores": 2})
    assert 100 < fit.idata["posterior"].sizes["draw"] < 20_000
    assert np.isfinite(fit.summary()).all(axis=None)


@short_run
def test_a_failure_after_sampling_keeps_the_draws(monkeypatch):
    data = main_data(60)
    whole = main_model().fit(data, **QUICK)

    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(coefficients, "_draw_coefficients", fail)
    fit = main_model().fit(data, **QUICK)
    pd.testing.assert_frame_equal(fit.summary(), whole.summary().drop(["intercept", "z_mean"]))
    assert any("no draws of intercept, z_mean" in problem for problem in fit.check())
    ours, theirs = fit.path("z").summary(), whole.path("z").summary()
    assert ((ours["mean"] - theirs["mean"]).abs() < 0.6 * theirs["sd"]).all()


def test_vague_priors_that_are_not_normal_work_far_from_zero(rng):
    y = 1e9 + 1e3 * rng.normal(size=200)
    level = blm.Intercept(blm.Prior("Uniform", lower=-1e12, upper=1e12))
    model = blm.Model(level + blm.Noise(blm.Prior("LogNormal", mu=0, sigma=100)))
    table = model.fit(y, seed=1, progressbar=False).summary()
    assert table.loc["intercept", "mean"] == pytest.approx(y.mean(), abs=5)
    assert table.loc["intercept", "sd"] == pytest.approx(y.std() / np.sqrt(200), rel=0.06)


def test_an_ar_root_that_stands_in_for_a_high_d_is_reported():
    y = dense.draw(dense.increments_cov(200, 0.8), np.random.default_rng(3))
    model = blm.Model(blm.Intercept() + blm.ARFIMA(p=1))
    for fit in (model.fit_ml, lambda y: model.fit(y, **QUICK | {"draws": 500, "tune": 500})):
        with pytest.warns(FitWarning, match="unit root.*stationary=False"):
            fit(y)


@pytest.mark.filterwarnings("ignore::bayes_lm.errors.FitWarning")
def test_a_refit_starts_where_a_dummy_is_still_zero(rng):
    dummy = (np.arange(40) >= 30) * 1.0
    data = pd.DataFrame({"dummy": dummy, "y": rng.normal(size=40) + dummy})
    prior = blm.Prior("StudentT", nu=4, mu=0, sigma=1)
    model = blm.Model(blm.Regression("dummy", coef=prior) + blm.Noise(1))
    terms = model.fit(data, draws=1_000, seed=1, progressbar=False).lfo(start=29).pointwise
    grid = np.linspace(-30, 30, 6_001)
    first = np.trapezoid(stats.t(4).pdf(grid) * stats.norm.pdf(data["y"][30] - grid), grid)
    assert terms[30] == pytest.approx(np.log(first), abs=0.1)
