"""NUTS and independent Metropolis-Hastings, against quadrature and against each other."""

import _thread
import json

import arviz as az
import numpy as np
import nutpie
import pandas as pd
import pymc as pm
import pytest
from numba.core import event
from scipy import special, stats

import bayes_lm as blm
from bayes_lm.cli import main
from bayes_lm.errors import FitWarning, Notice
from bayes_lm.inference import imh, joint_density, proposal
from tests import dense, small
from tests.cases import QUICK, main_data, main_model

short_run = pytest.mark.filterwarnings("ignore::bayes_lm.errors.FitWarning")
each_sampler = pytest.mark.parametrize(
    "sampler", [pytest.param("nuts", marks=pytest.mark.slow), "imh"]
)
SCALE = blm.Prior("HalfNormal", sigma=2)
IMH = {"sampler": "imh", "seed": 1, "progressbar": False}


def assert_mean(draws, expected):
    draws = np.asarray(draws, float)
    assert draws.mean() == pytest.approx(expected, abs=4 * np.ravel(az.mcse(draws))[0])


@each_sampler
def test_the_posterior_matches_quadrature(sampler):
    y = small.series(30)
    fit = small.model().fit(y, **IMH | {"sampler": sampler})
    (mean, sd), draws = small.moments_of_d(y), fit.idata["posterior"]
    assert_mean(draws["arfima_d"], mean)
    assert_mean((draws["arfima_d"] - mean) ** 2, sd**2)
    levels = [small.MEAN_SD**2 * np.linalg.solve(cov, y).sum() for cov in small.covs(30)]
    weights = special.softmax(small.log_joint(y))
    assert_mean(draws["intercept"], weights @ levels)
    assert_mean(draws["intercept"] * draws["arfima_d"], weights @ (levels * small.GRID))
    assert draws["arfima_d"].shape == (4, 2_000)


@each_sampler
def test_two_modes_far_apart_get_their_exact_shares(sampler, rng):
    y = 4 * rng.normal(size=12)
    y -= y.mean() - 0.3
    prior = pm.NormalMixture.dist([0.8, 0.2], [-1.5, 1.5], [0.05, 0.15])
    model = blm.Model(blm.Intercept(prior) + blm.Noise(blm.Prior("HalfNormal", sigma=5)))
    fit = model.fit(y, **IMH | {"sampler": sampler})
    level, sigma = np.meshgrid(np.linspace(-2.5, 2.5, 1_001), np.linspace(0.5, 20, 400))
    joint = 0.8 * stats.norm.pdf(level, -1.5, 0.05) + 0.2 * stats.norm.pdf(level, 1.5, 0.15)
    joint *= stats.halfnorm.pdf(sigma, 0, 5) * stats.norm.pdf(
        y, level[..., None], sigma[..., None]
    ).prod(-1)
    draws = fit.idata["posterior"]
    assert_mean(draws["intercept"] > 0, np.average(level > 0, weights=joint))
    assert_mean(draws["noise_sigma"], np.average(sigma, weights=joint))
    assert fit.summary()["ess"].min() > 2_000
    evidence = fit.log_evidence()
    exact = np.log(joint.sum() * 0.005 * 19.5 / 399)
    assert evidence.value == pytest.approx(exact, abs=4 * evidence.se)


@short_run
@each_sampler
def test_memory_and_its_disguise_as_an_ar_root_get_their_exact_shares(sampler):
    y = dense.draw(dense.arfima_cov(150, 0.2), np.random.default_rng(2))
    process = blm.ARFIMA(p=1, d=blm.Prior("Uniform", lower=-1, upper=0.5), sigma=1)
    model = blm.Model(process)
    d, ar = np.meshgrid(np.linspace(-1, 0.5, 61)[1:] - 0.0125, np.linspace(0, np.pi, 81)[1:-1])
    logliks = np.vectorize(lambda d, ar: model.loglik(y, {"arfima_d": d, "arfima_ar": [ar]}))
    weights = special.softmax(logliks(d, np.cos(ar)) + np.log(np.sin(ar)))
    assert 0.03 < weights[d < -0.4].sum() < 0.97
    draws = model.fit(y, **IMH | {"sampler": sampler}).idata["posterior"]
    assert_mean(draws["arfima_d"] < -0.4, weights[d < -0.4].sum())
    assert_mean(draws["arfima_ar"][..., 0], (weights * np.cos(ar)).sum())


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        main_model(),
        blm.Model(blm.Intercept() + blm.ARFIMA(p=2, d=0), y="y"),
        blm.Model(blm.Intercept() + blm.Noise(blm.curves.Linear()), y="y"),
        blm.Model(blm.Intercept() + blm.Regression("z"), family=blm.families.StudentT(), y="y"),
    ],
    ids=repr,
)
@short_run
def test_the_samplers_agree(model):
    data = main_data(120, gaps=0.05)
    ours, nuts = (model.fit(data, **IMH | {"sampler": name}).summary() for name in ("imh", "nuts"))
    errors = nuts["sd"] * np.sqrt(1 / ours["ess"] + 1 / nuts["ess"])
    assert ((ours["mean"] - nuts["mean"]).abs() < 4 * errors).all()
    np.testing.assert_allclose(ours["sd"], nuts["sd"], rtol=0.12)


@short_run
@pytest.mark.parametrize("regression", [False, True])
def test_imh_takes_a_long_season_as_the_general_filter_does(regression, rng):
    data = pd.DataFrame({"z": rng.normal(size=96), "y": rng.normal(size=24)[np.arange(96) % 24]})
    data["y"] += data["z"] + rng.normal(size=96)
    data.loc[3, "y"] = np.nan
    slope = blm.Regression("z", coef=blm.Prior("Normal", mu=0, sigma=2) if regression else 1)
    fits = [
        blm.Model(slope + blm.Seasonal(24, sigma=0.1, start=start) + blm.Noise(SCALE), y="y").fit(
            data, **IMH, draws=500
        )
        for start in (None, (0, 1e3))
    ]
    ours, wide = (fit.summary() for fit in fits)
    assert ((ours["mean"] - wide["mean"]).abs() < 4 * wide["sd"] * np.sqrt(2 / wide["ess"])).all()


def test_imh_takes_a_prior_that_is_flat_everywhere(rng):
    y = rng.poisson(3, 20)
    fit = blm.Model(blm.Intercept(blm.Prior("Flat")), family=blm.families.Poisson()).fit(y, **IMH)
    assert_mean(np.exp(fit.idata["posterior"]["intercept"]), y.mean())


class WithStart:
    def __init__(self, start):
        self.start = start

    def create_variable(self, name):
        return pm.Uniform(name, -0.45, 0.45, initval=self.start)


@pytest.mark.parametrize(
    "prior",
    [
        WithStart(0.1),
        WithStart("prior"),
        pm.Interpolated.dist(np.linspace(-0.45, 0.45, 10), np.ones(10)),
        pm.Mixture.dist([0.3, 0.7], [pm.Uniform.dist(-0.45, 0.45), pm.Uniform.dist(-0.45, 0.45)]),
    ],
    ids=["a start", "a drawn start", "interpolated", "bounded mixture"],
)
@pytest.mark.filterwarnings("error::pymc.distributions.mixture.MixtureTransformWarning")
def test_a_uniform_prior_in_any_form_gives_the_same_posterior(prior):
    y, level = small.series(30), small.model().terms.parts[0]
    fit = blm.Model(level + blm.ARFIMA(d=prior, sigma=1)).fit(y, **IMH, draws=1_000)
    assert_mean(fit.idata["posterior"]["arfima_d"], small.moments_of_d(y)[0])


@short_run
def test_imh_compiles_no_graph_and_gives_the_same_draws_on_any_threads():
    data = main_data(400)
    first = main_model().fit(data, **IMH, draws=500, cores=1)
    with event.install_recorder("numba:compile") as compiled:
        second = main_model().fit(data, **IMH, draws=500, cores=2)
        main_model(sigma=pm.Weibull.dist(2, 1.3)).fit(data, **IMH, draws=20)
    assert compiled.buffer == []
    pd.testing.assert_frame_equal(first.summary(), second.summary(), check_exact=True)
    stats = first.idata["sample_stats"]
    moved = first.idata["posterior"]["z_d"].diff("draw") != 0
    np.testing.assert_array_equal(moved, stats["accepted"][:, 1:])


@short_run
@pytest.mark.slow
def test_imh_hands_over_to_nuts_and_says_why(monkeypatch):
    data = main_data(60)
    with monkeypatch.context() as patch:
        patch.setattr(imh, "MOST_PARAMETERS", 2)
        with pytest.warns(Notice, match="at most 2 sampled parameters, and here are 3.*NUTS"):
            assert "diverging" in main_model().fit(data, **QUICK | IMH).idata["sample_stats"]
    monkeypatch.setattr(proposal, "_POOR", 0.999)
    with pytest.warns(Notice, match="no proposal that covers.*NUTS takes over"):
        assert "diverging" in main_model().fit(data, **QUICK | IMH).idata["sample_stats"]


@short_run
@pytest.mark.slow
def test_a_model_that_needs_particles_keeps_its_own_sampler(rng):
    model = blm.Model(blm.ARIMA(1), family=blm.families.Poisson())
    with pytest.warns(Notice, match="needs an exact likelihood.*particle MCMC"):
        fit = model.fit(rng.poisson(2, 30), **QUICK | IMH | {"tune": 20, "draws": 20})
    assert "particles" in fit.idata["sample_stats"]


@pytest.mark.parametrize("name", ["IMH", "metropolis", None, ["imh"]])
def test_an_unknown_sampler_is_refused(name):
    with pytest.raises(blm.ModelError, match="sampler"):
        small.model().fit(small.series(20), sampler=name)


@short_run
@pytest.mark.slow
def test_nuts_honours_the_options_that_are_given(monkeypatch):
    sample, calls = nutpie.sample, []

    def recorded(target, **options):
        calls.append(options)
        return sample(target, **options)

    monkeypatch.setattr(nutpie, "sample", recorded)
    small.model().fit(small.series(30), **QUICK | {"tune": 333, "target_accept": 0.77})
    assert (calls[-1]["tune"], calls[-1]["target_accept"], calls[-1]["draws"]) == (333, 0.77, 50)
    calls.clear()
    small.model().fit(small.series(30), draws=50, seed=1, progressbar=False)
    assert sum(call["tune"] + call["draws"] for call in calls) < 500


def test_ctrl_c_keeps_the_draws_of_imh_so_far(monkeypatch):
    with_values, calls = joint_density.JointDensity.with_values, []

    def interrupted(*arguments):
        calls.append(1)
        if len(calls) == 3:
            _thread.interrupt_main()
        return with_values(*arguments)

    monkeypatch.setattr(joint_density.JointDensity, "with_values", interrupted)
    with pytest.warns(FitWarning, match="interrupted"):
        fit = small.model().fit(small.series(30), **IMH, draws=50_000, tune=100)
    assert fit.idata["posterior"]["intercept"].shape == (4, 4_900)


@short_run
def test_every_workflow_takes_imh_and_never_calls_nuts(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(nutpie, "sample", None)
    y, options = small.series(40), {"sampler": "imh", "draws": 500}
    small.model().fit(y, **IMH, draws=500).save(tmp_path / "fit.nc")
    score = blm.load(tmp_path / "fit.nc").lfo(start=20)
    assert score.elpd == pytest.approx(small.log_evidence(y) - small.log_evidence(y[:20]), abs=0.1)
    assert blm.backtest(small.model(), y, 2, start=30, seed=1, progressbar=False, **options).refits
    fits = blm.fit_many(small.model(), {"a": y}, seed=1, progressbar=False, **options)
    assert_mean(fits["a"].idata["posterior"]["arfima_d"], small.moments_of_d(y)[0])

    pd.DataFrame({"y": y}).to_csv(file := tmp_path / "y.csv", index=False)
    main(["fit", str(file), "--model", "Intercept() + ARFIMA()", "--sampler", "imh", "--json"])
    assert min(row["ess"] for row in json.loads(capsys.readouterr().out)["summary"]) > 2_000


def test_paths_of_a_posterior_count_a_proper_start_once(rng):
    y, level = 5 + rng.normal(size=30), blm.Intercept(blm.Prior("Normal", mu=0, sigma=1))
    fit = blm.Model(level + blm.Trend(sigma=0.1, start=(5, 0.01)) + blm.Noise(1)).fit(y, seed=1)
    signal = 1 + 1e-4 + 0.01 * np.minimum.outer(*[np.arange(1, 31)] * 2)
    mean = 5 + signal @ np.linalg.solve(signal + np.eye(30), y - 5)
    np.testing.assert_allclose(fit.path("signal").summary()["mean"], mean, atol=0.02)
